//! Another resolver to fetch through.

use std::{
    io,
    net::{IpAddr, SocketAddr, SocketAddrV6},
    sync::Arc,
};

use crate::{
    servers::NameServer,
    transport::{DNS_PORT, Transport},
};

/// A recursive resolver to fetch through.
#[derive(Clone, Debug)]
pub struct Forwarder(pub(crate) NameServer);

impl Forwarder {
    /// One that is asked over UDP and TCP.
    pub fn new(address: SocketAddr) -> Self {
        Self(NameServer { address, channel: None })
    }

    /// One that is asked only over `channel`, a reliable transport such as TLS.
    pub fn over(address: SocketAddr, channel: impl Transport) -> Self {
        Self(NameServer { address, channel: Some(Arc::new(channel)) })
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

    /// Whether asking it would reach a listener that is bound to `listener` on this host.
    pub(crate) fn is_at(&self, listener: SocketAddr) -> bool {
        let ip = self.0.address.ip();
        let is_own = || listener.ip().is_unspecified() && std::net::UdpSocket::bind((ip, 0)).is_ok();
        self.0.address.port() == listener.port() && (ip == listener.ip() || is_own())
    }
}

fn interface_index(scope: &str) -> u32 {
    let named = || std::fs::read_to_string(format!("/sys/class/net/{scope}/ifindex")).ok()?.trim().parse().ok();
    scope.parse().ok().or_else(named).unwrap_or(0)
}
