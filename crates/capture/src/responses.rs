//! Whole messages that answer another resolver's questions, searched for what answers ours.

use std::{
    collections::{BTreeSet, HashMap, HashSet},
    hash::{BuildHasher, RandomState},
};

use danelaw_dnssec::{
    Budget, Exchange, Name, Question, Record, RecordPool, Source, Time, Type,
    wire::{Message, flag, rcode},
};

use crate::{Error, SIZE_LIMIT};

/// Replies to one question beyond this many are not tried.
const MAX_CANDIDATES: usize = 16;
/// What a message and each name in the index cost beyond their bytes.
const MESSAGE_OVERHEAD: usize = 64;
const NAME_OVERHEAD: usize = 24;

/// Messages in wire form, which is the smallest, indexed by the hashes of the names they speak of.
#[derive(Debug, Default)]
pub(crate) struct Responses {
    messages: Vec<Box<[u8]>>,
    index: BTreeSet<(u32, u32)>,
    seen: HashSet<u64>,
    hasher: RandomState,
    size: usize,
}

/// The denials and DNAMEs of each zone that one lookup has looked into, so that they are gathered once.
pub(crate) type Pools = HashMap<Name, RecordPool>;

/// How well a message answers a question, best first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Fit {
    Asked,
    /// It holds the records, or a referral's DS set or denial, under another question.
    Carries,
    /// It denies the name at the end of another question's aliases.
    EndsThere,
    /// It is the child's reply to a DS query, which only the parent can answer.
    FromChild,
}

impl Responses {
    /// Keeps `wire` if it is a DNS response that has not been seen, and says whether it is one at all.
    pub(crate) fn add(&mut self, wire: &[u8]) -> Result<bool, Error> {
        let [_, _, rest @ ..] = wire else { return Ok(false) };
        // A response to a standard query, with one question: cheap to see, and rare in other traffic.
        if !matches!(rest, [0x80..=0x87, _, 0, 1, ..]) {
            return Ok(false);
        }
        let fingerprint = self.hasher.hash_one(rest);
        if self.seen.contains(&fingerprint) {
            return Ok(true);
        }
        let Some(message) = Message::decode(wire).ok().filter(|message| message.question.is_some()) else {
            return Ok(false);
        };
        let position = self.messages.len() as u32;
        for name in names_in(&message) {
            self.size += NAME_OVERHEAD * usize::from(self.index.insert((self.key(&name), position)));
        }
        self.seen.insert(fingerprint);
        self.messages.push(wire.into());
        self.size += wire.len() + MESSAGE_OVERHEAD;
        if self.size > SIZE_LIMIT { Err(Error::TooLarge("the DNS data in the file")) } else { Ok(true) }
    }

    /// The responses that may answer `question`: by fit, then signed ones first, then the latest.
    pub(crate) fn answers(
        &self,
        question: &Question,
        now: Time,
        pools: &mut Pools,
        budget: &mut Budget,
    ) -> Vec<Exchange> {
        let usable = self.about(question.name()).filter(|(_, message)| is_usable(message));
        let mut ranked: Vec<_> = usable.filter_map(|(wire, message)| Some((rank(&message, question)?, wire))).collect();
        ranked.sort_by_key(|(rank, _)| *rank);
        let is_settled = ranked.first().is_some_and(|((fit, _), _)| *fit != Fit::FromChild);
        let exchange =
            |(_, wire): (_, &[u8])| Exchange::answered(question.clone(), wire.to_vec(), Source::Unknown, now);
        let has_failed = || question.rtype() != Type::DS && self.failure(question, now).is_some();
        let pieced = if is_settled || has_failed() { None } else { self.piece_together(question, now, pools, budget) };
        pieced.into_iter().chain(ranked.into_iter().take(MAX_CANDIDATES).map(exchange)).collect()
    }

    /// An error or a truncated reply to `question`, which explains better than a missing one.
    pub(crate) fn failure(&self, question: &Question, now: Time) -> Option<Exchange> {
        let mut replies = self.about(question.name());
        let (wire, _) =
            replies.find(|(_, message)| message.question.as_ref() == Some(question) && !is_usable(message))?;
        Some(Exchange::answered(question.clone(), wire.to_vec(), Source::Unknown, now))
    }

    /// A signed denial or a DNAME may answer a question that was never asked.
    fn piece_together(
        &self,
        question: &Question,
        now: Time,
        pools: &mut Pools,
        budget: &mut Budget,
    ) -> Option<Exchange> {
        question.holder().ancestors().find_map(|zone| {
            pools.entry(zone).or_insert_with_key(|zone| self.pool_of(zone)).answer_within(budget, question, now)
        })
    }

    fn pool_of(&self, zone: &Name) -> RecordPool {
        let is_relevant = |record: &Record| match record.covered_type() {
            Type::NSEC | Type::NSEC3 => record.name().is_within(zone),
            rtype => rtype == Type::DNAME && record.name() == zone,
        };
        let mut records = HashSet::new();
        for (_, message) in self.about(zone) {
            records.extend(message.answer.into_iter().chain(message.authority).filter(is_relevant));
        }
        let mut records: Vec<_> = records.into_iter().collect();
        records.sort_by(|a, b| (a.data(), a.ttl()).cmp(&(b.data(), b.ttl())));
        RecordPool::new(records)
    }

    /// The messages that may speak of `name`, latest first.
    fn about(&self, name: &Name) -> impl Iterator<Item = (&[u8], Message)> {
        let key = self.key(name);
        let wires = self
            .index
            .range((key, 0)..=(key, u32::MAX))
            .rev()
            .filter_map(|(_, position)| self.messages.get(*position as usize));
        wires.filter_map(|wire| Some((wire.as_ref(), Message::decode(wire).ok()?)))
    }

    fn key(&self, name: &Name) -> u32 {
        self.hasher.hash_one(name) as u32
    }
}

fn names_in(message: &Message) -> impl Iterator<Item = Name> {
    let records = || message.answer.iter().chain(&message.authority);
    let owners = records().filter(|record| record.covered_type() != Type::NSEC3).map(|record| record.name().clone());
    let targets = message.answer.iter().filter(|record| record.rtype() == Type::CNAME).filter_map(Record::target);
    let denying_zones =
        records().filter(|record| matches!(record.covered_type(), Type::NSEC | Type::NSEC3)).filter_map(Record::signer);
    message.question.iter().map(|question| question.name().clone()).chain(owners).chain(targets).chain(denying_zones)
}

fn is_usable(message: &Message) -> bool {
    !message.has(flag::TC) && matches!(message.rcode, rcode::NOERROR | rcode::NXDOMAIN)
}

fn rank(message: &Message, question: &Question) -> Option<(Fit, bool)> {
    let fit = fit(message, question)?;
    let is_signed = message.answer.iter().chain(&message.authority).any(|record| record.rtype() == Type::RRSIG);
    Some((fit, !is_signed))
}

fn fit(message: &Message, question: &Question) -> Option<Fit> {
    let (name, asked) = (question.name(), message.question.as_ref()?);
    if message.answers(question) {
        return Some(if asked == question { Fit::Asked } else { Fit::Carries });
    }
    // A server's own NS set beside an empty answer makes no referral (RFC 2308 2.2).
    let is_own_zone = |zone: &Name| {
        message
            .authority
            .iter()
            .any(|record| record.covered_type() == Type::NS && record.signer().as_ref() == Some(zone))
    };
    let referral = message
        .referral_for(name)
        .filter(|zone| !is_own_zone(zone) && (!message.has(flag::AA) || message.speaks_of_ds(zone)));
    if question.rtype() == Type::DS && referral == Some(name) && message.speaks_of_ds(name) {
        return Some(Fit::Carries);
    }
    if referral.is_some() && !(question.rtype() == Type::DS && asked == question && referral == Some(name)) {
        return None;
    }
    if asked == question {
        let is_from_child = question.rtype() == Type::DS && !name.is_root() && message.soa_owner() == Some(name);
        return Some(if is_from_child { Fit::FromChild } else { Fit::Asked });
    }
    let leads_there =
        message.answer.iter().any(|record| record.rtype() == Type::CNAME && record.target().as_ref() == Some(name));
    let denies = message.rcode == rcode::NXDOMAIN || message.soa_owner().is_some_and(|zone| name.is_within(zone));
    (asked.rtype() == question.rtype() && leads_there && denies).then_some(Fit::EndsThere)
}
