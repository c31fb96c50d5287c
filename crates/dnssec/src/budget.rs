//! Limits on the work of one lookup (CVE-2023-50387, CVE-2023-50868).

use alloc::vec::Vec;

use bytes::Bytes;

use crate::{Code, Name, Reason, crypto, signature::Rrsig, signature::key::Dnskey};

/// How much one lookup may cost, and how long its result may be kept.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Limits {
    /// Signature checks for one RRset: 8, enough for a rollover of both keys and algorithm.
    pub signatures_per_rrset: u32,
    /// Signature checks for one lookup: 128, enough for a long alias chain across cold zones.
    pub signatures: u32,
    /// NSEC3 iterations, above which a zone's denials are insecure: 150 (RFC 9276 3.2).
    pub nsec3_iterations: u16,
    /// NSEC3 hashes for one lookup: 600, several proofs for names of the greatest depth.
    pub nsec3_hashes: u32,
    /// Aliases in one chain: 16. Content networks use nine.
    pub aliases: usize,
    /// Queries for one lookup: 200.
    pub queries: u32,
    /// Seconds by which a signature may be early: 60, for signers that do not backdate.
    pub inception_skew: u32,
    /// The longest TTL of an answer: one day.
    pub ttl: u32,
    /// The longest TTL of a denial: one hour.
    pub negative_ttl: u32,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            signatures_per_rrset: 8,
            signatures: 128,
            nsec3_iterations: 150,
            nsec3_hashes: 600,
            aliases: 16,
            queries: 200,
            inception_skew: 60,
            ttl: 86_400,
            negative_ttl: 3_600,
        }
    }
}

/// The cryptography that one lookup took.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Work {
    /// Signatures checked.
    pub signatures: u32,
    /// NSEC3 hashes computed.
    pub nsec3_hashes: u32,
}

/// A key, a signature, and the fingerprint of what it should sign.
type Check = (Bytes, Bytes, [u8; 32]);

/// Does each costly operation once and counts it. It lives as long as the lookup, so a restart does not refill it.
#[derive(Debug)]
pub(crate) struct Budget {
    pub(crate) limits: Limits,
    checked: Vec<(Check, bool)>,
    hashed: Vec<((Name, Bytes, u16), [u8; 20])>,
}

impl Budget {
    pub(crate) fn new(limits: Limits) -> Self {
        Self { limits, checked: Vec::new(), hashed: Vec::new() }
    }

    pub(crate) fn work(&self) -> Work {
        Work { signatures: self.checked.len() as u32, nsec3_hashes: self.hashed.len() as u32 }
    }

    pub(crate) fn verifies(&mut self, key: &Dnskey, signature: &Rrsig, signed: &[u8]) -> Result<bool, Reason> {
        let check = (key.data.clone(), signature.value.clone(), crypto::fingerprint(signed));
        if let Some((_, valid)) = self.checked.iter().find(|(earlier, _)| *earlier == check) {
            return Ok(*valid);
        }
        if self.work().signatures >= self.limits.signatures {
            return Err(exceeded(self.limits.signatures, "signature checks for one lookup"));
        }
        let valid = crypto::verifies(key.algorithm, key.public_key(), signed, &signature.value);
        self.checked.push((check, valid));
        Ok(valid)
    }

    pub(crate) fn nsec3_hash(&mut self, name: &Name, salt: &Bytes, iterations: u16) -> Result<[u8; 20], Reason> {
        let known = self.hashed.iter().rev().find(|((n, s, i), _)| (n, s, *i) == (name, salt, iterations));
        if let Some((_, hash)) = known {
            return Ok(*hash);
        }
        if self.work().nsec3_hashes >= self.limits.nsec3_hashes {
            return Err(exceeded(self.limits.nsec3_hashes, "NSEC3 hashes for one lookup"));
        }
        let hash = crypto::nsec3_hash(name, salt, iterations);
        self.hashed.push(((name.clone(), salt.clone(), iterations), hash));
        Ok(hash)
    }
}

pub(crate) fn exceeded(limit: u32, what: &str) -> Reason {
    Reason::new(Code::WorkLimit, format_args!("validation takes more than the limit of {limit} {what}"))
}
