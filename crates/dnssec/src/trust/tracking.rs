//! Following a zone's key changes, so that an anchor outlives the key it started from
//! ([RFC 5011](https://www.rfc-editor.org/rfc/rfc5011)).
//!
//! One departure: when every key of a zone is revoked, the zone becomes bogus, not unanchored (section 5).

use alloc::{format, vec, vec::Vec};

use super::anchors::unusable;
use crate::{
    Anchors, Budget, Limits, Lookup, Name, ParseError, Record, SignatureInfo, Status, Time, Type, crypto,
    records::rrset::{Rrset, Rrsets},
    signature::{
        self, Keys,
        key::{Dnskey, Voucher},
    },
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
    /// New, and not yet trusted. A key that several others introduced is listed once for each of them.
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

    /// The anchors to validate with. A zone that has no valid key left stays anchored, so that its names fail.
    pub fn anchors(&self) -> Anchors {
        let mut anchors = Anchors::none();
        self.keys.iter().filter(|key| key.is_trusted()).for_each(|key| anchors.add(key.record.clone()));
        anchors.keyless = self.zones().into_iter().filter(|zone| !anchors.has_zone(zone)).collect();
        anchors
    }

    /// Refuses keys that tracking cannot have left: each zone has a usable valid key, or a real one that was revoked.
    pub fn check(&self) -> Result<(), ParseError> {
        for key in self.keys.iter().filter(|key| key.state != KeyState::Revoked && !key.suits_another_build()) {
            Anchors::new([key.record.clone()])?;
        }
        for zone in self.zones() {
            let keys = || self.keys.iter().filter(|key| key.record.name == zone);
            let valid: Vec<_> =
                keys().filter(|key| key.state == KeyState::Valid).map(|key| key.record.clone()).collect();
            if !valid.is_empty() {
                Anchors::new(valid)?;
            } else if !keys().filter_map(TrackedKey::before_revocation).any(|key| can_be_anchor(&zone, &key)) {
                return Err(ParseError::new(format!("{zone} has no valid key, and no usable one that was revoked")));
            }
        }
        Ok(())
    }

    /// Takes over from `other` what must not be lost when two histories meet: its revocations, the zones that only it
    /// tracks, and the keys that it has come to trust since both were `common`.
    pub fn merge(&mut self, other: &Self, common: &Self) {
        let tracked = self.zones();
        for theirs in &other.keys {
            if !tracked.contains(&theirs.record.name) {
                self.keys.push(theirs.clone());
            } else if self.keys.contains(theirs) {
                continue;
            } else if let Some(key) = theirs.before_revocation() {
                self.revoke(&key, theirs.clone());
            } else if theirs.state == KeyState::Valid && !common.keys.contains(theirs) {
                self.trust_unless_revoked(theirs);
            }
        }
    }

    fn trust_unless_revoked(&mut self, valid: &TrackedKey) {
        let Some(key) = Dnskey::parse(&valid.record.data).filter(|_| valid.record.rtype == Type::DNSKEY) else {
            return;
        };
        let is_same = |tracked: &TrackedKey| tracked.is(&valid.record.name, &key);
        if !self.keys.iter().any(|tracked| tracked.state == KeyState::Revoked && is_same(tracked)) {
            self.keys.retain(|tracked| !is_same(tracked));
            self.keys.push(valid.clone());
        }
    }

    /// Learns from a DNSKEY lookup of a tracked zone, made under [`anchors`](Self::anchors).
    /// Returns when to look again (RFC 5011 2.3).
    pub fn observe(&mut self, lookup: &Lookup) -> Time {
        let now = lookup.time();
        let zone = &lookup.question().name;
        let response = lookup.exchanges().into_iter().find(|exchange| exchange.question() == lookup.question());
        let answer = response.and_then(|exchange| exchange.message().ok()).map(|message| message.answer);
        let answer = Rrsets::new(answer.unwrap_or_default());
        let Some(set) = answer.get(zone, Type::DNSKEY) else { return now.plus(HOUR) };
        let published: Vec<_> = set.data.iter().filter_map(Dnskey::parse).collect();
        let budget = &mut Budget::new(Limits::default());
        // RFC 5011 2.1.
        for revoked in published.iter().filter(|key| key.is_revoked()) {
            if let Some(key) = revoked.unrevoked()
                && self.keys.iter().any(|tracked| tracked.state != KeyState::Revoked && tracked.is(zone, &key))
                && signature_by(revoked, set, now, budget).is_some()
            {
                self.revoke(&key, TrackedKey::new(zone, revoked, KeyState::Revoked));
            }
        }
        // Only a key that is still an anchor may introduce others; the zone's other keys may not.
        let is_anchor =
            |key: &&Dnskey| !key.is_revoked() && self.keys.iter().any(|it| it.is_trusted() && it.is(zone, key));
        let signatures: Vec<_> =
            published.iter().filter(is_anchor).filter_map(|key| signature_by(key, set, now, budget)).collect();
        let Some(signature) = signatures.first().filter(|_| lookup.status() == Status::Secure) else {
            return now.plus(HOUR);
        };
        self.follow(zone, &published, &signatures, now);
        now.plus((signature.original_ttl().min(now.until(signature.expiration())) / 2).clamp(HOUR, 15 * DAY))
    }

    /// RFC 5011 2.2: a new key waits on while any of the keys that introduced it stands.
    fn revoke(&mut self, key: &Dnskey, revoked: TrackedKey) {
        let zone = &revoked.record.name;
        let introduced = |tracked: &TrackedKey| {
            tracked.record.name == *zone
                && matches!(tracked.state, KeyState::Pending { introducer, .. } if introducer == key.tag)
        };
        self.keys.retain(|tracked| !tracked.is(zone, key) && !introduced(tracked));
        self.keys.push(revoked);
    }

    /// RFC 5011 4: the events KeyRem, AddTime and NewKey. `signatures` are those of the anchors over the key set.
    fn follow(&mut self, zone: &Name, published: &[Dnskey], signatures: &[SignatureInfo], now: Time) {
        let candidates: Vec<_> =
            published.iter().filter(|key| key.is_entry_point() && can_be_anchor(zone, key)).collect();
        self.keys.retain(|tracked| {
            let is_pending_here = tracked.record.name == *zone && matches!(tracked.state, KeyState::Pending { .. });
            !is_pending_here || candidates.iter().any(|key| tracked.is(zone, key))
        });
        for key in candidates {
            match self.keys.iter().find(|tracked| tracked.is(zone, key)).map(|tracked| tracked.state) {
                Some(KeyState::Pending { until, .. }) if now >= until => {
                    self.trust_unless_revoked(&TrackedKey::new(zone, key, KeyState::Valid));
                }
                Some(_) => {}
                None => self.keys.extend(signatures.iter().map(|signature| {
                    let until = now.plus(HOLD_DOWN.max(signature.original_ttl()));
                    TrackedKey::new(zone, key, KeyState::Pending { until, introducer: signature.key_tag() })
                })),
            }
        }
    }
}

fn signature_by(key: &Dnskey, set: &Rrset, now: Time, budget: &mut Budget) -> Option<SignatureInfo> {
    signature::verify(set, &Keys::new(&set.name, vec![key.clone()], false), now, budget).ok()?.verified
}

fn can_be_anchor(zone: &Name, key: &Dnskey) -> bool {
    unusable(&TrackedKey::new(zone, key, KeyState::Valid).record).is_none()
}

impl TrackedKey {
    fn new(zone: &Name, key: &Dnskey, state: KeyState) -> Self {
        Self { record: Record { name: zone.clone(), rtype: Type::DNSKEY, ttl: 0, data: key.data.clone() }, state }
    }

    fn is_trusted(&self) -> bool {
        self.state == KeyState::Valid && unusable(&self.record).is_none()
    }

    /// Whether a build with Ed448, or one that did not look at the size of a key, could have tracked this.
    /// It is kept, and never trusted here unless it is usable.
    fn suits_another_build(&self) -> bool {
        let key = Dnskey::parse(&self.record.data).filter(|_| self.record.rtype == Type::DNSKEY);
        key.is_some_and(|key| !key.is_revoked() && crypto::supports_algorithm(key.algorithm))
            || Voucher::from_record(&self.record).is_some_and(|voucher| voucher.algorithm == crypto::ED448)
    }

    /// The key as it was once trusted, if this is its revocation.
    fn before_revocation(&self) -> Option<Dnskey> {
        let is_revocation = self.state == KeyState::Revoked && self.record.rtype == Type::DNSKEY;
        Dnskey::parse(&self.record.data).filter(|_| is_revocation)?.unrevoked()
    }

    /// Whether this tracks `key`, whatever its flags have become.
    fn is(&self, zone: &Name, key: &Dnskey) -> bool {
        self.record.name == *zone
            && match self.record.rtype {
                Type::DNSKEY => self.record.data.get(2..) == key.data.get(2..),
                _ => Voucher::from_record(&self.record).is_some_and(|voucher| voucher.names(zone, key)),
            }
    }
}
