//! Reading messages, with record data brought into canonical form.

use alloc::vec::Vec;

use bytes::Bytes;
use domain::{
    base::{ParsedName, name::ToLabelIter, wire::ParseError as WireError},
    dep::octseq::Parser,
};

use super::{Edns, Message, flag};
use crate::{Name, ParseError, Question, Record, Type, records::name};

const CLASS_IN: u16 = 1;

impl Message {
    /// Reads a message. One that is marked as truncated gives the records that are whole.
    pub fn decode(wire: &[u8]) -> Result<Self, ParseError> {
        Self::decode_shared(&Bytes::copy_from_slice(wire))
    }

    /// Records point into `wire` wherever their bytes are already canonical.
    pub(crate) fn decode_shared(wire: &Bytes) -> Result<Self, ParseError> {
        let mut message = Self::default();
        match Reader::new(wire).message(&mut message) {
            Err(error) if !message.has(flag::TC) => {
                Err(ParseError::new(format_args!("malformed DNS message: {error}")))
            }
            _ => Ok(message),
        }
    }

    /// As [`decode_shared`](Self::decode_shared), but a response that has something to say is not lost to a fault in its
    /// additional section, and none is lost to a count that takes in an OPT record that is not there.
    pub(crate) fn decode_response(wire: &Bytes) -> Result<Self, ParseError> {
        Self::decode_shared(wire).or_else(|error| {
            let (mut reader, mut message) = (Reader::new(wire), Self::default());
            let count = reader.up_to_additional(&mut message);
            let has_records = !message.answer.is_empty() || !message.authority.is_empty();
            match count {
                Ok(count) if has_records || reader.parser.remaining() == 0 => {
                    (0..count).try_for_each(|_| reader.additional(&mut message)).ok();
                    Ok(message)
                }
                _ => Err(error),
            }
        })
    }
}

/// The most questions and records that decoding `wire` can give, by its header and its length.
pub(crate) fn entry_count(wire: &[u8]) -> usize {
    const SHORTEST_ENTRY: usize = 5;
    let (counts, _) = wire.get(4..12).unwrap_or_default().as_chunks();
    let claimed: usize = counts.iter().map(|count| usize::from(u16::from_be_bytes(*count))).sum();
    claimed.min(wire.len() / SHORTEST_ENTRY)
}

/// Reads records that stand back to back, as in an RFC 9102 chain.
pub(crate) fn records(wire: &[u8]) -> Result<Vec<Record>, ParseError> {
    // More than fit in the 65,535 bytes that TLS has for a chain.
    const MAX_RECORDS: usize = 6_000;
    let wire = Bytes::copy_from_slice(wire);
    let mut reader = Reader::new(&wire);
    let mut records = Vec::new();
    while reader.parser.remaining() > 0 {
        if records.len() == MAX_RECORDS {
            return Err(ParseError::new(format_args!("a chain may not have more than {MAX_RECORDS} records")));
        }
        let offset = reader.parser.pos();
        match reader.record() {
            Ok((CLASS_IN, record)) => records.push(record),
            Ok(_) => return Err(ParseError::new(format_args!("the record at byte {offset} is not of class IN"))),
            Err(error) => return Err(ParseError::new(format_args!("malformed record at byte {offset}: {error}"))),
        }
    }
    Ok(records)
}

struct Reader<'a> {
    wire: &'a Bytes,
    parser: Parser<'a, [u8]>,
    /// Neighbours mostly share their owner, and then its memory too.
    last_owner: Name,
}

impl<'a> Reader<'a> {
    fn new(wire: &'a Bytes) -> Self {
        Self { wire, parser: Parser::from_ref(wire.as_ref()), last_owner: Name::root() }
    }

    fn message(&mut self, message: &mut Message) -> Result<(), WireError> {
        let count = self.up_to_additional(message)?;
        (0..count).try_for_each(|_| self.additional(message))
    }

    /// Returns the number of records in the additional section.
    fn up_to_additional(&mut self, message: &mut Message) -> Result<u16, WireError> {
        message.id = self.number()?;
        let flags = self.number()?;
        (message.flags, message.rcode) = (flags & !0xf, flags & 0xf);
        let [questions, answers, authorities, additionals] =
            [self.number()?, self.number()?, self.number()?, self.number()?];
        for _ in 0..questions {
            let (question, class) = (Question::new(self.owner()?, Type::new(self.number()?)), self.number()?);
            message.question = (questions == 1 && class == CLASS_IN).then_some(question);
        }
        for (count, section) in [(answers, &mut message.answer), (authorities, &mut message.authority)] {
            for _ in 0..count {
                if let (CLASS_IN, record) = self.record()? {
                    section.push(record);
                }
            }
        }
        Ok(additionals)
    }

    fn additional(&mut self, message: &mut Message) -> Result<(), WireError> {
        match self.record()? {
            (_, opt) if opt.rtype == Type::OPT && message.edns.is_some() => {
                return Err(WireError::form_error("two OPT records"));
            }
            (buffer_size, opt) if opt.rtype == Type::OPT => {
                let [high_rcode, version, flags, _] = opt.ttl.to_be_bytes();
                message.rcode |= u16::from(high_rcode) << 4;
                message.edns =
                    Some(Edns { buffer_size, version, dnssec_ok: flags & 0x80 != 0, options: opt.data.to_vec() });
            }
            (CLASS_IN, record) => message.additional.push(record),
            _ => {}
        }
        Ok(())
    }

    fn record(&mut self) -> Result<(u16, Record), WireError> {
        let (name, rtype, class) = (self.owner()?, Type::new(self.number()?), self.number()?);
        let ttl = self.parser.parse_u32_be()?;
        let length = self.number()?;
        let start = self.parser.pos();
        let mut fields = self.parser.parse_parser(length.into())?;
        let mut data = self.wire.slice(start..self.parser.pos());
        if class == CLASS_IN {
            data = canonical_data(rtype, &mut fields, data)?;
        }
        // RFC 2181 8: a TTL with its top bit set counts as zero.
        let ttl = if ttl >> 31 == 1 && rtype != Type::OPT { 0 } else { ttl };
        Ok((class, Record { name, rtype, ttl, data }))
    }

    fn owner(&mut self) -> Result<Name, WireError> {
        let name = ParsedName::parse_ref(&mut self.parser)?;
        let mut buffer = [0; name::MAX_LENGTH];
        let wire = flatten(&name, &mut buffer)?;
        if !wire.eq_ignore_ascii_case(self.last_owner.as_wire()) {
            self.last_owner = Name::folded(wire);
        }
        Ok(self.last_owner.clone())
    }

    fn number(&mut self) -> Result<u16, WireError> {
        Ok(self.parser.parse_u16_be()?)
    }
}

enum Field {
    Bytes(usize),
    Text,
    Name,
    Rest,
}

/// The types whose names are folded (RFC 4034 6.2, without NSEC by RFC 6840 5.1), and the addresses.
fn layout(rtype: Type) -> &'static [Field] {
    use Field::*;
    match rtype.number() {
        1 => &[Bytes(4)],                          // A
        28 => &[Bytes(16)],                        // AAAA
        2..=5 | 7..=9 | 12 | 39 => &[Name],        // NS, MD, MF, CNAME, MB, MG, MR, PTR, DNAME
        6 => &[Name, Name, Bytes(20)],             // SOA
        14 | 17 => &[Name, Name],                  // MINFO, RP
        15 | 18 | 21 | 36 => &[Bytes(2), Name],    // MX, AFSDB, RT, KX
        24 | 46 => &[Bytes(18), Name, Rest],       // SIG, RRSIG
        26 => &[Bytes(2), Name, Name],             // PX
        30 => &[Name, Rest],                       // NXT
        33 => &[Bytes(6), Name],                   // SRV
        35 => &[Bytes(4), Text, Text, Text, Name], // NAPTR
        _ => &[],
    }
}

/// `data` with its names folded, as if it had come off the network; `None` if it does not fit its type.
pub(crate) fn canonical(rtype: Type, data: Vec<u8>) -> Option<Bytes> {
    if layout(rtype).is_empty() {
        return Some(data.into_boxed_slice().into());
    }
    canonical_data(rtype, &mut Parser::from_ref(data.as_slice()), Bytes::new()).ok()
}

fn canonical_data(rtype: Type, parser: &mut Parser<'_, [u8]>, as_sent: Bytes) -> Result<Bytes, WireError> {
    let layout = layout(rtype);
    if layout.is_empty() {
        return Ok(as_sent);
    }
    if rest_after_canonical(layout, &as_sent).is_some_and(<[u8]>::is_empty) {
        return Ok(as_sent);
    }
    let mut data = Vec::with_capacity(as_sent.len() + 32);
    for field in layout {
        let length = match field {
            Field::Name => {
                append_folded(&ParsedName::parse_ref(parser)?, &mut data);
                continue;
            }
            Field::Bytes(length) => *length,
            Field::Text => 1 + usize::from(parser.peek(1)?.first().copied().unwrap_or(0)),
            Field::Rest => parser.remaining(),
        };
        data.extend_from_slice(parser.parse_octets(length)?);
    }
    if parser.remaining() > 0 || data.len() > usize::from(u16::MAX) {
        return Err(WireError::form_error("record data is too long for its type"));
    }
    Ok(data.into_boxed_slice().into())
}

/// What follows the fields, if no name in them is compressed or has a capital. Most data is so, and needs no copy.
fn rest_after_canonical<'a>(layout: &[Field], mut data: &'a [u8]) -> Option<&'a [u8]> {
    for field in layout {
        let length = match field {
            Field::Name => {
                let name = Name::at_start_of(data)?;
                data.starts_with(name.as_wire()).then_some(name.as_wire().len())?
            }
            Field::Bytes(length) => *length,
            Field::Text => 1 + usize::from(*data.first()?),
            Field::Rest => data.len(),
        };
        data = data.get(length..)?;
    }
    Some(data)
}

fn flatten<'a>(name: &ParsedName<&[u8]>, buffer: &'a mut [u8]) -> Result<&'a [u8], WireError> {
    let mut length = 0;
    for label in name.iter_labels() {
        let room = buffer.get_mut(length..=length + label.len()).and_then(<[u8]>::split_first_mut);
        let (head, text) = room.ok_or(WireError::form_error("a name is too long"))?;
        *head = label.len() as u8;
        text.copy_from_slice(label.as_slice());
        length += 1 + label.len();
    }
    Ok(buffer.get(..length).unwrap_or_default())
}

fn append_folded(name: &ParsedName<&[u8]>, wire: &mut Vec<u8>) {
    for label in name.iter_labels() {
        wire.push(label.len() as u8);
        wire.extend(label.as_slice().iter().map(u8::to_ascii_lowercase));
    }
}
