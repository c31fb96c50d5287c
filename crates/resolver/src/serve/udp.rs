//! Queries over UDP, read and answered in batches where the system can.

use std::{io, net::SocketAddr, sync::Arc};

use tokio::{io::Interest, net::UdpSocket, task::JoinSet};

use super::{Service, answer::Handling};
use crate::transport::{EDNS_BUFFER, Protocol};

const BATCH: usize = 32;

type Buffer = [u8; EDNS_BUFFER as usize];

pub(super) async fn serve(socket: Arc<UdpSocket>, service: Service) -> io::Result<()> {
    let mut buffers: Vec<Buffer> = vec![[0; _]; BATCH];
    let mut lookups = JoinSet::new();
    let mut replies = Vec::with_capacity(BATCH);
    loop {
        // An error belongs to one datagram, or reports on an earlier reply.
        let Ok(received) = socket.async_io(Interest::READABLE, || system::receive(&socket, &mut buffers)).await else {
            continue;
        };
        let now = service.resolver.clock().now();
        for ((length, client), buffer) in received.into_iter().zip(&buffers) {
            let Some(client) = client else { continue };
            match service.handle(buffer.get(..length).unwrap_or_default(), Protocol::Udp, now) {
                Handling::Ignore => {}
                Handling::Reply(reply) => replies.push((reply, client)),
                Handling::Later(reply) => {
                    let socket = socket.clone();
                    lookups.spawn(async move { drop(socket.send_to(&reply.await, client).await) });
                }
            }
        }
        let sent = if replies.is_empty() { 0 } else { system::send(&socket, &replies) };
        for (reply, client) in replies.drain(..).skip(sent) {
            drop(socket.send_to(&reply, client).await);
        }
        while lookups.try_join_next().is_some() {}
    }
}

#[cfg(target_os = "linux")]
mod system {
    use std::{
        io::{IoSlice, IoSliceMut},
        os::fd::AsRawFd,
    };

    use nix::sys::socket::{MsgFlags, MultiHeaders, SockaddrStorage, recvmmsg, sendmmsg};

    use super::*;

    /// The length and sender of each datagram, in the order of `buffers`.
    pub(super) fn receive(socket: &UdpSocket, buffers: &mut [Buffer]) -> io::Result<Vec<(usize, Option<SocketAddr>)>> {
        let mut headers = MultiHeaders::<SockaddrStorage>::preallocate(buffers.len(), None);
        let mut slices: Vec<_> = buffers.iter_mut().map(|buffer| [IoSliceMut::new(buffer)]).collect();
        let datagrams = recvmmsg(socket.as_raw_fd(), &mut headers, &mut slices, MsgFlags::MSG_DONTWAIT, None)?;
        let sender = |it: SockaddrStorage| {
            it.as_sockaddr_in().map(|v4| (*v4).into()).or_else(|| it.as_sockaddr_in6().map(|v6| (*v6).into()))
        };
        Ok(datagrams.map(|datagram| (datagram.bytes, datagram.address.and_then(sender))).collect())
    }

    /// How many of `replies` went out without waiting.
    pub(super) fn send(socket: &UdpSocket, replies: &[(Vec<u8>, SocketAddr)]) -> usize {
        let mut headers = MultiHeaders::preallocate(replies.len(), None);
        let slices: Vec<_> = replies.iter().map(|(reply, _)| [IoSlice::new(reply)]).collect();
        let clients: Vec<_> = replies.iter().map(|(_, client)| Some(SockaddrStorage::from(*client))).collect();
        sendmmsg(socket.as_raw_fd(), &mut headers, &slices, clients, [], MsgFlags::MSG_DONTWAIT)
            .map_or(0, Iterator::count)
    }
}

#[cfg(not(target_os = "linux"))]
mod system {
    use super::*;

    pub(super) fn receive(socket: &UdpSocket, buffers: &mut [Buffer]) -> io::Result<Vec<(usize, Option<SocketAddr>)>> {
        buffers
            .iter_mut()
            .take(1)
            .map(|buffer| socket.try_recv_from(buffer).map(|(length, client)| (length, Some(client))))
            .collect()
    }

    pub(super) fn send(_: &UdpSocket, _: &[(Vec<u8>, SocketAddr)]) -> usize {
        0
    }
}
