//! Fetching through other resolvers, trusting nothing they say.

use std::{
    io,
    net::{IpAddr, SocketAddr, SocketAddrV6},
    sync::{Arc, Mutex, OnceLock},
};

use danelaw_dnssec::{Exchange, Question, Reason, Time};

use crate::{
    job::Job,
    lock,
    transport::{DNS_PORT, Transport},
    upstream::{Patience, Upstream},
};

/// How long the fallback is used before the root servers are tried again.
const FALLBACK_PERIOD: u32 = 300;

/// A recursive resolver to fetch through.
#[derive(Clone, Debug)]
pub struct Forwarder {
    pub(crate) address: SocketAddr,
    pub(crate) channel: Option<Arc<dyn Transport>>,
}

impl Forwarder {
    /// One that is asked over UDP and TCP.
    pub fn new(address: SocketAddr) -> Self {
        Self { address, channel: None }
    }

    /// One that is asked only over `channel`, a reliable transport such as TLS.
    pub fn over(address: SocketAddr, channel: impl Transport) -> Self {
        Self { address, channel: Some(Arc::new(channel)) }
    }

    /// The resolvers in `/etc/resolv.conf`.
    pub fn system() -> io::Result<Vec<Self>> {
        const PATH: &str = "/etc/resolv.conf";
        let text = std::fs::read(PATH).map_err(|error| io::Error::new(error.kind(), format!("{PATH}: {error}")))?;
        // A line that this parser does not know must not hide the name servers.
        let (config, _) = resolv_conf::Config::parse_with_errors(&text);
        let address = |server: &resolv_conf::ScopedIp| match server {
            resolv_conf::ScopedIp::V6(ip, Some(scope)) => {
                SocketAddrV6::new(*ip, DNS_PORT, 0, interface_index(scope)).into()
            }
            other => SocketAddr::new(IpAddr::from(other), DNS_PORT),
        };
        Ok(config.get_nameservers_or_local().iter().map(address).map(Self::new).collect())
    }
}

fn interface_index(scope: &str) -> u32 {
    let named = || std::fs::read_to_string(format!("/sys/class/net/{scope}/ifindex")).ok()?.trim().parse().ok();
    scope.parse().ok().or_else(named).unwrap_or(0)
}

/// The resolvers that stand in while no root server can be reached.
pub(crate) struct Fallback {
    forwarders: OnceLock<Vec<Forwarder>>,
    in_use_until: Mutex<Time>,
}

impl Fallback {
    pub(crate) fn new(forwarders: Option<Vec<Forwarder>>) -> Self {
        Self {
            forwarders: forwarders.map(OnceLock::from).unwrap_or_default(),
            in_use_until: Mutex::new(Time::from_unix(0)),
        }
    }

    pub(crate) fn may_exist(&self) -> bool {
        self.forwarders.get().is_none_or(|forwarders| !forwarders.is_empty())
    }

    pub(crate) fn forwarders(&self) -> &[Forwarder] {
        self.forwarders.get_or_init(|| Forwarder::system().unwrap_or_default())
    }

    pub(crate) fn is_in_use(&self, now: Time) -> bool {
        now < *lock(&self.in_use_until)
    }

    pub(crate) fn start_using(&self, now: Time) {
        *lock(&self.in_use_until) = now.plus(FALLBACK_PERIOD);
    }

    pub(crate) fn stop_using(&self) {
        *lock(&self.in_use_until) = Time::from_unix(0);
    }
}

impl Job<'_> {
    pub(crate) async fn forward(
        &self,
        forwarders: &[Forwarder],
        question: &Question,
        avoid: &[SocketAddr],
    ) -> Result<Exchange, Reason> {
        let servers: Vec<_> =
            forwarders.iter().filter(|forwarder| !avoid.contains(&forwarder.address)).cloned().collect();
        let upstream = Upstream { cut: None, servers: &servers, patience: Patience::Full, is_retry: !avoid.is_empty() };
        self.ask(upstream, question).await.map(|reply| reply.exchange)
    }
}
