//! Answering questions from loose records, as a zone file or a chain holds them.

use alloc::{collections::BTreeMap, vec::Vec};

use crate::{
    Exchange, Limits, Name, ParseError, Question, Record, Source, Time, Type,
    budget::Budget,
    denial::{self, Claim, Fact},
    records::rrset::Rrset,
    wire::{Message, decode_records, flag, rcode},
};

/// Records with no messages around them. It makes up the response that a server would have given, and leaves all
/// judgement to the validator.
#[derive(Debug, Default)]
pub struct RecordPool {
    by_owner: BTreeMap<Name, Vec<Record>>,
    /// NSEC and NSEC3 records, by the zone that signed them.
    denials: BTreeMap<Name, Vec<Rrset>>,
    is_chain: bool,
}

impl RecordPool {
    /// A pool of these records.
    pub fn new(records: Vec<Record>) -> Self {
        let mut pool = Self::default();
        let records = without_superseded_glue(records);
        for set in Rrset::denials(&records) {
            let mut signers: Vec<_> =
                set.rrsigs().map(|rrsig| rrsig.signer).filter(|signer| could_sign(signer, &set)).collect();
            signers.sort();
            signers.dedup();
            signers.into_iter().for_each(|signer| pool.denials.entry(signer).or_default().push(set.clone()));
        }
        let mut records = records.into_iter().filter(|record| record.covered_type() != Type::NSEC3).peekable();
        // Neighbours mostly share their owner, which is then searched for once.
        while let Some(owner) = records.peek().map(|record| record.name.clone()) {
            let neighbours = core::iter::from_fn(|| records.next_if(|record| record.name == owner));
            pool.by_owner.entry(owner.clone()).or_default().extend(neighbours);
        }
        pool
    }

    /// The records of an RFC 9102 `AuthenticationChain`.
    pub fn from_chain(chain: &[u8]) -> Result<Self, ParseError> {
        decode_records(chain).map(|records| Self { is_chain: true, ..Self::new(records) })
    }

    /// The response to `question`, if the records hold an answer or something that looks like a denial.
    pub fn answer(&self, question: &Question, now: Time) -> Option<Exchange> {
        let mut message = Message::new(question.clone(), flag::QR | flag::AA);
        let found = self.dname_above(&question.name).or_else(|| self.data_for(question, &question.name));
        match found {
            Some(sets) => self.add_answer(sets, &mut message),
            None if self.add_denial(question, &mut message).is_some() => {}
            None => match self.expand_wildcard(question) {
                Some(sets) => self.add_answer(sets, &mut message),
                None if self.is_chain && self.ends_above(question) => {}
                None => self.add_unsigned_denial(question, &mut message)?,
            },
        }
        Some(Exchange::answered(question.clone(), message.encode(), Source::Unknown, now))
    }

    fn set(&self, name: &Name, rtype: Type) -> Option<Rrset> {
        let mut set = Rrset::find(self.by_owner.get(name)?, name, rtype)?;
        if rtype == Type::NSEC && set.data.len() > 1 {
            set = self.denials.get(name)?.iter().find(|own| own.name == *name)?.clone();
        }
        Some(set).filter(|set| !self.is_glue(set))
    }

    /// What a zone file holds at or below a cut is no answer (RFC 2181 5.4.1).
    fn is_glue(&self, set: &Rrset) -> bool {
        set.signatures.is_empty()
            && self.zone_file_of(&set.question().holder()).is_some_and(|(_, is_delegated)| is_delegated)
    }

    /// The apex of the nearest zone file above `name`, and whether it delegates `name` away.
    fn zone_file_of(&self, name: &Name) -> Option<(Name, bool)> {
        let apex = name.ancestors().find(|ancestor| self.has(ancestor, Type::SOA))?;
        let is_delegated = self.has_cut_between(name, &apex);
        Some((apex, is_delegated))
    }

    /// The sets at `owner` that answer `question`.
    fn data_for(&self, question: &Question, owner: &Name) -> Option<Vec<Rrset>> {
        let mut types: Vec<_> = self.by_owner.get(owner)?.iter().map(Record::rtype).collect();
        types.retain(|rtype| question.rtype == Type::ANY || *rtype == question.rtype || *rtype == Type::CNAME);
        types.sort_unstable();
        types.dedup();
        let sets: Vec<_> = types.into_iter().filter_map(|rtype| self.set(owner, rtype)).collect();
        (!sets.is_empty()).then_some(sets)
    }

    fn dname_above(&self, name: &Name) -> Option<Vec<Rrset>> {
        name.ancestors()
            .skip(1)
            .filter_map(|ancestor| self.set(&ancestor, Type::DNAME))
            .last()
            .map(|dname| [dname].into())
    }

    /// RFC 4592 3.3.1.
    fn expand_wildcard(&self, question: &Question) -> Option<Vec<Rrset>> {
        let encloser =
            question.name.ancestors().find(|ancestor| self.exists(ancestor)).filter(|it| *it != question.name)?;
        let sets = self.data_for(question, &encloser.wildcard()?)?;
        Some(sets.into_iter().map(|set| Rrset { name: question.name.clone(), ..set }).collect())
    }

    fn exists(&self, name: &Name) -> bool {
        self.by_owner.range(name.clone()..).next().is_some_and(|(owner, _)| owner.is_within(name))
    }

    fn add_answer(&self, sets: Vec<Rrset>, message: &mut Message) {
        for set in sets {
            message.answer.extend(set.with_signatures(set.ttl));
            let expanded = set.rrsigs().find_map(|rrsig| Some((rrsig.wildcard_encloser(&set.name)?, rrsig.signer)));
            if let Some((encloser, zone)) = expanded {
                self.add_proof(Claim::NoCloserName { name: &set.name, encloser: &encloser }, &zone, message);
            }
        }
    }

    fn add_denial(&self, question: &Question, message: &mut Message) -> Option<()> {
        let proven = |zone: Name| Some((self.add_proof(Claim::Absent(question), &zone, message)?, zone));
        let (fact, zone) = question.holder().ancestors().find_map(proven)?;
        if !self.settles(fact, question, &zone) {
            message.authority.clear();
            return None;
        }
        if matches!(fact, Fact::NoName | Fact::OptOut { wildcard_denied: true } | Fact::TooManyIterations(_))
            && !self.exists(&question.name)
        {
            message.rcode = rcode::NXDOMAIN;
        }
        message.authority.extend(self.set(&zone, Type::SOA).iter().flat_map(|soa| soa.with_signatures(soa.ttl)));
        Some(())
    }

    /// A proof that leaves things open is taken as an answer only where a zone file shows that there is nothing.
    fn settles(&self, fact: Fact, question: &Question, zone: &Name) -> bool {
        let is_in_zone = !self.has_cut_between(&question.holder(), zone);
        match fact {
            Fact::NoName | Fact::NoType | Fact::UnsignedCut => true,
            _ if question.rtype == Type::DS => true,
            Fact::OptOut { wildcard_denied: true } if self.is_chain => true,
            _ => is_in_zone && self.has(zone, Type::SOA) && self.expand_wildcard(question).is_none(),
        }
    }

    /// A chain may stop at an unsigned delegation, with no answer (RFC 9102 2.3).
    fn ends_above(&self, question: &Question) -> bool {
        question.holder().ancestors().any(|name| {
            let (ds, scratch) = (Question::new(name.clone(), Type::DS), &mut Message::default());
            let mut facts =
                name.ancestors().skip(1).filter_map(|zone| self.add_proof(Claim::Absent(&ds), &zone, scratch));
            facts.any(|fact| matches!(fact, Fact::UnsignedCut | Fact::OptOut { .. }))
        })
    }

    fn has_cut_between(&self, name: &Name, zone: &Name) -> bool {
        name.ancestors()
            .take_while(|ancestor| ancestor != zone)
            .any(|it| self.has(&it, Type::NS) || self.has(&it, Type::SOA))
    }

    fn has(&self, name: &Name, rtype: Type) -> bool {
        self.by_owner.get(name).is_some_and(|records| records.iter().any(|record| record.rtype == rtype))
    }

    fn add_proof(&self, claim: Claim<'_>, zone: &Name, message: &mut Message) -> Option<Fact> {
        let records = self.denials.get(zone)?;
        let proof = denial::prove(claim, zone, records, &mut Budget::new(Limits::default())).ok()?;
        let used = proof.used.iter().filter_map(|index| records.get(*index));
        message.authority.extend(used.flat_map(|set| set.with_signatures(set.ttl)));
        Some(proof.fact)
    }

    /// An unsigned zone file is complete, so what it lacks does not exist.
    fn add_unsigned_denial(&self, question: &Question, message: &mut Message) -> Option<()> {
        let (apex, _) = self.zone_file_of(&question.holder()).filter(|(_, is_delegated)| !is_delegated)?;
        let soa = self.set(&apex, Type::SOA).filter(|soa| soa.signatures.is_empty() && self.has(&apex, Type::NS))?;
        let encloser = question.name.ancestors().find(|ancestor| self.exists(ancestor))?;
        if encloser != question.name && !encloser.wildcard().is_some_and(|wildcard| self.exists(&wildcard)) {
            message.rcode = rcode::NXDOMAIN;
        }
        message.authority.extend(soa.records(soa.ttl));
        Some(())
    }
}

/// Where the files of a parent and its child are joined, the child's NS and address records replace the parent's
/// copies, which may differ. Each file starts with its SOA.
fn without_superseded_glue(records: Vec<Record>) -> Vec<Record> {
    let is_copied = |record: &Record| matches!(record.rtype, Type::NS | Type::A | Type::AAAA);
    let depths = records.iter().scan(Name::root(), |apex, record| {
        *apex = if record.rtype == Type::SOA { record.name.clone() } else { apex.clone() };
        Some((is_copied(record) && record.name.is_within(apex)).then(|| apex.label_count()))
    });
    let depths: Vec<_> = depths.collect();
    let mut deepest = BTreeMap::new();
    for (record, depth) in records.iter().zip(&depths).filter(|(_, depth)| depth.is_some()) {
        let known = deepest.entry((record.name.as_wire(), record.rtype)).or_insert(depth);
        *known = depth.max(known);
    }
    let stays = |(record, depth): (&Record, &Option<usize>)| {
        depth.is_none() || deepest.get(&(record.name.as_wire(), record.rtype)) == Some(&depth)
    };
    let stays: Vec<_> = records.iter().zip(&depths).map(stays).collect();
    records.into_iter().zip(stays).filter_map(|(record, stays)| stays.then_some(record)).collect()
}

/// At a cut, parent and child each have an NSEC record, and only the child's lists an SOA.
fn could_sign(signer: &Name, set: &Rrset) -> bool {
    set.rtype != Type::NSEC || denial::lists_soa(set) == (*signer == set.name)
}
