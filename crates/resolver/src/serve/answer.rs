//! Answering a request: from replies kept in wire form, or by a lookup.

use std::sync::Arc;

use danelaw_dnssec::{
    Anchors, Code, Lookup, Outcome, Question, Reason, Status, Time, Type,
    wire::{Message, flag, rcode},
};

use super::{Service, request::Request};
use crate::{cache::Cache, driver::Unfinished, transport::Protocol};

pub(super) enum Handling<F> {
    Ignore,
    Reply(Vec<u8>),
    /// The reply needs the network.
    Later(F),
}

impl Service {
    pub(super) fn handle(
        &self,
        wire: &[u8],
        protocol: Protocol,
        now: Time,
    ) -> Handling<impl Future<Output = Vec<u8>> + Send + use<>> {
        let (request, question) = match Request::read(wire, protocol) {
            None => return Handling::Ignore,
            Some((request, Err(rcode))) => return Handling::Reply(request.error(rcode, None)),
            Some((request, Ok(question))) => (request, question),
        };
        if let Some(rendered) = self.cached(&question, request.wants_dnssec(), now) {
            return Handling::Reply(request.answer(&rendered, rendered.made.until(now)));
        }
        let Ok(permit) = self.lookups.clone().try_acquire_owned() else {
            let busy = Reason::new(Code::QueryLimit, "too many lookups are under way");
            return Handling::Reply(request.error(rcode::SERVFAIL, Some(&busy)));
        };
        let service = self.clone();
        Handling::Later(async move {
            let _permit = permit;
            service.look_up(&request, question).await
        })
    }

    /// Only the form with DNSSEC records is made from a lookup. The other is derived when a client wants it.
    fn cached(&self, question: &Question, with_dnssec: bool, now: Time) -> Option<Arc<Rendered>> {
        let cache = &self.resolver.shared.cache;
        cache.rendered(question, with_dnssec, now).or_else(|| {
            let full = (!with_dnssec).then(|| cache.rendered(question, true, now))??;
            let plain = Arc::new(Rendered::new(without_dnssec(full.to_message(question)?), full.made, full.expires));
            cache.put_rendered(question, false, plain.clone());
            Some(plain)
        })
    }

    async fn look_up(&self, request: &Request, question: Question) -> Vec<u8> {
        let mut kept = None;
        let keep = |cache: &Cache, lookup: &Lookup| match lookup.outcome() {
            Outcome::Failure => cache.put_lookup(lookup),
            _ => cache.put_rendered(lookup.question(), true, kept.insert(Arc::new(Rendered::of(lookup, true))).clone()),
        };
        let mut lookup = self.resolver.resolve(question, keep).await;
        // RFC 4035 3.2.2: a client that validates for itself gets the data as it is. It is not cached.
        if lookup.status() == Status::Bogus && request.disables_checking() {
            let unchecked = self.resolver.validator().with_anchors(Anchors::none());
            let (Ok(found) | Err(Unfinished(found))) =
                self.resolver.uncached(&unchecked, lookup.question(), self.resolver.deadline()).await;
            lookup = found;
        }
        match (lookup.outcome(), kept.filter(|_| request.wants_dnssec())) {
            (Outcome::Failure, _) => request.error(rcode::SERVFAIL, lookup.reason()),
            (_, Some(rendered)) => request.answer(&rendered, 0),
            (_, None) => request.answer(&Rendered::of(&lookup, request.wants_dnssec()), 0),
        }
    }
}

/// The records of a reply in wire form, as they stand after the question.
#[derive(Debug)]
pub(crate) struct Rendered {
    records: Box<[u8]>,
    ttl_offsets: Box<[u16]>,
    /// Of the answer and authority sections.
    pub(super) counts: [u16; 2],
    pub(super) rcode: u16,
    pub(super) is_secure: bool,
    pub(crate) made: Time,
    pub(crate) expires: Time,
}

impl Rendered {
    fn of(lookup: &Lookup, with_dnssec: bool) -> Self {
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

    pub(super) fn append_records(&self, age: u32, reply: &mut Vec<u8>) {
        let start = reply.len();
        reply.extend(&self.records);
        for offset in &self.ttl_offsets {
            if let Some(ttl) = reply.get_mut(start + usize::from(*offset)..).and_then(<[u8]>::first_chunk_mut) {
                *ttl = u32::from_be_bytes(*ttl).saturating_sub(age).to_be_bytes();
            }
        }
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
