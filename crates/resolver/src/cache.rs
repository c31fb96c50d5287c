//! Everything that is kept between lookups, bounded in bytes.

use std::{net::IpAddr, sync::Arc};

use danelaw_dnssec::{Lookup, Name, Outcome, Question, Reason, Time, Type, Zone, ZoneCache};
use quick_cache::Weighter;

use crate::{cut::Cut, table, upstream::Reply};

/// RFC 9520 3.2: a failure is kept for 5 seconds, and twice as long each time it recurs.
pub(crate) const FAILURE_TTL: u32 = 5;
const MAX_FAILURE_TTL: u32 = 60;
/// A slot in the table, its key's allocations, and the allocator's rounding.
const ENTRY_OVERHEAD: usize = 384;

/// Answers are kept apart from what leads to them, so that a flood of names cannot push out the keys and servers.
pub(crate) struct Cache {
    answers: Table,
    infrastructure: Table,
}

type Table = table::Table<(Name, Kind), Entry, ByWeight>;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Kind {
    Lookup(Type),
    #[cfg(feature = "serve")]
    Rendered(Type, bool),
    Zone,
    Cut,
    Addresses(Type),
    /// What a zone with this many labels replied; `None` for the forwarders.
    Reply(Type, Option<usize>),
}

impl Kind {
    fn reply(zone: Option<&Name>, question: &Question) -> Self {
        Self::Reply(question.rtype(), zone.map(Name::label_count))
    }
}

#[derive(Clone)]
struct Entry {
    value: Value,
    /// An entry from the future is void: the clock was set back since.
    since: Time,
    until: Time,
}

#[derive(Clone)]
enum Value {
    Lookup(Lookup),
    #[cfg(feature = "serve")]
    Rendered(Arc<crate::serve::Rendered>),
    Zone(Zone),
    /// `None` for a name that was seen not to be a cut.
    Cut(Option<Arc<Cut>>),
    Addresses(Arc<[IpAddr]>),
    Reply(Arc<Result<Reply, Reason>>),
}

impl Cache {
    pub(crate) fn new(bytes: usize) -> Self {
        let half = || table::table(bytes / 4_096 + 1, bytes as u64 / 2, ByWeight);
        Self { answers: half(), infrastructure: half() }
    }

    pub(crate) fn weight(&self) -> usize {
        (self.answers.weight() + self.infrastructure.weight()) as usize
    }

    #[cfg(feature = "files")]
    pub(crate) fn clear(&self) {
        self.answers.clear();
        self.infrastructure.clear();
    }

    pub(crate) fn lookup(&self, question: &Question, now: Time) -> Option<Lookup> {
        match get(&self.answers, question.name(), Kind::Lookup(question.rtype()), now)? {
            // A failure keeps its own time, at which a replay of it fails the same way.
            Value::Lookup(lookup) if lookup.outcome() == Outcome::Failure => Some(lookup),
            Value::Lookup(lookup) => Some(lookup.as_of(now)),
            _ => None,
        }
    }

    pub(crate) fn put_lookup(&self, lookup: &Lookup) {
        let (question, now) = (lookup.question(), lookup.time());
        let key = (question.name().clone(), Kind::Lookup(question.rtype()));
        let until = match lookup.outcome() {
            Outcome::Failure => {
                let is_failure =
                    |entry: &Entry| matches!(&entry.value, Value::Lookup(last) if last.outcome() == Outcome::Failure);
                let last =
                    self.answers.peek(&key).filter(|last| is_failure(last) && now < last.until.plus(MAX_FAILURE_TTL));
                now.plus(last.map_or(0, |last| 2 * last.since.until(last.until)).clamp(FAILURE_TTL, MAX_FAILURE_TTL))
            }
            _ => lookup.expires(),
        };
        put(&self.answers, key, Value::Lookup(lookup.clone()), now, until);
    }

    #[cfg(feature = "serve")]
    pub(crate) fn rendered(
        &self,
        question: &Question,
        with_dnssec: bool,
        now: Time,
    ) -> Option<Arc<crate::serve::Rendered>> {
        match get(&self.answers, question.name(), Kind::Rendered(question.rtype(), with_dnssec), now)? {
            Value::Rendered(rendered) => Some(rendered),
            _ => None,
        }
    }

    #[cfg(feature = "serve")]
    pub(crate) fn put_rendered(&self, question: &Question, with_dnssec: bool, rendered: Arc<crate::serve::Rendered>) {
        let key = (question.name().clone(), Kind::Rendered(question.rtype(), with_dnssec));
        let (since, until) = (rendered.made, rendered.expires);
        put(&self.answers, key, Value::Rendered(rendered), since, until);
    }

    /// `Some(None)` if `name` is known not to be a cut.
    pub(crate) fn cut(&self, name: &Name, now: Time) -> Option<Option<Arc<Cut>>> {
        match get(&self.infrastructure, name, Kind::Cut, now)? {
            Value::Cut(cut) => Some(cut),
            _ => None,
        }
    }

    pub(crate) fn put_cut(&self, name: &Name, cut: Option<Arc<Cut>>, now: Time, until: Time) {
        put(&self.infrastructure, (name.clone(), Kind::Cut), Value::Cut(cut), now, until);
    }

    /// A name server's addresses. They are not validated, and never given out as an answer (RFC 2181 5.4.1).
    pub(crate) fn addresses(&self, question: &Question, now: Time) -> Option<Arc<[IpAddr]>> {
        match get(&self.infrastructure, question.name(), Kind::Addresses(question.rtype()), now)? {
            Value::Addresses(addresses) => Some(addresses),
            _ => None,
        }
    }

    pub(crate) fn put_addresses(&self, question: &Question, addresses: Arc<[IpAddr]>, now: Time, until: Time) {
        let key = (question.name().clone(), Kind::Addresses(question.rtype()));
        put(&self.infrastructure, key, Value::Addresses(addresses), now, until);
    }

    pub(crate) fn reply(&self, zone: Option<&Name>, question: &Question, now: Time) -> Option<Result<Reply, Reason>> {
        match get(&self.infrastructure, question.name(), Kind::reply(zone, question), now)? {
            Value::Reply(reply) => Some(Result::clone(&reply)),
            _ => None,
        }
    }

    /// Keeps a reply that is not yet validated, or a failure, just long enough for the lookups now under way.
    pub(crate) fn put_reply(&self, zone: Option<&Name>, question: &Question, reply: Result<Reply, Reason>, now: Time) {
        let key = (question.name().clone(), Kind::reply(zone, question));
        put(&self.infrastructure, key, Value::Reply(Arc::new(reply)), now, now.plus(FAILURE_TTL));
    }

    pub(crate) fn forget_reply(&self, zone: Option<&Name>, question: &Question) {
        self.infrastructure.remove(&(question.name().clone(), Kind::reply(zone, question)));
    }

    pub(crate) fn has_zone(&self, name: &Name, now: Time) -> bool {
        get(&self.infrastructure, name, Kind::Zone, now).is_some()
    }
}

impl ZoneCache for Cache {
    fn get(&self, name: &Name) -> Option<Zone> {
        match self.infrastructure.get(&(name.clone(), Kind::Zone))?.value {
            Value::Zone(zone) => Some(zone),
            _ => None,
        }
    }

    fn put(&self, zone: &Zone) {
        self.forget_reply(Some(zone.name()), &Question::new(zone.name().clone(), Type::DNSKEY));
        put(
            &self.infrastructure,
            (zone.name().clone(), Kind::Zone),
            Value::Zone(zone.clone()),
            zone.proven_at(),
            zone.expires(),
        );
    }
}

fn get(table: &Table, name: &Name, kind: Kind, now: Time) -> Option<Value> {
    table.get(&(name.clone(), kind)).filter(|entry| (entry.since..entry.until).contains(&now)).map(|entry| entry.value)
}

fn put(table: &Table, key: (Name, Kind), value: Value, since: Time, until: Time) {
    if since < until {
        table.insert(key, Entry { value, since, until });
    }
}

#[derive(Clone)]
struct ByWeight;

impl Weighter<(Name, Kind), Entry> for ByWeight {
    fn weight(&self, (name, _): &(Name, Kind), entry: &Entry) -> u64 {
        let value = match &entry.value {
            Value::Lookup(lookup) => lookup.weight(),
            #[cfg(feature = "serve")]
            Value::Rendered(rendered) => rendered.weight(),
            Value::Zone(zone) => zone.weight(),
            Value::Cut(cut) => cut.as_ref().map_or(0, |cut| cut.weight()),
            Value::Addresses(addresses) => size_of_val::<[IpAddr]>(addresses),
            Value::Reply(reply) => {
                reply.as_ref().as_ref().map_or_else(|reason| reason.message().len(), |reply| reply.exchange.weight())
            }
        };
        (ENTRY_OVERHEAD + name.as_wire().len() + value) as u64
    }
}
