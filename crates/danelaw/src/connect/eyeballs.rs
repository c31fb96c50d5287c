//! Opening a socket to whichever of a host's addresses answers first (RFC 8305).

use std::{
    collections::VecDeque,
    net::{IpAddr, SocketAddr},
    time::Duration,
};

use danelaw_dnssec::Name;
use futures_util::{FutureExt, StreamExt, stream::FuturesUnordered};
use tokio::time::{Instant, timeout};

use crate::{Attempt, ByteStream, connect::sockets::Sockets};

/// RFC 8305 5.
const ATTEMPT_DELAY: Duration = Duration::from_millis(250);

/// The addresses of one endpoint that have not been ruled out.
pub(crate) struct Addresses {
    remaining: VecDeque<IpAddr>,
    host: Name,
    port: u16,
}

impl Addresses {
    /// RFC 8305 4: the families take turns, IPv6 first.
    pub(crate) fn new(host: &Name, addresses: &[IpAddr], port: u16) -> Self {
        let (v6, v4): (Vec<IpAddr>, Vec<IpAddr>) = addresses.iter().partition(|address| address.is_ipv6());
        let turns = (0..v6.len().max(v4.len())).flat_map(|index| v6.get(index).into_iter().chain(v4.get(index)));
        Self { remaining: turns.copied().collect(), host: host.clone(), port }
    }

    pub(crate) fn left(&self) -> usize {
        self.remaining.len()
    }

    /// The next socket to open. Addresses that fail go to `failures`; those that were only slower stay for next time.
    pub(crate) async fn race<S: ByteStream>(
        &mut self,
        sockets: &Sockets<S>,
        deadline: Instant,
        failures: &mut Vec<Attempt>,
    ) -> Option<(IpAddr, S)> {
        let mut waiting = self.remaining.clone();
        let mut running = FuturesUnordered::new();
        loop {
            running.extend(waiting.pop_front().map(|address| {
                sockets
                    .open(&self.host, SocketAddr::new(address, self.port), deadline)
                    .map(move |result| (address, result))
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
