//! Record sets with their signatures.

use alloc::vec::Vec;

use bytes::Bytes;

use crate::{Name, Question, Record, SignatureInfo, Type, signature::Rrsig};

/// Several signers, each rolling both keys and algorithm, come to a dozen. More only costs time.
const MAX_SIGNATURES: usize = 32;
/// Of one NSEC or NSEC3 record: two zones at a cut, and stale copies in a recording.
const MAX_VERSIONS: usize = 8;

#[derive(Clone, Debug)]
pub(crate) struct Rrset {
    pub(crate) name: Name,
    pub(crate) rtype: Type,
    pub(crate) ttl: u32,
    /// In canonical order, without duplicates (RFC 4034 6.3).
    pub(crate) data: Vec<Bytes>,
    /// The one that verified, if any did, stands first.
    pub(crate) signatures: Vec<Bytes>,
    pub(crate) verified: Option<SignatureInfo>,
}

impl Rrset {
    pub(crate) fn find(section: &[Record], name: &Name, rtype: Type) -> Option<Self> {
        let mut set = Self::empty(name, rtype);
        section
            .iter()
            .filter(|record| record.covered_type() == rtype && record.name == *name)
            .for_each(|record| set.add(record));
        set.data.sort_unstable();
        set.data.dedup();
        (!set.data.is_empty()).then_some(set)
    }

    /// One set for each NSEC or NSEC3 record: at a cut, two zones each have their own at the same name.
    pub(crate) fn denials(section: &[Record]) -> Vec<Self> {
        let is_denial = |record: &&Record| matches!(record.covered_type(), Type::NSEC | Type::NSEC3);
        let mut records: Vec<_> = section.iter().filter(is_denial).collect();
        records.sort_by_key(|record| (record.name.as_wire(), record.covered_type()));
        let mut sets = Vec::new();
        for group in records.chunk_by(|a, b| a.name == b.name && a.covered_type() == b.covered_type()) {
            let mut versions: Vec<_> = group.iter().filter(|record| record.rtype != Type::RRSIG).collect();
            versions.sort_by_key(|record| &record.data);
            versions.dedup_by_key(|record| &record.data);
            let Some(first) = versions.first() else { continue };
            let mut signed = Self::empty(&first.name, first.rtype);
            group.iter().filter(|record| record.rtype == Type::RRSIG).for_each(|signature| signed.add(signature));
            for record in versions.into_iter().take(MAX_VERSIONS) {
                let mut set = signed.clone();
                set.add(record);
                sets.push(set);
            }
        }
        sets
    }

    fn empty(name: &Name, rtype: Type) -> Self {
        let (data, signatures) = (Vec::with_capacity(1), Vec::with_capacity(1));
        Self { name: name.clone(), rtype, ttl: u32::MAX, data, signatures, verified: None }
    }

    fn add(&mut self, record: &Record) {
        if record.rtype != Type::RRSIG {
            self.ttl = self.ttl.min(record.ttl);
            self.data.push(record.data.clone());
        } else if self.signatures.len() < MAX_SIGNATURES && !self.signatures.contains(&record.data) {
            self.signatures.push(record.data.clone());
        }
    }

    pub(crate) fn question(&self) -> Question {
        Question::new(self.name.clone(), self.rtype)
    }

    pub(crate) fn rrsigs(&self) -> impl Iterator<Item = Rrsig> {
        self.signatures.iter().filter_map(Rrsig::parse)
    }

    pub(crate) fn is_signed_by(&self, zone: &Name) -> bool {
        self.rrsigs().any(|signature| signature.signer == *zone)
    }

    pub(crate) fn records(&self, ttl: u32) -> impl Iterator<Item = Record> {
        self.data.iter().map(move |data| Record { name: self.name.clone(), rtype: self.rtype, ttl, data: data.clone() })
    }

    pub(crate) fn signature_records(&self, ttl: u32) -> impl Iterator<Item = Record> {
        self.signatures.iter().map(move |data| Record {
            name: self.name.clone(),
            rtype: Type::RRSIG,
            ttl,
            data: data.clone(),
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
        let data = self.data.iter().chain(&self.signatures);
        size_of::<Self>()
            + self.name.as_wire().len()
            + data.map(|data| 2 * size_of::<Bytes>() + data.len()).sum::<usize>()
    }
}
