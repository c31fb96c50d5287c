//! Denial by NSEC (RFC 4035 5.4).

use alloc::vec::Vec;

use super::{
    Claim, Fact, Proof, TypeBitmap, below_cut, no_closer_name_proof, no_wildcard_proof, search_back, unproven,
};
use crate::{Budget, Name, Question, Reason, Type, records::rrset::Rrset, sort::CompactSort};

/// In the canonical order of their owners.
#[derive(Debug)]
pub(super) struct Chain(Vec<Nsec>);

impl Chain {
    pub(super) fn new(zone: &Name, records: &[Rrset]) -> Self {
        let mut chain: Vec<_> = records.iter().filter_map(|set| Nsec::parse(set, zone)).collect();
        chain.compact_sort_by(|left, right| left.set.name.cmp(&right.set.name));
        Self(chain)
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn prove(&self, claim: Claim<'_>, budget: &mut Budget) -> Result<Proof, Reason> {
        match claim {
            Claim::Absent(question) => self.absence(question, budget),
            Claim::NoCloserName { name, encloser } => self.no_closer_name(name, encloser, budget),
        }
    }

    fn absence(&self, question: &Question, budget: &mut Budget) -> Result<Proof, Reason> {
        let name = &question.name;
        if let Some(nsec) = self.find(name, Nsec::matches, budget)? {
            return Ok(Proof::new(nsec.types.deny(question)?, [&nsec.set]));
        }
        let gap = self.covering(name, budget)?.ok_or_else(|| unproven(format_args!("{question} does not exist")))?;
        let encloser = gap.closest_encloser(name);
        if encloser == *name {
            // An empty non-terminal: something below it exists (RFC 4592 2.2.2).
            return Ok(Proof::new(Fact::NoType, [&gap.set]));
        }
        let (fact, wildcard) = self.wildcard_gives_nothing(&encloser, question, budget)?;
        Ok(Proof::new(fact, [&gap.set, &wildcard.set]))
    }

    /// RFC 4035 3.1.3.2 and 3.1.3.4.
    fn wildcard_gives_nothing(
        &self,
        encloser: &Name,
        question: &Question,
        budget: &mut Budget,
    ) -> Result<(Fact, &Nsec), Reason> {
        let wildcard = encloser.wildcard().ok_or_else(|| no_wildcard_proof(encloser))?;
        if let Some(nsec) = self.find(&wildcard, Nsec::matches, budget)? {
            return Ok((nsec.types.deny_at_wildcard(question)?, nsec));
        }
        let gap = self.covering(&wildcard, budget)?.ok_or_else(|| no_wildcard_proof(encloser))?;
        Ok((if gap.next.is_below(&wildcard) { Fact::NoType } else { Fact::NoName }, gap))
    }

    /// RFC 4035 5.3.4.
    fn no_closer_name(&self, name: &Name, encloser: &Name, budget: &mut Budget) -> Result<Proof, Reason> {
        let gap = self.covering(name, budget)?.filter(|gap| gap.closest_encloser(name) == *encloser);
        gap.map(|gap| Proof::new(Fact::NoName, [&gap.set])).ok_or_else(|| no_closer_name_proof(name))
    }

    fn covering(&self, name: &Name, budget: &mut Budget) -> Result<Option<&Nsec>, Reason> {
        match self.find(name, Nsec::covers, budget)? {
            Some(nsec) if name.is_below(&nsec.set.name) && nsec.types.hides_descendants() => {
                Err(below_cut(name, &nsec.set.name))
            }
            found => Ok(found),
        }
    }

    fn find(
        &self,
        name: &Name,
        relation: fn(&Nsec, &Name) -> bool,
        budget: &mut Budget,
    ) -> Result<Option<&Nsec>, Reason> {
        let end = self.0.partition_point(|nsec| nsec.set.name <= *name);
        search_back(&self.0, end, budget, |nsec| relation(nsec, name))
    }
}

#[derive(Debug)]
struct Nsec {
    set: Rrset,
    next: Name,
    /// The last record of a zone points back to the apex.
    is_last: bool,
    types: TypeBitmap,
}

impl Nsec {
    fn parse(set: &Rrset, zone: &Name) -> Option<Self> {
        let mut data = set.data.first().filter(|_| set.rtype == Type::NSEC)?.clone();
        let next = Name::take(&mut data).filter(|next| next.is_within(zone) && set.name.is_within(zone))?;
        Some(Self { set: set.clone(), is_last: next == *zone, next, types: TypeBitmap::parse(data)? })
    }

    fn matches(&self, name: &Name) -> bool {
        self.set.name == *name
    }

    fn covers(&self, name: &Name) -> bool {
        self.set.name < *name && (self.is_last || *name < self.next)
    }

    /// Both ends of the gap exist, and so do their ancestors.
    fn closest_encloser(&self, name: &Name) -> Name {
        core::cmp::max_by_key(name.common_ancestor(&self.set.name), name.common_ancestor(&self.next), Name::label_count)
    }
}
