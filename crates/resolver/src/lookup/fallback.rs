//! Whether the system's resolvers are in use, because no root server can be reached.

use std::{net::SocketAddr, sync::Mutex, time::Duration};

use tokio::time::Instant;

use crate::{forward::Forwarder, lock};

/// How long the fallback is used before the root servers are tried again. It doubles while they stay silent.
const FIRST_PERIOD: Duration = Duration::from_secs(30);
const LONGEST_PERIOD: Duration = Duration::from_secs(300);
/// How seldom a dead zone may make the resolver ask whether the root is there (RFC 9520 3.3).
const ROOT_CHECK_INTERVAL: Duration = Duration::from_secs(20);

pub(crate) struct Fallback {
    /// `None` stands for the system's resolvers, which are read anew each time, as the host may change networks.
    given: Mutex<Option<Vec<Forwarder>>>,
    period: Mutex<Option<Period>>,
    roots_answered: Mutex<Option<Instant>>,
    /// The resolver's own listeners, which the system may name as its resolvers.
    listeners: Mutex<Vec<SocketAddr>>,
}

struct Period {
    forwarders: Vec<Forwarder>,
    start: Instant,
    length: Duration,
}

impl Fallback {
    pub(crate) fn new(given: Option<Vec<Forwarder>>) -> Self {
        Self {
            given: given.into(),
            period: Mutex::default(),
            roots_answered: Mutex::default(),
            listeners: Mutex::default(),
        }
    }

    #[cfg(feature = "serve")]
    pub(crate) fn exclude(&self, listener: SocketAddr) {
        lock(&self.listeners).push(listener);
    }

    pub(crate) fn replace(&self, given: Vec<Forwarder>) {
        *lock(&self.given) = Some(given);
    }

    pub(super) fn may_exist(&self) -> bool {
        lock(&self.given).as_ref().is_none_or(|forwarders| !forwarders.is_empty())
    }

    /// The forwarders, while their period lasts.
    pub(super) fn in_use(&self) -> Option<Vec<Forwarder>> {
        lock(&self.period).as_ref().filter(|period| period.is_running()).map(|period| period.forwarders.clone())
    }

    pub(super) fn candidates(&self) -> Vec<Forwarder> {
        let mut forwarders = lock(&self.given).clone().unwrap_or_else(|| Forwarder::system().unwrap_or_default());
        forwarders.retain(|forwarder| !lock(&self.listeners).iter().any(|listener| forwarder.is_at(*listener)));
        forwarders
    }

    pub(super) fn begin(&self, forwarders: Vec<Forwarder>) {
        let mut period = lock(&self.period);
        let length = match &*period {
            Some(current) if current.is_running() => return,
            Some(last) => (2 * last.length).min(LONGEST_PERIOD),
            None => FIRST_PERIOD,
        };
        *period = Some(Period { forwarders, start: Instant::now(), length });
    }

    pub(super) fn note_roots_answer(&self) {
        *lock(&self.roots_answered) = Some(Instant::now());
    }

    pub(super) fn have_roots_just_answered(&self) -> bool {
        lock(&self.roots_answered).is_some_and(|at| at.elapsed() < ROOT_CHECK_INTERVAL)
    }

    pub(super) fn end(&self) {
        *lock(&self.period) = None;
    }
}

impl Period {
    fn is_running(&self) -> bool {
        self.start.elapsed() < self.length
    }
}
