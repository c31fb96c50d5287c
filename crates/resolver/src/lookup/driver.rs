//! Stepping one validation, and fetching all that it asks for at once, until it has a verdict.

use std::net::SocketAddr;

use danelaw_dnssec::{
    Code, Exchange, Lookup, Progress as Step, Question, Reason, Status, Type, Validation, Validator, ZoneCache,
    sort::CompactSort,
};
use futures_util::{StreamExt, stream::FuturesUnordered};
use tokio::time::{Instant, timeout_at};
use tracing::debug;

use super::{route::Routes, zones::ProvenZones};
use crate::{
    cache::Delegation,
    forward::likely_needs,
    iterate::{Progress, Scope, Walk},
};

/// Bogus responses that one lookup may replace: enough to get past all but one of 13 servers. Each costs a round trip.
const MAX_RETRIES: usize = 16;
/// Questions that one lookup may put to a forwarder on a guess.
const MAX_GUESSES: usize = 24;

/// A lookup that its caller's deadline cut short. That says nothing about the name, so it is not shared or cached.
pub(crate) struct Unfinished(pub(crate) Lookup);

pub(crate) async fn drive(
    routes: &Routes,
    validator: &Validator,
    question: &Question,
    scope: Scope<'_>,
    deadline: Instant,
) -> Result<Lookup, Unfinished> {
    let mut driver = Driver::new(routes, validator, question, scope);
    let mut running = FuturesUnordered::new();
    let mut has_news = true;
    loop {
        if has_news && let Some(lookup) = driver.step() {
            debug!(status = %lookup.status(), outcome = %lookup.outcome(), reason = lookup.reason().map(Reason::message), "validated");
            return Ok(lookup);
        }
        running.extend(driver.ready.drain(..).map(|mut walk| async move {
            let result = routes.advance(&mut walk, scope).await;
            (walk, result)
        }));
        match timeout_at(deadline, running.next()).await {
            // A walk that is ready beats the timeout, so a run of them must not carry the lookup past its deadline.
            Ok(Some((walk, result))) if Instant::now() < deadline => has_news = driver.accept(walk, result),
            _ => return Err(Unfinished(driver.give_up())),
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
    routes: &'a Routes,
    validator: &'a Validator,
    question: &'a Question,
    scope: Scope<'a>,
    validation: Validation,
    started: Vec<(Question, Fetch)>,
    /// Walks that are ready to go on.
    ready: Vec<Walk>,
    guesses: usize,
    /// Each bogus response, and its server if that is not to be asked the same again.
    refuted: Vec<(Exchange, Option<SocketAddr>)>,
    /// It stands unless a retry gives a sound verdict.
    first_bogus: Option<Lookup>,
}

/// How far a question has come.
enum Fetch {
    Awaited,
    /// Asked on a guess, and not yet needed. The validator gets only what it asks for.
    Guessed(Option<Exchange>),
    Supplied,
    /// Answered with the response that every server has just given, and that was bogus.
    KnownBogus,
}

impl<'a> Driver<'a> {
    fn new(routes: &'a Routes, validator: &'a Validator, question: &'a Question, scope: Scope<'a>) -> Self {
        let validation = validator.start(question.clone(), routes.clock.now());
        let (started, ready, guesses, refuted, first_bogus) = Default::default();
        Self { routes, validator, question, scope, validation, started, ready, guesses, refuted, first_bogus }
    }

    fn zones(&self) -> ProvenZones<'a> {
        ProvenZones { cache: &self.routes.cache, now: self.routes.clock.now(), horizon: self.scope.horizon }
    }

    /// Steps the validation until it has a verdict or must wait.
    fn step(&mut self) -> Option<Lookup> {
        loop {
            let zones = self.zones();
            self.validation.advance_to(zones.now);
            let needed = match self.validation.step(&zones) {
                Step::Needs(needed) => needed,
                Step::Done(lookup) if lookup.status() <= Status::Insecure => return Some(lookup),
                Step::Done(lookup) => return self.retry_or_accept(lookup),
            };
            let at_hand: Vec<_> = needed.iter().filter_map(|question| self.at_hand(question)).collect();
            if at_hand.is_empty() {
                needed.into_iter().for_each(|question| self.fetch(question));
                return None;
            }
            at_hand.into_iter().for_each(|exchange| self.validation.supply(exchange));
        }
    }

    /// Takes in a walk that has come further, and says whether the validation may get further for it.
    fn accept(&mut self, walk: Walk, result: Result<Progress, Reason>) -> bool {
        let now = self.routes.clock.now();
        let exchange = match result {
            Ok(Progress::Referred) => {
                self.learn(&walk.delegation);
                self.ready.push(walk);
                return false;
            }
            Ok(Progress::Done(exchange)) => exchange,
            Err(reason) => Exchange::failed(walk.question, reason, now),
        };
        let question = exchange.question();
        if let Some(Fetch::Guessed(response)) = self.fetch_of(question) {
            *response = Some(exchange);
            return false;
        }
        if question.rtype() == Type::DNSKEY && exchange.wire().is_ok() && self.zones().get(question.name()).is_none() {
            self.routes.cache.put_unverified_keys(&exchange, now);
        }
        self.set_fetch(question, Fetch::Supplied);
        self.validation.supply(exchange);
        true
    }

    /// A response to `question` that takes no query.
    fn at_hand(&mut self, question: &Question) -> Option<Exchange> {
        let (cache, now) = (&self.routes.cache, self.routes.clock.now());
        let is_for_chain = matches!(question.rtype(), Type::DS | Type::DNSKEY) && question != self.question;
        let (exchange, fetch) = match self.fetch_of(question) {
            Some(Fetch::Guessed(response)) => (response.take()?, Fetch::Supplied),
            Some(_) => return self.cached_referral(question),
            None if !is_for_chain => return None,
            None => match cache.bogus(question, now) {
                Some(exchange) => (exchange, Fetch::KnownBogus),
                None if question.rtype() == Type::DS => return self.cached_referral(question),
                None => (cache.unverified_keys(question.name(), now)?, Fetch::Supplied),
            },
        };
        self.set_fetch(question, fetch);
        Some(exchange)
    }

    fn cached_referral(&self, question: &Question) -> Option<Exchange> {
        if !self.may_stand_in(question) {
            return None;
        }
        let delegation = self.routes.cache.delegation(question.name(), self.routes.clock.now())?;
        delegation.ds_response.clone().filter(|_| delegation.expires > self.scope.horizon)
    }

    /// A referral has no SOA record, so it does not answer a lookup of the DS set itself.
    fn may_stand_in(&self, question: &Question) -> bool {
        question.rtype() == Type::DS && question != self.question && !self.validation.has(question)
    }

    /// Has `question` asked, unless it has been.
    fn fetch(&mut self, question: Question) {
        let is_new = match self.fetch_of(&question) {
            None => true,
            Some(Fetch::Guessed(_)) => false,
            Some(_) => return,
        };
        self.set_fetch(&question, Fetch::Awaited);
        if !is_new {
            return;
        }
        let walk = self.routes.iteration.start(question, self.scope);
        let (holder, zone) = (walk.question.holder(), walk.delegation.zone.clone());
        self.ready.push(walk);
        let zones = self.zones();
        if self.routes.is_forwarding() {
            let likely =
                likely_needs(&holder, self.validator.anchors(), |name| zones.get(name), zones.cache, zones.now);
            return likely.into_iter().for_each(|question| self.guess(question));
        }
        for unproven in zone.ancestors().take_while(|zone| zones.get(zone).is_none()) {
            zones.cache.delegation(&unproven, zones.now).inspect(|delegation| self.learn(delegation));
        }
        // Priming travels beside the lookup, which never waits for it.
        if zone.is_root()
            && let Some(priming) = self.routes.iteration.claim_priming()
        {
            self.guess(priming);
        }
    }

    fn guess(&mut self, question: Question) {
        let is_known_bogus = self.routes.cache.bogus(&question, self.routes.clock.now()).is_some();
        if self.guesses < MAX_GUESSES && self.fetch_of(&question).is_none() && !is_known_bogus {
            self.guesses += 1;
            self.set_fetch(&question, Fetch::Guessed(None));
            self.ready.push(self.routes.iteration.start(question, self.scope));
        }
    }

    /// A referral brings the child's DS set or its denial, and tells which keys to ask for alongside the next query.
    fn learn(&mut self, delegation: &Delegation) {
        let zones = self.zones();
        if zones.get(&delegation.zone).is_some() {
            return;
        }
        if let Some(referral) = &delegation.ds_response
            && self.may_stand_in(referral.question())
            && zones.cache.bogus(referral.question(), zones.now).is_none()
        {
            self.validation.supply(referral.clone());
        }
        let keys = Question::new(delegation.zone.clone(), Type::DNSKEY);
        if delegation.looks_signed && !self.validation.has(&keys) {
            match self.at_hand(&keys) {
                Some(exchange) => self.validation.supply(exchange),
                None => self.fetch(keys),
            }
        }
    }

    /// Asks another server for the response that made `lookup` bogus, or else settles on a verdict.
    fn retry_or_accept(&mut self, lookup: Lookup) -> Option<Lookup> {
        let Some(suspect) = self.validation.suspect().cloned() else { return Some(self.settle_on(lookup)) };
        let question = suspect.question();
        let has_retries = self.refuted.len() < MAX_RETRIES;
        match self.fetch_of(question) {
            Some(Fetch::KnownBogus) => return Some(self.settle_on(lookup)),
            Some(Fetch::Awaited) => {}
            _ if !has_retries => return Some(self.settle_on(lookup)),
            _ => self.ask_elsewhere(&suspect),
        }
        self.first_bogus.get_or_insert(lookup);
        None
    }

    fn ask_elsewhere(&mut self, suspect: &Exchange) {
        let question = suspect.question();
        debug!(%question, source = %suspect.source(), "the response is bogus, asking elsewhere");
        self.routes.servers.distrust(suspect.source());
        if question.rtype() == Type::DNSKEY {
            self.routes.cache.forget_unverified_keys(question.name());
        }
        // A server whose reply to another question was at fault may yet answer the real one well.
        let was_asked = suspect.message().is_ok_and(|message| message.question.as_ref() == Some(question));
        self.refuted.push((suspect.clone(), suspect.source().address().filter(|_| was_asked)));
        let mut avoid: Vec<_> =
            self.refuted.iter().filter(|(it, _)| it.question() == question).filter_map(|(_, server)| *server).collect();
        avoid.compact_sort_by(Ord::cmp);
        let mut walk = self.routes.iteration.start(question.clone(), self.scope);
        walk.avoid = Some(avoid);
        self.ready.push(walk);
        self.set_fetch(question, Fetch::Awaited);
    }

    /// The verdict of a lookup that failed. If no server had sound keys for a zone, its other names need not ask again.
    fn settle_on(&mut self, last: Lookup) -> Lookup {
        if let Some((bogus, _)) = self.refuted.last()
            && matches!(bogus.question().rtype(), Type::DS | Type::DNSKEY)
            && last.failed_at() == Some(bogus.question())
            && last.reason().is_some_and(|reason| reason.code() != Code::QueryLimit)
        {
            self.routes.cache.put_bogus(bogus, self.routes.clock.now());
        }
        self.first_bogus.take().unwrap_or(last)
    }

    fn give_up(self) -> Lookup {
        let zones = self.zones();
        self.first_bogus.unwrap_or_else(|| out_of_time(self.validation, &zones))
    }

    fn fetch_of(&mut self, question: &Question) -> Option<&mut Fetch> {
        self.started.iter_mut().find(|(started, _)| started == question).map(|(_, fetch)| fetch)
    }

    fn set_fetch(&mut self, question: &Question, fetch: Fetch) {
        match self.fetch_of(question) {
            Some(known) => *known = fetch,
            None => self.started.push((question.clone(), fetch)),
        }
    }
}
