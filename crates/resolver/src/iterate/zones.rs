//! One question to one zone. Concurrent lookups share it, and its failure is remembered.

use std::{
    net::SocketAddr,
    pin::pin,
    sync::{Arc, Mutex},
};

use danelaw_dnssec::{Code, Question, Source};
use tokio::time::Instant;

use super::{
    guard::AddressGuard,
    health::{Health, ZoneHealth},
    name_servers::{Finder, NameServers},
};
use crate::{
    cache::{Cache, Delegation, DelegationId},
    clock::Clock,
    flights::Flights,
    lock,
    servers::{Failure, FailureKind, Finding, Queries, Reply, Servers, Upstream},
};

/// With the servers to avoid, and the depth. A question then only ever waits for deeper ones, and never for itself.
type FlightKey = (DelegationId, Question, Vec<SocketAddr>, usize);

pub(super) struct Zones {
    servers: Arc<Servers>,
    cache: Arc<Cache>,
    clock: Clock,
    guard: AddressGuard,
    health: Health,
    flights: Flights<FlightKey, Result<Reply, Failure>>,
    last_reply: Mutex<Option<Instant>>,
}

pub(super) struct Request<'a> {
    pub(super) delegation: &'a Delegation,
    pub(super) question: &'a Question,
    /// Whether it stands for a longer name or is asked on the side, so that an error for it says little of the zone.
    pub(super) is_probe: bool,
    /// Servers whose response to this question was bogus.
    pub(super) avoid: &'a [SocketAddr],
    /// How many searches for name servers it is nested in.
    pub(super) depth: usize,
    pub(super) finder: Option<&'a dyn Finder>,
    pub(super) queries: &'a Queries,
}

impl Zones {
    pub(super) fn new(servers: Arc<Servers>, cache: Arc<Cache>, clock: Clock, guard: AddressGuard) -> Self {
        let (health, flights, last_reply) = Default::default();
        Self { servers, cache, clock, guard, health, flights, last_reply }
    }

    /// When any zone last gave a usable reply.
    pub(super) fn last_reply(&self) -> Option<Instant> {
        *lock(&self.last_reply)
    }

    pub(super) fn distrust(&self, server: &Source) {
        self.servers.distrust(server);
    }

    pub(super) async fn ask(&self, request: Request<'_>) -> Result<Reply, Failure> {
        let key = (request.delegation.id, request.question.clone(), request.avoid.to_vec(), request.depth);
        let unshared = async {
            match self.ask_unless_failed(&request).await {
                // Whoever waits with this lookup has queries of its own, and is in no circle.
                Err(failure) if failure.kind == FailureKind::Circle || failure.reason.code() == Code::QueryLimit => {
                    Err(failure)
                }
                result => Ok(result),
            }
        };
        self.flights.share(key, pin!(unshared)).await?
    }

    async fn ask_unless_failed(&self, request: &Request<'_>) -> Result<Reply, Failure> {
        let health = self.health.of(request.delegation.id);
        self.remembered_failure(request, &health)?;
        // A search is not held up by the zone's share, since the questions that fill that may be waiting for it.
        let mut _share = None;
        if request.depth == 0 {
            _share = Some(health.share(request.question.rtype()).await);
            self.remembered_failure(request, &health)?;
        }
        let start = Instant::now();
        let result = self.race(request).await;
        match &result {
            Ok(reply) => self.note_reply(request.delegation, reply, &health),
            Err(failure) if !failure.is_conclusive() || !request.avoid.is_empty() => {}
            Err(failure) => {
                let now = self.clock.now();
                self.cache.put_failure(Some(request.delegation.id), request.question, &failure.reason, now);
                if !(request.is_probe && failure.kind == FailureKind::Unusable) {
                    health.note_failure(request.question.rtype(), failure, start, now);
                }
            }
        }
        result
    }

    fn remembered_failure(&self, request: &Request<'_>, health: &ZoneHealth) -> Result<(), Failure> {
        let now = self.clock.now();
        let own = self.cache.failure(Some(request.delegation.id), request.question, now);
        let of_zone = || {
            let reason = health.failure(request.question.rtype(), now)?;
            Some(
                reason
                    .reworded(format_args!("{} was not sent, as the zone has just failed: {reason}", request.question)),
            )
        };
        own.or_else(of_zone).map_or(Ok(()), |reason| Err(Failure { reason, kind: FailureKind::Remembered }))
    }

    async fn race(&self, request: &Request<'_>) -> Result<Reply, Failure> {
        let Request { delegation, question, avoid, finder, queries, .. } = *request;
        let mut source = NameServers::new(delegation, &self.cache, self.clock, self.guard, avoid, finder);
        let known = source.known();
        let result = self.servers.race(Upstream::Zone(delegation), question, known, &mut source, queries).await;
        result.map_err(|mut failure| {
            if failure.kind == FailureKind::NoServers {
                failure.reason = source.explain_none();
            }
            match source.cut_short.take() {
                Some(search) if search.reason.code() == Code::QueryLimit => search,
                // The outermost zone has made all its searches itself, so a circle through it has hidden nothing.
                Some(search) if search.kind == FailureKind::Local || request.depth > 0 => {
                    Failure { kind: search.kind, ..failure }
                }
                _ => failure,
            }
        })
    }

    fn note_reply(&self, delegation: &Delegation, reply: &Reply, health: &ZoneHealth) {
        let now = self.clock.now();
        health.note_reply();
        *lock(&self.last_reply) = Some(Instant::now());
        if let Finding::Referral(child) = &reply.finding {
            self.cache.put_delegation(child, now);
        }
        // It only adds to what the parent says, and ends with that (CVE-2012-1033).
        if let Some((servers, ttl)) = &reply.child_ns_set {
            self.cache.put_child_ns_set(&delegation.zone, servers.clone(), now, now.plus(*ttl).min(delegation.expires));
        }
    }
}
