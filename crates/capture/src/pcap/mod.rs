//! pcap and pcapng files, read as a stream.

mod link;
mod packet;
mod tcp;

use std::io::Read;

use danelaw_dnssec::{ParseError, Time};
use pcap_parser::{Block, Linktype, PcapBlockOwned, PcapError, traits::PcapNGPacketBlock};

use self::{
    link::UnknownLink,
    packet::{Sieve, Sifted},
};
use crate::{Error, Reader};

/// Four times the largest packet that tcpdump writes. A block beyond it is damage.
const BUFFER_SIZE: usize = 1 << 20;
const MAX_INTERFACES: usize = 1 << 16;

pub(crate) fn is_pcap(head: &[u8]) -> bool {
    const MAGIC: [u32; 4] = [0xa1b2_c3d4, 0xa1b2_3c4d, 0xa1b2_cd34, 0x0a0d_0d0a];
    let is_magic =
        |bytes: &[u8; 4]| MAGIC.contains(&u32::from_be_bytes(*bytes)) || MAGIC.contains(&u32::from_le_bytes(*bytes));
    head.first_chunk().is_some_and(is_magic)
}

pub(crate) fn read(input: impl Read + Send, into: &mut Reader) -> Result<(), Error> {
    let mut reader = pcap_parser::create_reader(BUFFER_SIZE, input)
        .map_err(|_| ParseError::new("the pcap header is damaged or cut off"))?;
    let mut file = File {
        into,
        interfaces: Vec::new(),
        sieve: Sieve::default(),
        packets: 0,
        shortened: 0,
        has_response: false,
        unknown_link: None,
    };
    let damage = loop {
        match reader.next() {
            Ok((length, block)) => {
                file.block(block)?;
                reader.consume(length);
            }
            Err(PcapError::Eof) => break None,
            Err(PcapError::Incomplete(_)) => {
                if reader.data().len() >= BUFFER_SIZE {
                    break Some("is damaged");
                }
                if reader.refill().is_err() {
                    break Some("cannot be read to its end");
                }
            }
            Err(PcapError::UnexpectedEof) => break Some("is cut off in the middle of a packet"),
            Err(_) => break Some("is damaged"),
        }
    };
    file.finish(damage)
}

struct File<'a> {
    into: &'a mut Reader,
    interfaces: Vec<Interface>,
    sieve: Sieve,
    packets: u64,
    shortened: u64,
    has_response: bool,
    unknown_link: Option<u32>,
}

#[derive(Clone, Copy)]
struct Interface {
    link: Linktype,
    ticks_per_second: u64,
    offset: i64,
}

impl File<'_> {
    fn block(&mut self, block: PcapBlockOwned<'_>) -> Result<(), Error> {
        match block {
            PcapBlockOwned::LegacyHeader(header) => {
                // The upper bits of the link type describe the frame check sequence.
                self.interfaces =
                    vec![Interface { link: Linktype(header.network.0 & 0xffff), ticks_per_second: 1, offset: 0 }];
            }
            PcapBlockOwned::Legacy(packet) => {
                self.packet(0, Some(packet.ts_sec.into()), packet.data, packet.origlen)?
            }
            PcapBlockOwned::NG(Block::SectionHeader(_)) => self.interfaces.clear(),
            PcapBlockOwned::NG(Block::InterfaceDescription(it)) if self.interfaces.len() < MAX_INTERFACES => {
                let base: u64 = if it.if_tsresol & 0x80 == 0 { 10 } else { 2 };
                let ticks_per_second = base.saturating_pow((it.if_tsresol & 0x7f).into());
                self.interfaces.push(Interface { link: it.linktype, ticks_per_second, offset: it.if_tsoffset });
            }
            PcapBlockOwned::NG(Block::EnhancedPacket(packet)) => {
                let ticks = u64::from(packet.ts_high) << 32 | u64::from(packet.ts_low);
                self.packet(packet.if_id, Some(ticks), packet.packet_data(), packet.origlen)?;
            }
            PcapBlockOwned::NG(Block::SimplePacket(packet)) => {
                self.packet(0, None, packet.packet_data(), packet.origlen)?
            }
            PcapBlockOwned::NG(_) => {}
        }
        Ok(())
    }

    fn packet(&mut self, interface: u32, ticks: Option<u64>, frame: &[u8], original_length: u32) -> Result<(), Error> {
        self.packets += 1;
        self.shortened += u64::from(frame.len() < original_length as usize);
        let Some(interface) = self.interfaces.get(interface as usize) else { return Ok(()) };
        let sifted = match link::ip_packet(interface.link.0.cast_unsigned(), frame) {
            Ok(Some(packet)) => self.sieve.packet(packet, &mut self.into.recording.responses)?,
            Ok(None) => Sifted::Other,
            Err(UnknownLink(number)) => {
                self.unknown_link = Some(number);
                Sifted::Other
            }
        };
        match sifted {
            Sifted::Response => {
                let seconds =
                    ticks.map(|ticks| (ticks / interface.ticks_per_second).saturating_add_signed(interface.offset));
                self.into.recording.time = self.into.recording.time.max(seconds.map(Time::from_unix));
                self.has_response = true;
            }
            Sifted::Unreadable(question) => {
                let fault =
                    if frame.len() < original_length as usize { "was captured only in part" } else { "is malformed" };
                let cause = self.into.located(format_args!("packet {} {fault}", self.packets));
                self.into.recording.gaps.add_response(cause, question);
            }
            Sifted::Other => {}
        }
        Ok(())
    }

    fn finish(self, damage: Option<&str>) -> Result<(), Error> {
        let unknown = self.unknown_link.map(|number| format!("packets of link type {number} cannot be read"));
        if let Some(unknown) = unknown.as_ref().filter(|_| !self.has_response) {
            return Err(ParseError::new(unknown).into());
        }
        let gaps = [
            damage.map(|damage| format!("the file {damage}; the {} packets before that were read", self.packets)),
            unknown,
            self.sieve.has_unfinished_stream().then(|| "a response over TCP lacks some of its segments".into()),
        ];
        for cause in gaps.into_iter().flatten() {
            self.into.recording.gaps.add_response(self.into.located(&cause), None);
            self.into.recording.warnings.push(cause);
        }
        let warnings = [
            (self.shortened > 0).then(|| format!("{} packets were captured only in part", self.shortened)),
            (!self.has_response).then(|| "the file holds no DNS response".into()),
        ];
        self.into.recording.warnings.extend(warnings.into_iter().flatten());
        Ok(())
    }
}
