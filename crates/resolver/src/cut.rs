//! A zone's name servers, as a referral names them.

use std::net::IpAddr;

use danelaw_dnssec::{Exchange, Name, Question, Record, Time, Type, wire::Message};

/// As many as the root has. More would let one referral fan out into many lookups (CVE-2020-12662).
const MAX_NAME_SERVERS: usize = 13;
const MAX_GLUE: usize = 4 * MAX_NAME_SERVERS;
const MAX_TTL: u32 = 86_400;
/// For a referral that denies a DS set, so that a zone is soon seen to have become signed.
const MAX_DENIAL_TTL: u32 = 3_600;

#[derive(Debug)]
pub(crate) struct Cut {
    pub(crate) zone: Name,
    /// Those without glue stand first.
    pub(crate) names: Vec<Name>,
    pub(crate) glue: Vec<IpAddr>,
    pub(crate) is_fully_glued: bool,
    /// The referral, if it can stand for the response to a DS query.
    pub(crate) ds_response: Option<Exchange>,
    /// Whether every referral down to here had a DS set, so that the zone's keys are likely to be needed.
    pub(crate) looks_signed: bool,
    pub(crate) expires: Time,
}

impl Cut {
    /// The servers that `referral` names for `zone`. It has already lost what lies outside the sender's own zone.
    pub(crate) fn from_referral(zone: &Name, referral: &Message, exchange: &Exchange, parent: &Self) -> Self {
        let (names, glue, ttl) = servers(zone, &referral.authority, &referral.additional);
        let proof_ttls = referral.authority.iter().map(Record::ttl);
        let has_ds = referral.authority.iter().any(|record| record.rtype() == Type::DS && record.name() == zone);
        let ds_response =
            referral.speaks_of_ds(zone).then(|| exchange.standing_for(Question::new(zone.clone(), Type::DS)));
        let ttl = if ds_response.is_some() && !has_ds { ttl.min(MAX_DENIAL_TTL) } else { ttl };
        Self {
            zone: zone.clone(),
            is_fully_glued: names
                .iter()
                .all(|name| referral.additional.iter().any(|it| it.name() == name && it.address().is_some())),
            names,
            glue,
            ds_response,
            looks_signed: parent.looks_signed && has_ds,
            // No cut outlives the one above it, or a withdrawn domain could keep itself alive (CVE-2022-30699).
            expires: exchange.received().plus(proof_ttls.fold(ttl, Ord::min)).min(parent.expires),
        }
    }

    pub(crate) fn weight(&self) -> usize {
        let names: usize = self.names.iter().map(|name| 2 * size_of::<Name>() + name.as_wire().len()).sum();
        size_of::<Self>()
            + names
            + size_of_val(self.glue.as_slice())
            + self.ds_response.as_ref().map_or(0, Exchange::weight)
    }
}

/// The names in `zone`'s NS set, their addresses, and the least TTL of both.
pub(crate) fn servers(zone: &Name, section: &[Record], additional: &[Record]) -> (Vec<Name>, Vec<IpAddr>, u32) {
    let set =
        || section.iter().filter(|record| record.rtype() == Type::NS && record.name() == zone).take(MAX_NAME_SERVERS);
    let mut names: Vec<_> = set().filter_map(Record::target).collect();
    let glue: Vec<_> =
        additional.iter().filter(|it| it.address().is_some() && names.contains(it.name())).take(MAX_GLUE).collect();
    let ttl = set().chain(glue.iter().copied()).map(Record::ttl).fold(MAX_TTL, Ord::min);
    names.sort_by_key(|name| glue.iter().any(|record| record.name() == name));
    (names, glue.iter().filter_map(|record| record.address()).collect(), ttl)
}
