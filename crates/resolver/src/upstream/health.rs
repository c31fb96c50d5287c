//! How fast each server has been, and which have failed lately.

use std::{convert::Infallible, net::SocketAddr, sync::Arc, time::Duration};

use tokio::{
    sync::{OwnedSemaphorePermit, Semaphore, TryAcquireError},
    time::Instant,
};

use crate::{
    Forwarder,
    table::{Table, counted},
};

const SERVERS_REMEMBERED: usize = 10_000;
const MEMORY: Duration = Duration::from_secs(900);
/// An unknown server is tried before any that is slower than this.
const UNKNOWN_RANK: Duration = Duration::from_millis(100);
const UNKNOWN_WAIT: Duration = Duration::from_millis(400);
/// Covers a busy server and a busy client, however short the path.
const WAIT_MARGIN: Duration = Duration::from_millis(100);
const PENALTY: Duration = Duration::from_millis(400);
const MAX_STRIKES: u32 = 6;
const SILENT_STRIKES: u32 = 4;
const MAX_ASKS_OF_SILENT: usize = 32;
const SILENT_GROUPS_REMEMBERED: usize = 256;

pub(crate) struct Health {
    records: Table<SocketAddr, Record>,
    waiting: Table<SocketAddr, Arc<Semaphore>>,
}

#[derive(Clone, Copy)]
struct Record {
    round_trip: Option<Duration>,
    strikes: u32,
    updated: Instant,
}

impl Health {
    /// Lower is better. A little noise spreads the load over servers that are about as good.
    pub(super) fn rank(&self, server: SocketAddr) -> Duration {
        let record = self.record(server);
        let penalty = PENALTY * ((1 << record.strikes) - 1);
        (record.round_trip.unwrap_or(UNKNOWN_RANK) + penalty) * fastrand::u32(100..125) / 100
    }

    /// How long to wait for this server before asking the next as well.
    pub(super) fn wait(&self, server: SocketAddr) -> Duration {
        self.record(server).round_trip.map_or(UNKNOWN_WAIT, |round_trip| 2 * round_trip + WAIT_MARGIN)
    }

    pub(super) fn replied(&self, server: SocketAddr, after: Duration) {
        let last = self.record(server);
        let round_trip = last.round_trip.map_or(after, |last| (3 * last + after) / 4);
        self.records.insert(
            server,
            Record { round_trip: Some(round_trip), strikes: last.strikes / 2, updated: Instant::now() },
        );
    }

    pub(super) fn penalise(&self, server: SocketAddr) {
        let last = self.record(server);
        self.records
            .insert(server, Record { strikes: (last.strikes + 1).min(MAX_STRIKES), updated: Instant::now(), ..last });
    }

    /// A place among the asks that wait on `servers`, if all of them have been silent; `Err` if there is none left.
    /// Without this limit, one dead zone that is much asked for would take every socket.
    pub(super) fn admit(&self, servers: &[Forwarder]) -> Result<Option<OwnedSemaphorePermit>, TryAcquireError> {
        let are_silent = servers.iter().all(|server| self.record(server.address).strikes >= SILENT_STRIKES);
        let Some(first) = servers.first().filter(|_| are_silent) else { return Ok(None) };
        let new = || Ok::<_, Infallible>(Arc::new(Semaphore::new(MAX_ASKS_OF_SILENT)));
        let Ok(places) = self.waiting.get_or_insert_with(&first.address, new);
        places.try_acquire_owned().map(Some)
    }

    fn record(&self, server: SocketAddr) -> Record {
        let now = Instant::now();
        self.records.get(&server).filter(|record| now < record.updated + MEMORY).unwrap_or(Record {
            round_trip: None,
            strikes: 0,
            updated: now,
        })
    }
}

impl Default for Health {
    fn default() -> Self {
        Self { records: counted(SERVERS_REMEMBERED), waiting: counted(SILENT_GROUPS_REMEMBERED) }
    }
}
