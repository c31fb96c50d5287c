//! The host's own sockets.

use std::{io, net::SocketAddr};

use socket2::{Domain, Socket, Type};
use tokio::net::{TcpStream, UdpSocket};

use super::{Exchanging, Protocol, Query, Transport};

/// Room for a server that ignores the buffer size in the query.
const RECEIVE_BUFFER: usize = 4_096;

/// UDP and TCP. Each query leaves from a new port, which the system picks at random (RFC 5452 9.2).
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Network {}

impl Transport for Network {
    fn exchange<'a>(&'a self, server: SocketAddr, protocol: Protocol, query: &'a Query) -> Exchanging<'a> {
        match protocol {
            Protocol::Udp => Box::pin(over_udp(server, query)),
            Protocol::Tcp => Box::pin(async move { query.exchange_over(&mut TcpStream::connect(server).await?).await }),
        }
    }
}

async fn over_udp(server: SocketAddr, query: &Query) -> io::Result<Vec<u8>> {
    // Connecting binds the port, and makes the system drop datagrams from any other address or port.
    let socket = nonblocking_socket(server)?;
    socket.connect(&server.into())?;
    socket.send(query.wire())?;
    let socket = UdpSocket::from_std(socket.into())?;
    loop {
        let reply = receive(&socket).await?;
        if query.is_answered_by(&reply) {
            return Ok(reply);
        }
    }
}

/// The buffer lives only while a datagram is read, not while thousands of queries wait.
async fn receive(socket: &UdpSocket) -> io::Result<Vec<u8>> {
    use tokio::io::Interest;
    let read = || {
        let mut buffer = [0; RECEIVE_BUFFER];
        let length = io::Read::read(&mut &*socket2::SockRef::from(socket), &mut buffer)?;
        Ok(buffer.get(..length).unwrap_or_default().to_vec())
    };
    socket.async_io(Interest::READABLE | Interest::ERROR, read).await
}

#[cfg(target_os = "linux")]
fn nonblocking_socket(server: SocketAddr) -> io::Result<Socket> {
    Socket::new(Domain::for_address(server), Type::DGRAM.nonblocking(), None)
}

#[cfg(not(target_os = "linux"))]
fn nonblocking_socket(server: SocketAddr) -> io::Result<Socket> {
    let socket = Socket::new(Domain::for_address(server), Type::DGRAM, None)?;
    socket.set_nonblocking(true)?;
    Ok(socket)
}
