//! Denial by NSEC3 (RFC 5155 8).

use alloc::{collections::BTreeMap, vec::Vec};

use bytes::Bytes;
use domain::utils::base32;

use super::{
    Claim, Fact, Proof, TypeBitmap, below_cut, no_closer_name_proof, no_wildcard_proof, search_back, unproven,
};
use crate::{Name, Question, Reason, Type, budget::Budget, records::rrset::Rrset, sort::CompactSort};

const SHA1: u8 = 1;
const OPT_OUT: u8 = 1;

type Hash = [u8; 20];

/// One chain for each iteration count and salt, the cheapest first, each in the order of its hashes.
#[derive(Debug)]
pub(super) struct Chains(Vec<Chain>);

#[derive(Debug)]
struct Chain {
    iterations: u16,
    salt: Bytes,
    records: Vec<Nsec3>,
}

impl Chains {
    pub(super) fn new(zone: &Name, records: &[Rrset]) -> Self {
        let mut by_parameters: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for nsec3 in records.iter().filter_map(|set| Nsec3::parse(set, zone)) {
            by_parameters.entry((nsec3.iterations, nsec3.salt.clone())).or_default().push(nsec3);
        }
        let mut chains = Vec::new();
        for ((iterations, salt), mut records) in by_parameters {
            records.compact_sort_by_key(|nsec3| nsec3.owner);
            chains.push(Chain { iterations, salt, records });
        }
        Self(chains)
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn prove(&self, claim: Claim<'_>, zone: &Name, budget: &mut Budget) -> Result<Proof, Reason> {
        let (affordable, costly) =
            self.0.split_at(self.0.partition_point(|chain| chain.iterations <= budget.limits.nsec3_iterations));
        // RFC 9276 3.2.
        if affordable.is_empty()
            && let Some(nsec3) = costly.iter().flat_map(|chain| &chain.records).next()
        {
            return Ok(Proof::new(Fact::TooManyIterations(nsec3.iterations), [&nsec3.set]));
        }
        let mut search = Search { zone, chains: affordable, budget };
        match claim {
            Claim::Absent(question) => search.absence(question),
            Claim::NoCloserName { name, encloser } => search.no_closer_name(name, encloser),
        }
    }
}

struct Search<'a> {
    zone: &'a Name,
    chains: &'a [Chain],
    budget: &'a mut Budget,
}

impl<'a> Search<'a> {
    /// RFC 5155 8.4 to 8.7.
    fn absence(&mut self, question: &Question) -> Result<Proof, Reason> {
        if let Some(nsec3) = self.find(&question.name, Nsec3::matches)? {
            return Ok(Proof::new(nsec3.types.deny(question)?, [&nsec3.set]));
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
            return Ok(Proof::new(fact, [&exists.set, &gap.set, &nsec3.set]));
        }
        match self.find(&wildcard, Nsec3::covers)? {
            Some(nsec3) => Ok(Proof::new(opt_out(true).unwrap_or(Fact::NoName), [&exists.set, &gap.set, &nsec3.set])),
            None => opt_out(false)
                .map(|fact| Proof::new(fact, [&exists.set, &gap.set]))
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
        Ok(Proof::new(if gap.opt_out { Fact::OptOut { wildcard_denied: false } } else { Fact::NoName }, [&gap.set]))
    }

    fn find(&mut self, name: &Name, relation: fn(&Nsec3, &Hash) -> bool) -> Result<Option<&'a Nsec3>, Reason> {
        for chain in self.chains {
            let hash = self.budget.nsec3_hash(name, &chain.salt, chain.iterations)?;
            let end = chain.records.partition_point(|nsec3| nsec3.owner <= hash);
            if let Some(nsec3) = search_back(&chain.records, end, self.budget, |nsec3| relation(nsec3, &hash))? {
                return Ok(Some(nsec3));
            }
        }
        Ok(None)
    }
}

#[derive(Debug)]
struct Nsec3 {
    set: Rrset,
    owner: Hash,
    next: Hash,
    opt_out: bool,
    iterations: u16,
    salt: Bytes,
    types: TypeBitmap,
}

impl Nsec3 {
    /// RFC 5155 3.2. Unknown hashes and flags are ignored (8.1, 8.2).
    fn parse(set: &Rrset, zone: &Name) -> Option<Self> {
        let data = set.data.first().filter(|_| set.rtype == Type::NSEC3 && set.name.parent().as_ref() == Some(zone))?;
        let &[SHA1, flags @ (0 | OPT_OUT), high, low, salt_length, ref rest @ ..] = data.as_ref() else { return None };
        let (salt, [20, rest @ ..]) = rest.split_at_checked(salt_length.into())? else { return None };
        let (next, types) = rest.split_first_chunk()?;
        Some(Self {
            set: set.clone(),
            owner: hash_in(set.name.labels().next()?)?,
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

/// RFC 5155 3: a SHA-1 hash is 32 digits of base 32, without padding.
fn hash_in(label: &[u8]) -> Option<[u8; 20]> {
    let digits = str::from_utf8(label).ok().filter(|digits| digits.len() == 32)?;
    base32::decode_hex::<Vec<u8>>(digits).ok()?.try_into().ok()
}
