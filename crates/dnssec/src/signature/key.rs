//! DNSKEY and DS records (RFC 4034 2 and 5).

use alloc::vec::Vec;

use bytes::Bytes;

use crate::{Name, Record, Type, crypto};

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
#[derive(Clone, Debug, PartialEq, Eq)]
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
            Type::DNSKEY => {
                let key = Dnskey::parse(&record.data)?;
                Some(Self { key_tag: key.tag, algorithm: key.algorithm, digest_type: None, value: key.data })
            }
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

    pub(crate) fn has_supported_digest(&self) -> bool {
        self.digest_type.is_none_or(|digest_type| crypto::ds_digest(digest_type).is_some())
    }

    pub(crate) fn has_wrong_digest_length(&self) -> bool {
        self.digest_type.and_then(crypto::ds_digest).is_some_and(|digest| digest.output_len() != self.value.len())
    }
}

/// The keys that one of `vouchers` names (RFC 4034 5.1.4).
/// Each key is hashed once a digest type, however many tags collide.
pub(crate) fn vouched_keys(zone: &Name, keys: &[Dnskey], vouchers: &[Voucher]) -> Vec<Dnskey> {
    let is_vouched = |key: &&Dnskey| {
        [None, Some(1), Some(2), Some(4)].into_iter().any(|digest_type| {
            let id = (key.tag, key.algorithm, digest_type);
            let mut candidates =
                vouchers.iter().filter(|it| (it.key_tag, it.algorithm, it.digest_type) == id).peekable();
            let digest = candidates.peek().and(digest_type).and_then(crypto::ds_digest);
            let digest = digest.map(|digest| crypto::hash_pair(digest, zone.as_wire(), &key.data));
            candidates.any(|it| it.value == digest.as_ref().map_or(key.data.as_ref(), AsRef::as_ref))
        })
    };
    keys.iter().filter(is_vouched).cloned().collect()
}
