//! A verdict as the steps that led to it, for showing to people.

use alloc::{
    format,
    string::{String, ToString},
    vec::Vec,
};

use crate::{
    Lookup, Name, Outcome, Question, SignatureInfo, Status, Type, Zone,
    verdict::lookup::{Content, Hop},
};

/// One link between a trust anchor and an answer.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Step {
    /// What kind of link it is.
    pub kind: StepKind,
    /// The zone that it belongs to, if that is known.
    pub zone: Option<Name>,
    /// The records that it is about.
    pub subject: Question,
    /// The status of this link.
    pub status: Status,
    /// The signature that proved it.
    pub signature: Option<SignatureInfo>,
    /// What it shows, in a few printable words.
    pub detail: String,
}

/// The kinds of [`Step`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum StepKind {
    /// A zone's key set, vouched for by an anchor or a DS record.
    Keys,
    /// A DS set, or the proof that there is none.
    Delegation,
    /// An alias or the answer.
    Records,
    /// The absence of the name or the type.
    Denial,
    /// The link that broke.
    Failure,
}

impl Lookup {
    /// The records at which a bogus or indeterminate lookup broke, which are the subject of its last step.
    pub fn failed_at(&self) -> Option<&Question> {
        self.verdict.ending.as_ref().err().map(|failure| &failure.question)
    }

    /// The links from the anchor down, in order. A zone that several aliases pass through appears once.
    pub fn steps(&self) -> Vec<Step> {
        let mut steps = Vec::new();
        let is_sound = self.verdict.ending.is_ok();
        for hop in &self.verdict.hops {
            add_zones(hop.zone.as_ref(), &mut steps);
            steps.push(hop_step(hop, is_sound));
        }
        if let Err(failure) = &self.verdict.ending {
            add_zones(failure.under.as_ref(), &mut steps);
            steps.push(Step {
                kind: StepKind::Failure,
                zone: failure.reason.zone().cloned(),
                subject: failure.question.clone(),
                status: failure.status,
                signature: None,
                detail: failure.reason.to_string(),
            });
        }
        steps
    }
}

fn add_zones(zone: Option<&Zone>, steps: &mut Vec<Step>) {
    let lineage: Vec<_> = zone.into_iter().flat_map(Zone::lineage).collect();
    for step in lineage.into_iter().rev().flat_map(zone_steps) {
        if !steps.contains(&step) {
            steps.push(step);
        }
    }
}

fn zone_steps(Zone(zone): &Zone) -> Vec<Step> {
    let step = |kind, rtype, holder: &Name, signature: Option<SignatureInfo>, vouched: &str| Step {
        kind,
        zone: Some(holder.clone()),
        subject: Question::new(zone.name.clone(), rtype),
        status: Status::Secure,
        detail: signature.as_ref().map_or_else(String::new, |info| format!("signed by {info}{vouched}")),
        signature,
    };
    let mut steps = Vec::new();
    if let Some(parent) = &zone.parent {
        let signature = zone.delegation.first().and_then(|set| set.verified.clone());
        steps.push(step(StepKind::Delegation, Type::DS, parent.name(), signature, ""));
    }
    if zone.key_set.is_some() || zone.parent.is_none() {
        let signature = zone.key_set.as_ref().and_then(|set| set.verified.clone());
        let vouched = if zone.parent.is_some() { "" } else { " (trust anchor)" };
        steps.push(step(StepKind::Keys, Type::DNSKEY, &zone.name, signature, vouched));
    }
    if let (Err(reason), Some(last)) = (&zone.keys, steps.last_mut()) {
        (last.status, last.detail) = (Status::Insecure, reason.to_string());
    }
    steps
}

/// A lookup that failed further on shows where its aliases led, but none of its other data.
fn hop_step(hop: &Hop, is_sound: bool) -> Step {
    let (kind, subject, signed, mut detail) = match &hop.content {
        Content::Data(set) if is_sound || hop.cname.is_some() => {
            let data: Vec<_> = set.records(0).map(|record| record.data_text()).collect();
            (StepKind::Records, set.question(), Some(set), data.join(", "))
        }
        Content::Data(set) => (StepKind::Records, set.question(), Some(set), String::new()),
        Content::Absent { question, outcome, .. } => {
            let what = if *outcome == Outcome::NxDomain { "no such name" } else { "no such record" };
            (StepKind::Denial, question.clone(), hop.proof.first(), what.into())
        }
    };
    if let Some(reason) = hop.insecure.as_ref().filter(|_| hop.zone.as_ref().is_none_or(Zone::is_secure)) {
        detail = format!("{detail} ({reason})");
    }
    let (zone, signature) =
        (hop.zone.as_ref().map(|zone| zone.name().clone()), signed.and_then(|set| set.verified.clone()));
    Step { kind, zone, subject, status: hop.status(), signature, detail }
}
