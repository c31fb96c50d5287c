//! A client's query, and the shape that replies to it take.

use danelaw_dnssec::{
    Question, Reason, Type,
    wire::{Edns, Message, flag, rcode},
};

use crate::{
    cache::Rendered,
    transport::{EDNS_BUFFER, Protocol},
};

const HEADER_LENGTH: usize = 12;
const PLAIN_UDP_LIMIT: u16 = 512;
const EDE_OPTION: u16 = 15;
/// Keeps an error within a plain UDP reply whatever the name.
const MAX_EDE_TEXT: usize = 200;

pub(super) struct Request {
    id: u16,
    flags: u16,
    /// The question as the client spelled it; empty if it could not be read.
    spelling: Vec<u8>,
    edns: Option<Edns>,
    size_limit: u16,
}

impl Request {
    /// The request, with its question or the rcode that turns it down. `None` if it deserves no reply at all.
    pub(super) fn read(wire: &[u8], protocol: Protocol) -> Option<(Self, Result<Question, u16>)> {
        let (&[id_high, id_low, high, low, count_high, count_low, ..], body) =
            wire.split_first_chunk::<HEADER_LENGTH>()?;
        let (id, flags) = (u16::from_be_bytes([id_high, id_low]), u16::from_be_bytes([high, low]));
        if flags & flag::QR != 0 {
            return None;
        }
        let message = Message::decode(wire).ok();
        let spelling = first_question(body).filter(|_| message.is_some() && [count_high, count_low] == [0, 1]);
        let (question, edns) = message.map(|message| (message.question, message.edns)).unwrap_or_default();
        let verdict = match question {
            _ if flags & flag::OPCODE != 0 => Err(rcode::NOTIMP),
            _ if spelling.is_none() || flags & flag::TC != 0 => Err(rcode::FORMERR),
            _ if edns.as_ref().is_some_and(|edns| edns.version > 0) => Err(rcode::BADVERS),
            None => Err(rcode::REFUSED),
            Some(question) if !question.rtype().is_provable() && question.rtype() != Type::RRSIG => Err(rcode::NOTIMP),
            Some(question) => Ok(question),
        };
        let size_limit = match protocol {
            Protocol::Udp => edns.as_ref().map_or(0, |edns| edns.buffer_size).clamp(PLAIN_UDP_LIMIT, EDNS_BUFFER),
            Protocol::Tcp => u16::MAX,
        };
        let edns = edns.map(|edns| Edns::new(EDNS_BUFFER, edns.dnssec_ok));
        Some((Self { id, flags, spelling: spelling.unwrap_or_default().into(), edns, size_limit }, verdict))
    }

    pub(super) fn wants_dnssec(&self) -> bool {
        self.edns.as_ref().is_some_and(|edns| edns.dnssec_ok)
    }

    pub(super) fn disables_checking(&self) -> bool {
        self.flags & flag::CD != 0
    }

    pub(super) fn answer(&self, rendered: &Rendered, age: u32, flags: u16) -> Vec<u8> {
        // RFC 6840 5.8: AD goes only to a client that shows it understands.
        let is_authentic = rendered.is_secure && (self.wants_dnssec() || self.flags & flag::AD != 0);
        let flags = if is_authentic { flags | flag::AD } else { flags };
        let reply = self.reply(flags, rendered.rcode, rendered.counts, self.edns.as_ref(), |reply| {
            rendered.append_records(age, reply)
        });
        match reply.len() <= usize::from(self.size_limit) {
            true => reply,
            false => self.reply(flags | flag::TC, rendered.rcode, [0, 0], self.edns.as_ref(), |_| {}),
        }
    }

    /// A reply without records, with an extended error (RFC 8914) if there is a reason and the client has EDNS.
    pub(super) fn error(&self, rcode: u16, reason: Option<&Reason>) -> Vec<u8> {
        let mut edns = self.edns.clone();
        if let (Some(edns), Some(reason)) = (&mut edns, reason) {
            let text = reason.message().split_at(reason.message().floor_char_boundary(MAX_EDE_TEXT)).0;
            let fields = [EDE_OPTION, 2 + text.len() as u16, reason.code().ede().unwrap_or(0)];
            edns.options = fields.iter().flat_map(|field| field.to_be_bytes()).chain(text.bytes()).collect();
        }
        self.reply(0, rcode, [0, 0], edns.as_ref(), |_| {})
    }

    fn reply(
        &self,
        flags: u16,
        rcode: u16,
        [answers, authorities]: [u16; 2],
        edns: Option<&Edns>,
        records: impl FnOnce(&mut Vec<u8>),
    ) -> Vec<u8> {
        let flags = flags | flag::QR | flag::RA | self.flags & (flag::OPCODE | flag::RD | flag::CD) | rcode & 0xf;
        let mut reply = Vec::with_capacity(PLAIN_UDP_LIMIT.into());
        for field in [self.id, flags, (!self.spelling.is_empty()).into(), answers, authorities, edns.is_some().into()] {
            reply.extend(field.to_be_bytes());
        }
        reply.extend(&self.spelling);
        records(&mut reply);
        edns.inspect(|edns| edns.append(rcode, &mut reply));
        reply
    }
}

/// The bytes of the question at the start of `body`, unless its name is compressed.
fn first_question(body: &[u8]) -> Option<&[u8]> {
    let mut end = 0;
    loop {
        match *body.get(end)? {
            0 => return body.get(..end + 5),
            length @ 1..=63 => end += usize::from(length) + 1,
            _ => return None,
        }
    }
}
