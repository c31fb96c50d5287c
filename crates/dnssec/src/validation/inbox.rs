//! The responses that a validation was given, and the questions that it has asked.

use alloc::{collections::BTreeMap, format, sync::Arc, vec::Vec};

use super::{
    decision::{Cause, Fault},
    response::Response,
};
use crate::{Budget, Code, Exchange, Question, Reason, Type, records::name_bytes::NameBytes};

#[derive(Debug, Default)]
pub(super) struct Inbox {
    received: BTreeMap<(NameBytes, Type), Received>,
    /// The exchanges that were read, in that order. The others are no evidence.
    evidence: Vec<Exchange>,
    asked: Vec<Question>,
}

#[derive(Debug)]
struct Received {
    exchange: Exchange,
    /// Read when first needed.
    response: Option<Result<Arc<Response>, Fault>>,
}

impl Inbox {
    /// Says whether `exchange` takes the place of one that has been read.
    pub(super) fn add(&mut self, exchange: Exchange) -> bool {
        self.evidence.retain(|read| read.question() != exchange.question());
        let earlier = self.received.insert(key(exchange.question()), Received { exchange, response: None });
        earlier.is_some_and(|earlier| earlier.response.is_some())
    }

    pub(super) fn has(&self, question: &Question) -> bool {
        self.received.contains_key(&key(question))
    }

    /// `None` if nothing has been supplied for `question`.
    pub(super) fn read(&mut self, question: &Question, budget: &mut Budget) -> Option<Result<Arc<Response>, Fault>> {
        let Received { exchange, response } = self.received.get_mut(&key(question))?;
        let response = response.get_or_insert_with(|| {
            self.evidence.push(exchange.clone());
            let unusable = |reason| Fault::new(Cause::NoResponse, question, reason, None);
            Response::read(exchange, budget).map(Arc::new).map_err(unusable)
        });
        Some(response.clone())
    }

    /// Counts `question` against `limit`, unless it was asked before.
    pub(super) fn count_query(&mut self, question: &Question, limit: u32) -> Result<(), Fault> {
        if self.asked.contains(question) {
            return Ok(());
        }
        if self.asked.len() >= limit as usize {
            let reason = Reason::new(Code::QueryLimit, format!("the lookup takes more than {limit} queries"));
            return Err(Fault::new(Cause::Limit, question, reason, None));
        }
        self.asked.push(question.clone());
        Ok(())
    }

    pub(super) fn evidence(&self) -> &[Exchange] {
        &self.evidence
    }
}

fn key(question: &Question) -> (NameBytes, Type) {
    (question.name.to_wire(), question.rtype)
}
