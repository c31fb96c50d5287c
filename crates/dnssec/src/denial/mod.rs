//! What NSEC and NSEC3 records prove. These functions take the records at their word; the caller then verifies
//! the few that a proof used.

mod bitmap;
mod nsec;
mod nsec3;

use alloc::{format, vec::Vec};

use self::bitmap::TypeBitmap;
use crate::{Code, Name, Question, Reason, Type, budget::Budget, records::rrset::Rrset};

/// What is to be proven.
#[derive(Clone, Copy)]
pub(crate) enum Claim<'a> {
    /// The question has no answer.
    Absent(&'a Question),
    /// Nothing exists between `encloser` and `name`, so the wildcard below `encloser` applies.
    NoCloserName { name: &'a Name, encloser: &'a Name },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fact {
    NoName,
    NoType,
    /// The name is a zone cut without a DS record.
    UnsignedCut,
    /// The name may be at or below an unsigned cut. If not, it does not exist, provided that the wildcard is denied.
    OptOut {
        wildcard_denied: bool,
    },
    TooManyIterations(u16),
}

pub(crate) struct Proof {
    pub(crate) fact: Fact,
    /// The records that the fact rests on.
    pub(crate) used: Vec<Rrset>,
}

impl Proof {
    fn new<const N: usize>(fact: Fact, records: [&Rrset; N]) -> Self {
        let mut used: Vec<Rrset> = Vec::with_capacity(N);
        for set in records {
            if !used.iter().any(|known| is_same_record(known, set)) {
                used.push(set.clone());
            }
        }
        Self { fact, used }
    }
}

/// One zone's NSEC and NSEC3 records, in order, so that a proof looks at few of them however many there are.
#[derive(Debug)]
pub(crate) struct Denials {
    zone: Name,
    nsec: nsec::Chain,
    nsec3: nsec3::Chains,
}

impl Denials {
    /// From sets of one record each, which name `zone` as their signer.
    pub(crate) fn new(zone: &Name, records: &[Rrset]) -> Self {
        Self { zone: zone.clone(), nsec: nsec::Chain::new(zone, records), nsec3: nsec3::Chains::new(zone, records) }
    }

    pub(crate) fn prove(&self, claim: Claim<'_>, budget: &mut Budget) -> Result<Proof, Reason> {
        let result = match (self.nsec.is_empty(), self.nsec3.is_empty()) {
            (_, true) => self.nsec.prove(claim, budget),
            (true, false) => self.nsec3.prove(claim, &self.zone, budget),
            // A zone that is changing from one kind to the other.
            (false, false) => self.nsec.prove(claim, budget).or_else(|_| self.nsec3.prove(claim, &self.zone, budget)),
        };
        result.map_err(|reason| reason.in_zone(&self.zone))
    }
}

/// The first of the records before `end` that is `wanted`, going back from there and round the end of the chain.
/// In a sound chain only the nearest can match or cover a name. A few more get past stale and junk records.
fn search_back<'a, T>(
    chain: &'a [T],
    end: usize,
    budget: &mut Budget,
    wanted: impl Fn(&T) -> bool,
) -> Result<Option<&'a T>, Reason> {
    const NEIGHBOURS: usize = 8;
    budget.examine_denials(chain.len().clamp(1, NEIGHBOURS))?;
    let (before, after) = chain.split_at(end);
    Ok(before.iter().rev().chain(after.iter().rev()).take(NEIGHBOURS).find(|record| wanted(record)))
}

pub(crate) fn is_same_record(left: &Rrset, right: &Rrset) -> bool {
    left.name == right.name && left.data == right.data
}

pub(crate) fn lists_soa(nsec: &Rrset) -> bool {
    let types = nsec.data.first().cloned().and_then(|mut data| Name::take(&mut data).and(TypeBitmap::parse(data)));
    types.is_some_and(|types| types.has(Type::SOA))
}

fn unproven(what: core::fmt::Arguments<'_>) -> Reason {
    Reason::new(Code::ProofMissing, format!("no NSEC or NSEC3 record proves that {what}"))
}

fn no_wildcard_proof(encloser: &Name) -> Reason {
    unproven(format_args!("no wildcard below {encloser} applies"))
}

fn no_closer_name_proof(name: &Name) -> Reason {
    unproven(format_args!("{name}, which a wildcard answered for, does not exist itself"))
}

fn below_cut(name: &Name, cut: &Name) -> Reason {
    Reason::new(
        Code::ProofInvalid,
        format!("{name} lies below the delegation or DNAME at {cut}, where this zone denies nothing"),
    )
}
