//! Driving one validation: fetching what it asks for, all at once, until it has a verdict.

use std::net::SocketAddr;

use danelaw_dnssec::{
    Code, Exchange, Lookup, Name, Progress, Question, Reason, Source, Status, Type, Validation, ZoneCache,
};
use futures_util::{StreamExt, stream::FuturesUnordered};
use tokio::time::{Instant, timeout_at};
use tracing::debug;

use crate::{
    cut::Cut,
    job::Job,
    name_servers::Ancestry,
    walk::{Stride, Walk},
};

/// Bogus responses that one lookup may replace. Each costs a round trip.
const MAX_RETRIES: usize = 8;

/// A lookup that its caller's deadline cut short. That says nothing about the name, so it is not shared or cached.
pub(crate) struct Unfinished(pub(crate) Lookup);

pub(crate) async fn drive(
    job: &Job<'_>,
    validation: Validation,
    question: &Question,
    deadline: Instant,
) -> Result<Lookup, Unfinished> {
    let mut driver = Driver {
        job,
        validation,
        question,
        started: Vec::new(),
        walks: Vec::new(),
        refuted: Vec::new(),
        first_bogus: None,
    };
    let ancestry = Ancestry::default();
    let mut running = FuturesUnordered::new();
    let mut has_news = true;
    loop {
        if has_news && let Some(lookup) = driver.advance() {
            debug!(status = %lookup.status(), outcome = %lookup.outcome(), reason = lookup.reason().map(Reason::message), "validated");
            return Ok(lookup);
        }
        running.extend(driver.walks.drain(..).map(|walk| job.stride(walk, &ancestry)));
        match timeout_at(deadline, running.next()).await {
            // A stride that is ready beats the timeout, so a run of them must not carry the lookup past its deadline.
            Ok(Some(stride)) if Instant::now() < deadline => has_news = driver.accept(stride),
            _ => {
                return Err(Unfinished(
                    driver.first_bogus.unwrap_or_else(|| out_of_time(driver.validation, &job.shared.cache)),
                ));
            }
        }
    }
}

/// Ends a validation in one step, by failing all that it still needs.
pub(crate) fn out_of_time(validation: Validation, cache: &dyn ZoneCache) -> Lookup {
    validation.finish(cache, |question| {
        Reason::new(Code::Timeout, format_args!("the deadline passed with no answer to {question}"))
    })
}

struct Driver<'a> {
    job: &'a Job<'a>,
    validation: Validation,
    question: &'a Question,
    /// The questions that were put to servers, each with whether its response is still awaited.
    started: Vec<(Question, bool)>,
    /// Walks that are ready for their next stride.
    walks: Vec<Walk>,
    /// Which server's response to which question was bogus.
    refuted: Vec<(Question, Option<SocketAddr>)>,
    /// It stands unless a retry gives a sound verdict.
    first_bogus: Option<Lookup>,
}

impl Driver<'_> {
    /// Steps the validation until it has a verdict or must wait.
    fn advance(&mut self) -> Option<Lookup> {
        loop {
            self.validation.advance_to(self.job.now());
            let questions = match self.validation.step(&self.job.shared.cache) {
                Progress::Needs(questions) => questions,
                Progress::Done(lookup) if lookup.status() <= Status::Insecure => return Some(lookup),
                Progress::Done(lookup) => return self.retry_or_accept(lookup),
            };
            let at_hand: Vec<_> = questions.iter().filter_map(|question| self.cached_referral(question)).collect();
            if at_hand.is_empty() {
                questions.into_iter().for_each(|question| self.start(question));
                return None;
            }
            at_hand.into_iter().for_each(|referral| self.validation.supply(referral));
        }
    }

    /// Takes in a finished stride, and says whether the validation may get further for it.
    fn accept(&mut self, stride: Stride) -> bool {
        let exchange = match stride {
            Stride::Referred(walk) => {
                self.learn(&walk.cut);
                self.walks.push(walk);
                return false;
            }
            Stride::Done(exchange) => exchange,
        };
        if *exchange.question() == priming_question()
            && matches!(exchange.source(), Source::Authority(..))
            && let Ok(message) = exchange.message()
        {
            self.job.shared.roots.prime(&message, self.job.now());
        }
        self.started
            .iter_mut()
            .filter(|(question, _)| question == exchange.question())
            .for_each(|(_, is_awaited)| *is_awaited = false);
        self.validation.supply(exchange);
        true
    }

    fn start(&mut self, question: Question) {
        if self.started.iter().any(|(started, _)| *started == question) {
            return;
        }
        self.started.push((question.clone(), true));
        let (shared, now) = (self.job.shared, self.job.now());
        let walk = self.job.start_walk(question, Vec::new());
        let zone = walk.cut.zone.clone();
        self.walks.push(walk);
        for unproven in zone.ancestors().take_while(|zone| !shared.cache.has_zone(zone, now)) {
            shared.cache.cut(&unproven, now).flatten().inspect(|cut| self.learn(cut));
        }
        // Priming travels beside the lookup, which never waits for it.
        let is_iterating = shared.settings.forwarders.is_empty() && !shared.fallback.is_in_use();
        if zone.is_root() && is_iterating && shared.roots.claim_priming(now) {
            self.start(priming_question());
        }
    }

    /// A referral brings the child's DS set or its denial, and tells which keys to ask for alongside the next query.
    fn learn(&mut self, cut: &Cut) {
        if self.job.shared.cache.has_zone(&cut.zone, self.job.now()) {
            return;
        }
        if let Some(referral) = cut.ds_response.as_ref().filter(|referral| self.may_stand_in(referral.question())) {
            self.validation.supply(referral.clone());
        }
        if cut.looks_signed {
            self.start(Question::new(cut.zone.clone(), Type::DNSKEY));
        }
    }

    fn cached_referral(&self, question: &Question) -> Option<Exchange> {
        let cut = self.may_stand_in(question).then(|| self.job.shared.cache.cut(question.name(), self.job.now()));
        cut.flatten().flatten()?.ds_response.clone()
    }

    /// A referral has no SOA record, so it does not answer a lookup of the DS set itself.
    fn may_stand_in(&self, question: &Question) -> bool {
        question.rtype() == Type::DS && question != self.question && !self.validation.has(question)
    }

    /// Asks another server for the response that made `lookup` bogus, or else settles on a verdict.
    fn retry_or_accept(&mut self, lookup: Lookup) -> Option<Lookup> {
        let Some(suspect) = self.validation.suspect().cloned() else {
            return Some(self.first_bogus.take().unwrap_or(lookup));
        };
        let question = suspect.question();
        self.first_bogus.get_or_insert(lookup);
        let progress = self.started.iter().find(|(started, _)| started == question).map(|(_, is_awaited)| *is_awaited);
        if progress == Some(true) {
            return None;
        }
        self.job.distrust(&suspect);
        if self.refuted.len() >= MAX_RETRIES {
            return self.first_bogus.take();
        }
        debug!(%question, source = %suspect.source(), "the response is bogus, asking elsewhere");
        // A server whose referral was at fault may yet answer the real question well.
        self.refuted.push((question.clone(), suspect.source().address().filter(|_| progress.is_some())));
        let avoid = self.refuted.iter().filter(|(refuted, _)| refuted == question).filter_map(|(_, server)| *server);
        self.walks.push(self.job.start_walk(question.clone(), avoid.collect()));
        self.started.retain(|(started, _)| started != question);
        self.started.push((question.clone(), true));
        None
    }
}

fn priming_question() -> Question {
    Question::new(Name::root(), Type::NS)
}
