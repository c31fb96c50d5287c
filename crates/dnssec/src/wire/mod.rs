//! DNS messages (RFC 1035 4, RFC 6891), for those who write a driver or a transport.
//!
//! Nothing here is validated: a [`Message`] is only what some server said.

mod decode;
mod encode;
pub(crate) mod exchange;

use alloc::vec::Vec;

pub(crate) use decode::{canonical, entry_count, records as decode_records};
pub(crate) use encode::append_record;

use crate::{Name, Question, Record, Type};

/// The header's flag bits.
pub mod flag {
    /// The message is a response.
    pub const QR: u16 = 0x8000;
    /// The four opcode bits; all clear in a standard query.
    pub const OPCODE: u16 = 0x7800;
    /// Authoritative answer.
    pub const AA: u16 = 0x0400;
    /// Truncated.
    pub const TC: u16 = 0x0200;
    /// Recursion desired.
    pub const RD: u16 = 0x0100;
    /// Recursion available.
    pub const RA: u16 = 0x0080;
    /// Authentic data.
    pub const AD: u16 = 0x0020;
    /// Checking disabled.
    pub const CD: u16 = 0x0010;
}

/// Response codes.
pub mod rcode {
    /// No error.
    pub const NOERROR: u16 = 0;
    /// The query was malformed.
    pub const FORMERR: u16 = 1;
    /// The server failed.
    pub const SERVFAIL: u16 = 2;
    /// The name does not exist.
    pub const NXDOMAIN: u16 = 3;
    /// The kind of query is not implemented.
    pub const NOTIMP: u16 = 4;
    /// The server will not answer.
    pub const REFUSED: u16 = 5;
    /// A DNAME made the name too long.
    pub const YXDOMAIN: u16 = 6;
    /// The EDNS version is not implemented.
    pub const BADVERS: u16 = 16;

    /// The code's mnemonic, or its number.
    pub fn name(rcode: u16) -> impl core::fmt::Display {
        domain::base::iana::OptRcode::masked_from_int(rcode)
    }
}

/// A DNS message. Records of classes other than IN are left out.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Message {
    /// The query id.
    pub id: u16,
    /// The bits of [`flag`].
    pub flags: u16,
    /// The response code, with its EDNS extension.
    pub rcode: u16,
    /// The question, if there is exactly one and its class is IN.
    pub question: Option<Question>,
    /// The answer section.
    pub answer: Vec<Record>,
    /// The authority section.
    pub authority: Vec<Record>,
    /// The additional section, without the OPT record.
    pub additional: Vec<Record>,
    /// The OPT record.
    pub edns: Option<Edns>,
}

/// What an OPT record says.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Edns {
    /// The largest UDP message that the sender takes.
    pub buffer_size: u16,
    /// The EDNS version.
    pub version: u8,
    /// Whether DNSSEC records are wanted.
    pub dnssec_ok: bool,
    /// The options, in wire form.
    pub options: Vec<u8>,
}

impl Edns {
    /// Version 0, with no options.
    pub fn new(buffer_size: u16, dnssec_ok: bool) -> Self {
        Self { buffer_size, version: 0, dnssec_ok, options: Vec::new() }
    }
}

impl Message {
    /// A message with this question and no records.
    pub fn new(question: Question, flags: u16) -> Self {
        Self { question: Some(question), flags, ..Self::default() }
    }

    /// Whether any of these [`flag`] bits is set.
    pub fn has(&self, flags: u16) -> bool {
        self.flags & flags != 0
    }

    /// Drops the records that a server of `zone` has no say over (RFC 5452 6).
    pub(crate) fn keep_within(&mut self, zone: &Name) {
        for section in [&mut self.answer, &mut self.authority, &mut self.additional] {
            section.retain(|record| record.name.is_within(zone));
        }
    }

    /// Whether the answer section has records for `question`, or an alias that redirects it.
    pub fn answers(&self, question: &Question) -> bool {
        self.answer.iter().any(|record| match record.rtype {
            Type::DNAME if question.name.is_below(&record.name) => true,
            Type::RRSIG => false,
            rtype => {
                record.name == question.name
                    && (rtype == question.rtype || rtype == Type::CNAME || question.rtype == Type::ANY)
            }
        })
    }

    /// The owner of the SOA record in the authority section.
    pub fn soa_owner(&self) -> Option<&Name> {
        self.authority.iter().find(|record| record.rtype == Type::SOA).map(Record::name)
    }

    /// The zone at or above `name` that the authority section hands the question on to (RFC 2308 2.2.1).
    pub fn referral_for(&self, name: &Name) -> Option<&Name> {
        let is_negative = self.rcode != rcode::NOERROR || self.soa_owner().is_some();
        let zones = self.authority.iter().filter(|record| record.rtype == Type::NS && name.is_within(&record.name));
        zones.map(Record::name).max_by_key(|zone| zone.label_count()).filter(|_| !is_negative)
    }

    /// Whether the authority section has a DS record for `zone`, or anything that might deny one.
    pub fn speaks_of_ds(&self, zone: &Name) -> bool {
        self.authority.iter().any(|record| match record.rtype {
            Type::DS | Type::NSEC => record.name == *zone,
            rtype => rtype == Type::NSEC3,
        })
    }
}
