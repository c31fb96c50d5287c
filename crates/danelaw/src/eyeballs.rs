//! Opening a socket to whichever of a host's addresses answers first (RFC 8305).

use std::{
    collections::VecDeque,
    io::ErrorKind,
    net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket},
    time::Duration,
};

use danelaw_dnssec::{Code, Reason};
use futures_util::{FutureExt, StreamExt, stream::FuturesUnordered};
use tokio::{
    net::TcpStream,
    time::{Instant, timeout, timeout_at},
};

use crate::Attempt;

/// RFC 8305 5.
const ATTEMPT_DELAY: Duration = Duration::from_millis(250);

/// The addresses of one endpoint that have not been ruled out.
pub(crate) struct Addresses {
    remaining: VecDeque<IpAddr>,
    port: u16,
}

impl Addresses {
    /// RFC 8305 4: the families take turns, IPv6 first.
    pub(crate) fn new(addresses: &[IpAddr], port: u16) -> Self {
        let (v6, v4): (Vec<IpAddr>, Vec<IpAddr>) = addresses.iter().partition(|address| address.is_ipv6());
        let turns = (0..v6.len().max(v4.len())).flat_map(|index| v6.get(index).into_iter().chain(v4.get(index)));
        Self { remaining: turns.copied().collect(), port }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.remaining.is_empty()
    }

    /// The next socket to open. Addresses that fail go to `failures`; those that were only slower stay for next time.
    pub(crate) async fn race(&mut self, deadline: Instant, failures: &mut Vec<Attempt>) -> Option<(IpAddr, TcpStream)> {
        let mut waiting = self.remaining.clone();
        let mut running = FuturesUnordered::new();
        loop {
            running.extend(waiting.pop_front().map(|address| {
                open(SocketAddr::new(address, self.port), deadline).map(move |result| (address, result))
            }));
            let Ok(finished) = timeout(ATTEMPT_DELAY, running.next()).await else { continue };
            let (address, result) = finished?;
            self.remaining.retain(|remaining| *remaining != address);
            match result {
                Ok(socket) => return Some((address, socket)),
                Err(reason) => failures.push(Attempt::failed(address, reason)),
            }
        }
    }
}

pub(crate) async fn open(address: SocketAddr, deadline: Instant) -> Result<TcpStream, Reason> {
    match timeout_at(deadline, TcpStream::connect(address)).await {
        Ok(Ok(socket)) => {
            // Only speed depends on it.
            socket.set_nodelay(true).ok();
            Ok(socket)
        }
        Ok(Err(error)) if error.kind() != ErrorKind::ConnectionRefused && lacks_route(address) => {
            let family = if address.is_ipv4() { "IPv4" } else { "IPv6" };
            Err(Reason::new(Code::NoRoute, format_args!("not tried: this host has no {family} route there")))
        }
        Ok(Err(error)) => Err(Reason::new(Code::ConnectionFailed, format_args!("cannot connect: {error}"))),
        Err(_) => Err(Reason::new(Code::Timeout, "timed out waiting to connect")),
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
