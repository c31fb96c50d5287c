//! One datagram a call. A wildcard socket replies from whichever address the system picks.

use std::io;

use socket2::SockRef;
use tokio::net::UdpSocket;

use super::{Buffer, Client};

pub(super) const BATCH: usize = 1;

pub(in crate::serve) fn note_destinations(_: &UdpSocket) -> io::Result<()> {
    Ok(())
}

pub(super) fn receive(socket: &UdpSocket, buffers: &mut [Buffer], _: bool) -> io::Result<Vec<(usize, Option<Client>)>> {
    let receive = |buffer: &mut Buffer| {
        socket.try_recv_from(buffer).map(|(length, address)| (length, Some(Client { address, asked: None })))
    };
    buffers.iter_mut().take(1).map(receive).collect()
}

pub(super) fn send_many(_: &UdpSocket, _: &[(Vec<u8>, Client)]) -> usize {
    0
}

pub(super) fn send(socket: &UdpSocket, reply: &[u8], Client { address, asked: _asked }: Client) -> io::Result<usize> {
    SockRef::from(socket).send_to(reply, &address.into())
}
