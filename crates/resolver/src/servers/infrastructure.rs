//! The infrastructure cache: how fast each address has been, and for which zones it is lame.

use std::{net::SocketAddr, time::Duration};

use danelaw_dnssec::Name;
use tokio::time::Instant;

use crate::cache::table::{Table, counted};

const ENTRIES: usize = 10_000;
const MEMORY: Duration = Duration::from_secs(900);
/// An unknown server is tried before any that is slower than this.
const UNKNOWN_RANK: Duration = Duration::from_millis(100);
const UNKNOWN_WAIT: Duration = Duration::from_millis(400);
const LONGEST_WAIT: Duration = Duration::from_secs(3);
/// Covers a busy server and a busy client, however short the path.
const WAIT_MARGIN: Duration = Duration::from_millis(100);
const MISS_PENALTY: Duration = Duration::from_millis(400);
/// Timeouts in a row after which a server is taken to be down.
const DOWN: u8 = 3;
/// For each of them. After that it is waited for in full again, or one that is back but slow would never be heard.
const DOWN_TIME: Duration = Duration::from_secs(8);

pub(super) struct Infrastructure {
    addresses: Table<SocketAddr, Record>,
    /// When a server was last of no use for a zone, or with `None` as a forwarder.
    lame: Table<(SocketAddr, Option<Name>), Instant>,
    /// When one last sent what looked usable, and was bogus or wrong.
    distrusted: Table<(SocketAddr, Option<Name>), Instant>,
}

#[derive(Clone, Copy)]
struct Record {
    /// The smoothed round trip and its variation (RFC 6298 2).
    round_trip: Option<(Duration, Duration)>,
    /// Queries since the last reply that were late or could not be delivered. They bear only on the order.
    misses: u8,
    timeouts: u8,
    last_timeout: Instant,
    updated: Instant,
}

/// What to expect of a server.
#[derive(Clone, Copy)]
pub(super) struct Outlook {
    /// Lower is better.
    pub(super) rank: Duration,
    /// By when it should have replied.
    pub(super) wait: Duration,
    pub(super) is_lame: bool,
    pub(super) is_distrusted: bool,
    pub(super) is_down: bool,
}

impl Infrastructure {
    pub(super) fn outlook(&self, server: SocketAddr, zone: Option<&Name>) -> Outlook {
        let Record { round_trip, misses, timeouts, last_timeout, .. } = self.record(server);
        let rank = round_trip.map_or(UNKNOWN_RANK, |(mean, _)| mean) + MISS_PENALTY * misses.into();
        let wait = round_trip.map_or(UNKNOWN_WAIT, |(mean, variation)| mean + mean.max(4 * variation) + WAIT_MARGIN);
        let key = (server, zone.cloned());
        let is_recent = |since: Instant| since.elapsed() < MEMORY;
        Outlook {
            // A little noise spreads the load over servers that are about as good.
            rank: rank * fastrand::u32(100..125) / 100,
            wait: wait.min(LONGEST_WAIT),
            is_lame: self.lame.get(&key).is_some_and(is_recent),
            is_distrusted: self.distrusted.get(&key).is_some_and(is_recent),
            is_down: timeouts >= DOWN && last_timeout.elapsed() < DOWN_TIME * timeouts.into(),
        }
    }

    /// Any reply shows that the address is alive, whatever it says.
    pub(super) fn note_reply(&self, server: SocketAddr, after: Duration) {
        let round_trip = match self.record(server).round_trip {
            None => (after, after / 4),
            Some((mean, variation)) => ((3 * mean + after) / 4, (3 * variation + mean.abs_diff(after)) / 4),
        };
        self.store(server, Record { round_trip: Some(round_trip), ..Record::unknown() });
    }

    pub(super) fn note_miss(&self, server: SocketAddr) {
        let last = self.record(server);
        self.store(server, Record { misses: last.misses.saturating_add(1), ..last });
    }

    pub(super) fn note_timeout(&self, server: SocketAddr) {
        let last = self.record(server);
        let (misses, timeouts) = (last.misses.saturating_add(1), last.timeouts.saturating_add(1));
        self.store(server, Record { misses, timeouts, last_timeout: Instant::now(), ..last });
    }

    pub(super) fn note_lame(&self, server: SocketAddr, zone: Option<&Name>) {
        self.lame.insert((server, zone.cloned()), Instant::now());
    }

    pub(super) fn distrust(&self, server: SocketAddr, zone: Option<&Name>) {
        self.distrusted.insert((server, zone.cloned()), Instant::now());
    }

    pub(super) fn forget_lame(&self, server: SocketAddr, zone: Option<&Name>) {
        self.lame.remove(&(server, zone.cloned()));
    }

    pub(super) fn clear(&self) {
        self.addresses.clear();
        self.lame.clear();
        self.distrusted.clear();
    }

    fn record(&self, server: SocketAddr) -> Record {
        self.addresses.get(&server).filter(|record| record.updated.elapsed() < MEMORY).unwrap_or_else(Record::unknown)
    }

    fn store(&self, server: SocketAddr, record: Record) {
        self.addresses.insert(server, Record { updated: Instant::now(), ..record });
    }
}

impl Record {
    fn unknown() -> Self {
        Self { round_trip: None, misses: 0, timeouts: 0, last_timeout: Instant::now(), updated: Instant::now() }
    }
}

impl Default for Infrastructure {
    fn default() -> Self {
        Self { addresses: counted(ENTRIES), lame: counted(ENTRIES), distrusted: counted(ENTRIES) }
    }
}
