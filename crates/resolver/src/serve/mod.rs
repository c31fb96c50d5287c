//! The resolver on a local port, for programs that cannot embed it.

mod admission;
mod answer;
mod local;
mod request;
mod tcp;
mod udp;

use std::{io, net::SocketAddr, sync::Arc};

use tokio::{
    net::{TcpListener, UdpSocket},
    task::JoinSet,
};

use self::answer::Service;
use crate::resolver::Resolver;

/// Holds a burst of some thousand queries while signatures are being checked.
const UDP_RECEIVE_BUFFER: usize = 2 << 20;

/// A validating DNS server on UDP and TCP. It answers whoever can reach its address.
#[derive(Debug)]
pub struct Server {
    udp: Arc<UdpSocket>,
    tcp: TcpListener,
    service: Service,
}

impl Server {
    /// Binds both protocols to `address`. With port 0, they get the same free port.
    pub async fn bind(resolver: Resolver, address: SocketAddr) -> io::Result<Self> {
        let mut tries_left = if address.port() == 0 { 16 } else { 1 };
        let (tcp, udp) = loop {
            let tcp = TcpListener::bind(address).await?;
            tries_left -= 1;
            match UdpSocket::bind(tcp.local_addr()?).await {
                Err(_) if tries_left > 0 => {}
                udp => break (tcp, udp?),
            }
        };
        let bound = udp.local_addr()?;
        if resolver.forwarders().iter().any(|forwarder| forwarder.is_at(bound)) {
            return Err(io::Error::new(io::ErrorKind::InvalidInput, "it is one of its own forwarders"));
        }
        resolver.routes().fallback.exclude(bound);
        udp::note_destinations(&udp)?;
        socket2::SockRef::from(&udp).set_recv_buffer_size(UDP_RECEIVE_BUFFER)?;
        Ok(Self { udp: Arc::new(udp), tcp, service: Service::new(resolver) })
    }

    /// The address that it listens on.
    pub fn local_addr(&self) -> io::Result<SocketAddr> {
        self.udp.local_addr()
    }

    /// Serves until the future is dropped, which ends all of its work. `threads` is how many the runtime has.
    pub async fn run(self, threads: usize) -> io::Result<()> {
        let mut tasks = JoinSet::new();
        for _ in 0..threads.max(1) {
            tasks.spawn(udp::serve(self.udp.clone(), self.service.clone()));
        }
        #[cfg(feature = "files")]
        tasks.spawn(keep_anchors_fresh(self.service.resolver.clone()));
        tasks.spawn(tcp::serve(self.tcp, self.service));
        tasks.join_next().await.map_or(Ok(()), |ended| ended.map_err(io::Error::other)?)
    }
}

/// An idle server makes no lookups, but must not miss a key change.
#[cfg(feature = "files")]
async fn keep_anchors_fresh(resolver: Resolver) -> io::Result<()> {
    loop {
        resolver.refresh_anchors_if_due(resolver.deadline()).await;
        tokio::time::sleep(std::time::Duration::from_secs(600)).await;
    }
}
