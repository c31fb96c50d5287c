//! What one lookup has settled so far, so that no step proves it again.

use alloc::{sync::Arc, vec::Vec};

use super::decision::{Fault, Insecure};
use crate::{Name, Question, Time, Zone, verdict::lookup::Hop};

/// What the response to a DS query says of a name.
#[derive(Clone, Debug)]
pub(super) enum Cut {
    /// A secure zone starts there, or an insecure one there or above.
    Zone(Zone),
    /// The name belongs to the zone above.
    None,
    /// Neither the name nor anything below it exists.
    NoName,
    /// The zone above has too many NSEC3 iterations. That is no cut, and no later lookup hears of it.
    CannotTell(Insecure),
}

/// Tells one hop from the others of a lookup.
#[derive(Debug, PartialEq)]
pub(super) struct HopId {
    /// The question of the response that it was read from.
    pub(super) response: Question,
    /// Where the aliases had led.
    pub(super) question: Question,
    /// The records that it is about.
    pub(super) subject: Question,
}

#[derive(Debug, Default)]
pub(super) struct Settled {
    /// Proven in this lookup, or taken from the cache.
    pub(super) zones: Vec<Zone>,
    pub(super) cuts: Vec<(Name, Result<Cut, Fault>)>,
    pub(super) hops: Vec<(HopId, Arc<Hop>)>,
    /// Hops that signatures did not prove. An unsigned cut may yet be found above them.
    pub(super) unproven: Vec<(HopId, Fault)>,
}

impl Settled {
    /// After the response to `question` was replaced. A fault may rest on any response, so none is kept.
    pub(super) fn forget_response(&mut self, question: &Question) {
        self.hops.retain(|(id, _)| id.response != *question);
        self.cuts.retain(|(name, _)| *name != question.name);
        self.forget_faults();
    }

    /// After time has moved on. A signature that was not yet valid may be so now.
    pub(super) fn forget_expired(&mut self, now: Time) {
        self.zones.retain(|zone| now <= zone.0.signatures_expire);
        self.hops.retain(|(_, hop)| now <= hop.signatures_expire);
        self.cuts.retain(|(_, cut)| matches!(cut, Ok(Cut::None | Cut::NoName)));
        self.forget_faults();
    }

    /// Forgets what an ancestor proved of names that turned out to be in a secure zone. Says whether there was any.
    pub(super) fn forget_overruled(&mut self) -> bool {
        let secure: Vec<_> = self.zones.iter().filter(|zone| zone.is_secure()).cloned().collect();
        let has_zone_between = |name: &Name, signer: &Zone| {
            secure.iter().any(|zone| zone.name().is_below(signer.name()) && name.is_within(zone.name()))
        };
        let is_overruled = |zone: &Zone| {
            zone.lineage().any(|zone| {
                let delegation = zone.name().parent().zip(zone.0.parent.as_ref());
                delegation.is_some_and(|(holder, parent)| has_zone_between(&holder, parent))
            })
        };
        let is_hop_overruled = |(id, hop): &(HopId, Arc<Hop>)| {
            hop.zone.as_ref().is_some_and(|zone| has_zone_between(&id.question.holder(), zone) || is_overruled(zone))
        };
        if !self.hops.iter().any(is_hop_overruled) {
            return false;
        }
        self.zones.retain(|zone| !is_overruled(zone));
        self.hops.clear();
        self.cuts.clear();
        self.unproven.clear();
        true
    }

    fn forget_faults(&mut self) {
        self.cuts.retain(|(_, cut)| cut.is_ok());
        self.unproven.clear();
    }
}

pub(super) fn find<K: PartialEq, V: Clone>(entries: &[(K, V)], key: &K) -> Option<V> {
    entries.iter().find(|(known, _)| known == key).map(|(_, value)| value.clone())
}
