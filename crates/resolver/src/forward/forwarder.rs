//! Another resolver to fetch through.

use std::{io, net::SocketAddr, sync::Arc};

use crate::{servers::NameServer, transport::Transport};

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

    /// The system's resolvers: those in `/etc/resolv.conf`, or on Windows those of the adapters that are up.
    ///
    /// Android and iOS keep them where only the application can look, so there this fails.
    pub fn system() -> io::Result<Vec<Self>> {
        Ok(super::system::resolvers()?.into_iter().map(Self::new).collect())
    }

    /// Whether asking it would reach a listener that is bound to `listener` on this host.
    pub(crate) fn is_at(&self, listener: SocketAddr) -> bool {
        let ip = self.0.address.ip();
        let is_own = || listener.ip().is_unspecified() && std::net::UdpSocket::bind((ip, 0)).is_ok();
        self.0.address.port() == listener.port() && (ip == listener.ip() || is_own())
    }
}
