//! A zone's keys, from the DS set or the anchor that vouches for them (RFC 4035 5.2).

use alloc::{
    collections::BTreeSet,
    format,
    string::{String, ToString},
    sync::Arc,
    vec,
    vec::Vec,
};

use super::{
    decision::{Cause, Fault, Stop},
    evidence::{signatures_expire, weakness},
    prover::Prover,
    response::Response,
};
use crate::{
    Code, Name, Question, Reason, Source, Type, Zone,
    records::rrset::Rrset,
    signature::{
        self, Keys,
        key::{Dnskey, Voucher, vouched_keys},
    },
    sort::compact_set,
    trust::zone::ZoneProof,
};

/// The parent's side of a cut, verified.
pub(super) struct Delegation {
    pub(super) parent: Zone,
    /// The DS set, or the denial of one.
    pub(super) records: Vec<Rrset>,
    pub(super) response: Arc<Response>,
}

/// A verified DNSKEY set.
pub(super) struct KeySet {
    set: Rrset,
    response: Arc<Response>,
}

#[derive(Clone, Copy, PartialEq)]
enum VouchedBy {
    Anchor,
    Parent,
}

impl Prover<'_> {
    pub(super) fn anchored_zone(&mut self, apex: &Name) -> Result<Zone, Stop> {
        let vouchers = self.validator.anchors().vouchers(apex);
        if vouchers.is_empty() {
            let reason = Reason::new(
                Code::KeyMissing,
                format!("no trust anchor of {apex} is left: each is revoked or unusable"),
            );
            return Err(Fault::new(
                Cause::BadProof,
                &Question::new(apex.clone(), Type::DNSKEY),
                reason.in_zone(apex),
                None,
            )
            .into());
        }
        let vouchers = match self.supported(vouchers, apex) {
            Ok(vouchers) => vouchers,
            Err(reason) => return Ok(self.settle(apex, None, None, Err(reason))),
        };
        let (key_set, keys) = self.key_set(apex, &vouchers, VouchedBy::Anchor)?;
        // Insecure would switch validation off in silence for everything under the anchor.
        if let Some(reason) = weakness([&key_set.set], None, apex, apex) {
            let reason = reason.reworded(format_args!("the trust anchor is unusable: {reason}"));
            return Err(Fault::new(Cause::BadProof, &key_set.set.question(), reason, None).into());
        }
        Ok(self.settle(apex, None, Some(key_set), Ok(keys)))
    }

    /// The zone that `parent` has signed this DS set for.
    pub(super) fn delegated_zone(&mut self, ds: Rrset, parent: Zone, response: Arc<Response>) -> Result<Zone, Stop> {
        let apex = ds.name.clone();
        let vouchers = match weakness([&ds], None, &apex, parent.name()) {
            Some(reason) => Err(reason),
            None => self.supported(vouchers_in(&ds), &apex),
        };
        let delegation = Some(Delegation { parent: parent.clone(), records: vec![ds], response });
        let vouchers = match vouchers {
            Ok(vouchers) => vouchers,
            Err(reason) => return Ok(self.settle(&apex, delegation, None, Err(reason))),
        };
        let (key_set, keys) = match self.key_set(&apex, &vouchers, VouchedBy::Parent) {
            Ok(verified) => verified,
            Err(stop) => return Err(stop.fault()?.in_signed_zone().below(&parent).into()),
        };
        let keys = weakness([&key_set.set], None, &apex, &apex).map_or(Ok(keys), Err);
        Ok(self.settle(&apex, delegation, Some(key_set), keys))
    }

    /// RFC 6840 5.2: a zone that nothing supported vouches for is insecure.
    fn supported(&self, mut vouchers: BTreeSet<Voucher>, apex: &Name) -> Result<BTreeSet<Voucher>, Reason> {
        let nothing = |code, what| {
            Err(Reason::new(code, format!("{apex} is vouched for only with unsupported {what}")).in_zone(apex))
        };
        vouchers.retain(|voucher| self.validator.supports(voucher.algorithm));
        if vouchers.is_empty() {
            return nothing(Code::UnsupportedAlgorithm, "signing algorithms");
        }
        vouchers.retain(Voucher::has_supported_digest);
        if vouchers.is_empty() {
            return nothing(Code::UnsupportedDigest, "digests");
        }
        Ok(vouchers)
    }

    /// The key set of `apex`, if a key that one of `vouchers` names has signed it, and the keys that may sign data.
    fn key_set(&mut self, apex: &Name, vouchers: &BTreeSet<Voucher>, by: VouchedBy) -> Result<(KeySet, Keys), Stop> {
        let question = Question::new(apex.clone(), Type::DNSKEY);
        let response = self.response(&question)?;
        match self.verify_key_set(apex, vouchers, by, &response) {
            Ok((set, keys)) => Ok((KeySet { set, response }, keys)),
            Err(reason) => {
                let reason = if apex.is_root() { self.blame_path_or_clock(reason, &response) } else { reason };
                Err(response.fault(Cause::BadProof, &question, reason.in_zone(apex)).into())
            }
        }
    }

    /// The key set of a zone that is already proven. It may have changed since, and only its DS set or anchor vouches
    /// for it, as ever.
    pub(super) fn verify_own_key_set(&mut self, zone: &Zone, response: &Response) -> Result<Rrset, Reason> {
        let (vouchers, by) = match zone.0.delegation.first() {
            Some(ds) => (vouchers_in(ds), VouchedBy::Parent),
            None => (self.validator.anchors().vouchers(zone.name()), VouchedBy::Anchor),
        };
        let vouchers = self.supported(vouchers, zone.name())?;
        self.verify_key_set(zone.name(), &vouchers, by, response).map(|(set, _)| set)
    }

    fn verify_key_set(
        &mut self,
        apex: &Name,
        vouchers: &BTreeSet<Voucher>,
        by: VouchedBy,
        response: &Response,
    ) -> Result<(Rrset, Keys), Reason> {
        let Some(set) = response.answer.get(apex, Type::DNSKEY) else {
            return Err(Reason::new(Code::KeyMissing, format!("{apex} has a {}, but no DNSKEY records", by.noun())));
        };
        // RFC 5011 2.1: a revoked key signs nothing but its own revocation.
        let may_sign = |key: &Dnskey| !key.is_revoked() && self.validator.supports(key.algorithm);
        let keys: Vec<_> = set.data.iter().filter_map(Dnskey::parse).filter(may_sign).collect();
        let entry_keys = self.entry_keys(apex, &keys, vouchers, by)?;
        let set = signature::verify(set, &entry_keys, self.now, self.budget)?;
        let tiny_keys_count = !has_sound_data_key(&keys);
        Ok((set, Keys::new(apex, keys, tiny_keys_count)))
    }

    /// Those of `keys` that may sign the key set.
    fn entry_keys(
        &mut self,
        apex: &Name,
        keys: &[Dnskey],
        vouchers: &BTreeSet<Voucher>,
        by: VouchedBy,
    ) -> Result<Keys, Reason> {
        let mut vouched = vouched_keys(apex, keys, vouchers, self.budget)?;
        // A DS record that matches no key may be for a sound one, which whoever factored a tiny key has left out.
        let tiny_keys_count = vouched.len() == vouchers.len() && has_nothing_better(&vouched, keys);
        // RFC 4509 3.
        if by == VouchedBy::Parent && !vouchers.iter().all(Voucher::is_sha1_digest) {
            vouched.retain(|(voucher, _)| !voucher.is_sha1_digest());
        }
        let mut entry_keys: Vec<_> = vouched.into_iter().map(|(_, key)| key.clone()).collect();
        entry_keys.dedup();
        if entry_keys.is_empty() {
            let tags: Vec<String> = vouchers.iter().take(8).map(|voucher| voucher.key_tag.to_string()).collect();
            let message = format!("no key of {apex} matches its {} (key {})", by.noun(), tags.join(", "));
            return Err(Reason::new(Code::KeyMissing, message));
        }
        Ok(Keys::new(apex, entry_keys, tiny_keys_count))
    }

    /// The root is signed and never late, so when its keys fail the fault is nearer home.
    fn blame_path_or_clock(&self, reason: Reason, response: &Response) -> Reason {
        let is_stripped = !response.answer.iter().any(Rrset::is_signed);
        match (reason.code(), response.exchange.source()) {
            (Code::SignatureExpired | Code::SignatureNotYetValid, _) => reason
                .reworded(format_args!("{reason}; as even the root fails, check the clock, which says {}", self.now)),
            (_, Source::Forwarder(_)) if is_stripped => Reason::new(
                Code::ForwarderStripsSignatures,
                "the forwarder strips DNSSEC records: even the root's keys come unsigned",
            ),
            (_, Source::Authority(..)) if is_stripped => {
                Reason::new(Code::Intercepted, "port 53 seems to be intercepted: even the root's keys come unsigned")
            }
            _ => reason,
        }
    }

    /// Records a finished proof for this lookup and for later ones.
    pub(super) fn settle(
        &mut self,
        name: &Name,
        delegation: Option<Delegation>,
        key_set: Option<KeySet>,
        keys: Result<Keys, Reason>,
    ) -> Zone {
        let limits = &self.budget.limits;
        let max_ttl = if keys.is_ok() { limits.ttl } else { limits.negative_ttl };
        let above = delegation.iter().flat_map(|it| it.records.iter().map(move |set| (set, &it.response)));
        let sets: Vec<_> = above.chain(key_set.iter().map(|it| (&it.set, &it.response))).collect();
        let parent = delegation.as_ref().map(|delegation| delegation.parent.clone());
        let signatures_expire = signatures_expire(sets.iter().map(|(set, _)| *set), parent.as_ref());
        let ttl_ends = sets.iter().map(|(set, response)| response.expires(set.ttl.min(max_ttl), self.now));
        let expires = ttl_ends.chain(parent.as_ref().map(Zone::expires)).fold(signatures_expire, Ord::min);
        let responses = delegation.iter().map(|it| &it.response).chain(key_set.iter().map(|it| &it.response));
        let evidence = responses.map(|response| response.exchange.clone()).collect();
        let zone = Zone(Arc::new(ZoneProof {
            name: name.clone(),
            validator: self.validator.clone(),
            parent,
            delegation: delegation.map(|delegation| delegation.records).unwrap_or_default(),
            key_set: key_set.map(|key_set| key_set.set),
            keys,
            evidence,
            proven_at: self.now,
            expires,
            signatures_expire,
        }));
        self.cache.put(&zone);
        self.settled.zones.push(zone.clone());
        zone
    }
}

fn vouchers_in(ds: &Rrset) -> BTreeSet<Voucher> {
    compact_set(ds.data.iter().filter_map(Voucher::from_ds))
}

/// A key with the SEP flag need not sign the zone's data, so it does not count.
fn has_sound_data_key(keys: &[Dnskey]) -> bool {
    keys.iter().any(|key| !key.is_entry_point() && !key.is_tiny())
}

/// Whether a key set that only a tiny key signed is insecure, and not bogus.
fn has_nothing_better(vouched: &[(&Voucher, &Dnskey)], keys: &[Dnskey]) -> bool {
    let tiny: Vec<_> = vouched.iter().map(|(_, key)| key).filter(|key| key.is_tiny()).collect();
    let names_no_sound_key = tiny.len() == vouched.len();
    // Some zones give their parent a DS record for each key, a tiny ZSK too. Their data is insecure whatever signed
    // the key set. Whoever factors that key can pass any zone that has such a DS record off as one of them.
    let names_the_only_data_keys = tiny.iter().all(|key| !key.is_entry_point()) && !has_sound_data_key(keys);
    names_no_sound_key || names_the_only_data_keys
}

impl VouchedBy {
    fn noun(self) -> &'static str {
        match self {
            Self::Anchor => "trust anchor",
            Self::Parent => "DS record",
        }
    }
}
