//! What the fetches of one lookup share.

use std::sync::atomic::{AtomicU32, Ordering};

use danelaw_dnssec::{Code, Exchange, Reason, Time};

use crate::resolver::{Observer, Shared};

pub(crate) struct Job<'a> {
    pub(crate) shared: &'a Shared,
    queries: AtomicU32,
    query_limit: u32,
    observer: Option<&'a Observer>,
}

impl<'a> Job<'a> {
    pub(crate) fn new(shared: &'a Shared, query_limit: u32, observer: Option<&'a Observer>) -> Self {
        Self { shared, queries: AtomicU32::new(0), query_limit, observer }
    }

    pub(crate) fn now(&self) -> Time {
        self.shared.settings.clock.now()
    }

    /// Counts one query, or one search for a name server, against the lookup's limit.
    pub(crate) fn spend_query(&self) -> Result<(), Reason> {
        match self.queries.fetch_add(1, Ordering::Relaxed) < self.query_limit {
            true => Ok(()),
            false => Err(Reason::new(
                Code::QueryLimit,
                format_args!("the lookup takes more than {} queries", self.query_limit),
            )),
        }
    }

    pub(crate) fn observe(&self, exchange: impl FnOnce() -> Exchange) {
        if let Some(observer) = self.observer {
            observer(exchange());
        }
    }
}
