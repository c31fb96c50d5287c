//! Denial by NSEC (RFC 4035 5.4).

use alloc::vec::Vec;

use super::{Claim, Fact, Proof, TypeBitmap, below_cut, no_closer_name_proof, no_wildcard_proof, unproven};
use crate::{Name, Question, Reason, Type, records::rrset::Rrset};

pub(super) fn prove(claim: Claim<'_>, zone: &Name, records: &[Rrset]) -> Result<Proof, Reason> {
    let chain = Chain(records.iter().enumerate().filter_map(|(index, set)| Nsec::parse(index, set, zone)).collect());
    match claim {
        Claim::Absent(question) => chain.absence(question),
        Claim::NoCloserName { name, encloser } => chain.no_closer_name(name, encloser),
    }
}

struct Chain(Vec<Nsec>);

impl Chain {
    fn absence(&self, question: &Question) -> Result<Proof, Reason> {
        let name = &question.name;
        if let Some(nsec) = self.matching(name) {
            return Ok(Proof::new(nsec.types.deny(question)?, [nsec.index]));
        }
        let gap = self.covering(name)?.ok_or_else(|| unproven(format_args!("{question} does not exist")))?;
        let encloser = gap.closest_encloser(name);
        if encloser == *name {
            // An empty non-terminal: something below it exists (RFC 4592 2.2.2).
            return Ok(Proof::new(Fact::NoType, [gap.index]));
        }
        let (fact, wildcard) = self.wildcard_gives_nothing(&encloser, question)?;
        Ok(Proof::new(fact, [gap.index, wildcard.index]))
    }

    /// RFC 4035 3.1.3.2 and 3.1.3.4.
    fn wildcard_gives_nothing(&self, encloser: &Name, question: &Question) -> Result<(Fact, &Nsec), Reason> {
        let wildcard = encloser.wildcard().ok_or_else(|| no_wildcard_proof(encloser))?;
        if let Some(nsec) = self.matching(&wildcard) {
            return Ok((nsec.types.deny_at_wildcard(question)?, nsec));
        }
        let gap = self.covering(&wildcard)?.ok_or_else(|| no_wildcard_proof(encloser))?;
        Ok((if gap.next.is_below(&wildcard) { Fact::NoType } else { Fact::NoName }, gap))
    }

    /// RFC 4035 5.3.4.
    fn no_closer_name(&self, name: &Name, encloser: &Name) -> Result<Proof, Reason> {
        let gap = self.covering(name)?.filter(|gap| gap.closest_encloser(name) == *encloser);
        gap.map(|gap| Proof::new(Fact::NoName, [gap.index])).ok_or_else(|| no_closer_name_proof(name))
    }

    fn matching(&self, name: &Name) -> Option<&Nsec> {
        self.0.iter().find(|nsec| nsec.owner == *name)
    }

    fn covering(&self, name: &Name) -> Result<Option<&Nsec>, Reason> {
        match self.0.iter().find(|nsec| nsec.covers(name)) {
            Some(nsec) if name.is_below(&nsec.owner) && nsec.types.hides_descendants() => {
                Err(below_cut(name, &nsec.owner))
            }
            found => Ok(found),
        }
    }
}

struct Nsec {
    index: usize,
    owner: Name,
    next: Name,
    /// The last record of a zone points back to the apex.
    is_last: bool,
    types: TypeBitmap,
}

impl Nsec {
    fn parse(index: usize, set: &Rrset, zone: &Name) -> Option<Self> {
        let mut data = set.data.first().filter(|_| set.rtype == Type::NSEC)?.clone();
        let next = Name::take(&mut data).filter(|next| next.is_within(zone) && set.name.is_within(zone))?;
        Some(Self { index, owner: set.name.clone(), is_last: next == *zone, next, types: TypeBitmap::parse(data)? })
    }

    fn covers(&self, name: &Name) -> bool {
        self.owner < *name && (self.is_last || *name < self.next)
    }

    /// Both ends of the gap exist, and so do their ancestors.
    fn closest_encloser(&self, name: &Name) -> Name {
        core::cmp::max_by_key(name.common_ancestor(&self.owner), name.common_ancestor(&self.next), Name::label_count)
    }
}
