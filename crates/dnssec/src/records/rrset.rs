//! Record sets with their signatures.

use alloc::{sync::Arc, vec::Vec};

use bytes::Bytes;

use super::rrsig::Rrsig;
use crate::{Name, Question, Record, SignatureInfo, Type, sort::CompactSort};

/// Several signers, each rolling both keys and algorithm, come to a dozen. More only costs time.
const MAX_SIGNATURES: usize = 32;
/// Of one NSEC or NSEC3 record: two zones at a cut, and stale copies in a recording.
const MAX_VERSIONS: usize = 8;
/// An answer to ANY may be a subset (RFC 6840 4.2), and each set takes a signature check.
const MAX_ANY_TYPES: usize = 64;

/// Cheap to clone, however many records it has.
#[derive(Clone, Debug)]
pub(crate) struct Rrset {
    pub(crate) name: Name,
    pub(crate) rtype: Type,
    pub(crate) ttl: u32,
    /// In canonical order, without duplicates (RFC 4034 6.3).
    pub(crate) data: Arc<[Bytes]>,
    /// The one that verified, if any did, stands first.
    signatures: Vec<Signature>,
    pub(crate) verified: Option<SignatureInfo>,
}

#[derive(Clone, Debug)]
struct Signature {
    data: Bytes,
    ttl: u32,
}

impl Rrset {
    /// From records that share their owner and covered type. `None` if all of them are signatures.
    fn from_records(records: &[Record]) -> Option<Self> {
        let first = records.iter().find(|record| record.rtype != Type::RRSIG)?;
        let mut ttl = first.ttl;
        let mut data = Vec::new();
        let mut signatures: Vec<Signature> = Vec::new();
        for record in records {
            if record.rtype != Type::RRSIG {
                ttl = ttl.min(record.ttl);
                data.push(record.data.clone());
            } else if signatures.len() < MAX_SIGNATURES && signatures.iter().all(|known| known.data != record.data) {
                signatures.push(Signature { data: record.data.clone(), ttl: record.ttl });
            }
        }
        data.compact_sort_by(Ord::cmp);
        data.dedup();
        Some(Self { name: first.name.clone(), rtype: first.rtype, ttl, data: data.into(), signatures, verified: None })
    }

    /// This set as `rrsig` proves it. It lives no longer than the signature or its original TTL (RFC 4035 5.3.3).
    pub(crate) fn verified_by(&self, rrsig: &Rrsig, info: SignatureInfo) -> Self {
        let mut set = self.clone();
        set.signatures.compact_sort_by_key(|signature| signature.data != rrsig.data);
        let signature_ttl = set.signatures.first().map_or(0, |signature| signature.ttl);
        set.ttl = set.ttl.min(signature_ttl).min(info.original_ttl());
        set.verified = Some(info);
        set
    }

    /// Each record as a set of its own: at a cut, two zones each have an NSEC record at the same name.
    pub(crate) fn versions(&self) -> impl Iterator<Item = Self> {
        self.data.iter().take(MAX_VERSIONS).map(|data| Self { data: [data.clone()].into(), ..self.clone() })
    }

    pub(crate) fn renamed(self, name: Name) -> Self {
        Self { name, ..self }
    }

    pub(crate) fn question(&self) -> Question {
        Question::new(self.name.clone(), self.rtype)
    }

    pub(crate) fn is_alias(&self) -> bool {
        matches!(self.rtype, Type::CNAME | Type::DNAME)
    }

    /// Where its first record points.
    pub(crate) fn target(&self) -> Option<Name> {
        self.records(0).next()?.target()
    }

    pub(crate) fn is_signed(&self) -> bool {
        !self.signatures.is_empty()
    }

    pub(crate) fn rrsigs(&self) -> impl Iterator<Item = Rrsig> {
        self.signatures.iter().filter_map(|signature| Rrsig::parse(&signature.data))
    }

    pub(crate) fn is_signed_by(&self, zone: &Name) -> bool {
        self.rrsigs().any(|signature| signature.signer == *zone)
    }

    pub(crate) fn records(&self, ttl: u32) -> impl Iterator<Item = Record> {
        self.data.iter().map(move |data| Record { name: self.name.clone(), rtype: self.rtype, ttl, data: data.clone() })
    }

    /// None gets a longer TTL than it came with.
    pub(crate) fn signature_records(&self, ttl: u32) -> impl Iterator<Item = Record> {
        self.signatures.iter().map(move |signature| Record {
            name: self.name.clone(),
            rtype: Type::RRSIG,
            ttl: ttl.min(signature.ttl),
            data: signature.data.clone(),
        })
    }

    pub(crate) fn with_signatures(&self, ttl: u32) -> impl Iterator<Item = Record> {
        self.records(ttl).chain(self.signature_records(ttl))
    }

    /// The parent of the wildcard that the verified signature says this set was made from.
    pub(crate) fn wildcard_encloser(&self) -> Option<Name> {
        self.verified.as_ref().and(self.rrsigs().next())?.wildcard_encloser(&self.name)
    }

    pub(crate) fn weight(&self) -> usize {
        let data = self.data.iter().chain(self.signatures.iter().map(|signature| &signature.data));
        size_of::<Self>()
            + self.name.as_wire().len()
            + data.map(|data| 2 * size_of::<Bytes>() + data.len()).sum::<usize>()
    }
}

/// Records that were put into sets once, so that finding a set takes no pass over them.
#[derive(Debug, Default)]
pub(crate) struct Rrsets(Vec<Rrset>);

impl Rrsets {
    pub(crate) fn new(mut records: Vec<Record>) -> Self {
        fn key(record: &Record) -> (&[u8], Type) {
            (record.name.as_wire(), record.covered_type())
        }
        records.compact_sort_by(|left, right| key(left).cmp(&key(right)));
        Self(records.chunk_by(|left, right| key(left) == key(right)).filter_map(Rrset::from_records).collect())
    }

    pub(crate) fn get(&self, name: &Name, rtype: Type) -> Option<&Rrset> {
        let index = self.0.binary_search_by_key(&(name.as_wire(), rtype), |set| (set.name.as_wire(), set.rtype));
        self.0.get(index.ok()?)
    }

    /// The sets that answer a query for ANY at `name`.
    pub(crate) fn for_any(&self, name: &Name) -> impl Iterator<Item = &Rrset> {
        let start = self.0.partition_point(|set| set.name.as_wire() < name.as_wire());
        let at_name = self.0.iter().skip(start).take_while(move |set| set.name == *name);
        at_name.filter(|set| set.rtype.is_provable()).take(MAX_ANY_TYPES)
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &Rrset> {
        self.0.iter()
    }

    /// One set for each NSEC or NSEC3 record.
    pub(crate) fn denials(&self) -> impl Iterator<Item = Rrset> {
        self.iter().filter(|set| matches!(set.rtype, Type::NSEC | Type::NSEC3)).flat_map(Rrset::versions)
    }
}
