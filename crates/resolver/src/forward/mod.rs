//! Fetching through other resolvers, trusting nothing they say.

mod forwarder;
mod prefetch;
#[cfg_attr(windows, path = "system_windows.rs")]
mod system;

use std::{net::SocketAddr, pin::pin, sync::Arc};

use danelaw_dnssec::{Code, Exchange, Question, Reason};

pub use self::forwarder::Forwarder;
pub(crate) use self::prefetch::likely_needs;
use crate::{
    cache::Cache,
    clock::Clock,
    flights::Flights,
    servers::{FailureKind, Queries, Servers, Upstream},
};

/// Takes questions to forwarders. Concurrent lookups share them, and a failure is remembered.
pub(crate) struct Forwarding {
    servers: Arc<Servers>,
    cache: Arc<Cache>,
    clock: Clock,
    flights: Flights<(Question, Vec<SocketAddr>), Result<Exchange, Reason>>,
}

impl Forwarding {
    pub(crate) fn new(servers: Arc<Servers>, cache: Arc<Cache>, clock: Clock) -> Self {
        Self { servers, cache, clock, flights: Flights::default() }
    }

    /// `avoid` has those of `forwarders` whose response to this question was bogus.
    pub(crate) async fn ask(
        &self,
        forwarders: &[Forwarder],
        question: &Question,
        avoid: &[SocketAddr],
        queries: &Queries,
    ) -> Result<Exchange, Reason> {
        if let Some(reason) = self.cache.failure(None, question, self.clock.now()) {
            return Err(reason);
        }
        let unshared = async {
            let known = forwarders.iter().map(|it| it.0.clone()).filter(|it| !avoid.contains(&it.address)).collect();
            let failure = match self.servers.race(Upstream::Forwarders, question, known, &mut (), queries).await {
                Ok(reply) => return Ok(Ok(reply.exchange)),
                Err(failure) => failure,
            };
            if matches!(failure.kind, FailureKind::Unreachable | FailureKind::Unusable) && avoid.is_empty() {
                self.cache.put_failure(None, question, &failure.reason, self.clock.now());
            }
            // Whoever waits with this lookup has queries of its own.
            if failure.reason.code() == Code::QueryLimit { Err(failure.reason) } else { Ok(Err(failure.reason)) }
        };
        self.flights.share((question.clone(), avoid.to_vec()), pin!(unshared)).await?
    }
}
