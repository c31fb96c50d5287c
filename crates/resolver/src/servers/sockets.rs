//! Sharing the resolver's sockets, so that queries to dead servers cannot keep them from the others.

use std::{
    future::pending,
    pin::pin,
    sync::atomic::{AtomicBool, Ordering},
    time::Duration,
};

use futures_util::future::{Either, select};
use tokio::{
    sync::{Notify, Semaphore, SemaphorePermit},
    time::sleep,
};

/// With the spare ones and the listener's connections, this stays under the usual limit of 1,024 files.
pub(crate) const FIRST_TRY_SOCKETS: usize = 384;
const SPARE_SOCKETS: usize = 128;
/// How often a query that waits for a socket asks again for one to be given up.
const JOSTLE_INTERVAL: Duration = Duration::from_millis(200);

/// Queries that are sent because an earlier one went unanswered have a pool of their own.
pub(super) struct Sockets {
    pub(super) first_tries: Pool,
    pub(super) spares: Pool,
}

pub(super) struct Pool {
    free: Semaphore,
    wanted: Notify,
    is_short: AtomicBool,
}

/// The right to one socket.
pub(super) struct Socket<'a> {
    pool: &'a Pool,
    _permit: SemaphorePermit<'a>,
}

impl Default for Sockets {
    fn default() -> Self {
        let pool = |size| Pool { free: Semaphore::new(size), wanted: Notify::new(), is_short: AtomicBool::new(false) };
        Self { first_tries: pool(FIRST_TRY_SOCKETS), spares: pool(SPARE_SOCKETS) }
    }
}

impl Pool {
    pub(super) fn try_take(&self) -> Option<Socket<'_>> {
        self.free.try_acquire().ok().map(|permit| Socket { pool: self, _permit: permit })
    }

    /// Waits in line, and meanwhile asks the query that has been overdue longest to give its socket up.
    pub(super) async fn take(&self) -> Socket<'_> {
        let mut in_line = pin!(self.free.acquire());
        loop {
            self.wanted.notify_one();
            match select(&mut in_line, pin!(sleep(JOSTLE_INTERVAL))).await {
                Either::Left((Ok(permit), _)) => return Socket { pool: self, _permit: permit },
                // The semaphore is never closed.
                Either::Left((Err(_), _)) => pending().await,
                Either::Right(_) => {}
            }
        }
    }

    /// The system has run out of sockets before this pool has.
    pub(super) fn report_shortage(&self) {
        self.is_short.store(true, Ordering::Relaxed);
        self.wanted.notify_one();
    }
}

impl Socket<'_> {
    /// Ends when another query wants this socket, but not within `grace`.
    pub(super) async fn jostled(&self, grace: Duration) {
        sleep(grace).await;
        loop {
            self.pool.wanted.notified().await;
            // A call may be left over from a time when sockets were short.
            if self.pool.free.available_permits() == 0 || self.pool.is_short.swap(false, Ordering::Relaxed) {
                return;
            }
        }
    }
}
