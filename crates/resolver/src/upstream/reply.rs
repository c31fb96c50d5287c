//! Telling an answer from a referral, and both from a reply that is of no use. None of this decides a status.

use std::sync::Arc;

use danelaw_dnssec::{
    Exchange, Name, Question, Type,
    wire::{Message, flag, rcode},
};

use super::fault::Fault;
use crate::cut::Cut;

#[derive(Clone)]
pub(crate) struct Reply {
    pub(crate) exchange: Exchange,
    pub(crate) finding: Finding,
}

/// What a reply claims.
#[derive(Clone)]
pub(crate) enum Finding {
    Answer,
    NoData { soa_labels: usize },
    NxDomain,
    Referral(Arc<Cut>),
}

impl Reply {
    /// Reads the reply of a server of `cut`, or of a forwarder.
    pub(super) fn read(
        cut: Option<&Cut>,
        question: &Question,
        exchange: Exchange,
        message: &Message,
    ) -> Result<Self, Fault> {
        let is_recursive = message.has(flag::RA) && !message.has(flag::AA);
        let is_error = !matches!(message.rcode, rcode::NOERROR | rcode::NXDOMAIN | rcode::YXDOMAIN);
        let finding = match cut {
            _ if is_error => Err(Fault::Rcode(message.rcode)),
            None => forwarder_finding(question, message),
            Some(cut) => authority_finding(cut, question, &exchange, message),
        };
        match (finding, cut) {
            (Ok(finding @ Finding::Referral(_)), _) => Ok(Self { exchange, finding }),
            (_, Some(cut)) if is_recursive && cut.zone.is_root() => Err(Fault::Intercepted),
            (Ok(finding), Some(_)) if is_recursive => Err(Fault::Doubtful(Box::new(Self { exchange, finding }))),
            (finding, _) => finding.map(|finding| Self { exchange, finding }),
        }
    }
}

fn forwarder_finding(question: &Question, message: &Message) -> Result<Finding, Fault> {
    let does_not_recurse = !message.has(flag::RA | flag::AA) && message.referral_for(question.name()).is_some();
    if !message.answers(question) && does_not_recurse { Err(Fault::Lame) } else { Ok(Finding::Answer) }
}

fn authority_finding(cut: &Cut, question: &Question, exchange: &Exchange, message: &Message) -> Result<Finding, Fault> {
    if message.answers(question) {
        return Ok(Finding::Answer);
    }
    let is_ds_of = |zone: &Name| question.rtype() == Type::DS && zone == question.name() && !zone.is_root();
    match message.referral_for(question.name()).filter(|zone| zone.is_below(&cut.zone)) {
        // RFC 5155 8.9: the proof in such a referral is the parent's answer. The child is never asked.
        Some(zone) if is_ds_of(zone) => Ok(Finding::Answer),
        Some(zone) => Ok(Finding::Referral(Arc::new(Cut::from_referral(zone, message, exchange, cut)))),
        // RFC 4035 4.2.
        None if message.soa_owner().is_some_and(is_ds_of) => Err(Fault::FromChild),
        None if message.rcode == rcode::NXDOMAIN => Ok(Finding::NxDomain),
        None if message.has(flag::AA) || message.soa_owner().is_some() => {
            Ok(Finding::NoData { soa_labels: message.soa_owner().unwrap_or(&cut.zone).label_count() })
        }
        // RFC 2308 2.2, type 3, as load balancers send it. An upward referral only looks empty once it is filtered.
        None if exchange.wire().is_ok_and(|wire| Message::decode(wire).is_ok_and(|it| it.authority.is_empty())) => {
            let finding = Finding::NoData { soa_labels: cut.zone.label_count() };
            Err(Fault::Doubtful(Box::new(Reply { exchange: exchange.clone(), finding })))
        }
        None => Err(Fault::Lame),
    }
}
