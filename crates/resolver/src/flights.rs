//! Letting concurrent callers share one piece of work, without a task to run it.

use std::{
    collections::HashMap,
    hash::Hash,
    pin::Pin,
    sync::{Arc, Mutex},
};

use tokio::sync::OnceCell;

use crate::lock;

pub(crate) struct Flights<K, V>(Mutex<HashMap<K, Flight<V>>>);

struct Flight<V> {
    result: Arc<OnceCell<V>>,
    callers: usize,
}

impl<K: Clone + Eq + Hash, V: Clone> Flights<K, V> {
    /// The result of `work`, or of another caller's work for the same key. An error is the caller's own: after it,
    /// as when the working caller is dropped, the next in line does the work.
    /// It comes pinned, or this future would have room for several copies of it.
    pub(crate) async fn share<E>(&self, key: K, work: Pin<&mut impl Future<Output = Result<V, E>>>) -> Result<V, E> {
        let caller = self.join(key);
        caller.result.get_or_try_init(|| work).await.cloned()
    }

    fn join(&self, key: K) -> Caller<'_, K, V> {
        let mut flights = lock(&self.0);
        let flight = flights.entry(key.clone()).or_insert_with(|| Flight { result: Arc::default(), callers: 0 });
        flight.callers += 1;
        Caller { flights: self, key, result: flight.result.clone() }
    }
}

impl<K, V> Default for Flights<K, V> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

struct Caller<'a, K: Eq + Hash, V> {
    flights: &'a Flights<K, V>,
    key: K,
    result: Arc<OnceCell<V>>,
}

impl<K: Eq + Hash, V> Drop for Caller<'_, K, V> {
    fn drop(&mut self) {
        let mut flights = lock(&self.flights.0);
        if let Some(flight) = flights.get_mut(&self.key).filter(|flight| Arc::ptr_eq(&flight.result, &self.result)) {
            flight.callers -= 1;
            // A finished flight is joined by no one else: its result would never age.
            if flight.callers == 0 || self.result.initialized() {
                flights.remove(&self.key);
            }
        }
    }
}
