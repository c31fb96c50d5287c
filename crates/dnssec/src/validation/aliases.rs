//! Following a question through its aliases to an answer or a denial.

use alloc::{format, vec::Vec};

use super::{Prover, Response, Stop, answer::Role, find_set, trust::ds_set};
use crate::{
    Code, Name, Outcome, Question, Reason, Record, Source, Status, Type, records::rrset::Rrset, verdict::lookup::Hop,
};

/// An answer to ANY may be a subset, and each set takes a pass over the section.
const MAX_ANY_TYPES: usize = 64;

impl Prover<'_> {
    pub(super) fn follow_aliases(&mut self, hops: &mut Vec<Hop>) -> Result<Outcome, Stop> {
        let mut question = self.state.question.clone();
        if !question.rtype.is_provable() {
            let reason = Reason::new(
                Code::UnsupportedType,
                format!("{} records cannot be validated on their own", question.rtype),
            );
            return Err(Stop::indeterminate(&question, reason));
        }
        let mut previous: Option<Response> = None;
        let mut visited = Vec::new();
        loop {
            // A response of unknown origin has had no bailiwick check, so its word on an alias's target is not taken.
            let goes_on = |it: &Response| *it.exchange.source() != Source::Unknown && it.message.answers(&question);
            let (next, response) = match previous.filter(goes_on) {
                Some(response) => self.hop_onward(&question, response, hops)?,
                None => self.hop_afresh(&question, hops)?,
            };
            let target = match next {
                Next::End(outcome) => return Ok(outcome),
                Next::Alias(target) => target,
            };
            visited.push(core::mem::replace(&mut question.name, target));
            self.check_alias(&question.name, &visited).map_err(|reason| Stop::indeterminate(&question, reason))?;
            previous = Some(response);
        }
    }

    fn check_alias(&self, target: &Name, visited: &[Name]) -> Result<(), Reason> {
        let limit = self.state.budget.limits.aliases;
        let trouble = match visited.contains(target) {
            true => format!("form a loop at {target}"),
            false if visited.len() > limit => format!("are more than {limit}"),
            false => return Ok(()),
        };
        Err(Reason::new(Code::AliasLimit, format!("the aliases of {} {trouble}", self.state.question.name)))
    }

    /// Servers get the proof wrong for a name that they reached through an alias, and right when asked for it.
    fn hop_onward(
        &mut self,
        question: &Question,
        response: Response,
        hops: &mut Vec<Hop>,
    ) -> Result<(Next, Response), Stop> {
        let before = hops.len();
        let stop = match self.hop(question, &response, hops) {
            Ok(next) => return Ok((next, response)),
            Err(stop) => stop,
        };
        if !matches!(&stop, Stop::Failed(failure) if failure.reason.code() == Code::ProofMissing && failure.question.name == question.name)
        {
            return Err(stop);
        }
        hops.truncate(before);
        self.hop_afresh(question, hops).map_err(|again| match again {
            Stop::Failed(failure) if failure.status == Status::Indeterminate => stop,
            again => again,
        })
    }

    fn hop_afresh(&mut self, question: &Question, hops: &mut Vec<Hop>) -> Result<(Next, Response), Stop> {
        let response = self.first_response(question)?;
        Ok((self.hop(question, &response, hops)?, response))
    }

    fn first_response(&mut self, question: &Question) -> Result<Response, Stop> {
        let response = self.response(question);
        if let Err(Stop::Waiting) = response
            && let Ok(anchor) = self.state.validator.anchors().closest(&question.holder()).cloned()
            && question.holder().ancestors().all(|ancestor| self.known_zone(&ancestor).is_none())
        {
            self.expect_keys(&anchor);
        }
        response
    }

    fn hop(&mut self, question: &Question, response: &Response, hops: &mut Vec<Hop>) -> Result<Next, Stop> {
        let answer = &response.message.answer;
        if let Some(dname) = self.dname_above(question, answer) {
            let cname = derive_cname(&question.name, &dname);
            let hop = self.judge_rrset(dname, Role::Redirect, response)?;
            let cname = cname.map_err(|reason| Stop::indeterminate(question, reason))?;
            let target = cname.target().filter(|_| question.rtype != Type::CNAME);
            hops.push(Hop { cname: Some(cname), ..hop });
            return Ok(target.map_or(Next::End(Outcome::Answer), Next::Alias));
        }
        let sets = answer_sets(question, response);
        if !sets.is_empty() {
            for set in sets {
                hops.push(self.judge_rrset(set, Role::Data, response)?);
            }
            return Ok(Next::End(Outcome::Answer));
        }
        if let Some(set) = find_set(answer, &question.name, Type::CNAME)
            && let Some(cname) = { set.records(set.ttl).next() }
            && let Some(target) = cname.target()
        {
            let role = if question.rtype == Type::DS { Role::InPlaceOfDs } else { Role::Data };
            hops.push(Hop { cname: Some(cname), ..self.judge_rrset(set, role, response)? });
            return Ok(Next::Alias(target));
        }
        let hop = self.judge_denial(question, response)?;
        let outcome = hop.content.outcome();
        hops.push(hop);
        Ok(Next::End(outcome))
    }

    /// The DNAME that redirects `question`. One above the anchor does not count: it could be insecure where the
    /// name itself is not.
    fn dname_above(&self, question: &Question, answer: &[Record]) -> Option<Rrset> {
        let mut above = answer
            .iter()
            .filter(|record| record.rtype == Type::DNAME && question.name.is_below(&record.name))
            .peekable();
        above.peek()?;
        let anchor = self.state.validator.anchors().closest(&question.holder()).ok();
        let counts = |record: &&Record| anchor.is_none_or(|anchor| record.name.is_within(anchor));
        find_set(answer, &above.filter(counts).min_by_key(|record| record.name.label_count())?.name, Type::DNAME)
    }
}

enum Next {
    Alias(Name),
    End(Outcome),
}

/// The RRset asked for or, for ANY, each one at the name (RFC 6840 4.2).
fn answer_sets(question: &Question, response: &Response) -> Vec<Rrset> {
    let answer = &response.message.answer;
    if question.rtype == Type::DS {
        return ds_set(response, &question.name).into_iter().collect();
    }
    if question.rtype != Type::ANY {
        return find_set(answer, &question.name, question.rtype).into_iter().collect();
    }
    let mut types: Vec<_> = answer.iter().filter(|record| record.name == question.name).map(Record::rtype).collect();
    types.sort_unstable();
    types.dedup();
    types
        .into_iter()
        .filter(|rtype| rtype.is_provable())
        .take(MAX_ANY_TYPES)
        .filter_map(|rtype| find_set(answer, &question.name, rtype))
        .collect()
}

/// RFC 6672 5.3.1: the CNAME that a server sends beside a DNAME is unsigned, so it is derived here instead.
fn derive_cname(name: &Name, dname: &Rrset) -> Result<Record, Reason> {
    let target = dname.records(0).find_map(|record| name.replace_suffix(&dname.name, &record.target()?));
    let target = target
        .ok_or_else(|| Reason::new(Code::AliasLimit, format!("the DNAME at {} makes {name} too long", dname.name)))?;
    Ok(Record::new(name.clone(), Type::CNAME, dname.ttl, target.as_wire()))
}
