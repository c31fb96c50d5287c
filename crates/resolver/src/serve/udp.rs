//! Queries over UDP, read and answered in batches where the system can.

#[cfg_attr(target_os = "linux", path = "udp_linux.rs")]
#[cfg_attr(not(target_os = "linux"), path = "udp_portable.rs")]
mod system;

use std::{
    io,
    net::{IpAddr, SocketAddr},
    sync::Arc,
};

use tokio::{io::Interest, net::UdpSocket, task::JoinSet};

pub(super) use self::system::note_destinations;
use super::{Service, answer::Handling};
use crate::transport::{EDNS_BUFFER, Protocol};

const BATCH: usize = 32;

type Buffer = [u8; EDNS_BUFFER as usize];

#[derive(Clone, Copy)]
struct Client {
    address: SocketAddr,
    /// On a wildcard socket, the address that the client asked, from which it expects the reply.
    asked: Option<IpAddr>,
}

pub(super) async fn serve(socket: Arc<UdpSocket>, service: Service) -> io::Result<()> {
    let is_wildcard = socket.local_addr()?.ip().is_unspecified();
    let mut buffers: Vec<Buffer> = vec![[0; _]; BATCH];
    let mut lookups = JoinSet::new();
    let mut replies = Vec::with_capacity(BATCH);
    loop {
        let receive = || system::receive(&socket, &mut buffers, is_wildcard);
        // An error belongs to one datagram, or reports on an earlier reply.
        let Ok(received) = socket.async_io(Interest::READABLE, receive).await else { continue };
        let now = service.resolver.clock().now();
        for ((length, client), buffer) in received.into_iter().zip(&buffers) {
            let Some(client) = client else { continue };
            match service.handle(buffer.get(..length).unwrap_or_default(), Protocol::Udp, now) {
                Handling::Ignore => {}
                Handling::Reply(reply) => replies.push((reply, client)),
                Handling::Later(reply) => {
                    let socket = socket.clone();
                    lookups.spawn(async move { send(&socket, &reply.await, client).await });
                }
            }
        }
        let sent = if replies.is_empty() || is_wildcard { 0 } else { system::send_many(&socket, &replies) };
        for (reply, client) in replies.drain(..).skip(sent) {
            send(&socket, &reply, client).await;
        }
        while lookups.try_join_next().is_some() {}
    }
}

/// A reply that cannot be sent is lost like any datagram, and the client asks again.
async fn send(socket: &UdpSocket, reply: &[u8], client: Client) {
    socket.async_io(Interest::WRITABLE, || system::send(socket, reply, client)).await.ok();
}
