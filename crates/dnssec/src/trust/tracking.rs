//! Following a zone's key changes, so that an anchor outlives the key it started from
//! ([RFC 5011](https://www.rfc-editor.org/rfc/rfc5011)).
//!
//! One departure: when every key of a zone is revoked, the zone becomes bogus, not unanchored (section 5).

use alloc::vec::Vec;

use crate::{
    Anchors, Limits, Lookup, Name, Record, Status, Time, Type,
    budget::Budget,
    crypto,
    records::rrset::Rrset,
    signature,
    signature::key::{Dnskey, Voucher, vouched_keys},
};

const HOUR: u32 = 3_600;
const DAY: u32 = 24 * HOUR;
/// RFC 5011 2.4.1.
const HOLD_DOWN: u32 = 30 * DAY;

/// The keys of the anchored zones, each in its state.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TrackedAnchors {
    keys: Vec<TrackedKey>,
}

/// One key and its state.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TrackedKey {
    /// A DNSKEY record, or the DS record that the tracking started from.
    pub record: Record,
    /// Its state.
    pub state: KeyState,
}

/// RFC 5011 4.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum KeyState {
    /// New, and not yet trusted.
    Pending {
        /// When it is trusted, if it is still published then.
        until: Time,
        /// The tag of the trusted key that introduced it.
        introducer: u16,
    },
    /// Trusted, whether it is still published or has gone missing.
    Valid,
    /// Never to be trusted again.
    Revoked,
}

impl TrackedAnchors {
    /// Tracking that goes on from saved keys.
    pub fn new(keys: Vec<TrackedKey>) -> Self {
        Self { keys }
    }

    /// Starts to track the zones of `anchors` that are not tracked yet.
    pub fn adopt(&mut self, anchors: &Anchors) {
        let tracked = self.zones();
        let new = anchors.records.iter().filter(|record| !tracked.contains(&record.name));
        self.keys.extend(new.map(|record| TrackedKey { record: record.clone(), state: KeyState::Valid }));
    }

    /// The keys, for saving.
    pub fn keys(&self) -> &[TrackedKey] {
        &self.keys
    }

    /// The zones that are tracked.
    pub fn zones(&self) -> Vec<Name> {
        let mut zones: Vec<_> = self.keys.iter().map(|key| key.record.name.clone()).collect();
        zones.sort();
        zones.dedup();
        zones
    }

    /// The anchors to validate with.
    pub fn anchors(&self) -> Anchors {
        let mut anchors = Anchors::none();
        // A revoked key verifies nothing, but keeps its zone from passing as unanchored.
        let is_trusted =
            |zone: &Name| self.keys.iter().any(|key| key.state == KeyState::Valid && key.record.name == *zone);
        let counts = |key: &&TrackedKey| {
            key.state == KeyState::Valid || key.state == KeyState::Revoked && !is_trusted(&key.record.name)
        };
        self.keys.iter().filter(counts).for_each(|key| anchors.add(key.record.clone()));
        anchors
    }

    /// Learns from a DNSKEY lookup of a tracked zone, made under [`anchors`](Self::anchors).
    /// Returns when to look again (RFC 5011 2.3).
    pub fn observe(&mut self, lookup: &Lookup) -> Time {
        let now = lookup.time();
        let response = lookup.exchanges().into_iter().find(|exchange| exchange.question() == lookup.question());
        let answer =
            response.and_then(|exchange| exchange.message().ok()).map(|message| message.answer).unwrap_or_default();
        let Some(mut set) = Rrset::find(&answer, &lookup.question().name, Type::DNSKEY) else { return now.plus(HOUR) };
        let zone = set.name.clone();
        let published: Vec<_> = set.data.iter().filter_map(Dnskey::parse).collect();
        let budget = &mut Budget::new(Limits::default());
        for key in published.iter().filter(|key| key.is_revoked()) {
            self.revoke_if_self_signed(key, &set, now, budget);
        }
        // Only a key that is still an anchor may introduce others; the zone's other keys may not.
        let mut trusted = vouched_keys(&zone, &published, &self.anchors().vouchers(&zone));
        trusted.retain(|key| !key.is_revoked());
        let is_proven =
            lookup.status() == Status::Secure && signature::verify(&mut set, &zone, &trusted, now, budget).is_ok();
        let Some(signature) = set.verified.filter(|_| is_proven) else { return now.plus(HOUR) };
        let until = now.plus(HOLD_DOWN.max(signature.original_ttl));
        self.follow(&zone, &published, KeyState::Pending { until, introducer: signature.key_tag() }, now);
        now.plus((signature.original_ttl.min(now.until(signature.expiration())) / 2).clamp(HOUR, 15 * DAY))
    }

    /// RFC 5011 2.1 and 2.2.
    fn revoke_if_self_signed(&mut self, revoked: &Dnskey, set: &Rrset, now: Time, budget: &mut Budget) {
        let zone = &set.name;
        let Some(key) = revoked.unrevoked() else { return };
        let is_tracked = self.keys.iter().any(|tracked| tracked.state != KeyState::Revoked && tracked.is(zone, &key));
        if !is_tracked
            || signature::verify(&mut set.clone(), zone, core::slice::from_ref(revoked), now, budget).is_err()
        {
            return;
        }
        let introduced = |tracked: &TrackedKey| matches!(tracked.state, KeyState::Pending { introducer, .. } if introducer == key.tag);
        self.keys.retain(|tracked| !(tracked.is(zone, &key) || tracked.record.name == *zone && introduced(tracked)));
        self.keys.push(TrackedKey::new(zone, revoked, KeyState::Revoked));
    }

    /// RFC 5011 4: the events KeyRem, AddTime and NewKey.
    fn follow(&mut self, zone: &Name, published: &[Dnskey], new: KeyState, now: Time) {
        let candidates: Vec<_> = published
            .iter()
            .filter(|key| key.is_entry_point() && !key.is_revoked() && crypto::supports_algorithm(key.algorithm))
            .collect();
        self.keys.retain_mut(|tracked| match tracked.state {
            KeyState::Pending { until, .. } if tracked.record.name == *zone => {
                if now >= until {
                    tracked.state = KeyState::Valid;
                }
                candidates.iter().any(|key| tracked.is(zone, key))
            }
            _ => true,
        });
        for key in candidates {
            if !self.keys.iter().any(|tracked| tracked.is(zone, key)) {
                self.keys.push(TrackedKey::new(zone, key, new));
            }
        }
    }
}

impl TrackedKey {
    fn new(zone: &Name, key: &Dnskey, state: KeyState) -> Self {
        Self { record: Record { name: zone.clone(), rtype: Type::DNSKEY, ttl: 0, data: key.data.clone() }, state }
    }

    /// Whether this tracks `key`, whatever its flags have become.
    fn is(&self, zone: &Name, key: &Dnskey) -> bool {
        self.record.name == *zone
            && match self.record.rtype {
                Type::DNSKEY => self.record.data.get(2..) == key.data.get(2..),
                _ => !vouched_keys(zone, core::slice::from_ref(key), Voucher::from_record(&self.record).as_slice())
                    .is_empty(),
            }
    }
}
