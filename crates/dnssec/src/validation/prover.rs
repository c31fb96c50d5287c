//! What a step works with. The proofs themselves are its methods, in the modules beside this one.

use alloc::{sync::Arc, vec::Vec};

use super::{
    Validator,
    decision::{Fault, Stop},
    inbox::Inbox,
    response::Response,
    settled::Settled,
};
use crate::{Budget, Exchange, Name, Question, Reason, Time, Type, ZoneCache};

pub(super) struct Prover<'a> {
    pub(super) validator: &'a Validator,
    pub(super) now: Time,
    pub(super) budget: &'a mut Budget,
    pub(super) inbox: &'a mut Inbox,
    pub(super) settled: &'a mut Settled,
    pub(super) cache: &'a dyn ZoneCache,
    /// Set once no more responses will come. It says why one is missing.
    pub(super) why_missing: Option<&'a dyn Fn(&Question) -> Reason>,
    pub(super) needs: Vec<Question>,
}

impl Prover<'_> {
    /// The response to `question`, which is asked for if it is not at hand.
    pub(super) fn response(&mut self, question: &Question) -> Result<Arc<Response>, Stop> {
        if !self.inbox.has(question) {
            self.ask(question)?;
        }
        Ok(self.inbox.read(question, self.budget).ok_or(Stop::Waiting)??)
    }

    /// Asks for a zone's keys before they are needed, so that they travel alongside the other questions.
    pub(super) fn expect_keys(&mut self, zone: &Name) {
        let question = Question::new(zone.clone(), Type::DNSKEY);
        if !self.inbox.has(&question) {
            // The limit on queries is only a fault once the keys are needed.
            self.ask(&question).ok();
        }
    }

    fn ask(&mut self, question: &Question) -> Result<(), Fault> {
        self.inbox.count_query(question, self.budget.limits.queries)?;
        if let Some(why_missing) = self.why_missing {
            self.inbox.add(Exchange::failed(question.clone(), why_missing(question), self.now));
        } else if !self.needs.contains(question) {
            self.needs.push(question.clone());
        }
        Ok(())
    }
}
