//! The verdict on one question.

use alloc::{sync::Arc, vec::Vec};

use crate::{
    Alias, Answer, Exchange, Outcome, Question, Reason, Record, Secure, Status, Time, Type, Work, Zone,
    records::rrset::Rrset,
    wire::{Message, flag, rcode},
};

/// A finished lookup. It never hands out the records of a bogus or indeterminate one. Cheap to clone.
#[derive(Clone, Debug)]
pub struct Lookup {
    pub(crate) verdict: Arc<Verdict>,
    time: Time,
}

#[derive(Debug)]
pub(crate) struct Verdict {
    pub(crate) question: Question,
    /// The hops that held.
    pub(crate) hops: Vec<Arc<Hop>>,
    pub(crate) ending: Result<Outcome, Arc<Failure>>,
    pub(crate) exchanges: Vec<Exchange>,
    pub(crate) zones: Vec<Zone>,
    pub(crate) work: Work,
}

/// One alias, answer or denial, judged in its own zone.
#[derive(Debug)]
pub(crate) struct Hop {
    pub(crate) content: Content,
    /// The CNAME that was followed from here, sent or derived from a DNAME.
    pub(crate) cname: Option<Record>,
    pub(crate) proof: Vec<Rrset>,
    pub(crate) zone: Option<Zone>,
    pub(crate) insecure: Option<Reason>,
    /// When its own TTL ends, or a signature that it rests on.
    pub(crate) expires: Time,
    /// When the TTL of a DS set, key set or denial above it ends.
    pub(crate) trust_expires: Time,
    pub(crate) signatures_expire: Time,
}

#[derive(Debug)]
pub(crate) enum Content {
    Data(Rrset),
    Absent { question: Question, outcome: Outcome, soa: Option<Rrset> },
}

#[derive(Clone, Debug)]
pub(crate) struct Failure {
    pub(crate) status: Status,
    pub(crate) question: Question,
    pub(crate) reason: Reason,
    /// The last zone that was proven on the way.
    pub(crate) under: Option<Zone>,
    pub(crate) suspect: Option<Exchange>,
}

impl Lookup {
    pub(crate) fn new(verdict: Verdict, time: Time) -> Self {
        Self { verdict: Arc::new(verdict), time }
    }

    /// What was asked.
    pub fn question(&self) -> &Question {
        &self.verdict.question
    }

    /// The status of the weakest link.
    pub fn status(&self) -> Status {
        match &self.verdict.ending {
            Ok(_) => self.verdict.hops.iter().map(|hop| hop.status()).max().unwrap_or(Status::Indeterminate),
            Err(failure) => failure.status,
        }
    }

    /// What was found.
    pub fn outcome(&self) -> Outcome {
        self.verdict.ending.as_ref().map_or(Outcome::Failure, |outcome| *outcome)
    }

    /// Why the lookup is not secure; `None` if it is.
    pub fn reason(&self) -> Option<&Reason> {
        match &self.verdict.ending {
            Ok(_) => self.verdict.hops.iter().find_map(|hop| hop.insecure.as_ref()),
            Err(failure) => Some(&failure.reason),
        }
    }

    /// The answer, if all of it is proven. For a proven denial it has no records.
    pub fn secure(&self) -> Option<Secure<Answer>> {
        self.answer().filter(|_| self.status() == Status::Secure).map(Secure)
    }

    /// The answer, secure or insecure; `None` if the lookup is bogus or indeterminate.
    pub fn answer(&self) -> Option<Answer> {
        self.verdict.ending.as_ref().ok()?;
        let Question { name, rtype } = self.question();
        let is_wanted = |record: &Record| *rtype == Type::ANY || record.rtype == *rtype;
        let last_alias = self.aliases().pop().filter(|_| *rtype != Type::CNAME);
        let name = last_alias.map_or_else(|| name.clone(), |alias| alias.target);
        let records = self.records().into_iter().filter(|record| record.name == name && is_wanted(record)).collect();
        Some(Answer::new(name, records, self.expires()))
    }

    /// The aliases and the answer, without signatures; empty if the lookup is bogus or indeterminate.
    pub fn records(&self) -> Vec<Record> {
        let mut records = self.to_message().answer;
        records.retain(|record| record.rtype != Type::RRSIG);
        records
    }

    /// Each alias that was followed, with its own status.
    pub fn aliases(&self) -> Vec<Alias> {
        let alias = |hop: &Arc<Hop>| {
            let cname = hop.cname.as_ref()?;
            Some(Alias { name: cname.name.clone(), target: cname.target()?, status: hop.status() })
        };
        self.sound_hops().iter().filter_map(alias).collect()
    }

    /// The time that TTLs count from.
    pub fn time(&self) -> Time {
        self.time
    }

    /// When the first TTL or signature that the answer rests on runs out, those of the DS and DNSKEY sets included.
    pub fn expires(&self) -> Time {
        self.sound_hops().iter().map(|hop| hop.expires.min(hop.trust_expires)).min().unwrap_or(self.time)
    }

    /// The same lookup with its TTLs counted from `time`, for a cache that keeps it until it [`expires`](Self::expires).
    pub fn as_of(&self, time: Time) -> Self {
        Self { verdict: self.verdict.clone(), time }
    }

    /// The lookup as a resolver's response, with signatures and denials. The AD bit is set if it is secure.
    pub fn to_message(&self) -> Message {
        let authentic = if self.status() == Status::Secure { flag::AD } else { 0 };
        let mut message = Message::new(self.question().clone(), flag::QR | flag::RA | authentic);
        message.rcode = match self.outcome() {
            Outcome::Answer | Outcome::NoData => rcode::NOERROR,
            Outcome::NxDomain => rcode::NXDOMAIN,
            Outcome::Failure => rcode::SERVFAIL,
        };
        for hop in self.sound_hops() {
            let ttl = self.time.until(hop.expires);
            match &hop.content {
                Content::Data(set) => append_new(&mut message.answer, set, ttl),
                Content::Absent { soa, .. } => soa.iter().for_each(|soa| append_new(&mut message.authority, soa, ttl)),
            }
            if let Some(cname) =
                hop.cname.as_ref().filter(|_| hop.content.set().is_some_and(|set| set.rtype == Type::DNAME))
            {
                message.answer.push(Record { ttl, ..cname.clone() });
            }
            hop.proof.iter().for_each(|set| append_new(&mut message.authority, set, ttl));
        }
        message
    }

    /// Every response and failure that the verdict rests on, those behind cached keys included.
    /// Supplying them to a new validation gives the same verdict.
    pub fn exchanges(&self) -> Vec<Exchange> {
        let behind_zones = self.verdict.zones.iter().flat_map(Zone::lineage).flat_map(|zone| &zone.0.evidence);
        let mut exchanges: Vec<Exchange> = Vec::new();
        for exchange in self.verdict.exchanges.iter().chain(behind_zones) {
            if !exchanges.iter().any(|known| known.question() == exchange.question()) {
                exchanges.push(exchange.clone());
            }
        }
        exchanges
    }

    /// The work that this lookup took, without what earlier ones had done for it.
    pub fn work(&self) -> Work {
        self.verdict.work
    }

    /// Roughly the bytes that this keeps alive. Its zones count too, as it may outlive them in a cache.
    pub fn weight(&self) -> usize {
        let Verdict { hops, exchanges, zones, .. } = &*self.verdict;
        let sets = hops.iter().flat_map(|hop| hop.proof.iter().chain(hop.content.set())).map(Rrset::weight);
        let own_zones = zones.iter().filter(|zone| zone.name().label_count() > 1).map(Zone::weight);
        let parts = sets.chain(own_zones).chain(exchanges.iter().map(Exchange::weight));
        size_of::<Verdict>() + size_of::<Failure>() + hops.len() * size_of::<Hop>() + parts.sum::<usize>()
    }

    pub(crate) fn sound_hops(&self) -> &[Arc<Hop>] {
        if self.verdict.ending.is_ok() { &self.verdict.hops } else { &[] }
    }
}

/// Appends `set` unless an earlier hop brought it.
fn append_new(section: &mut Vec<Record>, set: &Rrset, ttl: u32) {
    if !section
        .iter()
        .any(|record| record.rtype == set.rtype && record.name == set.name && set.data.contains(&record.data))
    {
        section.extend(set.with_signatures(ttl));
    }
}

impl Hop {
    pub(crate) fn status(&self) -> Status {
        if self.insecure.is_some() { Status::Insecure } else { Status::Secure }
    }
}

impl Content {
    pub(crate) fn set(&self) -> Option<&Rrset> {
        match self {
            Self::Data(set) => Some(set),
            Self::Absent { soa, .. } => soa.as_ref(),
        }
    }

    pub(crate) fn outcome(&self) -> Outcome {
        match self {
            Self::Data(_) => Outcome::Answer,
            Self::Absent { outcome, .. } => *outcome,
        }
    }
}
