//! From link-layer frames to DNS responses.

use std::{
    collections::HashSet,
    net::{IpAddr, SocketAddr},
};

use etherparse::{EtherType, IpNumber, NetSlice, SlicedPacket, TcpSlice, UdpSlice, defrag::IpDefragPool};
use pcap_parser::Linktype;

use super::tcp::Streams;
use crate::{Error, responses::Responses};

const DNS_PORT: u16 = 53;
/// A datagram is given up on once this many later fragments have passed. Each may hold 64 KiB.
const FRAGMENT_WINDOW: u64 = 128;

#[derive(Default)]
pub(super) struct Sieve {
    pub(super) responses: Responses,
    fragments: IpDefragPool<u64>,
    fragment_count: u64,
    streams: Streams,
    /// Ports besides 53 that were seen to answer over UDP, and so may over TCP.
    dns_ports: HashSet<u16>,
}

impl Sieve {
    /// Says whether the frame completed a DNS response.
    pub(super) fn frame(&mut self, link: Linktype, frame: &[u8]) -> Result<bool, Error> {
        let Some(packet) = slice(link, frame) else { return Ok(false) };
        let (hosts, payload) = match &packet.net {
            Some(NetSlice::Ipv4(ip)) => {
                ((ip.header().source_addr().into(), ip.header().destination_addr().into()), ip.payload())
            }
            Some(NetSlice::Ipv6(ip)) => {
                ((ip.header().source_addr().into(), ip.header().destination_addr().into()), ip.payload())
            }
            _ => return Ok(false),
        };
        if !payload.fragmented {
            return self.segment(hosts, payload.ip_number, payload.payload);
        }
        self.fragment_count += 1;
        let count = self.fragment_count;
        if count.is_multiple_of(FRAGMENT_WINDOW) {
            self.fragments.retain(|last| last + FRAGMENT_WINDOW > count);
        }
        let Ok(Some(whole)) = self.fragments.process_sliced_packet(&packet, count, ()) else { return Ok(false) };
        self.segment(hosts, whole.ip_number, &whole.payload)
    }

    fn segment(&mut self, (from, to): (IpAddr, IpAddr), protocol: IpNumber, bytes: &[u8]) -> Result<bool, Error> {
        let mut found = false;
        if protocol == IpNumber::UDP
            && let Ok(udp) = UdpSlice::from_slice(bytes)
            && self.responses.add(udp.payload())?
        {
            self.dns_ports.insert(udp.source_port());
            found = true;
        }
        if protocol == IpNumber::TCP
            && let Ok(tcp) = TcpSlice::from_slice(bytes)
            && (tcp.source_port() == DNS_PORT || self.dns_ports.contains(&tcp.source_port()))
        {
            let flow = (SocketAddr::new(from, tcp.source_port()), SocketAddr::new(to, tcp.destination_port()));
            for message in self.streams.segment(flow, &tcp) {
                found |= self.responses.add(&message)?;
            }
        }
        Ok(found)
    }
}

fn slice(link: Linktype, frame: &[u8]) -> Option<SlicedPacket<'_>> {
    let cooked = |protocol_at: usize, header_length: usize| {
        let protocol = u16::from_be_bytes(*frame.get(protocol_at..)?.first_chunk()?);
        SlicedPacket::from_ether_type(EtherType(protocol), frame.get(header_length..)?).ok()
    };
    match link {
        Linktype::ETHERNET => SlicedPacket::from_ethernet(frame).ok(),
        Linktype::LINUX_SLL => cooked(14, 16),
        Linktype::LINUX_SLL2 => cooked(0, 20),
        Linktype::NULL | Linktype::LOOP => SlicedPacket::from_ip(frame.get(4..)?).ok(),
        // 12 and 14 are what raw IP was called before its number was fixed.
        Linktype::RAW | Linktype::IPV4 | Linktype::IPV6 | Linktype(12 | 14) => SlicedPacket::from_ip(frame).ok(),
        _ => None,
    }
}
