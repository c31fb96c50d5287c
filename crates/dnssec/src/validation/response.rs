//! One response, read once into the sets that proofs ask for.

use alloc::{format, vec::Vec};

use super::decision::{Cause, Fault};
use crate::{
    Budget, Code, Exchange, Name, Question, Reason, Record, Source, Time, Type,
    records::rrset::{Rrset, Rrsets},
    sort::CompactSort,
    wire::{entry_count, flag, rcode},
};

#[derive(Debug)]
pub(super) struct Response {
    pub(super) exchange: Exchange,
    pub(super) claims_name_error: bool,
    pub(super) answer: Rrsets,
    pub(super) authority: Rrsets,
    pub(super) soa_owner: Option<Name>,
    /// The signer names in the authority section, sorted by their wire form.
    signers: Vec<Name>,
}

impl Response {
    pub(super) fn read(exchange: &Exchange, budget: &mut Budget) -> Result<Self, Reason> {
        let wire = exchange.wire().map_err(Reason::clone)?;
        budget.hold_response(wire.len(), entry_count(wire))?;
        let message = exchange.message()?;
        let unusable = |trouble: &str| {
            Reason::new(Code::ServerFailure, format!("the response to {} is {trouble}", exchange.question()))
        };
        if message.has(flag::TC) {
            return Err(unusable("truncated"));
        }
        if !matches!(message.rcode, rcode::NOERROR | rcode::NXDOMAIN | rcode::YXDOMAIN) {
            return Err(unusable(&format!("{}", rcode::name(message.rcode))));
        }
        let mut signers: Vec<_> = message.authority.iter().filter_map(Record::signer).collect();
        signers.compact_sort_by(|left, right| left.as_wire().cmp(right.as_wire()));
        Ok(Self {
            exchange: exchange.clone(),
            claims_name_error: message.rcode == rcode::NXDOMAIN,
            soa_owner: message.soa_owner().cloned(),
            signers,
            answer: Rrsets::new(message.answer),
            authority: Rrsets::new(message.authority),
        })
    }

    /// The DS set for `name`, from an answer or a referral.
    pub(super) fn ds_set(&self, name: &Name) -> Option<&Rrset> {
        self.answer.get(name, Type::DS).or_else(|| self.authority.get(name, Type::DS))
    }

    /// The RRset asked for or, for ANY, each one at the name (RFC 6840 4.2).
    pub(super) fn sets_for(&self, question: &Question) -> Vec<&Rrset> {
        match question.rtype {
            Type::ANY => self.answer.for_any(&question.name).collect(),
            Type::DS => self.ds_set(&question.name).into_iter().collect(),
            rtype => self.answer.get(&question.name, rtype).into_iter().collect(),
        }
    }

    /// The DNAME sets above `name`, the nearest first.
    pub(super) fn dnames_above(&self, name: &Name) -> impl Iterator<Item = &Rrset> {
        name.ancestors().skip(1).filter_map(|ancestor| self.answer.get(&ancestor, Type::DNAME))
    }

    /// Whether the answer section has an alias that redirects `name`.
    pub(super) fn redirects(&self, name: &Name) -> bool {
        self.answer.get(name, Type::CNAME).is_some() || self.dnames_above(name).next().is_some()
    }

    pub(super) fn authority_is_signed_by(&self, zone: &Name) -> bool {
        self.signers.binary_search_by_key(&zone.as_wire(), Name::as_wire).is_ok()
    }

    /// This response keeps `question` from being proven.
    pub(super) fn fault(&self, cause: Cause, question: &Question, reason: Reason) -> Fault {
        let reason = match self.exchange.source() {
            Source::Unknown => reason,
            source => reason.reworded(format_args!("{reason} (from {source})")),
        };
        Fault::new(cause, question, reason, Some(&self.exchange))
    }

    /// When `ttl` ends. A response from the future counts as new: the clock has been set back.
    pub(super) fn expires(&self, ttl: u32, now: Time) -> Time {
        self.exchange.received().min(now).plus(ttl)
    }
}
