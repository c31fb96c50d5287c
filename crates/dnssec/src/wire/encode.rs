//! Writing messages.

use alloc::vec::Vec;

use super::{Edns, Message, flag};
use crate::{Name, Record, Type};

const CLASS_IN: [u8; 2] = [0, 1];
const POINTER: u16 = 0xc000;
/// Owners beyond this many are written in full, which keeps the search for a suffix short.
const MAX_SUFFIXES: usize = 64;

impl Message {
    /// The wire form, with owner names compressed. Past 65,535 bytes it is marked as truncated and has no records.
    pub fn encode(&self) -> Vec<u8> {
        self.encode_noting_ttls(|_| {})
    }

    /// As [`encode`](Self::encode), calling `note` with the offset of each record's TTL so that a cache can age it in
    /// place. Offsets may lie past the end of a truncated message.
    pub fn encode_noting_ttls(&self, mut note: impl FnMut(usize)) -> Vec<u8> {
        let mut wire = Vec::with_capacity(512);
        let additional = self.additional.len() + usize::from(self.edns.is_some());
        let counts = [self.question.iter().len(), self.answer.len(), self.authority.len(), additional];
        for field in [self.id, self.flags | self.rcode & 0xf].into_iter().chain(counts.map(|count| count as u16)) {
            wire.extend(field.to_be_bytes());
        }
        let mut suffixes = Vec::new();
        if let Some(question) = &self.question {
            append_compressed(&question.name, &mut suffixes, &mut wire);
            wire.extend(question.rtype.number().to_be_bytes());
            wire.extend(CLASS_IN);
        }
        for record in self.answer.iter().chain(&self.authority).chain(&self.additional) {
            append_compressed(&record.name, &mut suffixes, &mut wire);
            note(wire.len() + 4);
            append_fields(record.rtype, record.ttl, &record.data, &mut wire);
        }
        if let Some(edns) = &self.edns {
            edns.append(self.rcode, &mut wire);
        }
        if wire.len() > usize::from(u16::MAX) {
            let (id, flags, rcode) = (self.id, self.flags | flag::TC, self.rcode);
            return Self { id, flags, rcode, question: self.question.clone(), ..Self::default() }.encode();
        }
        wire
    }
}

impl Edns {
    /// Appends the OPT record, which carries the upper bits of `rcode`.
    pub fn append(&self, rcode: u16, wire: &mut Vec<u8>) {
        wire.push(0);
        wire.extend(Type::OPT.number().to_be_bytes());
        wire.extend(self.buffer_size.to_be_bytes());
        wire.extend([(rcode >> 4) as u8, self.version, if self.dnssec_ok { 0x80 } else { 0 }, 0]);
        wire.extend((self.options.len() as u16).to_be_bytes());
        wire.extend(&self.options);
    }
}

/// Appends a record without compression, as signatures and chains need it.
pub(crate) fn append_record(record: &Record, wire: &mut Vec<u8>) {
    wire.extend(record.name.as_wire());
    append_fields(record.rtype, record.ttl, &record.data, wire);
}

fn append_fields(rtype: Type, ttl: u32, data: &[u8], wire: &mut Vec<u8>) {
    wire.extend(rtype.number().to_be_bytes());
    wire.extend(CLASS_IN);
    wire.extend(ttl.to_be_bytes());
    wire.extend((data.len() as u16).to_be_bytes());
    wire.extend(data);
}

fn append_compressed<'a>(name: &'a Name, suffixes: &mut Vec<(&'a [u8], u16)>, wire: &mut Vec<u8>) {
    let mut rest = name.as_wire();
    for label in name.labels() {
        if let Some((_, offset)) = suffixes.iter().find(|(suffix, _)| *suffix == rest) {
            return wire.extend((POINTER | offset).to_be_bytes());
        }
        if wire.len() <= usize::from(!POINTER) && suffixes.len() < MAX_SUFFIXES {
            suffixes.push((rest, wire.len() as u16));
        }
        let (with_length, tail) = rest.split_at(label.len() + 1);
        wire.extend(with_length);
        rest = tail;
    }
    wire.push(0);
}
