//! The queries of one lookup: how many it may still send, and who is told of them.

use std::sync::{
    Arc,
    atomic::{AtomicU32, Ordering},
};

use danelaw_dnssec::{Code, Exchange, Reason};

pub(crate) type Observer = Arc<dyn Fn(Exchange) + Send + Sync>;

pub(crate) struct Queries {
    spent: AtomicU32,
    limit: u32,
    observer: Option<Observer>,
}

impl Queries {
    pub(crate) fn new(limit: u32, observer: Option<Observer>) -> Self {
        Self { spent: AtomicU32::new(0), limit, observer }
    }

    /// Counts one query, or one search for a name server, against the limit.
    pub(crate) fn spend(&self) -> Result<(), Reason> {
        if self.spent.fetch_add(1, Ordering::Relaxed) < self.limit {
            return Ok(());
        }
        Err(Reason::new(Code::QueryLimit, format_args!("the lookup takes more than {} queries", self.limit)))
    }

    pub(super) fn observe(&self, exchange: impl FnOnce() -> Exchange) {
        if let Some(observer) = &self.observer {
            observer(exchange());
        }
    }
}
