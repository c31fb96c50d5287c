//! The handle that applications hold.

use std::{fmt, io, sync::Arc};

use danelaw_dnssec::{Code, Lookup, Name, Reason, Time, Type, Validator};
use danelaw_resolver::Resolver;
use danelaw_srv_tlsa::{Demand, Discovery, Endpoint, Lookups, Order, Plan, Policy, Target};
use danelaw_tls::{Authentication, Presented, Verifier};
use futures_util::future::{join, join_all};
use rustls::{ClientConfig, pki_types::ServerName};
use tokio::{net::TcpStream, sync::Semaphore, time::Instant};
use tracing::{Instrument, debug_span};

use crate::{
    Builder, ByteStream, Destination, Security,
    connect::{shared_handshakes::SharedHandshakes, sockets::Sockets},
    pending_policy::PendingPolicy,
    source::{Answers, Source},
};

/// Connections that checks hold at once. With the resolver's sockets, this stays under the usual limit of 1,024 files.
const MAX_CHECK_CONNECTIONS: usize = 256;
/// So that a TTL of 0 still allows the connection that it was looked up for.
const JUDGING_GRACE: u32 = 60;

/// Resolves, plans, checks and connects. Clones share one cache. Its connections are TCP sockets, unless it was made by
/// [`over`](Self::over).
pub struct Client<S = TcpStream> {
    pub(crate) sockets: Sockets<S>,
    pub(crate) settings: Arc<Builder>,
    pub(crate) source: Source,
    pub(crate) check_connections: Arc<Semaphore>,
    pub(crate) shared_handshakes: Arc<SharedHandshakes>,
}

impl Client {
    /// A client that iterates from the root, and trusts the IANA keys and the system's CAs.
    pub fn new() -> Self {
        Self::builder().build()
    }

    /// Settings to change.
    pub fn builder() -> Builder {
        Builder::default()
    }

    pub(crate) fn from_settings(mut settings: Builder) -> Self {
        settings.tls.audit &= !settings.policy.require_dane && !settings.policy.require_authentication;
        settings.allow_cleartext &= !settings.policy.require_authentication;
        let source = settings
            .source
            .take()
            .unwrap_or_else(|| Source::Live(Resolver::builder().clock(settings.tls.clock).build()));
        Self {
            sockets: settings.sockets.clone(),
            settings: Arc::new(settings),
            source,
            check_connections: Arc::new(Semaphore::new(MAX_CHECK_CONNECTIONS)),
            shared_handshakes: Arc::default(),
        }
    }
}

impl<S: ByteStream> Client<S> {
    /// A client with the same settings and cache, whose connections run over the streams that `open` makes.
    ///
    /// DNS queries are not affected: see [`Builder::forwarders_over`] and
    /// [`Streams`](crate::resolver::transport::Streams).
    pub fn over<T: ByteStream, F>(&self, open: impl Fn(Destination) -> F + Send + Sync + 'static) -> Client<T>
    where
        F: Future<Output = io::Result<T>> + Send + 'static,
    {
        let Self { settings, source, check_connections, .. } = self.clone();
        Client {
            sockets: Sockets::custom(open),
            settings,
            source,
            check_connections,
            shared_handshakes: Arc::default(),
        }
    }

    /// One validated lookup.
    pub async fn resolve(&self, name: &Name, rtype: Type) -> Lookup {
        self.answers(self.deadline()).lookup(name.clone(), rtype).await
    }

    /// Where to connect, and what to demand there. It connects to nothing but the host of an MTA-STS policy.
    pub async fn plan(&self, target: &Target) -> Plan {
        let deadline = self.deadline();
        let policy = self.recorded_policy(target).unwrap_or_else(|| self.look_for_policy(target, deadline));
        let both = join(self.plan_under(target, &policy, deadline), policy.get());
        let (plan, policy) = both.instrument(debug_span!("plan", %target)).await;
        plan.with_domain_policy(policy)
    }

    pub(crate) async fn plan_under(&self, target: &Target, policy: &PendingPolicy<'_>, deadline: Instant) -> Plan {
        let answers = self.answers(deadline);
        let discovery = Discovery::run(target, &answers, self.policy(), &Order::Random).await;
        let lookups = discovery.candidates().iter().map(|it| discovery.endpoint_under(it, &answers, policy.get()));
        let endpoints = join_all(lookups).await;
        discovery.into_plan(endpoints)
    }

    /// A rustls config and server name for one endpoint of `target`'s plan, or the reason that it must be skipped.
    ///
    /// The config refuses handshakes once the plan has expired, though its first may come up to a minute after the
    /// lookups, whatever their TTL. Unless the endpoint's action is
    /// [`Unauthenticated`](crate::Action::Unauthenticated) and it does not [require TLS](Endpoint::tls_required),
    /// never go on without it. Audit mode does not apply here, as it could report nothing: use
    /// [`verifier`](Self::verifier) for that.
    pub fn tls_config(
        &self,
        _target: &Target,
        endpoint: &Endpoint,
    ) -> Result<(ClientConfig, ServerName<'static>), Reason> {
        self.settings.tls.config(&self.verifier(demand_of(endpoint)?.clone())?.audit(false), endpoint)
    }

    /// Judges what a server presented to another TLS library. That library must have checked the handshake's
    /// signature, and nothing may be sent before this succeeds.
    ///
    /// It fails for an endpoint that must be skipped, and once the plan has expired and is over a minute old. Audit mode
    /// does not apply.
    pub fn judge(&self, endpoint: &Endpoint, presented: &Presented) -> Result<Security, Reason> {
        let (demand, now) = (demand_of(endpoint)?, self.now());
        if now >= demand.expires().max(demand.made().plus(JUDGING_GRACE)) {
            return Err(Reason::new(Code::PlanExpired, format_args!("the plan expired at {}", demand.expires())));
        }
        Ok(match self.verifier(demand.clone())?.judge(presented, now).result? {
            Authentication::Dane(_) => Security::Dane,
            Authentication::Pkix => Security::Pkix,
            _ => Security::Unauthenticated,
        })
    }

    /// A verifier for `demand`, with this client's roots, provider and clock. If the demand may need the roots, and
    /// they have not been read yet, this reads them.
    pub fn verifier(&self, demand: Demand) -> Result<Verifier, Reason> {
        self.settings.tls.verifier(demand)
    }

    /// The resolver; `None` if DNS comes from a recording.
    pub fn resolver(&self) -> Option<&Resolver> {
        match &self.source {
            Source::Live(resolver) => Some(resolver),
            #[cfg(feature = "capture")]
            Source::Recorded(..) => None,
        }
    }

    /// The policy in force.
    pub fn policy(&self) -> &Policy {
        &self.settings.policy
    }

    /// The anchors, algorithms and limits in force.
    pub fn validator(&self) -> Validator {
        self.source.validator()
    }

    /// The time by this client's clock.
    pub fn now(&self) -> Time {
        self.settings.tls.clock.now()
    }

    pub(crate) fn deadline(&self) -> Instant {
        Instant::now() + self.settings.timeout
    }

    pub(crate) fn answers(&self, deadline: Instant) -> Answers {
        self.source.until(deadline, self.settings.tls.clock)
    }
}

impl<S> Clone for Client<S> {
    fn clone(&self) -> Self {
        Self {
            sockets: self.sockets.clone(),
            settings: self.settings.clone(),
            source: self.source.clone(),
            check_connections: self.check_connections.clone(),
            shared_handshakes: self.shared_handshakes.clone(),
        }
    }
}

impl<S> fmt::Debug for Client<S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Client").field("settings", &self.settings).field("source", &self.source).finish_non_exhaustive()
    }
}

impl Default for Client {
    fn default() -> Self {
        Self::new()
    }
}

pub(crate) fn demand_of(endpoint: &Endpoint) -> Result<&Demand, Reason> {
    endpoint.demand().ok_or_else(|| {
        endpoint.reason().cloned().unwrap_or_else(|| Reason::new(Code::NotTried, "the endpoint is skipped"))
    })
}
