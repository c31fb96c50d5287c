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
    pub fn encode_noting_ttls(&self, note: impl FnMut(usize)) -> Vec<u8> {
        self.encode_with(|_| None, note)
    }

    /// As [`encode_noting_ttls`](Self::encode_noting_ttls), with the names in record data compressed too, for the types
    /// that allow it (RFC 3597 4).
    pub fn encode_compactly(&self, note: impl FnMut(usize)) -> Vec<u8> {
        self.encode_with(compressible_names, note)
    }

    fn encode_with(&self, names_in: fn(&Record) -> Option<DataWithNames<'_>>, mut note: impl FnMut(usize)) -> Vec<u8> {
        let mut wire = Vec::with_capacity(512);
        let additional = self.additional.len() + usize::from(self.edns.is_some());
        let counts = [self.question.iter().len(), self.answer.len(), self.authority.len(), additional];
        for field in [self.id, self.flags | self.rcode & 0xf].into_iter().chain(counts.map(|count| count as u16)) {
            wire.extend(field.to_be_bytes());
        }
        let mut suffixes = Vec::new();
        if let Some(question) = &self.question {
            append_compressed(question.name.as_wire(), &mut suffixes, &mut wire);
            wire.extend(question.rtype.number().to_be_bytes());
            wire.extend(CLASS_IN);
        }
        for record in self.answer.iter().chain(&self.authority).chain(&self.additional) {
            append_compressed(record.name.as_wire(), &mut suffixes, &mut wire);
            note(wire.len() + 4);
            match names_in(record) {
                Some(data) => append_with_names(record, data, &mut suffixes, &mut wire),
                None => append_fields(record.rtype, record.ttl, &record.data, &mut wire),
            }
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

/// Record data, cut up around the names in it.
struct DataWithNames<'a> {
    before: &'a [u8],
    names: Vec<&'a [u8]>,
    after: &'a [u8],
}

fn compressible_names(record: &Record) -> Option<DataWithNames<'_>> {
    let (start, count) = match record.rtype.number() {
        2..=5 | 7..=9 | 12 => (0, 1), // NS, MD, MF, CNAME, MB, MG, MR, PTR
        6 | 14 => (0, 2),             // SOA, MINFO
        15 => (2, 1),                 // MX
        _ => return None,
    };
    let (before, mut after) = record.data.split_at_checked(start)?;
    let mut names = Vec::new();
    for _ in 0..count {
        let length = Name::take(&mut record.data.slice_ref(after))?.as_wire().len();
        let name;
        (name, after) = after.split_at(length);
        names.push(name);
    }
    Some(DataWithNames { before, names, after })
}

fn append_with_names<'a>(
    record: &Record,
    data: DataWithNames<'a>,
    suffixes: &mut Vec<(&'a [u8], u16)>,
    wire: &mut Vec<u8>,
) {
    append_fields(record.rtype, record.ttl, &[], wire);
    let start = wire.len();
    wire.extend(data.before);
    data.names.into_iter().for_each(|name| append_compressed(name, suffixes, wire));
    wire.extend(data.after);
    let length = (wire.len() - start) as u16;
    wire.splice(start - 2..start, length.to_be_bytes());
}

/// `name` is well formed and uncompressed.
fn append_compressed<'a>(mut name: &'a [u8], suffixes: &mut Vec<(&'a [u8], u16)>, wire: &mut Vec<u8>) {
    while let [length @ 1..=63, ..] = name {
        if let Some((_, offset)) = suffixes.iter().find(|(suffix, _)| *suffix == name) {
            return wire.extend((POINTER | offset).to_be_bytes());
        }
        if wire.len() <= usize::from(!POINTER) && suffixes.len() < MAX_SUFFIXES {
            suffixes.push((name, wire.len() as u16));
        }
        let (label, rest) = name.split_at(usize::from(*length) + 1);
        wire.extend(label);
        name = rest;
    }
    wire.push(0);
}
