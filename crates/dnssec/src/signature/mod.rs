//! Checking an RRset against a zone's keys (RFC 4035 5.3).

pub(crate) mod key;

use alloc::vec::Vec;
use core::fmt;

use bytes::{Buf, Bytes};

use crate::{
    Code, Name, Reason, Time,
    budget::{Budget, exceeded},
    crypto,
    records::rrset::Rrset,
    signature::key::Dnskey,
    wire::append_record,
};

/// The signature that proved an RRset.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SignatureInfo {
    key_tag: u16,
    algorithm: u8,
    rsa_bits: Option<u32>,
    inception: Time,
    expiration: Time,
    pub(crate) original_ttl: u32,
}

impl SignatureInfo {
    fn new(signature: &Rrsig, key: &Dnskey, (inception, expiration): (Time, Time)) -> Self {
        let Rrsig { key_tag, algorithm, original_ttl, .. } = *signature;
        let rsa_bits = crypto::rsa_bits(algorithm, key.public_key());
        Self { key_tag, algorithm, rsa_bits, inception, expiration, original_ttl }
    }

    pub(crate) fn is_by_tiny_key(&self) -> bool {
        self.rsa_bits.is_some_and(|bits| bits < crypto::SMALLEST_SOUND_BITS)
    }

    /// The tag of the key that made it.
    pub fn key_tag(&self) -> u16 {
        self.key_tag
    }

    /// The DNSSEC algorithm number.
    pub fn algorithm(&self) -> u8 {
        self.algorithm
    }

    /// Whether the algorithm rests on SHA-1.
    pub fn uses_sha1(&self) -> bool {
        crypto::uses_sha1(self.algorithm)
    }

    /// The size of the key, if it is an RSA key.
    pub fn rsa_bits(&self) -> Option<u32> {
        self.rsa_bits
    }

    /// When it became valid.
    pub fn inception(&self) -> Time {
        self.inception
    }

    /// When it expires.
    pub fn expiration(&self) -> Time {
        self.expiration
    }

    /// The TTL that the zone publishes, before any cache aged it.
    pub fn original_ttl(&self) -> u32 {
        self.original_ttl
    }
}

impl fmt::Display for SignatureInfo {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "key {}, {}", self.key_tag, crypto::algorithm_name(self.algorithm))?;
        self.rsa_bits.map_or(Ok(()), |bits| write!(f, ", {bits} bits"))
    }
}

/// Marks `set` as verified if one of `keys`, which belong to `zone`, signed it. One good signature suffices
/// (RFC 6840 5.4), and one by a sound key is preferred to one by a tiny key.
pub(crate) fn verify(
    set: &mut Rrset,
    zone: &Name,
    keys: &[Dnskey],
    now: Time,
    budget: &mut Budget,
) -> Result<(), Reason> {
    let mut check = Check { set, zone, now, tries: 0, budget };
    let mut fault: Option<Reason> = None;
    let mut best = None;
    for signature in set.rrsigs().filter(|signature| signature.signer == *zone) {
        match check.signature(&signature, keys) {
            Ok(info) if info.is_by_tiny_key() => best = Some((signature, info)),
            Ok(info) => {
                best = Some((signature, info));
                break;
            }
            Err(reason) if reason.code() == Code::WorkLimit => return Err(reason.in_zone(zone)),
            // A signature by an unknown key says the least about what is wrong.
            Err(reason) if fault.as_ref().is_none_or(|fault| fault.code() == Code::KeyMissing) => fault = Some(reason),
            Err(_) => {}
        }
    }
    let Some((signature, info)) = best else {
        return Err(fault.unwrap_or_else(|| missing(set)).in_zone(zone));
    };
    set.signatures.sort_by_key(|data| *data != signature.data);
    set.ttl = set.ttl.min(signature.original_ttl);
    set.verified = Some(info);
    Ok(())
}

pub(crate) fn missing(set: &Rrset) -> Reason {
    Reason::new(Code::SignatureMissing, format_args!("{} has no signature, though its zone is signed", set.question()))
}

struct Check<'a> {
    set: &'a Rrset,
    zone: &'a Name,
    now: Time,
    tries: u32,
    budget: &'a mut Budget,
}

impl Check<'_> {
    /// RFC 4035 5.3.1 and 5.3.3.
    fn signature(&mut self, signature: &Rrsig, keys: &[Dnskey]) -> Result<SignatureInfo, Reason> {
        let labels = usize::from(signature.labels);
        if labels > self.set.name.label_count() || labels < self.zone.label_count() {
            return Err(self.fault(Code::SignatureInvalid, format_args!("has an impossible label count of {labels}")));
        }
        let mut keys =
            keys.iter().filter(|key| (key.tag, key.algorithm) == (signature.key_tag, signature.algorithm)).peekable();
        if keys.peek().is_none() {
            let tag = signature.key_tag;
            return Err(self.fault(
                Code::KeyMissing,
                format_args!("is by key {tag}, which is not a trusted key of {}", self.zone),
            ));
        }
        let validity = self.validity(signature)?;
        let signed = signature.signed_data(self.set);
        for key in keys {
            self.tries += 1;
            if self.tries > self.budget.limits.signatures_per_rrset {
                return Err(exceeded(self.budget.limits.signatures_per_rrset, "signature checks for one RRset"));
            }
            if self.budget.verifies(key, signature, &signed)? {
                return Ok(SignatureInfo::new(signature, key, validity));
            }
        }
        Err(self.fault(Code::SignatureInvalid, format_args!("does not verify with key {}", signature.key_tag)))
    }

    fn validity(&self, signature: &Rrsig) -> Result<(Time, Time), Reason> {
        let (inception, expiration) = (self.now.nearest(signature.inception), self.now.nearest(signature.expiration));
        if self.now > expiration {
            return Err(self.fault(Code::SignatureExpired, format_args!("expired at {expiration}")));
        }
        if self.now.plus(self.budget.limits.inception_skew) < inception {
            return Err(
                self.fault(Code::SignatureNotYetValid, format_args!("is not yet valid: it starts at {inception}"))
            );
        }
        Ok((inception, expiration))
    }

    fn fault(&self, code: Code, what: fmt::Arguments<'_>) -> Reason {
        Reason::new(code, format_args!("the signature on {} {what}", self.set.question()))
    }
}

/// RFC 4034 3.1.
#[derive(Clone, Debug)]
pub(crate) struct Rrsig {
    data: Bytes,
    algorithm: u8,
    labels: u8,
    original_ttl: u32,
    expiration: u32,
    inception: u32,
    key_tag: u16,
    pub(crate) signer: Name,
    pub(crate) value: Bytes,
}

impl Rrsig {
    pub(crate) fn parse(data: &Bytes) -> Option<Self> {
        let mut fields = data.get(2..18)?;
        let mut value = data.slice(18..);
        Some(Self {
            data: data.clone(),
            algorithm: fields.get_u8(),
            labels: fields.get_u8(),
            original_ttl: fields.get_u32(),
            expiration: fields.get_u32(),
            inception: fields.get_u32(),
            key_tag: fields.get_u16(),
            signer: Name::take(&mut value)?,
            value,
        })
    }

    /// RFC 4035 5.3.4. A wildcard that is asked for by its own name is not expanded.
    pub(crate) fn wildcard_encloser(&self, owner: &Name) -> Option<Name> {
        let own_labels = owner.label_count() - usize::from(owner.labels().next() == Some(b"*"));
        (usize::from(self.labels) < own_labels).then(|| owner.suffix(self.labels.into()))
    }

    /// RFC 4035 5.3.2.
    fn signed_data(&self, set: &Rrset) -> Vec<u8> {
        let wildcard = self.wildcard_encloser(&set.name).and_then(|encloser| encloser.wildcard());
        let mut signed = Vec::with_capacity(256);
        signed.extend_from_slice(&self.data.slice(..self.data.len() - self.value.len()));
        for mut record in set.records(self.original_ttl) {
            record.name = wildcard.clone().unwrap_or(record.name);
            append_record(&record, &mut signed);
        }
        signed
    }
}
