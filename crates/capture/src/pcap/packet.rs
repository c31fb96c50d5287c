//! From IP packets to DNS responses.

use std::{
    collections::HashSet,
    net::{IpAddr, SocketAddr},
};

use danelaw_dnssec::{
    Question,
    wire::{Message, flag},
};
use etherparse::{
    IpNumber, LaxSlicedPacket, NetSlice, SlicedPacket, TcpSlice, TransportSlice, UdpSlice, defrag::IpDefragPool,
};

use super::tcp::Streams;
use crate::{Error, responses::Responses};

const DNS_PORT: u16 = 53;
/// A datagram is given up on once this many later fragments have passed. Each may hold 64 KiB.
const FRAGMENT_WINDOW: u64 = 128;

#[derive(Default)]
pub(super) struct Sieve {
    fragments: IpDefragPool<u64>,
    fragment_count: u64,
    streams: Streams,
    /// Ports besides 53 that were seen to answer over UDP, and so may over TCP.
    dns_ports: HashSet<u16>,
}

/// What a packet was.
pub(super) enum Sifted {
    /// It completed a DNS response.
    Response,
    /// It came from a name server, but is cut short or malformed.
    Unreadable(Option<Question>),
    Other,
}

impl Sieve {
    /// Whether some response over TCP never got its end.
    pub(super) fn has_unfinished_stream(&self) -> bool {
        self.streams.has_unfinished()
    }

    pub(super) fn packet(&mut self, bytes: &[u8], responses: &mut Responses) -> Result<Sifted, Error> {
        let Ok(packet) = SlicedPacket::from_ip(bytes) else { return Ok(damaged(bytes)) };
        let (hosts, payload) = match &packet.net {
            Some(NetSlice::Ipv4(ip)) => {
                ((ip.header().source_addr().into(), ip.header().destination_addr().into()), ip.payload())
            }
            Some(NetSlice::Ipv6(ip)) => {
                ((ip.header().source_addr().into(), ip.header().destination_addr().into()), ip.payload())
            }
            _ => return Ok(Sifted::Other),
        };
        if !payload.fragmented {
            return self.segment(hosts, payload.ip_number, payload.payload, responses);
        }
        self.fragment_count += 1;
        let count = self.fragment_count;
        if count.is_multiple_of(FRAGMENT_WINDOW) {
            self.fragments.retain(|last| last + FRAGMENT_WINDOW > count);
        }
        let Ok(Some(whole)) = self.fragments.process_sliced_packet(&packet, count, ()) else {
            return Ok(Sifted::Other);
        };
        self.segment(hosts, whole.ip_number, &whole.payload, responses)
    }

    fn segment(
        &mut self,
        (from, to): (IpAddr, IpAddr),
        protocol: IpNumber,
        bytes: &[u8],
        responses: &mut Responses,
    ) -> Result<Sifted, Error> {
        let mut sifted = Sifted::Other;
        if protocol == IpNumber::UDP
            && let Ok(udp) = UdpSlice::from_slice(bytes)
        {
            let is_marked_as_response = udp.payload().get(2).is_some_and(|flags| flags & 0x80 != 0);
            if responses.add(udp.payload())? {
                self.dns_ports.insert(udp.source_port());
                sifted = Sifted::Response;
            } else if udp.source_port() == DNS_PORT && is_marked_as_response {
                sifted = Sifted::Unreadable(question_in(udp.payload()));
            }
        }
        if protocol == IpNumber::TCP
            && let Ok(tcp) = TcpSlice::from_slice(bytes)
            && (tcp.source_port() == DNS_PORT || self.dns_ports.contains(&tcp.source_port()))
        {
            let flow = (SocketAddr::new(from, tcp.source_port()), SocketAddr::new(to, tcp.destination_port()));
            for message in self.streams.segment(flow, &tcp) {
                sifted =
                    if responses.add(&message)? { Sifted::Response } else { Sifted::Unreadable(question_in(&message)) };
            }
        }
        Ok(sifted)
    }
}

/// What can be told of a packet that cannot be read to its end.
fn damaged(packet: &[u8]) -> Sifted {
    match LaxSlicedPacket::from_ip(packet).ok().and_then(|packet| packet.transport) {
        Some(TransportSlice::Udp(udp)) if udp.source_port() == DNS_PORT => {
            Sifted::Unreadable(question_in(udp.payload()))
        }
        Some(TransportSlice::Tcp(tcp)) if tcp.source_port() == DNS_PORT => Sifted::Unreadable(None),
        _ => Sifted::Other,
    }
}

/// Of a message that is read as if it were marked as truncated.
fn question_in(message: &[u8]) -> Option<Question> {
    let mut marked = message.to_vec();
    *marked.get_mut(2)? |= flag::TC.to_be_bytes()[0];
    Message::decode(&marked).ok()?.question
}
