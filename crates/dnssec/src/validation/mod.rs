//! The state machine. A step follows the question through its aliases as far as the responses allow, and keeps what it
//! has settled for the next.
//!
//! | module | job |
//! | --- | --- |
//! | `aliases` | from the question to its answer or denial, hop by hop |
//! | `hop` | one hop: proven by signatures, or else handed to `decision` |
//! | `evidence` | which zone's signatures count, and checking an RRset or a denial with its keys |
//! | `cuts`, `key_set` | the chain of trust: DS sets, their denials, and each zone's keys |
//! | `decision` | insecure or bogus |
//! | `prover`, `inbox`, `response`, `settled` | the state that those work on |

mod aliases;
mod cuts;
mod decision;
mod evidence;
mod hop;
mod inbox;
mod key_set;
mod prover;
mod response;
mod settled;
mod validator;

use alloc::{format, sync::Arc, vec::Vec};
use core::cmp::Ordering;

pub use self::validator::Validator;
use self::{decision::Stop, inbox::Inbox, prover::Prover, settled::Settled};
use crate::{
    Budget, Code, Exchange, Lookup, Outcome, Question, Reason, Status, Time, ZoneCache,
    verdict::lookup::{Failure, Hop, Verdict},
};

/// How often [`Validation::run`] replaces a response that made the lookup bogus.
const MAX_RETRIES: usize = 32;

/// One lookup on its way to a verdict. The same question, responses and time always give the same verdict.
#[derive(Debug)]
pub struct Validation {
    validator: Validator,
    question: Question,
    now: Time,
    budget: Budget,
    inbox: Inbox,
    settled: Settled,
    suspect: Option<Exchange>,
}

/// What a step came to.
#[derive(Debug)]
pub enum Progress {
    /// The verdict.
    Done(Lookup),
    /// Responses to these questions are missing. They can be fetched in parallel, and a step may be taken as soon as
    /// any has been supplied: the others may turn out to be needless.
    Needs(Vec<Question>),
}

impl Validation {
    pub(crate) fn new(validator: Validator, question: Question, now: Time) -> Self {
        let budget = Budget::new(validator.limits().clone());
        Self { validator, question, now, budget, inbox: Inbox::default(), settled: Settled::default(), suspect: None }
    }

    /// Adds a response, in place of any earlier one to the same question. It need not have been asked for.
    pub fn supply(&mut self, exchange: Exchange) {
        if self.inbox.add(exchange.clone()) {
            self.settled.forget_response(exchange.question());
        }
    }

    /// Whether a response to `question`, or its failure, has been supplied.
    pub fn has(&self, question: &Question) -> bool {
        self.inbox.has(question)
    }

    /// Moves the time on, for a driver whose responses are slow to come. If it has gone back, all is proven again.
    pub fn advance_to(&mut self, now: Time) {
        match now.cmp(&self.now) {
            Ordering::Less => self.settled = Settled::default(),
            Ordering::Equal => {}
            Ordering::Greater => self.settled.forget_expired(now),
        }
        self.now = now;
    }

    /// Goes as far as the responses allow. Pass `&()` for no cache.
    pub fn step(&mut self, cache: &dyn ZoneCache) -> Progress {
        self.prove(cache, None)
    }

    /// Ends the validation in one step, for a driver whose time is up. Each response that is needed and has not been
    /// supplied counts as a failure, for the reason that `why_missing` gives.
    pub fn finish(mut self, cache: &dyn ZoneCache, why_missing: impl Fn(&Question) -> Reason) -> Lookup {
        loop {
            // With `why_missing`, nothing is waited for.
            if let Progress::Done(lookup) = self.prove(cache, Some(&why_missing)) {
                return lookup;
            }
        }
    }

    /// After a bogus verdict, the response at fault. A driver that can get another supplies it and steps again;
    /// the limits go on counting.
    pub fn suspect(&self) -> Option<&Exchange> {
        self.suspect.as_ref()
    }

    /// Drives the validation to its end. `fetch` returns the responses to a question, best first; the next is tried
    /// when one proves bogus.
    pub fn run(self, mut fetch: impl FnMut(&Question) -> Vec<Exchange>) -> Lookup {
        self.run_with_budget(|question, _| fetch(question))
    }

    /// As [`run`](Self::run), for a `fetch` that does work on outside data and charges it to the lookup, as
    /// [`RecordPool::answer_within`](crate::RecordPool::answer_within) does.
    pub fn run_with_budget(mut self, mut fetch: impl FnMut(&Question, &mut Budget) -> Vec<Exchange>) -> Lookup {
        let mut spares: Vec<Exchange> = Vec::new();
        let mut first_verdict = None;
        let mut retries = 0..MAX_RETRIES;
        loop {
            let lookup = match self.step(&()) {
                Progress::Done(lookup) if lookup.status() <= Status::Insecure => return lookup,
                Progress::Done(lookup) => lookup,
                Progress::Needs(questions) => {
                    for question in questions {
                        let found = fetch(&question, &mut self.budget);
                        let mut found = found.into_iter().map(|found| found.standing_for(question.clone()));
                        self.supply(found.next().unwrap_or_else(|| not_recorded(&question, self.now)));
                        spares.extend(found);
                    }
                    continue;
                }
            };
            let spare =
                self.suspect().and_then(|bad| spares.iter().position(|spare| spare.question() == bad.question()));
            let Some((index, _)) = spare.zip(retries.next()) else { return first_verdict.unwrap_or(lookup) };
            first_verdict.get_or_insert(lookup);
            self.supply(spares.remove(index));
        }
    }

    fn prove(&mut self, cache: &dyn ZoneCache, why_missing: Option<&dyn Fn(&Question) -> Reason>) -> Progress {
        let mut prover = Prover {
            validator: &self.validator,
            now: self.now,
            budget: &mut self.budget,
            inbox: &mut self.inbox,
            settled: &mut self.settled,
            cache,
            why_missing,
            needs: Vec::new(),
        };
        let mut hops = Vec::new();
        let mut ending = prover.follow_aliases(&self.question, &mut hops);
        // A later hop may have proven the zone that an earlier one belongs to.
        if ending.is_ok() && prover.settled.forget_overruled() {
            hops.clear();
            ending = prover.follow_aliases(&self.question, &mut hops);
        }
        match ending {
            Ok(outcome) => Progress::Done(self.verdict(hops, Ok(outcome))),
            Err(Stop::Failed(fault)) => Progress::Done(self.verdict(hops, Err(fault.failure))),
            Err(Stop::Waiting) => Progress::Needs(prover.needs),
        }
    }

    fn verdict(&mut self, hops: Vec<Arc<Hop>>, ending: Result<Outcome, Arc<Failure>>) -> Lookup {
        self.suspect = ending.as_ref().err().and_then(|failure| failure.suspect.clone());
        let verdict = Verdict {
            question: self.question.clone(),
            hops,
            ending,
            exchanges: self.inbox.evidence().to_vec(),
            zones: self.settled.zones.clone(),
            work: self.budget.work(),
        };
        Lookup::new(verdict, self.now)
    }
}

fn not_recorded(question: &Question, now: Time) -> Exchange {
    let reason = Reason::new(Code::NotRecorded, format!("there is no response to the query {question}: add one"));
    Exchange::failed(question.clone(), reason, now)
}
