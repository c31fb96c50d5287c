//! A resolver's settings.

use std::{net::IpAddr, sync::Arc, time::Duration};

use danelaw_dnssec::Validator;

use crate::{
    cache::Cache,
    clock::Clock,
    forward::{Forwarder, Forwarding},
    iterate::{AddressGuard, Iteration},
    lookup::{Fallback, Routes},
    resolver::{AnchorTracker, Resolver},
    servers::Servers,
    transport::{Network, Transport},
};

impl Resolver {
    /// A resolver that iterates from the root and trusts the IANA keys.
    pub fn new() -> Self {
        Self::builder().build()
    }

    /// Settings to change.
    pub fn builder() -> Builder {
        Builder::default()
    }
}

impl Default for Resolver {
    fn default() -> Self {
        Self::new()
    }
}

/// Settings for a [`Resolver`].
///
/// By default it iterates from the built-in root servers. If none answers, and no hints, forwarder or transport was
/// given, it fetches through the system's resolvers.
#[derive(Clone, Debug)]
#[must_use]
pub struct Builder {
    validator: Validator,
    clock: Clock,
    transport: Arc<dyn Transport>,
    root_hints: Option<Vec<IpAddr>>,
    forwarders: Vec<Forwarder>,
    /// `None` stands for the system's resolvers, which are only read when they are needed.
    fallback: Option<Vec<Forwarder>>,
    guard: AddressGuard,
    timeout: Duration,
    cache_size: usize,
    pub(crate) tracker: Option<Arc<dyn AnchorTracker>>,
}

impl Default for Builder {
    fn default() -> Self {
        Self {
            validator: Validator::default(),
            clock: Clock::system(),
            transport: Arc::new(Network::default()),
            root_hints: None,
            forwarders: Vec::new(),
            fallback: None,
            guard: AddressGuard { ipv4: true, ipv6: true, allow_local: false },
            timeout: Duration::from_secs(20),
            cache_size: 64 << 20,
            tracker: None,
        }
    }
}

impl Builder {
    /// The anchors, algorithms and limits to validate with.
    pub fn validator(self, validator: Validator) -> Self {
        Self { validator, ..self }
    }

    /// The clock to judge by.
    pub fn clock(self, clock: Clock) -> Self {
        Self { clock, ..self }
    }

    /// Carries all queries over this channel instead of the host's sockets.
    pub fn transport(self, transport: impl Transport) -> Self {
        Self { transport: Arc::new(transport), ..self.without_system_fallback() }
    }

    /// Root servers in place of the built-in ones.
    pub fn root_hints(self, addresses: impl IntoIterator<Item = IpAddr>) -> Self {
        Self { root_hints: Some(addresses.into_iter().collect()), ..self.without_system_fallback() }
    }

    /// Fetches through this resolver, and any others added, instead of iterating.
    pub fn forwarder(mut self, forwarder: Forwarder) -> Self {
        self.forwarders.push(forwarder);
        self
    }

    /// The resolvers to fetch through when no root server answers. Without any, there is no fallback.
    pub fn fallback(self, forwarders: impl IntoIterator<Item = Forwarder>) -> Self {
        Self { fallback: Some(forwarders.into_iter().collect()), ..self }
    }

    /// Lets iteration ask name servers on loopback and private addresses. Off by default, since any zone could
    /// otherwise aim queries at your network.
    pub fn allow_local(self, allow_local: bool) -> Self {
        Self { guard: AddressGuard { allow_local, ..self.guard }, ..self }
    }

    /// Iterates over IPv4 alone.
    pub fn ipv4_only(self) -> Self {
        Self { guard: AddressGuard { ipv4: true, ipv6: false, ..self.guard }, ..self }
    }

    /// Iterates over IPv6 alone.
    pub fn ipv6_only(self) -> Self {
        Self { guard: AddressGuard { ipv4: false, ipv6: true, ..self.guard }, ..self }
    }

    /// The deadline for one lookup: 20 seconds by default. [`Resolver::with_deadline`] overrides it, and so does the
    /// timeout of a `danelaw::Client`.
    pub fn timeout(self, timeout: Duration) -> Self {
        Self { timeout, ..self }
    }

    /// The most that the cache holds, in bytes: 64 MiB by default.
    pub fn cache_size(self, cache_size: usize) -> Self {
        Self { cache_size, ..self }
    }

    /// The resolver. This does no I/O and needs no runtime.
    pub fn build(self) -> Resolver {
        let clock = self.clock;
        let (servers, cache) = (Arc::new(Servers::new(self.transport, clock)), Arc::new(Cache::new(self.cache_size)));
        let routes = Routes {
            iteration: Iteration::new(servers.clone(), cache.clone(), clock, self.guard, self.root_hints.as_deref()),
            forwarding: Forwarding::new(servers.clone(), cache.clone(), clock),
            forwarders: tokio::sync::watch::Sender::new(self.forwarders.into()),
            fallback: Fallback::new(self.fallback),
            servers,
            cache,
            clock,
        };
        Resolver::from_parts(routes, self.validator, self.tracker, self.timeout)
    }

    fn without_system_fallback(self) -> Self {
        Self { fallback: self.fallback.or(Some(Vec::new())), ..self }
    }
}
