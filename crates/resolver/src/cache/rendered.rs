//! Replies kept ready to send.

use danelaw_dnssec::{
    Lookup, Question, Time, Type,
    wire::{Message, flag, rcode},
};

/// The records of a reply in wire form, as they stand after the question.
#[derive(Debug)]
pub(crate) struct Rendered {
    records: Box<[u8]>,
    ttl_offsets: Box<[u16]>,
    /// Of the answer and authority sections.
    pub(crate) counts: [u16; 2],
    pub(crate) rcode: u16,
    pub(crate) is_secure: bool,
    pub(crate) made: Time,
    pub(crate) expires: Time,
}

impl Rendered {
    pub(crate) fn of(lookup: &Lookup, with_dnssec: bool) -> Self {
        let message = if with_dnssec { lookup.to_message() } else { without_dnssec(lookup.to_message()) };
        Self::new(message, lookup.time(), lookup.expires())
    }

    fn new(message: Message, made: Time, expires: Time) -> Self {
        let start = 12 + message.question.as_ref().map_or(0, |question| question.name().as_wire().len() + 4);
        let mut ttl_offsets = Vec::new();
        let wire = message.encode_noting_ttls(|offset| ttl_offsets.push((offset - start) as u16));
        let records: Box<[u8]> = wire.get(start..).unwrap_or_default().into();
        let counts = [message.answer.len() as u16, message.authority.len() as u16];
        // Aliases can add up to more than any message holds.
        let (counts, rcode) =
            if records.is_empty() && counts != [0, 0] { ([0, 0], rcode::SERVFAIL) } else { (counts, message.rcode) };
        let is_secure = message.has(flag::AD) && rcode != rcode::SERVFAIL;
        Self { records, ttl_offsets: ttl_offsets.into(), counts, rcode, is_secure, made, expires }
    }

    pub(crate) fn weight(&self) -> usize {
        size_of::<Self>() + self.records.len() + size_of_val(&*self.ttl_offsets)
    }

    pub(crate) fn append_records(&self, age: u32, reply: &mut Vec<u8>) {
        let start = reply.len();
        reply.extend(&self.records);
        for offset in &self.ttl_offsets {
            if let Some(ttl) = reply.get_mut(start + usize::from(*offset)..).and_then(<[u8]>::first_chunk_mut) {
                *ttl = u32::from_be_bytes(*ttl).saturating_sub(age).to_be_bytes();
            }
        }
    }

    /// The same reply for a client that did not set DO.
    pub(crate) fn without_dnssec(&self, question: &Question) -> Option<Self> {
        Some(Self::new(without_dnssec(self.to_message(question)?), self.made, self.expires))
    }

    fn to_message(&self, question: &Question) -> Option<Message> {
        let mut empty = Message::new(question.clone(), if self.is_secure { flag::AD } else { 0 });
        empty.rcode = self.rcode;
        let mut wire = empty.encode();
        wire.get_mut(6..10)?.copy_from_slice(self.counts.map(u16::to_be_bytes).as_flattened());
        self.append_records(0, &mut wire);
        Message::decode(&wire).ok()
    }
}

/// RFC 4035 3.2.1.
fn without_dnssec(mut message: Message) -> Message {
    message.answer.retain(|record| record.rtype() != Type::RRSIG);
    message.authority.retain(|record| record.rtype() == Type::SOA);
    message
}
