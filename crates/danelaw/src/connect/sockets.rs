//! Opening one connection, by the host's sockets or the application's streams.

use std::{
    any::Any,
    fmt,
    io::{self, ErrorKind},
    net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket},
    sync::Arc,
};

use danelaw_dnssec::{Code, Name, Reason};
use danelaw_resolver::transport::ByteStream;
use futures_util::future::BoxFuture;
use tokio::{
    net::TcpStream,
    time::{Instant, timeout_at},
};

/// Where a stream should lead. A proxy can be given the address, or the host and port.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Destination {
    /// The host, as the target or its SRV or MX record names it.
    pub host: Name,
    /// One of the host's addresses, with the port.
    pub address: SocketAddr,
}

type Open<S> = dyn Fn(Destination) -> BoxFuture<'static, io::Result<S>> + Send + Sync;

pub(crate) struct Sockets<S> {
    open: Arc<Open<S>>,
    is_custom: bool,
}

impl<S: ByteStream> Sockets<S> {
    pub(crate) fn custom<F>(open: impl Fn(Destination) -> F + Send + Sync + 'static) -> Self
    where
        F: Future<Output = io::Result<S>> + Send + 'static,
    {
        Self { open: Arc::new(move |destination| Box::pin(open(destination))), is_custom: true }
    }

    pub(crate) async fn open(&self, host: &Name, address: SocketAddr, deadline: Instant) -> Result<S, Reason> {
        match timeout_at(deadline, (self.open)(Destination { host: host.clone(), address })).await {
            Ok(Ok(socket)) => {
                if let Some(socket) = as_tcp(&socket) {
                    // Only speed depends on it.
                    socket.set_nodelay(true).ok();
                }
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
        if self.is_custom { error == ErrorKind::NetworkUnreachable } else { error != ErrorKind::ConnectionRefused }
    }
}

impl Default for Sockets<TcpStream> {
    fn default() -> Self {
        Self { is_custom: false, ..Self::custom(|destination| TcpStream::connect(destination.address)) }
    }
}

impl<S> Clone for Sockets<S> {
    fn clone(&self) -> Self {
        Self { open: self.open.clone(), is_custom: self.is_custom }
    }
}

impl<S> fmt::Debug for Sockets<S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Sockets").field("is_custom", &self.is_custom).finish()
    }
}

pub(crate) fn as_tcp(stream: &impl ByteStream) -> Option<&TcpStream> {
    <dyn Any>::downcast_ref(stream)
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
