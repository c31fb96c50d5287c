//! Queries over UDP, read and answered in batches where the system can.

#[cfg_attr(target_os = "linux", path = "udp_linux.rs")]
#[cfg_attr(not(target_os = "linux"), path = "udp_portable.rs")]
mod system;

use std::{
    future::pending,
    io, iter,
    net::{IpAddr, SocketAddr},
    pin::pin,
    sync::Arc,
};

use futures_util::future::{Either, select};
use tokio::{
    io::Interest,
    net::UdpSocket,
    task::{JoinSet, coop::consume_budget, yield_now},
};

pub(super) use self::system::note_destinations;
use super::answer::{Handling, Service};
use crate::transport::{EDNS_BUFFER, Protocol};

const SMALLEST_BATCH: usize = 4;

type Buffer = [u8; EDNS_BUFFER as usize];

#[derive(Clone, Copy)]
struct Client {
    address: SocketAddr,
    /// On a wildcard socket, the address that the client asked, from which it expects the reply.
    asked: Option<IpAddr>,
}

pub(super) async fn serve(socket: Arc<UdpSocket>, service: Service) -> io::Result<()> {
    let is_wildcard = socket.local_addr()?.ip().is_unspecified();
    let mut buffers: Vec<Buffer> = vec![[0; _]; system::BATCH];
    let mut lookups = JoinSet::new();
    let mut replies = Vec::new();
    let mut batch = system::BATCH;
    loop {
        replies.extend(finished_or_readable(&mut lookups, &socket).await.flatten());
        replies.extend(iter::from_fn(|| lookups.try_join_next()).flatten().flatten());
        let received = receive(&socket, buffers.get_mut(..batch).unwrap_or_default(), is_wildcard);
        // Each place in a batch must be set up for the call, so under a light load a small one is cheaper.
        batch = (2 * received.len()).max(SMALLEST_BATCH).min(buffers.len());
        let under_way = lookups.len();
        let now = service.resolver.clock().now();
        for ((length, client), buffer) in received.into_iter().zip(&buffers) {
            let Some(client) = client else { continue };
            let query = buffer.get(..length).unwrap_or_default();
            let Handling { reply, later } = service.handle(query, Protocol::Udp, client.address.ip(), now);
            replies.extend(reply.map(|reply| (reply, client)));
            if let Some(task) = later {
                lookups.spawn(async move { Some((task.run().await?, client)) });
            }
        }
        let sent = if replies.is_empty() || is_wildcard { 0 } else { system::send_many(&socket, &replies) };
        for (reply, client) in replies.drain(..).skip(sent) {
            send(&socket, &reply, client).await;
        }
        // New lookups get their turn before more are taken on.
        if lookups.len() > under_way { yield_now().await } else { consume_budget().await }
    }
}

async fn finished_or_readable<T: 'static>(lookups: &mut JoinSet<T>, socket: &UdpSocket) -> Option<T> {
    let finished = async { if lookups.is_empty() { pending().await } else { lookups.join_next().await?.ok() } };
    match select(pin!(finished), pin!(socket.readable())).await {
        Either::Left((reply, _)) => reply,
        Either::Right(_) => None,
    }
}

fn receive(socket: &UdpSocket, buffers: &mut [Buffer], is_wildcard: bool) -> Vec<(usize, Option<Client>)> {
    let mut received = Vec::new();
    let read = || {
        received = system::receive(socket, buffers, is_wildcard)?;
        // A short batch has emptied the queue, which saves the call that would find it empty.
        if received.len() < buffers.len() { Err(io::ErrorKind::WouldBlock.into()) } else { Ok(()) }
    };
    // An error belongs to one datagram, or reports on an earlier reply.
    socket.try_io(Interest::READABLE, read).ok();
    received
}

/// A reply that cannot be sent is lost like any datagram, and the client asks again.
async fn send(socket: &UdpSocket, reply: &[u8], client: Client) {
    socket.async_io(Interest::WRITABLE, || system::send(socket, reply, client)).await.ok();
}
