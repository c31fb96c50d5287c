//! Zone cuts: what the parent's DS set, or its denial, says of a name (RFC 4035 5.2).

use alloc::{format, sync::Arc, vec::Vec};
use core::ops::ControlFlow;

use super::{
    decision::{Cause, Descent, Fault, Insecure, Stop, Waiting},
    evidence::{Signed, signatures_expire, weakness},
    key_set::Delegation,
    prover::Prover,
    response::Response,
    settled::{Cut, find},
};
use crate::{
    Code, Name, Question, Reason, Type, Zone,
    denial::{Claim, Fact, Proof},
    records::rrset::Rrset,
};

impl Prover<'_> {
    /// The zone that a signature names as its signer, found by following signer names upward.
    pub(super) fn zone(&mut self, apex: &Name) -> Result<Zone, Stop> {
        let cut = self.cut(apex);
        let question = ds_of(apex);
        if matches!(cut, Err(Stop::Waiting)) && (!self.inbox.has(&question) || self.has_ds_set(apex)) {
            self.expect_keys(apex);
        }
        match cut? {
            Cut::Zone(zone) => Ok(zone),
            Cut::None | Cut::NoName | Cut::CannotTell(_) => {
                let reason = Reason::new(Code::WrongSigner, format!("{apex} is named as a signer, but is not a zone"));
                Err(self.response(&question)?.fault(Cause::Unsigned, &question, reason).into())
            }
        }
    }

    /// The zone at `apex`, if this lookup or an earlier one has proven it.
    pub(super) fn known_zone(&mut self, apex: &Name) -> Option<Zone> {
        if let Some(zone) = self.settled.zones.iter().find(|zone| zone.name() == apex) {
            return Some(zone.clone());
        }
        let zone = self.cached_zone(apex).filter(|zone| !self.is_overruled(zone))?;
        self.settled.zones.push(zone.clone());
        Some(zone)
    }

    fn cached_zone(&self, apex: &Name) -> Option<Zone> {
        self.cache.get(apex).filter(|zone| {
            zone.name() == apex
                && zone.0.validator.is(self.validator)
                && (zone.proven_at()..zone.expires()).contains(&self.now)
        })
    }

    /// Whether a secure zone has turned up between `zone` and the ancestor that delegated it.
    fn is_overruled(&self, zone: &Zone) -> bool {
        let Some(parent) = &zone.0.parent else { return false };
        let mut between = zone.name().ancestors().skip(1).take_while(|name| name != parent.name());
        between.any(|name| self.cached_zone(&name).is_some_and(|zone| zone.is_secure()))
    }

    /// Whether `apex` is known to be a zone, or a DS set for it has been supplied. The second makes a replay, which has
    /// no cache, see the zones that the recorded lookup saw.
    pub(super) fn is_at_hand(&mut self, apex: &Name) -> bool {
        self.known_zone(apex).is_some() || self.has_ds_set(apex)
    }

    pub(super) fn is_proven_secure(&mut self, apex: &Name) -> Result<bool, Stop> {
        if !self.is_at_hand(apex) {
            return Ok(false);
        }
        match self.zone(apex) {
            Ok(zone) => Ok(zone.is_secure()),
            Err(stop) => stop.unless_final().map(|_| false),
        }
    }

    fn has_ds_set(&mut self, apex: &Name) -> bool {
        matches!(self.inbox.read(&ds_of(apex), self.budget), Some(Ok(response)) if response.ds_set(apex).is_some())
    }

    /// An unsigned cut at or above `name` that is proven already, or that a referral at hand proves.
    /// Below it no DNSSEC data is asked for (RFC 4035 4.3).
    pub(super) fn unsigned_cut_at_hand(&mut self, name: &Name, anchor: &Name) -> Result<Option<Insecure>, Stop> {
        for ancestor in name.ancestors().take_while(|ancestor| ancestor.is_below(anchor)) {
            if let Some(zone) = self.known_zone(&ancestor) {
                return Ok(Insecure::of(&zone));
            }
            if !self.inbox.has(&ds_of(&ancestor)) || self.has_ds_set(&ancestor) {
                continue;
            }
            match self.cut(&ancestor) {
                Ok(Cut::Zone(zone)) => return Ok(Insecure::of(&zone)),
                Ok(Cut::None | Cut::NoName | Cut::CannotTell(_)) => {}
                Err(stop) => drop(stop.unless_final()?),
            }
        }
        Ok(None)
    }

    /// Walks down from the nearest known zone, one label at a time, to find an unsigned cut at or above `name`.
    pub(super) fn descend(&mut self, name: &Name, anchor: &Name) -> Result<Descent, Waiting> {
        let known = name.ancestors().take_while(|it| it.is_below(anchor)).find_map(|it| self.known_zone(&it));
        let mut zone = match known.map_or_else(|| self.zone(anchor), Ok) {
            Ok(zone) => zone,
            Err(stop) => return stop.fault().map(Descent::Broken),
        };
        // What the walk comes to if no zone is found further down. A cut there would carry its own proof.
        let mut so_far = Descent::InSecureZone(zone.clone());
        let below: Vec<_> = name.ancestors().take_while(|it| it != zone.name()).collect();
        for label in below.iter().rev() {
            if !zone.is_secure() {
                break;
            }
            so_far = match (self.cut(label), so_far) {
                (Ok(Cut::Zone(found)), _) => {
                    zone = found;
                    Descent::InSecureZone(zone.clone())
                }
                (Ok(Cut::NoName), so_far) => return Ok(so_far),
                (Ok(Cut::CannotTell(doubt)), Descent::InSecureZone(_)) => Descent::CannotTell(doubt),
                (Ok(Cut::None | Cut::CannotTell(_)), so_far) => so_far,
                (Err(stop), so_far) => match past_fault(so_far, stop.fault()?.below(&zone)) {
                    ControlFlow::Continue(so_far) => so_far,
                    ControlFlow::Break(end) => return Ok(end),
                },
            };
        }
        Ok(Insecure::of(&zone).map_or(so_far, Descent::UnsignedCut))
    }

    fn cut(&mut self, name: &Name) -> Result<Cut, Stop> {
        if let Some(zone) = self.known_zone(name) {
            return Ok(Cut::Zone(zone));
        }
        if let Some(settled) = find(&self.settled.cuts, name) {
            return Ok(settled?);
        }
        let settled = match self.read_cut(name) {
            Ok(cut) => Ok(cut),
            Err(stop) => Err(stop.fault()?),
        };
        self.settled.cuts.push((name.clone(), settled.clone()));
        Ok(settled?)
    }

    fn read_cut(&mut self, name: &Name) -> Result<Cut, Stop> {
        let anchors = self.validator.anchors();
        if anchors.has_zone(name) {
            return self.anchored_zone(name).map(Cut::Zone);
        }
        let question = ds_of(name);
        let response = self.response(&question)?;
        let set = response.ds_set(name);
        // An alias is no cut. It goes unverified, as "no cut" can never make anything insecure.
        if set.is_none() && response.redirects(name) {
            return Ok(Cut::None);
        }
        let anchor =
            anchors.closest(&question.holder()).map_err(|reason| response.fault(Cause::Unsigned, &question, reason))?;
        let signed = self.with_the_signer(&question, set, anchor, &response, |prover, parent| {
            let delegation = match set {
                Some(set) => prover.verify_unexpanded(set, parent).map(ParentSide::Ds),
                None => prover.prove(Claim::Absent(&question), parent, &response).map(ParentSide::Denial),
            };
            delegation.map_err(|reason| response.fault(Cause::BadProof, &question, reason))
        })?;
        match signed {
            Signed::By(parent, ParentSide::Ds(set)) => self.delegated_zone(set, parent, response).map(Cut::Zone),
            Signed::By(parent, ParentSide::Denial(proof)) => Ok(self.cut_without_ds(name, proof, parent, response)),
            Signed::InInsecure(zone, _) => Ok(Cut::Zone(zone)),
        }
    }

    /// RFC 4035 5.2, RFC 5155 8.9.
    fn cut_without_ds(&mut self, name: &Name, proof: Proof, parent: Zone, response: Arc<Response>) -> Cut {
        let reason = weakness(&proof.used, Some(proof.fact), name, parent.name());
        let reason = || {
            reason.unwrap_or_else(|| {
                let message = format!("{name} is not signed: {} proves that it has no DS record", parent.name());
                Reason::new(Code::UnsignedDelegation, message).in_zone(name)
            })
        };
        match proof.fact {
            Fact::NoType => Cut::None,
            Fact::NoName => Cut::NoName,
            Fact::TooManyIterations(_) => {
                let ttl = proof.used.iter().map(|set| set.ttl).fold(self.budget.limits.negative_ttl, Ord::min);
                let expires =
                    response.expires(ttl, self.now).min(signatures_expire(&proof.used, None)).min(parent.expires());
                Cut::CannotTell(Insecure { reason: reason(), zone: Some(parent), expires })
            }
            Fact::UnsignedCut | Fact::OptOut { .. } => {
                let reason = reason();
                Cut::Zone(self.settle(
                    name,
                    Some(Delegation { parent, records: proof.used, response }),
                    None,
                    Err(reason),
                ))
            }
        }
    }
}

/// What a parent has signed about a name.
enum ParentSide {
    Ds(Rrset),
    Denial(Proof),
}

/// What a walk that had come to `so_far` makes of a fault at the next label.
fn past_fault(so_far: Descent, fault: Fault) -> ControlFlow<Descent, Descent> {
    use ControlFlow::{Break, Continue};
    match (so_far, fault.cause) {
        // This is how an unsigned child replies, so it is asked no more.
        (doubt @ Descent::CannotTell(_), Cause::Unsigned | Cause::NoResponse) => Break(doubt),
        // A label that cannot be asked about is passed over.
        (Descent::Broken(earlier), Cause::NoResponse) => Continue(Descent::Broken(earlier)),
        (_, Cause::NoResponse) => Continue(Descent::Broken(fault)),
        (Descent::Broken(earlier), _) => Break(Descent::Broken(earlier.or(fault))),
        (_, _) => Break(Descent::Broken(fault)),
    }
}

fn ds_of(name: &Name) -> Question {
    Question::new(name.clone(), Type::DS)
}
