//! Replies kept ready to send.

use std::{
    ops::Range,
    sync::atomic::{AtomicBool, AtomicUsize, Ordering},
};

use danelaw_dnssec::{
    Lookup, Question, Record, Time, Type,
    wire::{Message, flag, rcode},
};

/// A reply that lives for less is not worth fetching ahead of time.
const LEAST_LIFETIME_TO_REFRESH: u32 = 10;
/// From a record's TTL to its data.
const TTL_AND_LENGTH: usize = 6;

/// The records of a reply in wire form, as they stand after the question.
#[derive(Debug)]
pub(crate) struct Rendered {
    records: Box<[u8]>,
    ttl_offsets: Box<[u16]>,
    /// Which of the records are the addresses that were asked for, and how long one is.
    addresses: (Range<u16>, u8),
    /// How often the addresses have been sent.
    turn: AtomicUsize,
    is_being_refreshed: AtomicBool,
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

    pub(crate) fn new(message: Message, made: Time, expires: Time) -> Self {
        let start = 12 + message.question.as_ref().map_or(0, |question| question.name().as_wire().len() + 4);
        let mut ttl_offsets = Vec::new();
        let wire = message.encode_compactly(|offset| ttl_offsets.push((offset - start) as u16));
        let records: Box<[u8]> = wire.get(start..).unwrap_or_default().into();
        let counts = [message.answer.len() as u16, message.authority.len() as u16];
        // Aliases can add up to more than any message holds.
        let (counts, rcode) =
            if records.is_empty() && counts != [0, 0] { ([0, 0], rcode::SERVFAIL) } else { (counts, message.rcode) };
        let is_secure = message.has(flag::AD) && rcode != rcode::SERVFAIL;
        let (addresses, turn, is_being_refreshed) = (addresses(&message), 0.into(), false.into());
        Self {
            records,
            ttl_offsets: ttl_offsets.into(),
            addresses,
            turn,
            is_being_refreshed,
            counts,
            rcode,
            is_secure,
            made,
            expires,
        }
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
        reply.get_mut(start..).and_then(|records| self.rotate_addresses(records));
    }

    /// Lets each address come first in turn, for clients that use only the first.
    fn rotate_addresses(&self, records: &mut [u8]) -> Option<()> {
        let (range, length) = (&self.addresses.0, usize::from(self.addresses.1));
        let offsets = self.ttl_offsets.get(range.start.into()..range.end.into()).filter(|offsets| offsets.len() > 1)?;
        let data = |offset: &u16| usize::from(*offset) + TTL_AND_LENGTH..usize::from(*offset) + TTL_AND_LENGTH + length;
        let (skipped, first) = offsets.split_at(self.turn.fetch_add(1, Ordering::Relaxed) % offsets.len());
        for (to, from) in offsets.iter().zip(first.iter().chain(skipped)) {
            records.get_mut(data(to))?.copy_from_slice(self.records.get(data(from))?);
        }
        Some(())
    }

    /// Whether the caller should fetch this reply anew, as it is in the last tenth of its life. Only one is told so.
    pub(crate) fn claim_refresh(&self, now: Time) -> bool {
        let lifetime = self.made.until(self.expires);
        let is_due = lifetime >= LEAST_LIFETIME_TO_REFRESH && now.until(self.expires) <= lifetime.div_ceil(10);
        is_due && !self.is_being_refreshed.swap(true, Ordering::Relaxed)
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
        wire.extend(&self.records);
        Message::decode(&wire).ok()
    }
}

fn addresses(message: &Message) -> (Range<u16>, u8) {
    let Some(start) = message.answer.iter().position(|record| record.address().is_some()) else { return (0..0, 0) };
    let from_there = message.answer.split_at(start).1;
    let Some(first) = from_there.first() else { return (0..0, 0) };
    let is_same_set = |record: &&Record| {
        (record.name(), record.rtype(), record.data().len()) == (first.name(), first.rtype(), first.data().len())
    };
    (start as u16..(start + from_there.iter().take_while(is_same_set).count()) as u16, first.data().len() as u8)
}

/// RFC 4035 3.2.1.
fn without_dnssec(mut message: Message) -> Message {
    message.answer.retain(|record| record.rtype() != Type::RRSIG);
    message.authority.retain(|record| record.rtype() == Type::SOA);
    message
}
