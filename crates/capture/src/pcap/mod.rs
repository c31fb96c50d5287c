//! pcap and pcapng files, read as a stream.

mod packet;
mod tcp;

use std::io::Read;

use danelaw_dnssec::{ParseError, Time};
use pcap_parser::{Block, Linktype, PcapBlockOwned, PcapError, traits::PcapNGPacketBlock};

use self::packet::Sieve;
use crate::{Error, Recording};

/// Four times the largest packet that tcpdump writes. A block beyond it is damage.
const BUFFER_SIZE: usize = 1 << 20;
const MAX_INTERFACES: usize = 1 << 16;

pub(crate) fn is_pcap(head: &[u8]) -> bool {
    const MAGIC: [u32; 4] = [0xa1b2_c3d4, 0xa1b2_3c4d, 0xa1b2_cd34, 0x0a0d_0d0a];
    let is_magic =
        |bytes: &[u8; 4]| MAGIC.contains(&u32::from_be_bytes(*bytes)) || MAGIC.contains(&u32::from_le_bytes(*bytes));
    head.first_chunk().is_some_and(is_magic)
}

pub(crate) fn read(input: impl Read + Send) -> Result<Recording, Error> {
    let mut reader = pcap_parser::create_reader(BUFFER_SIZE, input)
        .map_err(|_| ParseError::new("the pcap header is damaged or cut off"))?;
    let mut file = File::default();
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
                reader.refill().map_err(|_| std::io::Error::other("reading the pcap failed"))?;
            }
            Err(PcapError::UnexpectedEof) => break Some("is cut off in the middle of a packet"),
            Err(_) => break Some("is damaged"),
        }
    };
    Ok(file.finish(damage))
}

#[derive(Default)]
struct File {
    interfaces: Vec<Interface>,
    sieve: Sieve,
    packets: u64,
    shortened: u64,
    time: Option<Time>,
}

#[derive(Clone, Copy)]
struct Interface {
    link: Linktype,
    ticks_per_second: u64,
    offset: i64,
}

impl File {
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
        if self.sieve.frame(interface.link, frame)? {
            let seconds =
                ticks.map(|ticks| (ticks / interface.ticks_per_second).saturating_add_signed(interface.offset));
            self.time = seconds.map(Time::from_unix).or(self.time);
        }
        Ok(())
    }

    fn finish(self, damage: Option<&str>) -> Recording {
        let responses = self.sieve.responses;
        let warnings = [
            damage.map(|damage| format!("the file {damage}; the {} packets before that were read", self.packets)),
            (self.shortened > 0).then(|| format!("{} packets were captured only in part", self.shortened)),
            responses.is_empty().then(|| "the file holds no DNS response".into()),
        ];
        Recording {
            responses,
            time: self.time,
            warnings: warnings.into_iter().flatten().collect(),
            ..Recording::default()
        }
    }
}
