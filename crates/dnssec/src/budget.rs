//! Limits on the work of one lookup (CVE-2023-50387, CVE-2023-50868).

use alloc::{collections::BTreeMap, sync::Arc, vec::Vec};

use bytes::Bytes;

use crate::{Code, Name, Reason, crypto, records::name_bytes::NameBytes};

/// The most that a record can grow by when it is decoded: three names that each took two bytes.
const DECODED_RECORD: usize = 768;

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
    /// NSEC and NSEC3 records examined for one lookup: 32,768. A proof for a name of the greatest depth takes 1,000.
    pub denial_records: usize,
    /// Bytes hashed for one lookup, for signatures, DS digests and NSEC3 together: 8 MiB. Real lookups take kilobytes.
    pub bytes_hashed: usize,
    /// Bytes of responses read for one lookup, with each record counted as large as it could be once decoded: 8 MiB,
    /// which is about 10,000 records.
    pub bytes_held: usize,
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
            denial_records: 32_768,
            bytes_hashed: 8 << 20,
            bytes_held: 8 << 20,
            aliases: 16,
            queries: 200,
            inception_skew: 60,
            ttl: 86_400,
            negative_ttl: 3_600,
        }
    }
}

/// What one lookup took, in the units of [`Limits`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Work {
    /// Signatures checked.
    pub signatures: u32,
    /// NSEC3 hashes computed.
    pub nsec3_hashes: u32,
    /// NSEC and NSEC3 records examined.
    pub denial_records: usize,
    /// Bytes hashed.
    pub bytes_hashed: usize,
    /// Bytes of responses read.
    pub bytes_held: usize,
}

/// What one lookup has spent of its [`Limits`]. Work is charged before it is done, and no cryptography is done twice.
///
/// It lives as long as the lookup, so a retry does not refill it. A driver that makes up responses is lent it by
/// [`Validation::run_with_budget`](crate::Validation::run_with_budget).
#[derive(Debug)]
pub struct Budget {
    pub(crate) limits: Limits,
    work: Work,
    /// The first limit that was hit. Nothing is granted after it.
    overrun: Option<Reason>,
    checked: Vec<(SignatureCheck, bool)>,
    /// By name, salt and iterations.
    hashed: BTreeMap<(NameBytes, Bytes, u16), [u8; 20]>,
}

/// All that decides whether a signature verifies.
#[derive(Debug, PartialEq)]
pub(crate) struct SignatureCheck {
    pub(crate) rrsig: Bytes,
    pub(crate) dnskey: Bytes,
    pub(crate) owner: Name,
    pub(crate) records: Arc<[Bytes]>,
}

impl Budget {
    /// A budget of which nothing is spent.
    pub fn new(limits: Limits) -> Self {
        Self { limits, work: Work::default(), overrun: None, checked: Vec::new(), hashed: BTreeMap::new() }
    }

    /// What has been spent.
    pub fn work(&self) -> Work {
        self.work
    }

    pub(crate) fn overrun(&self) -> Option<&Reason> {
        self.overrun.as_ref()
    }

    /// The result of `verify`, which hashes `length` bytes, or of an earlier check that was the same.
    pub(crate) fn check_signature(
        &mut self,
        check: SignatureCheck,
        length: usize,
        verify: impl FnOnce() -> bool,
    ) -> Result<bool, Reason> {
        if let Some((_, is_valid)) = self.checked.iter().find(|(earlier, _)| *earlier == check) {
            return Ok(*is_valid);
        }
        self.grant(self.work.signatures as usize + 1, self.limits.signatures as usize, "signature checks")?;
        self.hash_bytes(length)?;
        self.work.signatures += 1;
        let is_valid = verify();
        self.checked.push((check, is_valid));
        Ok(is_valid)
    }

    pub(crate) fn nsec3_hash(&mut self, name: &Name, salt: &Bytes, iterations: u16) -> Result<[u8; 20], Reason> {
        let input = (name.to_wire(), salt.clone(), iterations);
        if let Some(hash) = self.hashed.get(&input) {
            return Ok(*hash);
        }
        self.grant(self.work.nsec3_hashes as usize + 1, self.limits.nsec3_hashes as usize, "NSEC3 hashes")?;
        self.hash_bytes(name.as_wire().len() + salt.len() + usize::from(iterations) * (20 + salt.len()))?;
        self.work.nsec3_hashes += 1;
        let hash = crypto::nsec3_hash(name, salt, iterations);
        self.hashed.insert(input, hash);
        Ok(hash)
    }

    pub(crate) fn hash_bytes(&mut self, length: usize) -> Result<(), Reason> {
        let total = self.work.bytes_hashed.saturating_add(length);
        self.work.bytes_hashed = self.grant(total, self.limits.bytes_hashed, "bytes hashed")?;
        Ok(())
    }

    pub(crate) fn examine_denials(&mut self, count: usize) -> Result<(), Reason> {
        let total = self.work.denial_records.saturating_add(count);
        self.work.denial_records = self.grant(total, self.limits.denial_records, "NSEC or NSEC3 records examined")?;
        Ok(())
    }

    /// Charges for a message of `length` bytes that has this many `records`.
    pub(crate) fn hold_response(&mut self, length: usize, records: usize) -> Result<(), Reason> {
        let total = self.work.bytes_held.saturating_add(length + records * DECODED_RECORD);
        self.work.bytes_held = self.grant(total, self.limits.bytes_held, "bytes of responses")?;
        Ok(())
    }

    fn grant(&mut self, total: usize, limit: usize, what: &str) -> Result<usize, Reason> {
        if total > limit {
            self.overrun.get_or_insert_with(|| exceeded(limit, what, "lookup"));
        }
        self.overrun.clone().map_or(Ok(total), Err)
    }
}

pub(crate) fn exceeded(limit: usize, what: &str, scope: &str) -> Reason {
    Reason::new(Code::WorkLimit, format_args!("validation takes more than the limit of {limit} {what} for one {scope}"))
}
