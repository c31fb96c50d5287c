//! From the nearest known zone down to the one that holds a name (RFC 1034 5.3.3, RFC 9156).

use std::{
    net::{IpAddr, SocketAddr},
    sync::Arc,
};

use danelaw_dnssec::{Code, Exchange, Name, Question, Record, Source, Time, Type};
use futures_util::future::BoxFuture;
use tokio::time::Instant;

use super::{
    guard::AddressGuard,
    name_servers::Finder,
    roots::Roots,
    zones::{Request, Zones},
};
use crate::{
    cache::{Cache, Delegation, Note},
    clock::Clock,
    servers::{Failure, FailureKind, Finding, Queries, Reply, Servers},
};

/// Names are minimised for the root and the TLDs. Below them the full name is sent, which saves round trips.
const MINIMISE_THROUGH_LABELS: usize = 1;
/// RFC 9156 2.3.
const MAX_MINIMISED_QUERIES: u8 = 10;
const NO_CUT_TTL: u32 = 900;
/// How seldom a parent is asked again about a zone that keeps failing (RFC 9520 3.3).
const RECHECK_INTERVAL: u32 = 15;
/// Zones whose servers are named in zones whose servers are named elsewhere, and so on: real chains reach three.
const MAX_DEPTH: usize = 5;
/// A name server may not be an alias (RFC 2181 10.3), but some are.
const MAX_ALIASES: usize = 4;
/// Of one name and type. A race takes no more.
const MAX_ADDRESSES: usize = 32;
/// A delegation that lives no longer may have left the cache by the time that its glue is wanted.
const SHORT_LIFE: u32 = 30;
const NO_ADDRESS_TTL: u32 = 60;
const MAX_ADDRESS_TTL: u32 = 86_400;

/// Takes questions down the tree.
pub(crate) struct Iteration {
    zones: Zones,
    roots: Roots,
    cache: Arc<Cache>,
    clock: Clock,
}

/// One question on its way down.
#[derive(Clone)]
pub(crate) struct Walk {
    pub(crate) question: Question,
    pub(crate) delegation: Arc<Delegation>,
    /// Set if an earlier response was bogus: the servers that are not to be asked this question again.
    pub(crate) avoid: Option<Vec<SocketAddr>>,
    /// Whether the delegation is older than this walk, and so may be out of date.
    is_from_cache: bool,
    has_rechecked: bool,
    minimised_queries: u8,
}

pub(crate) enum Progress {
    /// The walk has reached another zone.
    Referred,
    Done(Exchange),
}

/// What the walks of one lookup share.
#[derive(Clone, Copy)]
pub(crate) struct Scope<'a> {
    pub(crate) queries: &'a Queries,
    /// Delegations that expire by this time are fetched anew.
    pub(crate) horizon: Time,
    /// The search for name servers that these walks serve.
    search: Option<&'a Search<'a>>,
}

/// A search for the servers of one zone.
struct Search<'a> {
    iteration: &'a Iteration,
    delegation: &'a Delegation,
    outer: Scope<'a>,
}

impl<'a> Scope<'a> {
    pub(crate) fn new(queries: &'a Queries, horizon: Time) -> Self {
        Self { queries, horizon, search: None }
    }

    /// The searches that this is nested in, innermost first.
    fn searches(&self) -> impl Iterator<Item = &Search<'_>> {
        std::iter::successors(self.search, |search| search.outer.search)
    }
}

impl Iteration {
    pub(crate) fn new(
        servers: Arc<Servers>,
        cache: Arc<Cache>,
        clock: Clock,
        guard: AddressGuard,
        hints: Option<&[IpAddr]>,
    ) -> Self {
        Self { zones: Zones::new(servers, cache.clone(), clock, guard), roots: Roots::new(hints), cache, clock }
    }

    pub(crate) fn start(&self, question: Question, scope: Scope<'_>) -> Walk {
        let delegation = self.nearest_delegation(&question.holder(), scope);
        Walk { question, delegation, avoid: None, is_from_cache: true, has_rechecked: false, minimised_queries: 0 }
    }

    /// Takes `walk` past one zone.
    pub(crate) async fn advance(&self, walk: &mut Walk, scope: Scope<'_>) -> Result<Progress, Failure> {
        walk.delegation = match self.ask_minimised(walk, scope).await {
            Ok(Reply { finding: Finding::Referral(child), .. }) => child,
            Ok(reply) => return Ok(Progress::Done(reply.exchange)),
            Err(failure) if !failure.is_conclusive() || walk.has_rechecked || walk.avoid.is_some() => {
                return Err(failure);
            }
            Err(failure) => {
                walk.has_rechecked = true;
                self.recheck(&walk.delegation, walk.is_from_cache, scope).await.ok_or(failure)?
            }
        };
        walk.is_from_cache = false;
        Ok(Progress::Referred)
    }

    /// The question that brings the root's servers up to date, if the caller should ask it now (RFC 8109).
    pub(crate) fn claim_priming(&self) -> Option<Question> {
        self.roots.claim_priming(self.clock.now()).then(|| Question::new(Name::root(), Type::NS))
    }

    /// Whether a root server gives a usable reply.
    pub(crate) async fn roots_answer(&self, scope: Scope<'_>) -> bool {
        self.ask(&self.roots.delegation(), &Question::new(Name::root(), Type::SOA), None, scope).await.is_ok()
    }

    /// When any zone's server last gave a usable reply.
    pub(crate) fn last_reply(&self) -> Option<Instant> {
        self.zones.last_reply()
    }

    fn nearest_delegation(&self, name: &Name, scope: Scope<'_>) -> Arc<Delegation> {
        let now = self.clock.now();
        let mut cached = name.ancestors().filter_map(|zone| self.cache.delegation(&zone, now));
        cached.find(|delegation| delegation.expires > scope.horizon).unwrap_or_else(|| self.roots.delegation())
    }

    /// Asks the current zone until it answers the question or refers it on.
    async fn ask_minimised(&self, walk: &mut Walk, scope: Scope<'_>) -> Result<Reply, Failure> {
        let zone_labels = walk.delegation.zone.label_count();
        let mut labels = zone_labels + 1;
        while let Some(probe) = walk.minimised(labels) {
            labels += 1;
            if self.cache.has_note(probe.name(), Note::NoCut, self.clock.now()) {
                continue;
            }
            walk.minimised_queries += 1;
            let reply = match self.ask(&walk.delegation, &probe, None, scope).await {
                Ok(reply) => reply,
                // RFC 9156 3: servers get empty non-terminals wrong, so only the real question is believed.
                Err(failure) if failure.reason.code() == Code::ServerFailure => break,
                Err(failure) => return Err(failure),
            };
            match reply.finding {
                Finding::Referral(_) => return Ok(reply),
                // The proof that a TLD does not exist holds for every name in it, which the root need not be told.
                Finding::NxDomain { is_signed: true } if zone_labels == 0 && walk.avoid.is_none() => {
                    return Ok(Reply { exchange: reply.exchange.standing_for(walk.question.clone()), ..reply });
                }
                Finding::NxDomain { .. } => break,
                // One server holds both zones, and may as well be told the whole name.
                Finding::NoData { soa_labels }
                    if soa_labels > MINIMISE_THROUGH_LABELS && walk.question.rtype() != Type::DS =>
                {
                    break;
                }
                Finding::NoData { soa_labels } if soa_labels == zone_labels && !reply.is_doubtful => {
                    self.cache.put_note(probe.name(), Note::NoCut, self.clock.now(), NO_CUT_TTL);
                }
                Finding::NoData { .. } | Finding::Answer => {}
            }
        }
        let avoid = walk.avoid.as_deref().unwrap_or_default();
        let reply = self.ask(&walk.delegation, &walk.question, Some(avoid), scope).await?;
        if walk.question.name().is_root()
            && walk.question.rtype() == Type::NS
            && let Ok(message) = reply.exchange.message()
        {
            self.roots.prime(&message, self.clock.now());
        }
        Ok(reply)
    }

    /// `avoid` is `None` for a probe.
    async fn ask(
        &self,
        delegation: &Delegation,
        question: &Question,
        avoid: Option<&[SocketAddr]>,
        scope: Scope<'_>,
    ) -> Result<Reply, Failure> {
        let search = Search { iteration: self, delegation, outer: scope };
        let depth = scope.searches().count();
        // RFC 9520 2.4.
        let is_circle = depth >= MAX_DEPTH || scope.searches().any(|outer| outer.delegation.zone == delegation.zone);
        let request = Request {
            delegation,
            question,
            is_probe: avoid.is_none(),
            avoid: avoid.unwrap_or_default(),
            depth,
            finder: if is_circle { None } else { Some(&search) },
            queries: scope.queries,
        };
        self.zones.ask(request).await
    }

    /// Where to go on after every server of `failed` has failed, if its parent now says something else.
    async fn recheck(&self, failed: &Delegation, may_be_old: bool, scope: Scope<'_>) -> Option<Arc<Delegation>> {
        let zone = &failed.zone;
        if !self.cache.has_note(zone, Note::Rechecked, self.clock.now()) {
            let Source::Authority(referrer, _) = failed.referrer else { return None };
            // The server that gave the referral may be wrong, so the others come first.
            let mut referral = self.ask_parent(zone, Some(vec![referrer]), scope).await;
            if referral.is_err() && may_be_old {
                referral = self.ask_parent(zone, None, scope).await;
            }
            self.cache.put_note(zone, Note::Rechecked, self.clock.now(), RECHECK_INTERVAL);
            match referral {
                // Its TTL may be too short for the cache.
                Ok(Some(current)) => return Some(current).filter(|current| current.id != failed.id),
                Ok(None) => {
                    self.cache.forget_delegation(zone);
                    if !may_be_old {
                        self.zones.distrust(&failed.referrer);
                    }
                }
                Err(_) => {}
            }
        }
        Some(self.nearest_delegation(zone, scope)).filter(|current| current.id != failed.id)
    }

    /// The delegation of `zone`, if there is one.
    fn ask_parent<'a>(
        &'a self,
        zone: &'a Name,
        avoid: Option<Vec<SocketAddr>>,
        scope: Scope<'a>,
    ) -> BoxFuture<'a, Result<Option<Arc<Delegation>>, Failure>> {
        Box::pin(async move {
            let mut walk = self.start(Question::new(zone.clone(), Type::A), scope);
            walk.delegation = self.nearest_delegation(&zone.parent().unwrap_or_else(Name::root), scope);
            walk.avoid = avoid;
            while walk.delegation.zone != *zone {
                if let Progress::Done(_) = self.advance(&mut walk, scope).await? {
                    return Ok(None);
                }
            }
            Ok(Some(walk.delegation))
        })
    }
}

impl Walk {
    /// The query for the last `labels` labels, if the current zone should be asked that before the real question.
    fn minimised(&self, labels: usize) -> Option<Question> {
        let holder = self.question.holder();
        // A DS query goes label by label at every depth, or a server of both grandparent and child would answer it
        // from the child (RFC 4035 4.2).
        let applies =
            self.delegation.zone.label_count() <= MINIMISE_THROUGH_LABELS || self.question.rtype() == Type::DS;
        let probe = Question::new(holder.suffix(labels), Type::A);
        let is_allowed = labels <= holder.label_count() && self.minimised_queries < MAX_MINIMISED_QUERIES;
        (applies && is_allowed && probe != self.question).then_some(probe)
    }
}

impl Search<'_> {
    fn scope(&self) -> Scope<'_> {
        Scope { queries: self.outer.queries, horizon: self.outer.horizon, search: Some(self) }
    }

    /// The answer section of the response to `question`, and the delegation that led there.
    async fn resolve(&self, question: Question) -> Result<(Vec<Record>, Arc<Delegation>), Failure> {
        let scope = self.scope();
        scope.queries.spend().map_err(|reason| Failure { reason, kind: FailureKind::Local })?;
        let mut walk = self.iteration.start(question, scope);
        loop {
            if let Progress::Done(exchange) = self.iteration.advance(&mut walk, scope).await? {
                return Ok((exchange.message().map(|message| message.answer).unwrap_or_default(), walk.delegation));
            }
        }
    }
}

impl Finder for Search<'_> {
    fn addresses(&self, question: Question) -> BoxFuture<'_, Result<Arc<[IpAddr]>, Failure>> {
        Box::pin(async move {
            let mut name = question.name().clone();
            for _ in 0..=MAX_ALIASES {
                let (answer, delegation) = self.resolve(Question::new(name.clone(), question.rtype())).await?;
                let at_name = || answer.iter().filter(|record| *record.name() == name);
                if let Some(target) = at_name().find(|record| record.rtype() == Type::CNAME).and_then(Record::target) {
                    name = target;
                    continue;
                }
                let now = self.iteration.clock.now();
                let glue = delegation.servers.glue_for(&name).filter(|_| delegation.expires <= now.plus(SHORT_LIFE));
                let addresses: Arc<[_]> =
                    at_name().filter_map(Record::address).chain(glue).take(MAX_ADDRESSES).collect();
                let ttl = at_name().map(Record::ttl).min().unwrap_or(NO_ADDRESS_TTL).min(MAX_ADDRESS_TTL);
                // They end with the delegation, so that its glue is at hand whenever they turn out to be stale.
                self.iteration.cache.put_addresses(
                    &question,
                    addresses.clone(),
                    now,
                    now.plus(ttl).min(delegation.expires),
                );
                return Ok(addresses);
            }
            Ok(Arc::default())
        })
    }

    fn ask_for_ns_set(&self) -> BoxFuture<'_, ()> {
        Box::pin(async move {
            let Iteration { cache, clock, .. } = self.iteration;
            let zone = &self.delegation.zone;
            let result =
                self.iteration.ask(self.delegation, &Question::new(zone.clone(), Type::NS), None, self.scope()).await;
            // That the zone has nothing to add is remembered too.
            if result.is_ok_and(|reply| reply.child_ns_set.is_none()) {
                cache.put_child_ns_set(
                    zone,
                    Arc::default(),
                    clock.now(),
                    clock.now().plus(NO_CUT_TTL).min(self.delegation.expires),
                );
            }
        })
    }
}
