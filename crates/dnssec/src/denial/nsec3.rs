//! Denial by NSEC3 (RFC 5155 8).

use alloc::vec::Vec;

use bytes::Bytes;
use data_encoding::BASE32_DNSSEC;

use super::{Claim, Fact, Proof, TypeBitmap, below_cut, no_closer_name_proof, no_wildcard_proof, unproven};
use crate::{Name, Question, Reason, Type, budget::Budget, records::rrset::Rrset};

const SHA1: u8 = 1;
const OPT_OUT: u8 = 1;

type Hash = [u8; 20];

pub(super) fn prove(claim: Claim<'_>, zone: &Name, records: &[Rrset], budget: &mut Budget) -> Result<Proof, Reason> {
    let parsed = records.iter().enumerate().filter_map(|(index, set)| Nsec3::parse(index, set, zone));
    let (costly, records): (Vec<_>, Vec<_>) =
        parsed.partition(|nsec3| nsec3.iterations > budget.limits.nsec3_iterations);
    // RFC 9276 3.2.
    if let (Some(nsec3), []) = (costly.first(), records.as_slice()) {
        return Ok(Proof::new(Fact::TooManyIterations(nsec3.iterations), [nsec3.index]));
    }
    let mut chain = Chain { zone, records: &records, budget };
    match claim {
        Claim::Absent(question) => chain.absence(question),
        Claim::NoCloserName { name, encloser } => chain.no_closer_name(name, encloser),
    }
}

struct Chain<'a> {
    zone: &'a Name,
    records: &'a [Nsec3],
    budget: &'a mut Budget,
}

impl<'a> Chain<'a> {
    /// RFC 5155 8.4 to 8.7.
    fn absence(&mut self, question: &Question) -> Result<Proof, Reason> {
        if let Some(nsec3) = self.find(&question.name, Nsec3::matches)? {
            return Ok(Proof::new(nsec3.types.deny(question)?, [nsec3.index]));
        }
        let (encloser, exists, gap) = self.closest_encloser(question)?;
        let wildcard = encloser.wildcard().ok_or_else(|| no_wildcard_proof(&encloser))?;
        let opt_out = |wildcard_denied| gap.opt_out.then_some(Fact::OptOut { wildcard_denied });
        if let Some(nsec3) = self.find(&wildcard, Nsec3::matches)? {
            // RFC 5155 8.6: under opt-out a cut may exist, and then the wildcard does not bear on its DS.
            let fact = match opt_out(false).filter(|_| question.rtype == Type::DS) {
                Some(fact) => fact,
                None => nsec3.types.deny_at_wildcard(question).map(|fact| opt_out(false).unwrap_or(fact))?,
            };
            return Ok(Proof::new(fact, [exists.index, gap.index, nsec3.index]));
        }
        match self.find(&wildcard, Nsec3::covers)? {
            Some(nsec3) => {
                Ok(Proof::new(opt_out(true).unwrap_or(Fact::NoName), [exists.index, gap.index, nsec3.index]))
            }
            None => opt_out(false)
                .map(|fact| Proof::new(fact, [exists.index, gap.index]))
                .ok_or_else(|| no_wildcard_proof(&encloser)),
        }
    }

    /// RFC 5155 8.3: the encloser, the record that matches it, and the one that covers the next closer name.
    /// The search runs down from the apex, so that labels below the encloser cost no hashes.
    fn closest_encloser(&mut self, question: &Question) -> Result<(Name, &'a Nsec3, &'a Nsec3), Reason> {
        let name = &question.name;
        for labels in self.zone.label_count()..name.label_count() {
            let encloser = name.suffix(labels);
            let Some(exists) = self.find(&encloser, Nsec3::matches)? else { continue };
            if exists.types.hides_descendants() {
                return Err(below_cut(name, &encloser));
            }
            if let Some(gap) = self.find(&name.suffix(labels + 1), Nsec3::covers)? {
                return Ok((encloser, exists, gap));
            }
        }
        Err(unproven(format_args!("{question} does not exist")))
    }

    /// RFC 5155 8.8.
    fn no_closer_name(&mut self, name: &Name, encloser: &Name) -> Result<Proof, Reason> {
        let gap = self
            .find(&name.suffix(encloser.label_count() + 1), Nsec3::covers)?
            .ok_or_else(|| no_closer_name_proof(name))?;
        Ok(Proof::new(if gap.opt_out { Fact::OptOut { wildcard_denied: false } } else { Fact::NoName }, [gap.index]))
    }

    fn find(&mut self, name: &Name, relation: fn(&Nsec3, &Hash) -> bool) -> Result<Option<&'a Nsec3>, Reason> {
        for nsec3 in self.records {
            if relation(nsec3, &self.budget.nsec3_hash(name, &nsec3.salt, nsec3.iterations)?) {
                return Ok(Some(nsec3));
            }
        }
        Ok(None)
    }
}

struct Nsec3 {
    index: usize,
    owner: Hash,
    next: Hash,
    opt_out: bool,
    iterations: u16,
    salt: Bytes,
    types: TypeBitmap,
}

impl Nsec3 {
    /// RFC 5155 3.2. Unknown hashes and flags are ignored (8.1, 8.2).
    fn parse(index: usize, set: &Rrset, zone: &Name) -> Option<Self> {
        let data = set.data.first().filter(|_| set.rtype == Type::NSEC3 && set.name.parent().as_ref() == Some(zone))?;
        let &[SHA1, flags @ (0 | OPT_OUT), high, low, salt_length, ref rest @ ..] = data.as_ref() else { return None };
        let (salt, [20, rest @ ..]) = rest.split_at_checked(salt_length.into())? else { return None };
        let (next, types) = rest.split_first_chunk()?;
        Some(Self {
            index,
            owner: BASE32_DNSSEC.decode(set.name.labels().next()?).ok()?.try_into().ok()?,
            next: *next,
            opt_out: flags == OPT_OUT,
            iterations: u16::from_be_bytes([high, low]),
            salt: data.slice_ref(salt),
            types: TypeBitmap::parse(data.slice_ref(types))?,
        })
    }

    fn matches(&self, hash: &Hash) -> bool {
        self.owner == *hash
    }

    fn covers(&self, hash: &Hash) -> bool {
        match self.owner < self.next {
            true => self.owner < *hash && *hash < self.next,
            false => self.owner < *hash || *hash < self.next,
        }
    }
}
