//! Opening one TCP connection, by the host's sockets or the application's.

use std::{
    fmt,
    io::{self, ErrorKind},
    net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket},
    sync::Arc,
};

use danelaw_dnssec::{Code, Reason};
use futures_util::future::BoxFuture;
use tokio::{
    net::TcpStream,
    time::{Instant, timeout_at},
};

type Open = dyn Fn(SocketAddr) -> BoxFuture<'static, io::Result<TcpStream>> + Send + Sync;

#[derive(Clone, Default)]
pub(crate) struct Sockets {
    pub(crate) custom: Option<Arc<Open>>,
}

impl Sockets {
    pub(crate) async fn open(&self, address: SocketAddr, deadline: Instant) -> Result<TcpStream, Reason> {
        let opening =
            self.custom.as_ref().map_or_else(|| Box::pin(TcpStream::connect(address)) as _, |open| open(address));
        match timeout_at(deadline, opening).await {
            Ok(Ok(socket)) => {
                // Only speed depends on it.
                socket.set_nodelay(true).ok();
                Ok(socket)
            }
            Ok(Err(error)) if self.may_be_routing(error.kind()) && lacks_route(address) => {
                let family = if address.is_ipv4() { "IPv4" } else { "IPv6" };
                Err(Reason::new(Code::NoRoute, format_args!("not tried: this host has no {family} route there")))
            }
            Ok(Err(error)) => Err(Reason::new(Code::ConnectionFailed, format_args!("cannot connect: {error}"))),
            Err(_) => Err(Reason::new(Code::Timeout, "timed out waiting to connect")),
        }
    }

    /// The application's sockets may go through a proxy, and then need no route to the address itself.
    fn may_be_routing(&self, error: ErrorKind) -> bool {
        match self.custom {
            Some(_) => error == ErrorKind::NetworkUnreachable,
            None => error != ErrorKind::ConnectionRefused,
        }
    }
}

impl fmt::Debug for Sockets {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Sockets").field("is_custom", &self.custom.is_some()).finish()
    }
}

/// Connecting a UDP socket consults the routing table and sends nothing.
fn lacks_route(address: SocketAddr) -> bool {
    let any: IpAddr = if address.is_ipv4() { Ipv4Addr::UNSPECIFIED.into() } else { Ipv6Addr::UNSPECIFIED.into() };
    let is_routing =
        |kind| matches!(kind, ErrorKind::NetworkUnreachable | ErrorKind::HostUnreachable | ErrorKind::AddrNotAvailable);
    match UdpSocket::bind((any, 0)) {
        Ok(socket) => socket.connect(address).is_err_and(|error| is_routing(error.kind())),
        // A host without IPv6 at all.
        Err(_) => address.is_ipv6() && UdpSocket::bind((Ipv4Addr::UNSPECIFIED, 0)).is_ok(),
    }
}
