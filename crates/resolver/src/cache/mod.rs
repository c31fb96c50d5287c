//! Everything that is kept between lookups, bounded in bytes.

mod delegation;
#[cfg(feature = "serve")]
mod rendered;
pub(crate) mod table;

use std::{net::IpAddr, sync::Arc};

use danelaw_dnssec::{Exchange, Lookup, Name, Outcome, Question, Reason, Time, Type, Zone};
use quick_cache::Weighter;

pub(crate) use self::delegation::{Delegation, DelegationId, NsSet};
#[cfg(feature = "serve")]
pub(crate) use self::rendered::Rendered;

/// RFC 9520 3.2: a failure is kept for 5 seconds, and twice as long each time it recurs.
const FAILURE_TTL: u32 = 5;
const MAX_FAILURE_TTL: u32 = 60;
/// A key set is verified only once there is an answer to prove, which under a dead zone there never is.
const UNVERIFIED_TTL: u32 = 60;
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
    /// With DNSSEC records or without.
    #[cfg(feature = "serve")]
    Rendered(Type, bool),
    /// At one zone's servers, or at the forwarders.
    Failure(Type, Option<DelegationId>),
    Zone,
    Delegation,
    ChildNsSet,
    Addresses(Type),
    UnverifiedKeys,
    Bogus(Type),
    Note(Note),
}

/// Something that is known of a name for a while.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Note {
    /// It belongs to the zone above.
    NoCut,
    /// Its parent has just been asked for its delegation again.
    Rechecked,
    /// A zone has been proven directly below it.
    HasChildZones,
    /// A search for a name server in it was left behind, because it took long.
    SlowToSearch,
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
    Rendered(Arc<Rendered>),
    Failure(Arc<Reason>),
    Zone(Zone),
    Delegation(Arc<Delegation>),
    NsSet(Arc<NsSet>),
    Addresses(Arc<[IpAddr]>),
    Response(Exchange),
    Note,
}

/// For how many seconds to keep a failure, given when the one before it was kept from and until.
pub(crate) fn failure_ttl(last: Option<(Time, Time)>, now: Time) -> u32 {
    match last {
        // Lookups that ran side by side have seen one failure, not several.
        Some((since, until)) if (since..until).contains(&now) => since.until(until),
        Some((since, until)) if now < until.plus(MAX_FAILURE_TTL) => {
            (2 * since.until(until)).clamp(FAILURE_TTL, MAX_FAILURE_TTL)
        }
        _ => FAILURE_TTL,
    }
}

impl Cache {
    pub(crate) fn new(bytes: usize) -> Self {
        let half = || table::table(bytes / 4_096 + 1, bytes as u64 / 2, ByWeight);
        Self { answers: half(), infrastructure: half() }
    }

    pub(crate) fn weight(&self) -> usize {
        (self.answers.weight() + self.infrastructure.weight()) as usize
    }

    pub(crate) fn clear(&self) {
        self.answers.clear();
        self.infrastructure.clear();
    }

    pub(crate) fn forget_failures(&self) {
        let is_failure = |kind: &Kind, entry: &Entry| match &entry.value {
            Value::Lookup(lookup) => lookup.outcome() == Outcome::Failure,
            _ => matches!(kind, Kind::Failure(..) | Kind::Bogus(_) | Kind::UnverifiedKeys),
        };
        for table in [&self.answers, &self.infrastructure] {
            table.retain(|(_, kind), entry| !is_failure(kind, entry));
        }
    }

    pub(crate) fn lookup(&self, question: &Question, now: Time) -> Option<Lookup> {
        match self.get(question.name(), Kind::Lookup(question.rtype()), now)? {
            // A failure keeps its own time, at which a replay of it fails the same way.
            Value::Lookup(lookup) if lookup.outcome() == Outcome::Failure => Some(lookup),
            Value::Lookup(lookup) => Some(lookup.as_of(now)),
            _ => None,
        }
    }

    pub(crate) fn put_lookup(&self, lookup: &Lookup) {
        let (name, kind) = (lookup.question().name(), Kind::Lookup(lookup.question().rtype()));
        let until = match lookup.outcome() {
            Outcome::Failure => self.end_of_failure(name, kind, lookup.time()),
            _ => lookup.expires(),
        };
        self.put(name, kind, Value::Lookup(lookup.clone()), lookup.time(), until);
    }

    #[cfg(feature = "serve")]
    pub(crate) fn rendered(&self, question: &Question, with_dnssec: bool, now: Time) -> Option<Arc<Rendered>> {
        match self.get(question.name(), Kind::Rendered(question.rtype(), with_dnssec), now)? {
            Value::Rendered(rendered) => Some(rendered),
            _ => None,
        }
    }

    /// The form without DNSSEC records is derived from the other, and so goes when that is replaced.
    #[cfg(feature = "serve")]
    pub(crate) fn put_rendered(&self, question: &Question, with_dnssec: bool, rendered: Arc<Rendered>) {
        let (name, since, until) = (question.name(), rendered.made, rendered.expires);
        if with_dnssec {
            self.forget(name, Kind::Rendered(question.rtype(), false));
        }
        self.put(name, Kind::Rendered(question.rtype(), with_dnssec), Value::Rendered(rendered), since, until);
    }

    /// Why `question` has just failed at the servers of a delegation, or with `None` at the forwarders.
    pub(crate) fn failure(&self, at: Option<DelegationId>, question: &Question, now: Time) -> Option<Reason> {
        match self.get(question.name(), Kind::Failure(question.rtype(), at), now)? {
            Value::Failure(reason) => Some(Reason::clone(&reason)),
            _ => None,
        }
    }

    pub(crate) fn put_failure(&self, at: Option<DelegationId>, question: &Question, reason: &Reason, now: Time) {
        let (name, kind) = (question.name(), Kind::Failure(question.rtype(), at));
        self.put(name, kind, Value::Failure(reason.clone().into()), now, self.end_of_failure(name, kind, now));
    }

    pub(crate) fn zone(&self, apex: &Name, now: Time) -> Option<Zone> {
        match self.get(apex, Kind::Zone, now)? {
            Value::Zone(zone) => Some(zone),
            _ => None,
        }
    }

    pub(crate) fn put_zone(&self, zone: &Zone) {
        self.forget(zone.name(), Kind::UnverifiedKeys);
        self.put(zone.name(), Kind::Zone, Value::Zone(zone.clone()), zone.proven_at(), zone.expires());
    }

    pub(crate) fn delegation(&self, zone: &Name, now: Time) -> Option<Arc<Delegation>> {
        match self.get(zone, Kind::Delegation, now)? {
            Value::Delegation(delegation) => Some(delegation),
            _ => None,
        }
    }

    pub(crate) fn put_delegation(&self, delegation: &Arc<Delegation>, now: Time) {
        self.put(&delegation.zone, Kind::Delegation, Value::Delegation(delegation.clone()), now, delegation.expires);
    }

    pub(crate) fn forget_delegation(&self, zone: &Name) {
        self.forget(zone, Kind::Delegation);
    }

    /// The servers that `zone` itself names.
    pub(crate) fn child_ns_set(&self, zone: &Name, now: Time) -> Option<Arc<NsSet>> {
        match self.get(zone, Kind::ChildNsSet, now)? {
            Value::NsSet(servers) => Some(servers),
            _ => None,
        }
    }

    pub(crate) fn put_child_ns_set(&self, zone: &Name, servers: Arc<NsSet>, now: Time, until: Time) {
        self.put(zone, Kind::ChildNsSet, Value::NsSet(servers), now, until);
    }

    /// A name server's addresses. They are not validated, and never given out as an answer (RFC 2181 5.4.1).
    pub(crate) fn addresses(&self, question: &Question, now: Time) -> Option<Arc<[IpAddr]>> {
        match self.get(question.name(), Kind::Addresses(question.rtype()), now)? {
            Value::Addresses(addresses) => Some(addresses),
            _ => None,
        }
    }

    pub(crate) fn put_addresses(&self, question: &Question, addresses: Arc<[IpAddr]>, now: Time, until: Time) {
        self.put(question.name(), Kind::Addresses(question.rtype()), Value::Addresses(addresses), now, until);
    }

    /// A key set that has just been fetched, and waits for the zones above it to be proven.
    pub(crate) fn unverified_keys(&self, zone: &Name, now: Time) -> Option<Exchange> {
        self.response(zone, Kind::UnverifiedKeys, now)
    }

    pub(crate) fn put_unverified_keys(&self, exchange: &Exchange, now: Time) {
        let value = Value::Response(exchange.clone());
        self.put(exchange.question().name(), Kind::UnverifiedKeys, value, now, now.plus(UNVERIFIED_TTL));
    }

    pub(crate) fn forget_unverified_keys(&self, zone: &Name) {
        self.forget(zone, Kind::UnverifiedKeys);
    }

    /// A bogus response to `question`, for which no server had a better one.
    pub(crate) fn bogus(&self, question: &Question, now: Time) -> Option<Exchange> {
        self.response(question.name(), Kind::Bogus(question.rtype()), now)
    }

    pub(crate) fn put_bogus(&self, exchange: &Exchange, now: Time) {
        let (name, kind) = (exchange.question().name(), Kind::Bogus(exchange.question().rtype()));
        self.put(name, kind, Value::Response(exchange.clone()), now, self.end_of_failure(name, kind, now));
    }

    pub(crate) fn has_note(&self, name: &Name, note: Note, now: Time) -> bool {
        self.get(name, Kind::Note(note), now).is_some()
    }

    pub(crate) fn put_note(&self, name: &Name, note: Note, now: Time, ttl: u32) {
        self.put(name, Kind::Note(note), Value::Note, now, now.plus(ttl));
    }

    fn response(&self, name: &Name, kind: Kind, now: Time) -> Option<Exchange> {
        match self.get(name, kind, now)? {
            Value::Response(exchange) => Some(exchange),
            _ => None,
        }
    }

    fn end_of_failure(&self, name: &Name, kind: Kind, now: Time) -> Time {
        let is_success =
            |entry: &Entry| matches!(&entry.value, Value::Lookup(last) if last.outcome() != Outcome::Failure);
        let last = self.table(kind).peek(&(name.clone(), kind)).filter(|last| !is_success(last));
        now.plus(failure_ttl(last.map(|last| (last.since, last.until)), now))
    }

    fn get(&self, name: &Name, kind: Kind, now: Time) -> Option<Value> {
        let entry = self.table(kind).get(&(name.clone(), kind))?;
        (entry.since..entry.until).contains(&now).then_some(entry.value)
    }

    fn put(&self, name: &Name, kind: Kind, value: Value, since: Time, until: Time) {
        if since < until {
            self.table(kind).insert((name.clone(), kind), Entry { value, since, until });
        }
    }

    fn forget(&self, name: &Name, kind: Kind) {
        self.table(kind).remove(&(name.clone(), kind));
    }

    fn table(&self, kind: Kind) -> &Table {
        match kind {
            Kind::Lookup(_) | Kind::Failure(..) => &self.answers,
            #[cfg(feature = "serve")]
            Kind::Rendered(..) => &self.answers,
            _ => &self.infrastructure,
        }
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
            Value::Failure(reason) => size_of::<Reason>() + reason.message().len(),
            Value::Zone(zone) => zone.weight(),
            Value::Delegation(delegation) => delegation.weight(),
            Value::NsSet(servers) => servers.weight(),
            Value::Addresses(addresses) => size_of_val::<[IpAddr]>(addresses),
            Value::Response(exchange) => exchange.weight(),
            Value::Note => 0,
        };
        (ENTRY_OVERHEAD + name.as_wire().len() + value) as u64
    }
}
