//! Many domains' policies, within a bound.

use std::collections::HashMap;

use danelaw_dnssec::{Name, Time};

use crate::{Entry, Mode};

const DEFAULT_LIMIT: usize = 64 << 20;
/// A slot in the table, and the allocator's rounding.
const ENTRY_OVERHEAD: usize = 160;
/// Far more than a real policy weighs.
const ORDINARY_WEIGHT: usize = 1_024;

/// Policies by domain. It prints as the cache file, which [`from_file`](Self::from_file) reads.
///
/// To push a policy out is to switch it off, and anyone can bring new domains. So a full cache drops what has expired or
/// is withdrawn, then what is oversized, and then the domains that came last, never the established ones.
#[derive(Clone, Debug)]
pub struct Cache {
    /// Each with its place in the order of arrival.
    entries: HashMap<Name, (u64, Entry)>,
    arrivals: u64,
    weight: usize,
    limit: usize,
}

impl Cache {
    /// An empty cache that holds about this many bytes. The default is 64 MiB, enough for 250,000 domains.
    pub fn with_limit(bytes: usize) -> Self {
        Self { entries: HashMap::new(), arrivals: 0, weight: 0, limit: bytes }
    }

    /// The policy of `domain`, which may have expired.
    pub fn get(&self, domain: &Name) -> Option<&Entry> {
        self.entries.get(domain).map(|(_, entry)| entry)
    }

    /// Adds or replaces the policy of `domain`.
    pub fn insert(&mut self, domain: &Name, entry: Entry) {
        let now = entry.fetched;
        self.weight += weight(domain, &entry);
        if let Some((_, known)) = self.entries.get_mut(domain) {
            self.weight -= weight(domain, &std::mem::replace(known, entry));
        } else {
            self.entries.insert(domain.clone(), (self.arrivals, entry));
            self.arrivals += 1;
        }
        if self.weight > self.limit {
            self.make_room(now);
        }
    }

    /// Drops what has expired.
    pub fn prune(&mut self, now: Time) {
        self.entries.retain(|_, (_, entry)| now < entry.expires());
        self.weight = self.entries.iter().map(|(domain, (_, entry))| weight(domain, entry)).sum();
    }

    /// The domains whose policies still hold, and should be fetched again.
    pub fn due(&self, now: Time) -> Vec<Name> {
        let due = self.entries.iter().filter(|(_, (_, entry))| now < entry.expires() && entry.is_due(now));
        due.map(|(domain, _)| domain.clone()).collect()
    }

    /// How many domains it holds.
    pub fn len(&self) -> usize {
        self.entries.len()
    }

    /// Whether it holds none.
    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    /// Every domain and its policy, the earliest first.
    pub fn in_order_of_arrival(&self) -> impl Iterator<Item = (&Name, &Entry)> {
        let mut all: Vec<_> = self.entries.iter().collect();
        all.sort_unstable_by_key(|(_, (arrival, _))| *arrival);
        all.into_iter().map(|(domain, (_, entry))| (domain, entry))
    }

    /// Frees a tenth, so that this seldom runs.
    fn make_room(&mut self, now: Time) {
        let rank = |domain, (arrival, entry): &(u64, Entry)| {
            let is_void = now >= entry.expires() || entry.policy.mode() == Mode::None;
            (is_void, weight(domain, entry) > ORDINARY_WEIGHT, *arrival)
        };
        let mut ranked: Vec<_> =
            self.entries.iter().map(|(domain, slot)| (rank(domain, slot), domain.clone())).collect();
        ranked.sort_unstable_by_key(|(rank, _)| *rank);
        while self.weight > self.limit - self.limit / 10
            && let Some((domain, (_, entry))) = ranked.pop().and_then(|(_, domain)| self.entries.remove_entry(&domain))
        {
            self.weight -= weight(&domain, &entry);
        }
    }
}

impl Default for Cache {
    fn default() -> Self {
        Self::with_limit(DEFAULT_LIMIT)
    }
}

fn weight(domain: &Name, entry: &Entry) -> usize {
    ENTRY_OVERHEAD + domain.as_wire().len() + entry.id.as_str().len() + entry.policy.weight()
}
