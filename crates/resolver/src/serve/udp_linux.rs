//! Many datagrams a call, and replies from the address that was asked.

use std::{
    io::{self, IoSlice, IoSliceMut},
    net::{IpAddr, Ipv4Addr, SocketAddr},
    os::fd::AsRawFd,
};

use nix::{
    libc::{in_addr, in_pktinfo, in6_addr, in6_pktinfo},
    sys::socket::{
        ControlMessage, ControlMessageOwned, MsgFlags, MultiHeaders, RecvMsg, SockaddrStorage, recvmmsg, sendmmsg,
        sendmsg, setsockopt, sockopt,
    },
};
use tokio::net::UdpSocket;

use super::{Buffer, Client};

pub(super) const BATCH: usize = 32;
/// Room for the control message with either family's packet information.
const CONTROL_SPACE: usize = 64;

/// Makes a wildcard socket tell which address each query was sent to.
pub(in crate::serve) fn note_destinations(socket: &UdpSocket) -> io::Result<()> {
    match socket.local_addr()?.ip() {
        ip if !ip.is_unspecified() => Ok(()),
        IpAddr::V4(_) => Ok(setsockopt(socket, sockopt::Ipv4PacketInfo, &true)?),
        IpAddr::V6(_) => Ok(setsockopt(socket, sockopt::Ipv6RecvPacketInfo, &true)?),
    }
}

/// The length and sender of each datagram, in the order of `buffers`.
pub(super) fn receive(
    socket: &UdpSocket,
    buffers: &mut [Buffer],
    is_wildcard: bool,
) -> io::Result<Vec<(usize, Option<Client>)>> {
    let mut headers = MultiHeaders::preallocate(buffers.len(), is_wildcard.then(|| vec![0; CONTROL_SPACE]));
    let mut slices: Vec<_> = buffers.iter_mut().map(|buffer| [IoSliceMut::new(buffer)]).collect();
    let datagrams = recvmmsg(socket.as_raw_fd(), &mut headers, &mut slices, MsgFlags::MSG_DONTWAIT, None)?;
    Ok(datagrams.map(|datagram| (datagram.bytes, client(&datagram))).collect())
}

fn client(datagram: &RecvMsg<'_, '_, SockaddrStorage>) -> Option<Client> {
    let sender = datagram.address?;
    let address: SocketAddr =
        sender.as_sockaddr_in().map(|v4| (*v4).into()).or_else(|| sender.as_sockaddr_in6().map(|v6| (*v6).into()))?;
    let asked = datagram.cmsgs().ok()?.find_map(|control| match control {
        ControlMessageOwned::Ipv4PacketInfo(info) => {
            Some(Ipv4Addr::from(info.ipi_spec_dst.s_addr.to_ne_bytes()).into())
        }
        ControlMessageOwned::Ipv6PacketInfo(info) => Some(IpAddr::from(info.ipi6_addr.s6_addr)),
        _ => None,
    });
    Some(Client { address, asked })
}

/// How many of `replies` went out without waiting.
pub(super) fn send_many(socket: &UdpSocket, replies: &[(Vec<u8>, Client)]) -> usize {
    let mut headers = MultiHeaders::preallocate(replies.len(), None);
    let slices: Vec<_> = replies.iter().map(|(reply, _)| [IoSlice::new(reply)]).collect();
    let clients: Vec<_> = replies.iter().map(|(_, client)| Some(SockaddrStorage::from(client.address))).collect();
    sendmmsg(socket.as_raw_fd(), &mut headers, &slices, clients, [], MsgFlags::MSG_DONTWAIT).map_or(0, Iterator::count)
}

pub(super) fn send(socket: &UdpSocket, reply: &[u8], client: Client) -> io::Result<usize> {
    let send = |control: &[ControlMessage<'_>]| {
        let address = SockaddrStorage::from(client.address);
        Ok(sendmsg(socket.as_raw_fd(), &[IoSlice::new(reply)], control, MsgFlags::MSG_DONTWAIT, Some(&address))?)
    };
    match client.asked {
        None => send(&[]),
        Some(IpAddr::V4(ip)) => {
            let source = in_addr { s_addr: u32::from_ne_bytes(ip.octets()) };
            send(&[ControlMessage::Ipv4PacketInfo(&in_pktinfo {
                ipi_ifindex: 0,
                ipi_spec_dst: source,
                ipi_addr: source,
            })])
        }
        Some(IpAddr::V6(ip)) => send(&[ControlMessage::Ipv6PacketInfo(&in6_pktinfo {
            ipi6_ifindex: 0,
            ipi6_addr: in6_addr { s6_addr: ip.octets() },
        })]),
    }
}
