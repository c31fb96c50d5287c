//! Checking an RRset against a zone's keys (RFC 4035 5.3).

use alloc::{format, string::String, vec::Vec};

use super::key::Dnskey;
use crate::{
    Code, Name, Reason, SignatureInfo, Time,
    budget::{Budget, SignatureCheck, exceeded},
    crypto,
    records::{rrset::Rrset, rrsig::Rrsig},
    sort::CompactSort,
};

/// The keys that may sign something for one zone.
#[derive(Debug)]
pub(crate) struct Keys {
    zone: Name,
    /// In the order of their tags.
    keys: Vec<Dnskey>,
    /// Whether the zone has nothing better than its tiny keys. If it has, dropping the sound signature must not leave
    /// one that makes the data insecure.
    tiny_keys_count: bool,
}

impl Keys {
    pub(crate) fn new(zone: &Name, mut keys: Vec<Dnskey>, tiny_keys_count: bool) -> Self {
        keys.compact_sort_by_key(|key| key.tag);
        Self { zone: zone.clone(), keys, tiny_keys_count }
    }

    fn named_by(&self, rrsig: &Rrsig) -> impl Iterator<Item = &Dnskey> {
        let start = self.keys.partition_point(|key| key.tag < rrsig.key_tag);
        let with_tag = self.keys.iter().skip(start).take_while(|key| key.tag == rrsig.key_tag);
        with_tag.filter(|key| key.algorithm == rrsig.algorithm)
    }
}

/// `set` marked as verified, if one of `keys` signed it. One good signature suffices (RFC 6840 5.4), and one by a
/// sound key is preferred to one by a tiny key.
pub(crate) fn verify(set: &Rrset, keys: &Keys, now: Time, budget: &mut Budget) -> Result<Rrset, Reason> {
    let mut check = Check { set, keys, now, tries: 0, budget };
    let mut by_tiny_key = None;
    let mut flaws = Vec::new();
    for rrsig in set.rrsigs().filter(|rrsig| rrsig.signer == keys.zone) {
        match check.signature(&rrsig) {
            Ok(info) if info.is_by_tiny_key() => by_tiny_key = Some(set.verified_by(&rrsig, info)),
            Ok(info) => return Ok(set.verified_by(&rrsig, info)),
            Err(Flaw::OverBudget(reason)) => return Err(reason.in_zone(&keys.zone)),
            Err(flaw) => flaws.push((flaw, rrsig)),
        }
    }
    by_tiny_key.ok_or_else(|| {
        let most_telling = flaws.into_iter().min_by_key(|(flaw, _)| flaw.vagueness());
        let reason = most_telling.map_or_else(|| missing(set), |(flaw, rrsig)| check.explain(flaw, &rrsig));
        reason.in_zone(&keys.zone)
    })
}

pub(crate) fn missing(set: &Rrset) -> Reason {
    Reason::new(Code::SignatureMissing, format_args!("{} has no signature, though its zone is signed", set.question()))
}

/// Why one signature proves nothing.
enum Flaw {
    LabelCount,
    UnknownKey,
    TinyKey,
    Expired(Time),
    NotYetValid(Time),
    Mismatch,
    OverBudget(Reason),
}

impl Flaw {
    /// A signature by a key that does not count says the least about what is wrong.
    fn vagueness(&self) -> u8 {
        match self {
            Self::UnknownKey => 2,
            Self::TinyKey => 1,
            _ => 0,
        }
    }
}

struct Check<'a> {
    set: &'a Rrset,
    keys: &'a Keys,
    now: Time,
    tries: u32,
    budget: &'a mut Budget,
}

impl Check<'_> {
    /// RFC 4035 5.3.1.
    fn signature(&mut self, rrsig: &Rrsig) -> Result<SignatureInfo, Flaw> {
        if !(self.keys.zone.label_count()..=self.set.name.label_count()).contains(&rrsig.labels.into()) {
            return Err(Flaw::LabelCount);
        }
        let mut flaw = Flaw::UnknownKey;
        for key in self.keys.named_by(rrsig) {
            let info = rrsig.info(key.rsa_bits(), self.now);
            self.validity(&info)?;
            // A key that does not count is a try too, or colliding tags would be free.
            self.count_try().map_err(Flaw::OverBudget)?;
            if key.is_tiny() && !self.keys.tiny_keys_count {
                flaw = Flaw::TinyKey;
            } else if self.verifies(rrsig, key).map_err(Flaw::OverBudget)? {
                return Ok(info);
            } else {
                flaw = Flaw::Mismatch;
            }
        }
        Err(flaw)
    }

    fn validity(&self, info: &SignatureInfo) -> Result<(), Flaw> {
        if self.now > info.expiration() {
            return Err(Flaw::Expired(info.expiration()));
        }
        if self.now.plus(self.budget.limits.inception_skew) < info.inception() {
            return Err(Flaw::NotYetValid(info.inception()));
        }
        Ok(())
    }

    fn count_try(&mut self) -> Result<(), Reason> {
        let limit = self.budget.limits.signatures_per_rrset;
        self.tries += 1;
        if self.tries > limit { Err(exceeded(limit as usize, "signature checks", "RRset")) } else { Ok(()) }
    }

    /// RFC 4035 5.3.3.
    fn verifies(&mut self, rrsig: &Rrsig, key: &Dnskey) -> Result<bool, Reason> {
        let Rrset { name, data, .. } = self.set;
        let check = SignatureCheck {
            rrsig: rrsig.data.clone(),
            dnskey: key.data.clone(),
            owner: name.clone(),
            records: data.clone(),
        };
        self.budget.check_signature(check, rrsig.signed_length(name, data), || {
            crypto::verifies(key.algorithm, key.public_key(), &rrsig.signed_data(name, data), &rrsig.value)
        })
    }

    fn explain(&self, flaw: Flaw, rrsig: &Rrsig) -> Reason {
        let (tag, zone) = (rrsig.key_tag, &self.keys.zone);
        let (code, what): (Code, String) = match flaw {
            Flaw::OverBudget(reason) => return reason,
            Flaw::LabelCount => (Code::SignatureInvalid, format!("has an impossible label count of {}", rrsig.labels)),
            Flaw::UnknownKey => (Code::KeyMissing, format!("is by key {tag}, which is not a trusted key of {zone}")),
            Flaw::TinyKey => (
                Code::SignatureMissing,
                format!(
                    "is by key {tag}, which is too small to trust, and the one by the better key of {zone} is missing"
                ),
            ),
            Flaw::Expired(at) => (Code::SignatureExpired, format!("expired at {at}")),
            Flaw::NotYetValid(at) => (Code::SignatureNotYetValid, format!("is not yet valid: it starts at {at}")),
            Flaw::Mismatch => (Code::SignatureInvalid, format!("does not verify with key {tag}")),
        };
        Reason::new(code, format_args!("the signature on {} {what}", self.set.question()))
    }
}
