//! IP packets and the pcap files that hold them. Checksums are left zero, as network cards leave them in a capture.

use danelaw_dnssec::Time;

const UDP: u8 = 17;
const TCP: u8 = 6;
const FRAGMENT: u8 = 44;
const CLIENT_PORT: [u8; 2] = 40_000_u16.to_be_bytes();

/// What stands before each IP packet in a file.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Link {
    /// Ethernet.
    Ethernet,
    /// Ethernet with a VLAN tag.
    Vlan,
    /// Linux's cooked form.
    Cooked,
    /// Its second version.
    Cooked2,
    /// Nothing.
    Raw,
    /// BSD's loopback header.
    Loopback,
}

impl Link {
    /// Every kind.
    pub const ALL: [Self; 6] = [Self::Ethernet, Self::Vlan, Self::Cooked, Self::Cooked2, Self::Raw, Self::Loopback];

    fn number(self) -> u32 {
        match self {
            Self::Ethernet | Self::Vlan => 1,
            Self::Cooked => 113,
            Self::Cooked2 => 276,
            Self::Raw => 101,
            Self::Loopback => 0,
        }
    }

    fn frame(self, packet: &[u8]) -> Vec<u8> {
        let (ether_type, family): (&[u8], u8) = if packet[0] >> 4 == 6 { (&[0x86, 0xdd], 30) } else { (&[8, 0], 2) };
        match self {
            Self::Ethernet => [&[2; 12], ether_type, packet].concat(),
            Self::Vlan => [&[2; 12][..], &[0x81, 0, 0, 7], ether_type, packet].concat(),
            Self::Cooked => [&[0; 14], ether_type, packet].concat(),
            Self::Cooked2 => [ether_type, &[0; 18], packet].concat(),
            Self::Raw => packet.into(),
            Self::Loopback => [&[family, 0, 0, 0], packet].concat(),
        }
    }
}

/// A datagram from a server's `port`.
pub fn udp(ipv6: bool, port: u16, payload: &[u8]) -> Vec<u8> {
    ip(
        ipv6,
        UDP,
        [0; 4],
        &[&port.to_be_bytes(), &CLIENT_PORT, &(payload.len() as u16 + 8).to_be_bytes(), &[0, 0], payload].concat(),
    )
}

/// A segment from a server's `port`.
pub fn tcp(ipv6: bool, port: u16, sequence: u32, syn: bool, payload: &[u8]) -> Vec<u8> {
    let flags = [0x50, if syn { 0x12 } else { 0x10 }];
    ip(
        ipv6,
        TCP,
        [0; 4],
        &[
            &port.to_be_bytes()[..],
            &CLIENT_PORT,
            &sequence.to_be_bytes(),
            &[0; 4],
            &flags,
            &[0xff, 0xff, 0, 0, 0, 0],
            payload,
        ]
        .concat(),
    )
}

/// A datagram in pieces of `size` bytes, which must be a multiple of eight.
pub fn fragments(datagram: &[u8], id: u16, size: usize) -> Vec<Vec<u8>> {
    let ipv6 = datagram[0] >> 4 == 6;
    let payload = &datagram[if ipv6 { 40 } else { 20 }..];
    let fragment = |(index, piece): (usize, &[u8])| {
        let (offset, more) = ((index * size) as u16, u16::from((index + 1) * size < payload.len()));
        let ([id_high, id_low], [high, low]) =
            (id.to_be_bytes(), if ipv6 { offset | more } else { (offset / 8) | (more << 13) }.to_be_bytes());
        match ipv6 {
            true => ip(true, FRAGMENT, [0; 4], &[&[UDP, 0, high, low, 0, 0, id_high, id_low], piece].concat()),
            false => ip(false, UDP, [id_high, id_low, high, low], piece),
        }
    };
    payload.chunks(size).enumerate().map(fragment).collect()
}

/// A classic pcap file.
pub fn pcap(link: Link, time: Time, packets: &[Vec<u8>]) -> Vec<u8> {
    let record =
        |frame: Vec<u8>| [words(&[time.unix() as u32, 0, frame.len() as u32, frame.len() as u32]), frame].concat();
    let header = words(&[0xa1b2_c3d4, 0x0004_0002, 0, 0, 262_144, link.number()]);
    header.into_iter().chain(packets.iter().flat_map(|packet| record(link.frame(packet)))).collect()
}

/// A pcapng file with one interface.
pub fn pcapng(link: Link, time: Time, packets: &[Vec<u8>]) -> Vec<u8> {
    let block = |kind: u32, mut body: Vec<u8>| {
        body.resize(body.len().next_multiple_of(4), 0);
        [words(&[kind, body.len() as u32 + 12]), body.clone(), words(&[body.len() as u32 + 12])].concat()
    };
    let micros = time.unix() * 1_000_000;
    let packet = |frame: Vec<u8>| {
        block(
            6,
            [words(&[0, (micros >> 32) as u32, micros as u32, frame.len() as u32, frame.len() as u32]), frame].concat(),
        )
    };
    let header =
        [block(0x0a0d_0d0a, words(&[0x1a2b_3c4d, 1, u32::MAX, u32::MAX])), block(1, words(&[link.number(), 0]))]
            .concat();
    header.into_iter().chain(packets.iter().flat_map(|it| packet(link.frame(it)))).collect()
}

/// `fragmentation` is IPv4's id, flags and offset.
fn ip(ipv6: bool, protocol: u8, fragmentation: [u8; 4], payload: &[u8]) -> Vec<u8> {
    let host = |number: u8| [&[0x20, 1, 0x0d, 0xb8][..], &[0; 11], &[number]].concat();
    match ipv6 {
        true => {
            [&[0x60, 0, 0, 0][..], &(payload.len() as u16).to_be_bytes(), &[protocol, 64], &host(1), &host(2), payload]
                .concat()
        }
        false => [
            &[0x45, 0][..],
            &(payload.len() as u16 + 20).to_be_bytes(),
            &fragmentation,
            &[64, protocol, 0, 0, 192, 0, 2, 1, 192, 0, 2, 2],
            payload,
        ]
        .concat(),
    }
}

fn words(values: &[u32]) -> Vec<u8> {
    values.iter().flat_map(|value| value.to_le_bytes()).collect()
}

/// A resolver's log of these responses, in dnstap's form.
pub fn dnstap(time: Time, responses: &[Vec<u8>]) -> Vec<u8> {
    fn varint(number: u64) -> Vec<u8> {
        let low = (number & 0x7f) as u8;
        if number < 0x80 { vec![low] } else { [vec![low | 0x80], varint(number >> 7)].concat() }
    }
    // Field 14 is both the message in a log entry, and the response in that message. Field 12 is its time.
    let field_14 = |bytes: &[u8]| [&[14 << 3 | 2], &varint(bytes.len() as u64)[..], bytes].concat();
    let framed = |bytes: &[u8]| [&(bytes.len() as u32).to_be_bytes(), bytes].concat();
    let control = |bytes: &[u8]| [vec![0; 4], framed(bytes)].concat();
    let start = control(&[&[0, 0, 0, 2, 0, 0, 0, 1], &framed(b"protobuf:dnstap.Dnstap")[..]].concat());
    let entry = |wire: &Vec<u8>| framed(&field_14(&[vec![12 << 3], varint(time.unix()), field_14(wire)].concat()));
    [start, responses.iter().flat_map(entry).collect(), control(&[0, 0, 0, 3])].concat()
}
