//! From a frame to the IP packet in it, by the link types of <https://www.tcpdump.org/linktypes.html>.

/// How far headers may wrap each other.
const MAX_NESTING: usize = 8;

/// What follows a header.
#[derive(Clone, Copy)]
enum Layer {
    Link(u32),
    EtherType(u16),
    /// IEEE 802.2, with a SNAP header.
    Llc,
    Ppp,
    Mpls,
    Ip,
}

/// The link type is not known here.
pub(super) struct UnknownLink(pub(super) u32);

/// `None` if the frame holds something else, or is too short.
pub(super) fn ip_packet(link: u32, mut frame: &[u8]) -> Result<Option<&[u8]>, UnknownLink> {
    let mut layer = Layer::Link(link);
    for _ in 0..MAX_NESTING {
        let next = match layer {
            Layer::Ip => return Ok(Some(frame)),
            Layer::Link(link) => link_header(link).ok_or(UnknownLink(link))?(frame),
            Layer::EtherType(number) => by_ether_type(number, frame),
            Layer::Llc => frame.starts_with(&[0xaa, 0xaa, 3]).then(|| ether_type_at(6, 8, frame)).flatten(),
            Layer::Ppp => ppp(frame),
            // The last label has this bit.
            Layer::Mpls => frame.get(2).map(|bits| (4, if bits & 1 == 1 { Layer::Ip } else { Layer::Mpls })),
        };
        let Some((rest, inner)) = next.and_then(|(length, inner)| Some((frame.get(length..)?, inner))) else { break };
        (frame, layer) = (rest, inner);
    }
    Ok(None)
}

/// A header's length, and what follows it.
type Header = Option<(usize, Layer)>;

fn link_header(link: u32) -> Option<fn(&[u8]) -> Header> {
    Some(match link {
        // RAW under its three numbers, IPV4 and IPV6.
        12 | 14 | 101 | 228 | 229 => |_| Some((0, Layer::Ip)),
        // NULL and LOOP.
        0 | 108 => |_| Some((4, Layer::Ip)),
        // EN10MB.
        1 => |frame| ether_type_at(12, 14, frame),
        // LINUX_SLL and LINUX_SLL2.
        113 => |frame| ether_type_at(14, 16, frame),
        276 => |frame| ether_type_at(0, 20, frame),
        // C_HDLC, and IPOIB.
        104 => |frame| ether_type_at(2, 4, frame),
        242 => |frame| ether_type_at(40, 44, frame),
        // SLIP, ENC under OpenBSD's number and its own, and IPNET.
        8 => |_| Some((16, Layer::Ip)),
        13 | 109 => |_| Some((12, Layer::Ip)),
        226 => |_| Some((24, Layer::Ip)),
        // PPP, PPP_HDLC, PPP_ETHER, and the two with a byte for the direction.
        9 | 50 => |_| Some((0, Layer::Ppp)),
        51 => |_| Some((6, Layer::Ppp)),
        166 => |_| Some((2, Layer::Ppp)),
        204 => |_| Some((1, Layer::Ppp)),
        // IEEE802_5, FDDI, ATM_RFC1483 and LINUX_ATM_CLIP.
        6 => |_| Some((14, Layer::Llc)),
        10 => |_| Some((13, Layer::Llc)),
        100 | 106 => |_| Some((0, Layer::Llc)),
        105 => wireless,
        // IEEE802_11_PRISM, IEEE802_11_RADIOTAP and IEEE802_11_AVS.
        119 => |_| Some((144, Layer::Link(105))),
        127 => |frame| Some((u16::from_le_bytes(bytes_at(2, frame)?).into(), Layer::Link(105))),
        163 => |frame| Some((u32::from_be_bytes(bytes_at(4, frame)?) as usize, Layer::Link(105))),
        // PPI, and PKTAP under macOS's number and its own.
        192 => |frame| Some((u16::from_le_bytes(bytes_at(2, frame)?).into(), link_at(4, frame)?)),
        149 | 258 => |frame| Some((u32::from_le_bytes(bytes_at(0, frame)?) as usize, link_at(8, frame)?)),
        117 => packet_filter_log,
        239 => netfilter_log,
        _ => return None,
    })
}

fn by_ether_type(number: u16, frame: &[u8]) -> Header {
    match number {
        0x0800 | 0x86dd => Some((0, Layer::Ip)),
        // VLAN tags.
        0x8100 | 0x88a8 | 0x9100 => ether_type_at(2, 4, frame),
        // A PPPoE session.
        0x8864 => Some((6, Layer::Ppp)),
        0x8847 => Some((0, Layer::Mpls)),
        // It is a length.
        ..=1_500 => Some((0, Layer::Llc)),
        _ => None,
    }
}

/// The address and control bytes may be left out, and the protocol shortened (RFC 1661 6.5 and 6.6).
fn ppp(frame: &[u8]) -> Header {
    match frame {
        [0xff, 3, ..] => Some((2, Layer::Ppp)),
        [0, 0x21 | 0x57, ..] => Some((2, Layer::Ip)),
        [0x21 | 0x57, ..] => Some((1, Layer::Ip)),
        // Cisco's HDLC, which PPP_HDLC also carries.
        [0x0f | 0x8f, 0, ..] => ether_type_at(2, 4, frame),
        _ => None,
    }
}

/// IEEE 802.11. Only data frames that are not encrypted can be read.
fn wireless(frame: &[u8]) -> Header {
    let [kind, flags] = bytes_at(0, frame)?;
    let (has_four_addresses, has_quality_of_service, is_ordered) =
        (flags & 3 == 3, kind & 0x80 != 0, flags & 0x80 != 0);
    let extras = [(has_four_addresses, 6), (has_quality_of_service, 2), (has_quality_of_service && is_ordered, 4)];
    let length = 24 + extras.iter().filter(|(is_there, _)| *is_there).map(|(_, length)| length).sum::<usize>();
    // Some drivers pad the header.
    let start = [length, length.next_multiple_of(4)].into_iter().find(|start| frame.get(*start) == Some(&0xaa))?;
    (kind & 0x0c == 0x08 && flags & 0x40 == 0).then_some((start, Layer::Llc))
}

/// PFLOG. The systems pad its length to different multiples.
fn packet_filter_log(frame: &[u8]) -> Header {
    let length = usize::from(*frame.first()?);
    let is_ip = |start: &usize| frame.get(*start).is_some_and(|byte| matches!(byte >> 4, 4 | 6));
    [4, 8].map(|size| length.next_multiple_of(size)).into_iter().find(is_ip).map(|start| (start, Layer::Ip))
}

/// NFLOG: attributes in the byte order of the host that wrote them, one of which is the packet.
fn netfilter_log(frame: &[u8]) -> Header {
    const PACKET: u16 = 9;
    let mut start = 4;
    loop {
        let (length, kind) = (bytes_at(start, frame)?, bytes_at(start + 2, frame)?);
        let number = if kind[0] == 0 { u16::from_be_bytes } else { u16::from_le_bytes };
        if number(kind) == PACKET {
            return Some((start + 4, Layer::Ip));
        }
        start += usize::from(number(length)).max(4).next_multiple_of(4);
    }
}

fn ether_type_at(offset: usize, header_length: usize, frame: &[u8]) -> Header {
    Some((header_length, Layer::EtherType(u16::from_be_bytes(bytes_at(offset, frame)?))))
}

fn link_at(offset: usize, frame: &[u8]) -> Option<Layer> {
    bytes_at(offset, frame).map(u32::from_le_bytes).map(Layer::Link)
}

fn bytes_at<const N: usize>(offset: usize, frame: &[u8]) -> Option<[u8; N]> {
    frame.get(offset..)?.first_chunk().copied()
}
