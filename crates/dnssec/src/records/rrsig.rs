//! RRSIG records (RFC 4034 3).

use alloc::vec::Vec;
use core::fmt;

use bytes::{Buf, Bytes};

use crate::{Name, Time, crypto};

const CLASS_IN: [u8; 2] = [0, 1];
/// A record's type, class, TTL and data length.
const FIXED_FIELDS: usize = 10;

/// The fields of an RRSIG record (RFC 4034 3.1).
#[derive(Clone, Debug)]
pub(crate) struct Rrsig {
    pub(crate) data: Bytes,
    pub(crate) algorithm: u8,
    pub(crate) labels: u8,
    original_ttl: u32,
    expiration: u32,
    inception: u32,
    pub(crate) key_tag: u16,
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

    /// What this signature says of itself, with its serial times read as near to `now`.
    pub(crate) fn info(&self, rsa_bits: Option<u32>, now: Time) -> SignatureInfo {
        SignatureInfo {
            key_tag: self.key_tag,
            labels: self.labels,
            algorithm: self.algorithm,
            rsa_bits,
            inception: now.nearest(self.inception),
            expiration: now.nearest(self.expiration),
            original_ttl: self.original_ttl,
        }
    }

    /// What was signed, if this is a signature over the records with this owner and data (RFC 4035 5.3.2).
    pub(crate) fn signed_data(&self, owner: &Name, records: &[Bytes]) -> Vec<u8> {
        let wildcard = self.wildcard_encloser(owner).and_then(|encloser| encloser.wildcard());
        let owner = wildcard.as_ref().unwrap_or(owner);
        let mut signed = Vec::with_capacity(self.signed_length(owner, records));
        signed.extend_from_slice(&self.data.slice(..self.data.len() - self.value.len()));
        for data in records {
            signed.extend_from_slice(owner.as_wire());
            signed.extend_from_slice(&self.data.slice(..2));
            signed.extend_from_slice(&CLASS_IN);
            signed.extend_from_slice(&self.original_ttl.to_be_bytes());
            signed.extend_from_slice(&(data.len() as u16).to_be_bytes());
            signed.extend_from_slice(data);
        }
        signed
    }

    /// The length of [`signed_data`](Self::signed_data), or more for an expanded wildcard.
    pub(crate) fn signed_length(&self, owner: &Name, records: &[Bytes]) -> usize {
        let records: usize = records.iter().map(|data| owner.as_wire().len() + FIXED_FIELDS + data.len()).sum();
        self.data.len() - self.value.len() + records
    }
}

/// The signature that proved an RRset.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SignatureInfo {
    key_tag: u16,
    labels: u8,
    algorithm: u8,
    rsa_bits: Option<u32>,
    inception: Time,
    expiration: Time,
    original_ttl: u32,
}

impl SignatureInfo {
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

    /// Where the zone holds the records that it signed for `name`: there, or at the wildcard that they were made from.
    pub fn owner_in_zone(&self, name: &Name) -> Name {
        let encloser = (usize::from(self.labels) < name.label_count()).then(|| name.suffix(self.labels.into()));
        encloser.and_then(|encloser| encloser.wildcard()).unwrap_or_else(|| name.clone())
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
