//! Answering questions from loose records, as a zone file or a chain holds them.

use alloc::{
    collections::{BTreeMap, BTreeSet},
    vec,
    vec::Vec,
};

use super::{glue::without_superseded_glue, owners::Owners};
use crate::{
    Budget, Code, Exchange, Limits, Name, ParseError, Question, Reason, Record, Source, Time, Type,
    denial::{self, Claim, Denials, Fact, Proof},
    records::{
        name_bytes::NameBytes,
        rrset::{Rrset, Rrsets},
    },
    wire::{Message, decode_records, flag, rcode},
};

/// Records with no messages around them. It makes up the response that a server would have given, and leaves all
/// judgement to the validator.
#[derive(Debug, Default)]
pub struct RecordPool {
    /// All but the NSEC3 records, whose owners are no names of the zone.
    sets: Rrsets,
    owners: Owners,
    /// By the zone that signed them, in wire form.
    denials: BTreeMap<NameBytes, Denials>,
    is_chain: bool,
    /// The apexes of the zones that it has all of; `None` for each that has an SOA record.
    whole_zones: Option<BTreeSet<Name>>,
}

/// A response before it is encoded.
#[derive(Default)]
struct Reply {
    is_name_error: bool,
    answer: Vec<Rrset>,
    authority: Vec<Rrset>,
}

impl RecordPool {
    /// A pool of these records. It takes each zone that has an SOA record among them as whole.
    pub fn new(records: Vec<Record>) -> Self {
        let (hashed, plain) =
            without_superseded_glue(records).into_iter().partition(|record| record.covered_type() == Type::NSEC3);
        let sets = Rrsets::new(plain);
        let denials = by_signer(sets.denials().chain(Rrsets::new(hashed).denials()));
        Self {
            owners: Owners::new(sets.iter().map(|set| &set.name)),
            sets,
            denials,
            is_chain: false,
            whole_zones: None,
        }
    }

    /// Takes only these zones as whole. Of any other, what the pool lacks may still exist.
    #[must_use]
    pub fn with_whole_zones(self, apexes: impl IntoIterator<Item = Name>) -> Self {
        Self { whole_zones: Some(apexes.into_iter().collect()), ..self }
    }

    /// The records of an RFC 9102 `AuthenticationChain`. More than 6,000 are an error.
    pub fn from_chain(chain: &[u8]) -> Result<Self, ParseError> {
        decode_records(chain).map(|records| Self { is_chain: true, ..Self::new(records) })
    }

    /// Whether `name` is in a zone that the pool has all of, and not delegated away from it.
    pub fn is_in_whole_zone(&self, name: &Name) -> bool {
        self.zone_file_of(name).is_some_and(|(apex, is_delegated)| !is_delegated && self.is_whole(&apex))
    }

    /// The response to `question`, if the records hold an answer or something that looks like a denial.
    ///
    /// Each call has a budget of its own. To drive a validation, use [`answer_within`](Self::answer_within).
    pub fn answer(&self, question: &Question, now: Time) -> Option<Exchange> {
        self.answer_within(&mut Budget::new(Limits::default()), question, now)
    }

    /// As [`answer`](Self::answer), with the work charged to `budget`. When that is spent, the exchange is a failure
    /// that makes the lookup bogus.
    pub fn answer_within(&self, budget: &mut Budget, question: &Question, now: Time) -> Option<Exchange> {
        let reply = self.reply(question, budget);
        // A search that was cut short has not shown that there is nothing to find.
        let result = match budget.overrun() {
            Some(reason) => Err(reason.clone()),
            None => reply?.encode(question, budget),
        };
        Some(match result {
            Ok(wire) => Exchange::answered(question.clone(), wire, Source::Unknown, now),
            Err(reason) => Exchange::failed(question.clone(), reason, now),
        })
    }

    fn reply(&self, question: &Question, budget: &mut Budget) -> Option<Reply> {
        if let Some(sets) = self.dname_above(&question.name).or_else(|| self.data_for(question, &question.name)) {
            return Some(self.with_wildcard_proofs(sets, budget));
        }
        if let Some(reply) = self.signed_denial(question, budget) {
            return Some(reply);
        }
        if let Some(sets) = self.expand_wildcard(question) {
            return Some(self.with_wildcard_proofs(sets, budget));
        }
        if self.is_chain && self.ends_above(question, budget) {
            return Some(Reply::default());
        }
        self.unsigned_denial(question)
    }

    fn set(&self, name: &Name, rtype: Type) -> Option<Rrset> {
        let set = self.sets.get(name, rtype).filter(|set| !self.is_glue(set))?;
        if rtype == Type::NSEC && set.data.len() > 1 {
            return set.versions().find(denial::lists_soa);
        }
        Some(set.clone())
    }

    /// What a zone file holds at or below a cut is no answer (RFC 2181 5.4.1).
    fn is_glue(&self, set: &Rrset) -> bool {
        !set.is_signed() && self.zone_file_of(&set.question().holder()).is_some_and(|(_, is_delegated)| is_delegated)
    }

    /// The apex of the nearest zone file above `name`, and whether it delegates `name` away.
    fn zone_file_of(&self, name: &Name) -> Option<(Name, bool)> {
        let apex = name.ancestors().find(|ancestor| self.has(ancestor, Type::SOA))?;
        let is_delegated = self.has_cut_between(name, &apex);
        Some((apex, is_delegated))
    }

    /// The sets at `owner` that answer `question`.
    fn data_for(&self, question: &Question, owner: &Name) -> Option<Vec<Rrset>> {
        let types = match question.rtype {
            Type::ANY => self.sets.for_any(owner).map(|set| set.rtype).collect(),
            Type::CNAME => vec![Type::CNAME],
            rtype => vec![rtype, Type::CNAME],
        };
        let sets: Vec<_> = types.into_iter().filter_map(|rtype| self.set(owner, rtype)).collect();
        (!sets.is_empty()).then_some(sets)
    }

    fn dname_above(&self, name: &Name) -> Option<Vec<Rrset>> {
        let above: Vec<_> = name.ancestors().skip(1).collect();
        // What `is_glue` would say, worked out in one pass for all of them.
        let (mut is_in_zone_file, mut is_delegated) = (false, false);
        for ancestor in above.iter().rev() {
            if self.has(ancestor, Type::SOA) {
                (is_in_zone_file, is_delegated) = (true, false);
            } else if is_in_zone_file && self.has(ancestor, Type::NS) {
                is_delegated = true;
            }
            if let Some(dname) = self.sets.get(ancestor, Type::DNAME).filter(|set| set.is_signed() || !is_delegated) {
                return Some(vec![dname.clone()]);
            }
        }
        None
    }

    /// RFC 4592 3.3.1.
    fn expand_wildcard(&self, question: &Question) -> Option<Vec<Rrset>> {
        let encloser = self.owners.closest_encloser(&question.name).filter(|encloser| *encloser != question.name)?;
        let sets = self.data_for(question, &encloser.wildcard()?)?;
        // Without a signature, nothing else would show that there is no closer name.
        if self.whole_zones.is_some() && !self.is_in_whole_zone(&encloser) && !sets.iter().all(Rrset::is_signed) {
            return None;
        }
        Some(sets.into_iter().map(|set| set.renamed(question.name.clone())).collect())
    }

    fn with_wildcard_proofs(&self, answer: Vec<Rrset>, budget: &mut Budget) -> Reply {
        let mut authority = Vec::new();
        for set in &answer {
            let expanded = set.rrsigs().find_map(|rrsig| Some((rrsig.wildcard_encloser(&set.name)?, rrsig.signer)));
            if let Some((encloser, zone)) = expanded
                && let Some(proof) =
                    self.prove(Claim::NoCloserName { name: &set.name, encloser: &encloser }, &zone, budget)
            {
                authority.extend(proof.used);
            }
        }
        Reply { is_name_error: false, answer, authority }
    }

    fn signed_denial(&self, question: &Question, budget: &mut Budget) -> Option<Reply> {
        let proven = |zone: Name| Some((self.prove(Claim::Absent(question), &zone, budget)?, zone));
        let (Proof { fact, used: mut authority }, zone) = question.holder().ancestors().find_map(proven)?;
        if !self.settles(fact, question, &zone) {
            return None;
        }
        let may_be_absent =
            matches!(fact, Fact::NoName | Fact::OptOut { wildcard_denied: true } | Fact::TooManyIterations(_));
        authority.extend(self.set(&zone, Type::SOA));
        Some(Reply {
            is_name_error: may_be_absent && !self.owners.exists(&question.name),
            answer: Vec::new(),
            authority,
        })
    }

    /// A proof that leaves things open is taken as an answer only where a zone file shows that there is nothing.
    fn settles(&self, fact: Fact, question: &Question, zone: &Name) -> bool {
        let is_in_zone = !self.has_cut_between(&question.holder(), zone);
        match fact {
            Fact::NoName | Fact::NoType | Fact::UnsignedCut => true,
            _ if question.rtype == Type::DS => true,
            Fact::OptOut { wildcard_denied: true } if self.is_chain => true,
            _ => is_in_zone && self.is_whole(zone) && self.expand_wildcard(question).is_none(),
        }
    }

    /// A chain may stop at an unsigned delegation, with no answer (RFC 9102 2.3).
    fn ends_above(&self, question: &Question, budget: &mut Budget) -> bool {
        let ancestors: Vec<_> = question.holder().ancestors().collect();
        let mut zone = Name::root();
        for name in ancestors.into_iter().rev().skip(1) {
            let proof = self.prove(Claim::Absent(&Question::new(name.clone(), Type::DS)), &zone, budget);
            if proof.is_some_and(|proof| matches!(proof.fact, Fact::UnsignedCut | Fact::OptOut { .. })) {
                return true;
            }
            if self.denials.contains_key(name.as_wire()) {
                zone = name;
            }
        }
        false
    }

    fn has_cut_between(&self, name: &Name, zone: &Name) -> bool {
        name.ancestors()
            .take_while(|ancestor| ancestor != zone)
            .any(|it| self.has(&it, Type::NS) || self.has(&it, Type::SOA))
    }

    fn is_whole(&self, zone: &Name) -> bool {
        self.has(zone, Type::SOA) && self.whole_zones.as_ref().is_none_or(|whole| whole.contains(zone))
    }

    fn has(&self, name: &Name, rtype: Type) -> bool {
        self.sets.get(name, rtype).is_some()
    }

    fn prove(&self, claim: Claim<'_>, zone: &Name, budget: &mut Budget) -> Option<Proof> {
        self.denials.get(zone.as_wire())?.prove(claim, budget).ok()
    }

    /// What a whole unsigned zone lacks does not exist.
    fn unsigned_denial(&self, question: &Question) -> Option<Reply> {
        let (apex, _) = self
            .zone_file_of(&question.holder())
            .filter(|(apex, is_delegated)| !is_delegated && self.is_whole(apex))?;
        let soa = self.set(&apex, Type::SOA).filter(|soa| !soa.is_signed() && self.has(&apex, Type::NS))?;
        let encloser = self.owners.closest_encloser(&question.name)?;
        let has_wildcard = encloser.wildcard().is_some_and(|wildcard| self.owners.exists(&wildcard));
        Some(Reply {
            is_name_error: encloser != question.name && !has_wildcard,
            answer: Vec::new(),
            authority: vec![soa],
        })
    }
}

impl Reply {
    fn encode(self, question: &Question, budget: &mut Budget) -> Result<Vec<u8>, Reason> {
        let mut message = Message::new(question.clone(), flag::QR | flag::AA);
        message.rcode = if self.is_name_error { rcode::NXDOMAIN } else { rcode::NOERROR };
        message.answer.extend(self.answer.iter().flat_map(|set| set.with_signatures(set.ttl)));
        message.authority.extend(self.authority.iter().flat_map(|set| set.with_signatures(set.ttl)));
        let records = || message.answer.iter().chain(&message.authority);
        budget.hold_response(records().map(|record| record.data.len()).sum(), records().count())?;
        let wire = message.encode_compactly(|_| {});
        match wire.get(2).is_some_and(|flags| u16::from(*flags) << 8 & flag::TC != 0) {
            true => Err(Reason::new(
                Code::ServerFailure,
                format_args!(
                    "no server can send the answer to {question}: with its signatures, it has over 65,535 bytes"
                ),
            )),
            false => Ok(wire),
        }
    }
}

fn by_signer(records: impl Iterator<Item = Rrset>) -> BTreeMap<NameBytes, Denials> {
    let mut signed: BTreeMap<NameBytes, Vec<Rrset>> = BTreeMap::new();
    for set in records {
        let signers: BTreeSet<_> =
            set.rrsigs().filter(|rrsig| could_sign(&rrsig.signer, &set)).map(|rrsig| rrsig.signer.to_wire()).collect();
        for signer in signers {
            signed.entry(signer).or_default().push(set.clone());
        }
    }
    signed.into_iter().map(|(zone, sets)| (zone.clone(), Denials::new(&Name::folded(&zone), &sets))).collect()
}

/// At a cut, parent and child each have an NSEC record, and only the child's lists an SOA.
fn could_sign(signer: &Name, set: &Rrset) -> bool {
    set.rtype != Type::NSEC || denial::lists_soa(set) == (*signer == set.name)
}
