//! DNSKEY and DS records (RFC 4034 2 and 5).

use alloc::{collections::BTreeSet, vec::Vec};

use bytes::Bytes;

use crate::{Budget, Name, Reason, Record, Type, crypto, sort::compact_set};

const ZONE_KEY: u16 = 0x0100;
const REVOKED: u16 = 0x0080;
const ENTRY_POINT: u16 = 0x0001;
const PROTOCOL: u8 = 3;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Dnskey {
    pub(crate) data: Bytes,
    pub(crate) algorithm: u8,
    pub(crate) tag: u16,
    flags: u16,
}

impl Dnskey {
    /// `None` unless the data is a zone key (RFC 4034 2.1.1, 2.1.2).
    pub(crate) fn parse(data: &Bytes) -> Option<Self> {
        let &[high, low, protocol, algorithm] = data.first_chunk()?;
        let flags = u16::from_be_bytes([high, low]);
        (protocol == PROTOCOL && flags & ZONE_KEY != 0).then(|| Self {
            data: data.clone(),
            algorithm,
            tag: key_tag(data),
            flags,
        })
    }

    pub(crate) fn public_key(&self) -> &[u8] {
        self.data.get(4..).unwrap_or_default()
    }

    pub(crate) fn rsa_bits(&self) -> Option<u32> {
        crypto::rsa_bits(self.algorithm, self.public_key())
    }

    /// Whether it is small enough to be factored.
    pub(crate) fn is_tiny(&self) -> bool {
        self.rsa_bits().is_some_and(|bits| bits < crypto::SMALLEST_SOUND_BITS)
    }

    pub(crate) fn is_revoked(&self) -> bool {
        self.flags & REVOKED != 0
    }

    pub(crate) fn is_entry_point(&self) -> bool {
        self.flags & ENTRY_POINT != 0
    }

    /// The key as it was published before it was revoked.
    pub(crate) fn unrevoked(&self) -> Option<Self> {
        let flags = (self.flags & !REVOKED).to_be_bytes();
        Self::parse(&[&flags, self.data.get(2..)?].concat().into())
    }
}

/// RFC 4034 appendix B.
fn key_tag(data: &[u8]) -> u16 {
    let sum: u64 = data.iter().zip([8, 0].into_iter().cycle()).map(|(&byte, shift)| u64::from(byte) << shift).sum();
    (sum + (sum >> 16 & 0xffff)) as u16
}

/// What vouches for a zone's key: a DS record, or a key that is an anchor itself.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Voucher {
    pub(crate) key_tag: u16,
    pub(crate) algorithm: u8,
    /// `None` where `value` is the key's whole record data.
    pub(crate) digest_type: Option<u8>,
    value: Bytes,
}

impl Voucher {
    pub(crate) fn from_record(record: &Record) -> Option<Self> {
        match record.rtype {
            Type::DS => Self::from_ds(&record.data),
            Type::DNSKEY => Self::of_key(&record.name, &Dnskey::parse(&record.data)?, None),
            _ => None,
        }
    }

    pub(crate) fn from_ds(data: &Bytes) -> Option<Self> {
        let &[high, low, algorithm, digest_type] = data.first_chunk()?;
        Some(Self {
            key_tag: u16::from_be_bytes([high, low]),
            algorithm,
            digest_type: Some(digest_type),
            value: data.slice(4..),
        })
    }

    /// RFC 4034 5.1.4. `None` if the digest type is unsupported.
    fn of_key(zone: &Name, key: &Dnskey, digest_type: Option<u8>) -> Option<Self> {
        let value = match digest_type {
            None => key.data.clone(),
            Some(digest_type) => {
                let digest = crypto::hash_pair(crypto::ds_digest(digest_type)?, zone.as_wire(), &key.data);
                Bytes::copy_from_slice(digest.as_ref())
            }
        };
        Some(Self { key_tag: key.tag, algorithm: key.algorithm, digest_type, value })
    }

    pub(crate) fn names(&self, zone: &Name, key: &Dnskey) -> bool {
        self.key_tag == key.tag && Self::of_key(zone, key, self.digest_type).as_ref() == Some(self)
    }

    pub(crate) fn is_sha1_digest(&self) -> bool {
        self.digest_type == Some(1)
    }

    pub(crate) fn has_supported_digest(&self) -> bool {
        self.digest_type.is_none_or(|digest_type| crypto::ds_digest(digest_type).is_some())
    }

    pub(crate) fn has_wrong_digest_length(&self) -> bool {
        self.digest_type.and_then(crypto::ds_digest).is_some_and(|digest| digest.output_len() != self.value.len())
    }
}

/// Each of `vouchers` that names one of `keys`, with that key.
/// A key is hashed once for each digest type, however many tags collide.
pub(crate) fn vouched_keys<'a>(
    zone: &Name,
    keys: &'a [Dnskey],
    vouchers: &'a BTreeSet<Voucher>,
    budget: &mut Budget,
) -> Result<Vec<(&'a Voucher, &'a Dnskey)>, Reason> {
    let named = compact_set(vouchers.iter().map(|voucher| (voucher.key_tag, voucher.digest_type)));
    let mut pairs = Vec::new();
    for key in keys {
        for (_, digest_type) in named.range((key.tag, None)..=(key.tag, Some(u8::MAX))) {
            budget.hash_bytes(zone.as_wire().len() + key.data.len())?;
            let voucher = Voucher::of_key(zone, key, *digest_type).and_then(|wanted| vouchers.get(&wanted));
            pairs.extend(voucher.map(|voucher| (voucher, key)));
        }
    }
    Ok(pairs)
}
