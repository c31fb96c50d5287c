//! Telling an answer from a referral, and both from a reply that is doubtful or of no use. None of this decides a status.

use std::{net::SocketAddr, sync::Arc};

use danelaw_dnssec::{
    Exchange, Name, Question, Record, Source, Type,
    wire::{Message, flag, rcode},
};

use super::fault::Fault;
use crate::{
    cache::{Delegation, NsSet},
    transport::Recursion,
};

/// Who is asked.
#[derive(Clone, Copy)]
pub(crate) enum Upstream<'a> {
    Zone(&'a Delegation),
    Forwarders,
}

#[derive(Clone)]
pub(crate) struct Reply {
    pub(crate) exchange: Exchange,
    pub(crate) finding: Finding,
    /// Whether it was taken only for want of a better one.
    pub(crate) is_doubtful: bool,
    /// The zone's own NS set with its TTL, where the reply has one that is not just the parent's again.
    pub(crate) child_ns_set: Option<(Arc<NsSet>, u32)>,
}

/// What a reply claims.
#[derive(Clone)]
pub(crate) enum Finding {
    Answer,
    NoData { soa_labels: usize },
    NxDomain { is_signed: bool },
    Referral(Arc<Delegation>),
}

/// What is to be done with a reply.
pub(super) enum Reading {
    Usable(Reply),
    /// It is used only if no server has a better one.
    Doubtful(Reply, Doubt),
    /// It comes from the cache of a resolver, which may have the real answer if it is asked to recurse.
    FromResolver(Option<Reply>),
}

/// From the least believable to the most.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Doubt {
    /// A denial without the zone's SOA record, as load balancers send it (RFC 2308 2.2, RFC 4074 4).
    Empty,
    FromCache,
    DenialWithoutAuthority,
    AnswerWithoutAuthority,
    /// Nothing is wrong with it so far, but its server has been bogus before.
    Distrusted,
}

impl<'a> Upstream<'a> {
    pub(super) fn zone(self) -> Option<&'a Name> {
        match self {
            Self::Zone(delegation) => Some(&delegation.zone),
            Self::Forwarders => None,
        }
    }

    pub(super) fn source(self, server: SocketAddr) -> Source {
        self.zone().map_or(Source::Forwarder(server), |zone| Source::Authority(server, zone.clone()))
    }

    /// `message` is that of `exchange`, without what lies outside the zone.
    pub(super) fn read(self, exchange: Exchange, message: &Message, asked: Recursion) -> Result<Reading, Fault> {
        // RFC 6672 2.2.
        let is_overlong_alias =
            message.rcode == rcode::YXDOMAIN && message.answer.iter().any(|it| it.rtype() == Type::DNAME);
        if !matches!(message.rcode, rcode::NOERROR | rcode::NXDOMAIN) && !is_overlong_alias {
            let is_intercepted = is_recursive(message) && self.zone().is_some_and(Name::is_root);
            return Err(if is_intercepted { Fault::Intercepted } else { Fault::Rcode(message.rcode) });
        }
        match self {
            Self::Zone(delegation) => read_authority(delegation, exchange, message, asked),
            Self::Forwarders => read_forwarder(exchange, message),
        }
    }
}

fn read_forwarder(exchange: Exchange, message: &Message) -> Result<Reading, Fault> {
    let question = exchange.question();
    let has_answer = answers(message, question);
    let referral = message.referral_for(question.name()).filter(|_| !has_answer);
    if referral.is_some_and(|zone| zone.is_root() || !message.has(flag::RA | flag::AA)) {
        return Err(Fault::Lame);
    }
    let reply = Reply { exchange, finding: Finding::Answer, is_doubtful: false, child_ns_set: None };
    let says_something = has_answer || message.soa_owner().is_some() || has_signed_denial(message);
    // A router denies its own names with a bare name error.
    match says_something || message.rcode == rcode::NXDOMAIN {
        true => Ok(Reading::Usable(reply)),
        false => Ok(Reading::Doubtful(reply, Doubt::Empty)),
    }
}

fn read_authority(
    delegation: &Delegation,
    exchange: Exchange,
    message: &Message,
    asked: Recursion,
) -> Result<Reading, Fault> {
    let question = exchange.question();
    let is_ds_of = |zone: &Name| question.rtype() == Type::DS && zone == question.name() && !zone.is_root();
    let reply = |finding| Reply {
        exchange: exchange.clone(),
        finding,
        is_doubtful: false,
        child_ns_set: child_ns_set(delegation, message),
    };
    let has_answer = answers(message, question);
    match referral(message, question, has_answer).filter(|zone| zone.is_below(&delegation.zone)) {
        // RFC 5155 8.9: the proof in such a referral is the parent's answer. The child is never asked.
        Some(zone) if is_ds_of(zone) => return Ok(Reading::Usable(reply(Finding::Answer))),
        Some(zone) => {
            let child = Delegation::from_referral(zone, message, &exchange, delegation);
            return Ok(Reading::Usable(reply(Finding::Referral(child.into()))));
        }
        None => {}
    }
    let soa = message.soa_owner().filter(|owner| question.name().is_within(owner));
    let is_from_child = soa.is_some_and(is_ds_of);
    let finding = match message.rcode {
        _ if has_answer => Finding::Answer,
        // RFC 4035 4.2.
        _ if is_from_child && delegation.looks_signed => return Err(Fault::FromChild),
        rcode::NXDOMAIN => Finding::NxDomain { is_signed: has_signed_denial(message) },
        _ => Finding::NoData { soa_labels: soa.unwrap_or(&delegation.zone).label_count() },
    };
    let says_something = has_answer || soa.is_some() || has_signed_denial(message);
    if is_recursive(message) {
        let cached = (says_something || asked == Recursion::Desired && !is_upward_referral(&exchange, delegation))
            .then(|| reply(finding));
        return if delegation.zone.is_root() { Err(Fault::Intercepted) } else { Ok(Reading::FromResolver(cached)) };
    }
    let names_own_servers = message.referral_for(question.name()).is_some();
    Ok(match (message.has(flag::AA), says_something) {
        _ if is_from_child && !has_answer => Reading::Doubtful(reply(finding), Doubt::Empty),
        (true, true) => Reading::Usable(reply(finding)),
        (false, true) if has_answer => Reading::Doubtful(reply(finding), Doubt::AnswerWithoutAuthority),
        (false, true) => Reading::Doubtful(reply(finding), Doubt::DenialWithoutAuthority),
        // A referral to the very zone that was asked.
        (false, false) if names_own_servers => return Err(Fault::Lame),
        (_, false) if is_upward_referral(&exchange, delegation) => return Err(Fault::Lame),
        (_, false) => Reading::Doubtful(reply(finding), Doubt::Empty),
    })
}

fn is_recursive(message: &Message) -> bool {
    message.has(flag::RA) && !message.has(flag::AA)
}

fn answers(message: &Message, question: &Question) -> bool {
    let is_signature_asked_for = |record: &Record| record.rtype() == Type::RRSIG && record.name() == question.name();
    message.answers(question) || question.rtype() == Type::RRSIG && message.answer.iter().any(is_signature_asked_for)
}

/// The zone that `message` hands `question` on to.
fn referral<'a>(message: &'a Message, question: &Question, has_answer: bool) -> Option<&'a Name> {
    let is_servers_above = |record: &&Record| record.rtype() == Type::NS && question.name().is_within(record.name());
    // Old servers put a referral's NS set in the answer section.
    let in_answer = message.answer.iter().find(is_servers_above).filter(|_| !message.has(flag::AA | flag::RA));
    match in_answer {
        Some(record) if !has_answer || question.rtype() == Type::NS => Some(record.name()),
        _ => message.referral_for(question.name()).filter(|_| !has_answer),
    }
}

fn has_signed_denial(message: &Message) -> bool {
    let is_denial = |record: &Record| matches!(record.covered_type(), Type::NSEC | Type::NSEC3);
    message.authority.iter().any(|record| record.rtype() == Type::RRSIG && is_denial(record))
}

/// Such a referral only looks empty once the records from outside the zone are dropped.
fn is_upward_referral(exchange: &Exchange, delegation: &Delegation) -> bool {
    let Ok(whole) = exchange.whole_message() else { return true };
    whole.referral_for(&delegation.zone).is_some_and(|zone| *zone != delegation.zone)
}

/// The zone's own NS set, if it has a name or an address that the parent did not give.
fn child_ns_set(delegation: &Delegation, message: &Message) -> Option<(Arc<NsSet>, u32)> {
    let is_own = |record: &&Record| record.rtype() == Type::NS && *record.name() == delegation.zone;
    let own = || message.answer.iter().chain(&message.authority).filter(is_own);
    if !message.has(flag::AA) || own().next().is_none() {
        return None;
    }
    let parents = &delegation.servers;
    let has_new_name = own().filter_map(Record::target).any(|name| !parents.names.contains(&name));
    let is_new_glue = |record: &Record| {
        let is_new = |address| parents.glue_for(record.name()).all(|known| known != address);
        parents.names.contains(record.name()) && record.address().is_some_and(is_new)
    };
    (has_new_name || message.additional.iter().any(is_new_glue)).then(|| {
        let (servers, ttl) = NsSet::read(&delegation.zone, message);
        (servers.into(), ttl)
    })
}
