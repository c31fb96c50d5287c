//! What NSEC and NSEC3 records prove. These functions take the records at their word; the caller then verifies
//! the few that a proof used.

mod nsec;
mod nsec3;

use alloc::{format, vec::Vec};

use bytes::Bytes;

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
    /// Indices of the records that the fact rests on.
    pub(crate) used: Vec<usize>,
}

impl Proof {
    fn new<const N: usize>(fact: Fact, used: [usize; N]) -> Self {
        let mut used = Vec::from(used);
        used.sort_unstable();
        used.dedup();
        Self { fact, used }
    }
}

/// Proves `claim` from `records`, all of which name `zone` as their signer.
pub(crate) fn prove(claim: Claim<'_>, zone: &Name, records: &[Rrset], budget: &mut Budget) -> Result<Proof, Reason> {
    let has = |rtype| records.iter().any(|set| set.rtype == rtype);
    let mut result = nsec::prove(claim, zone, records);
    if result.is_err() && has(Type::NSEC3) {
        result = nsec3::prove(claim, zone, records, budget);
    }
    result.map_err(|reason| reason.in_zone(zone))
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

/// The types at one name (RFC 4034 4.1.2).
struct TypeBitmap(Bytes);

impl TypeBitmap {
    fn parse(data: Bytes) -> Option<Self> {
        let mut rest = data.as_ref();
        while let [_, length, tail @ ..] = rest {
            rest = tail.get(usize::from(*length)..).filter(|_| *length <= 32)?;
        }
        rest.is_empty().then_some(Self(data))
    }

    fn types(&self) -> impl Iterator<Item = Type> {
        let mut rest = self.0.as_ref();
        let windows = core::iter::from_fn(move || {
            let ([window, length], tail) = rest.split_first_chunk()?;
            let (bits, tail) = tail.split_at_checked((*length).into())?;
            rest = tail;
            Some((u16::from(*window) << 8, bits))
        });
        windows.flat_map(|(base, bits)| {
            let is_set = |bit: &u16| bits.get(usize::from(bit / 8)).is_some_and(|byte| byte & (0x80 >> (bit % 8)) != 0);
            (0..8 * bits.len() as u16).filter(is_set).map(move |bit| Type::new(base | bit))
        })
    }

    fn has(&self, rtype: Type) -> bool {
        self.types().any(|present| present == rtype)
    }

    fn is_parent_side_of_cut(&self) -> bool {
        self.has(Type::NS) && !self.has(Type::SOA)
    }

    /// RFC 6840 4.1: the names below a cut or a DNAME are not this zone's to deny.
    fn hides_descendants(&self) -> bool {
        self.is_parent_side_of_cut() || self.has(Type::DNAME)
    }

    /// What these types, at the name of `question` or at the wildcard for it, show.
    fn deny(&self, question: &Question) -> Result<Fact, Reason> {
        let is_data = |rtype| !matches!(rtype, Type::RRSIG | Type::NSEC | Type::NXNAME);
        let contradiction = match question.rtype {
            Type::ANY if self.types().any(is_data) => "lists other records there",
            rtype if self.has(rtype) => "lists that type",
            // RFC 6840 4.3.
            _ if self.has(Type::CNAME) => "lists a CNAME there",
            // RFC 6840 4.4.
            Type::DS if self.has(Type::SOA) && !question.name.is_root() => "comes from the child zone",
            Type::DS if self.is_parent_side_of_cut() => return Ok(Fact::UnsignedCut),
            // RFC 6840 4.1.
            _ if self.is_parent_side_of_cut() => "comes from the parent zone",
            // RFC 9824 2.
            _ if self.has(Type::NXNAME) => return Ok(Fact::NoName),
            _ => return Ok(Fact::NoType),
        };
        Err(Reason::new(Code::ProofInvalid, format!("the record that should deny {question} {contradiction}")))
    }

    /// A wildcard makes no cut (RFC 4592 4.2), so whatever it denies is only a type.
    fn deny_at_wildcard(&self, question: &Question) -> Result<Fact, Reason> {
        self.deny(question).map(|_| Fact::NoType)
    }
}

fn below_cut(name: &Name, cut: &Name) -> Reason {
    Reason::new(
        Code::ProofInvalid,
        format!("{name} lies below the delegation or DNAME at {cut}, where this zone denies nothing"),
    )
}
