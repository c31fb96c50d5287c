//! The bounded, concurrent map behind the cache and the servers' records.

use std::hash::{Hash, RandomState};

use quick_cache::{OptionsBuilder, UnitWeighter, Weighter, sync::DefaultLifecycle};

/// Left to itself the library counts the processors, which reads several files at every start.
const SHARDS: usize = 8;

pub(crate) type Table<K, V, W = UnitWeighter> = quick_cache::sync::Cache<K, V, W, RandomState>;

/// A table that holds up to `weight`, which is about `entries` entries.
pub(crate) fn table<K: Eq + Hash, V: Clone, W: Weighter<K, V> + Clone>(
    entries: usize,
    weight: u64,
    weighter: W,
) -> Table<K, V, W> {
    let (hasher, lifecycle) = (RandomState::new(), DefaultLifecycle::default());
    match OptionsBuilder::new().shards(SHARDS).estimated_items_capacity(entries).weight_capacity(weight).build() {
        Ok(options) => Table::with_options(options, weighter, hasher, lifecycle),
        Err(_) => Table::with(entries, weight, weighter, hasher, lifecycle),
    }
}

/// A table that holds up to `entries` entries.
pub(crate) fn counted<K: Eq + Hash, V: Clone>(entries: usize) -> Table<K, V> {
    table(entries, entries as u64, UnitWeighter)
}
