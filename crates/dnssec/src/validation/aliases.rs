//! Following a question through its aliases to an answer or a denial.

use alloc::{format, sync::Arc, vec, vec::Vec};

use super::{
    decision::{Cause, Fault, Stop},
    hop::Link,
    prover::Prover,
    response::Response,
};
use crate::{
    Code, Name, Outcome, Question, Reason, Record, Source, Status, Type, records::rrset::Rrset, verdict::lookup::Hop,
};

/// What one response says of one name.
struct Judged {
    /// One, or for ANY one for each type.
    hops: Vec<Arc<Hop>>,
    next: Next,
    response: Arc<Response>,
}

enum Next {
    Alias(Name),
    End(Outcome),
}

impl Prover<'_> {
    /// Adds each hop that holds to `hops`.
    pub(super) fn follow_aliases(&mut self, asked: &Question, hops: &mut Vec<Arc<Hop>>) -> Result<Outcome, Stop> {
        if !asked.rtype.is_provable() {
            let message = format!("{} records cannot be validated on their own", asked.rtype);
            return Err(past_limit(asked, Code::UnsupportedType, &message));
        }
        let mut question = asked.clone();
        let mut previous: Option<Arc<Response>> = None;
        let mut visited = Vec::new();
        loop {
            let judged = match previous.filter(|response| goes_on(response, &question)) {
                Some(response) => self.judge_onward(&question, response)?,
                None => self.judge_afresh(&question)?,
            };
            hops.extend(judged.hops);
            let target = match judged.next {
                Next::End(outcome) => return Ok(outcome),
                Next::Alias(target) => target,
            };
            visited.push(core::mem::replace(&mut question.name, target));
            let limit = self.budget.limits.aliases;
            if visited.contains(&question.name) {
                let message = format!("the aliases of {} form a loop at {}", asked.name, question.name);
                return Err(past_limit(&question, Code::AliasLimit, &message));
            }
            if visited.len() > limit {
                let message = format!("the aliases of {} are more than {limit}", asked.name);
                return Err(past_limit(&question, Code::AliasLimit, &message));
            }
            previous = Some(judged.response);
        }
    }

    /// Servers get the proof wrong for a name that they reached through an alias, and right when asked for it.
    fn judge_onward(&mut self, question: &Question, response: Arc<Response>) -> Result<Judged, Stop> {
        let lacks_own_proof = |fault: &Fault| {
            fault.failure.reason.code() == Code::ProofMissing && fault.failure.question.name == question.name
        };
        let first = match self.judge_name(question, response) {
            Err(Stop::Failed(fault)) if lacks_own_proof(&fault) => fault,
            result => return result,
        };
        match self.judge_afresh(question) {
            Err(Stop::Failed(again)) if again.failure.status == Status::Indeterminate => Err(first.into()),
            result => result,
        }
    }

    fn judge_afresh(&mut self, question: &Question) -> Result<Judged, Stop> {
        let response = self.response(question);
        let holder = question.holder();
        if let Err(Stop::Waiting) = response
            && let Ok(anchor) = self.validator.anchors().closest(&holder)
            && holder.ancestors().all(|ancestor| self.known_zone(&ancestor).is_none())
        {
            self.expect_keys(anchor);
        }
        self.judge_name(question, response?)
    }

    fn judge_name(&mut self, question: &Question, response: Arc<Response>) -> Result<Judged, Stop> {
        let sets = response.sets_for(question);
        let (hops, next) = if let Some(dname) = self.dname_above(question, &response)? {
            let hop = self.judge(Link::Dname(dname), question, &response)?;
            let Some(target) = hop.cname.as_ref().and_then(Record::target) else {
                let message = format!("the DNAME at {} makes {} too long", dname.name, question.name);
                return Err(past_limit(question, Code::AliasLimit, &message));
            };
            (vec![hop], if question.rtype == Type::CNAME { Next::End(Outcome::Answer) } else { Next::Alias(target) })
        } else if !sets.is_empty() {
            let hops = sets.into_iter().map(|set| self.judge(Link::Answer(set), question, &response));
            (hops.collect::<Result<_, _>>()?, Next::End(Outcome::Answer))
        } else if let Some(cname) = response.answer.get(&question.name, Type::CNAME)
            && let Some(target) = cname.target()
        {
            (vec![self.judge(Link::Cname(cname), question, &response)?], Next::Alias(target))
        } else {
            let hop = self.judge(Link::Denial, question, &response)?;
            let outcome = hop.content.outcome();
            (vec![hop], Next::End(outcome))
        };
        Ok(Judged { hops, next, response })
    }

    /// The highest DNAME that redirects `question`. One above the name's anchor, or above a zone that is proven
    /// secure, does not count: that zone speaks for its own names.
    fn dname_above<'r>(&mut self, question: &Question, response: &'r Response) -> Result<Option<&'r Rrset>, Stop> {
        let Some(highest) = response.dnames_above(&question.name).last() else { return Ok(None) };
        let holder = question.holder();
        let anchor = self.validator.anchors().closest(&holder).ok();
        let mut top = highest.name.clone();
        for apex in holder.ancestors().take_while(|apex| apex.is_below(&highest.name)) {
            if Some(&apex) == anchor || self.is_proven_secure(&apex)? {
                top = apex;
                break;
            }
        }
        Ok(response.dnames_above(&question.name).take_while(|dname| dname.name.is_within(&top)).last())
    }
}

/// Whether the response that led to `question` also answers it. One of unknown origin has had no bailiwick check, so
/// its word on an alias's target is not taken.
fn goes_on(response: &Response, question: &Question) -> bool {
    *response.exchange.source() != Source::Unknown
        && (!response.sets_for(question).is_empty() || response.redirects(&question.name))
}

fn past_limit(question: &Question, code: Code, message: &str) -> Stop {
    Fault::new(Cause::Limit, question, Reason::new(code, message), None).into()
}
