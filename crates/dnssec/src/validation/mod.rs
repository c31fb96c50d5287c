//! The state machine. Each step proves the lookup afresh from the responses so far; the [`Budget`] remembers the
//! cryptography, so nothing costly is done twice.

mod aliases;
mod answer;
mod evidence;
mod trust;
mod validator;

use alloc::{format, sync::Arc, vec::Vec};

pub use self::validator::Validator;
use crate::{
    Code, Exchange, Lookup, Name, Question, Reason, Record, Source, Status, Time, Type, Zone, ZoneCache,
    budget::Budget,
    records::rrset::{Rrset, Rrsets},
    verdict::lookup::{Failure, Verdict},
    wire::{Message, flag, rcode},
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
    inbox: Vec<Received>,
    /// Every question that the driver was told of.
    asked: Vec<Question>,
    /// The zones proven so far, or taken from the cache.
    zones: Vec<Zone>,
    /// The names shown to be no cut, so that a walk down a deep name does not prove each again at every step.
    not_cuts: Vec<(Name, trust::Cut)>,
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

#[derive(Debug)]
struct Received {
    exchange: Exchange,
    /// Read when first needed. Responses that were never read are no evidence.
    response: Option<Result<Response, Reason>>,
}

#[derive(Clone, Debug)]
struct Response {
    exchange: Exchange,
    message: Arc<Message>,
}

impl Validation {
    pub(crate) fn new(validator: Validator, question: Question, now: Time) -> Self {
        let budget = Budget::new(validator.limits().clone());
        Self {
            validator,
            question,
            now,
            budget,
            inbox: Vec::new(),
            asked: Vec::new(),
            zones: Vec::new(),
            not_cuts: Vec::new(),
            suspect: None,
        }
    }

    /// Adds a response, in place of any earlier one to the same question. It need not have been asked for.
    pub fn supply(&mut self, exchange: Exchange) {
        self.inbox.retain(|held| held.exchange.question() != exchange.question());
        self.not_cuts.retain(|(name, _)| name != exchange.question().name());
        self.inbox.push(Received { exchange, response: None });
    }

    /// Whether a response to `question`, or its failure, has been supplied.
    pub fn has(&self, question: &Question) -> bool {
        self.inbox.iter().any(|held| held.exchange.question() == question)
    }

    /// Moves the time on, for a driver whose responses are slow to come.
    pub fn advance_to(&mut self, now: Time) {
        self.now = now;
        self.zones.retain(|zone| now <= zone.0.signatures_expire);
    }

    /// Goes as far as the responses allow. Pass `&()` for no cache.
    pub fn step(&mut self, cache: &dyn ZoneCache) -> Progress {
        let mut prover = Prover { state: self, cache, needs: Vec::new(), unproven: Vec::new() };
        let mut hops = Vec::with_capacity(1);
        let ending = match prover.follow_aliases(&mut hops) {
            Ok(outcome) => Ok(outcome),
            Err(Stop::Failed(failure)) => Err(failure),
            Err(Stop::Waiting) => return Progress::Needs(prover.needs),
        };
        self.suspect = ending.as_ref().err().and_then(|failure| failure.suspect.clone());
        let read = self.inbox.iter().filter(|held| held.response.is_some());
        let verdict = Verdict {
            question: self.question.clone(),
            hops,
            ending,
            exchanges: read.map(|held| held.exchange.clone()).collect(),
            zones: self.zones.clone(),
            work: self.budget.work(),
        };
        Progress::Done(Lookup::new(verdict, self.now))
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
                        let mut found = fetch(&question, &mut self.budget)
                            .into_iter()
                            .map(|found| found.standing_for(question.clone()));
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
}

fn not_recorded(question: &Question, now: Time) -> Exchange {
    let reason = Reason::new(Code::NotRecorded, format!("there is no response to the query {question}: add one"));
    Exchange::failed(question.clone(), reason, now)
}

/// One step's view of a validation.
struct Prover<'a> {
    state: &'a mut Validation,
    cache: &'a dyn ZoneCache,
    needs: Vec<Question>,
    /// Zones that this step could not prove. Without it, forged signer names could make a step exponential.
    unproven: Vec<(Name, Stop)>,
}

/// Why a proof did not finish.
#[derive(Clone)]
enum Stop {
    Waiting,
    Failed(Arc<Failure>),
}

impl Prover<'_> {
    fn response(&mut self, question: &Question) -> Result<Response, Stop> {
        let Some(held) = self.state.inbox.iter_mut().find(|held| held.exchange.question() == question) else {
            return Err(self.ask(question));
        };
        let response = held.response.get_or_insert_with(|| Response::read(&held.exchange));
        response.clone().map_err(|reason| Stop::indeterminate(question, reason))
    }

    fn ask(&mut self, question: &Question) -> Stop {
        if !self.state.asked.contains(question) {
            let limit = self.state.budget.limits.queries;
            if self.state.asked.len() >= limit as usize {
                let reason = Reason::new(Code::QueryLimit, format!("the lookup takes more than {limit} queries"));
                return Stop::indeterminate(question, reason);
            }
            self.state.asked.push(question.clone());
        }
        if !self.needs.contains(question) {
            self.needs.push(question.clone());
        }
        Stop::Waiting
    }

    /// Asks for a zone's keys before they are needed, so that they travel alongside the other questions.
    fn expect_keys(&mut self, zone: &Name) {
        let question = Question::new(zone.clone(), Type::DNSKEY);
        if !self.state.has(&question) && self.known_zone(zone).is_none() {
            self.ask(&question);
        }
    }
}

impl Response {
    fn read(exchange: &Exchange) -> Result<Self, Reason> {
        let message = exchange.message()?;
        let trouble = match message.rcode {
            _ if message.has(flag::TC) => "is truncated".into(),
            rcode::NOERROR | rcode::NXDOMAIN | rcode::YXDOMAIN => {
                return Ok(Self { exchange: exchange.clone(), message: Arc::new(message) });
            }
            error => format!("is {}", rcode::name(error)),
        };
        Err(Reason::new(Code::ServerFailure, format!("the response to {} {trouble}", exchange.question())))
    }

    /// This response makes `question` bogus. `under` is the last zone that was proven.
    fn bogus(&self, question: &Question, reason: Reason, under: Option<&Zone>) -> Stop {
        let suspect = (reason.code() != Code::WorkLimit).then(|| self.exchange.clone());
        let reason = match self.exchange.source() {
            Source::Unknown => reason,
            source => reason.reworded(format_args!("{reason} (from {source})")),
        };
        let (question, under) = (question.clone(), under.cloned());
        Stop::Failed(Arc::new(Failure { status: Status::Bogus, question, reason, under, suspect, is_final: false }))
    }

    fn expires(&self, ttl: u32) -> Time {
        self.exchange.received().plus(ttl)
    }
}

impl Stop {
    fn indeterminate(question: &Question, reason: Reason) -> Self {
        let question = question.clone();
        Self::Failed(Arc::new(Failure {
            status: Status::Indeterminate,
            question,
            reason,
            under: None,
            suspect: None,
            is_final: false,
        }))
    }

    fn amend(self, change: impl FnOnce(&mut Failure)) -> Self {
        let Self::Failed(mut failure) = self else { return self };
        change(Arc::make_mut(&mut failure));
        Self::Failed(failure)
    }

    /// A secure zone has vouched for this very data, so there is no unsigned cut to look for.
    fn finally(self) -> Self {
        self.amend(|failure| failure.is_final = true)
    }

    /// Whether no other signer, record or cut is worth trying.
    fn ends_search(&self) -> bool {
        match self {
            Self::Waiting => true,
            Self::Failed(failure) => {
                failure.is_final || matches!(failure.reason.code(), Code::WorkLimit | Code::QueryLimit)
            }
        }
    }
}

fn find_set(section: &[Record], name: &Name, rtype: Type) -> Option<Rrset> {
    let records = section.iter().filter(|record| record.covered_type() == rtype && record.name == *name);
    Rrsets::new(records.cloned().collect()).get(name, rtype).cloned()
}
