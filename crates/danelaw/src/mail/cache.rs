//! The built-in store: in memory, and on request in a file too.

use std::{
    collections::HashSet,
    fmt, io, mem,
    path::PathBuf,
    sync::{Arc, Mutex},
    time::{Duration, Instant},
};

use danelaw_dnssec::{Name, Time};
use danelaw_mta_sts::{Cache, Entry};
use danelaw_resolver::Clock;
use tracing::warn;

use super::{
    PolicyStore, Storing,
    cache_file::{CacheFile, Stamp},
};
use crate::lock;

/// Up to this many domains, a policy is in the file before it is used. Beyond, writing the whole file takes too long.
const SMALL: usize = 2_000;
const WRITE_INTERVAL: Duration = Duration::from_secs(30);

/// MTA-STS policies in at most 64 MiB of memory. Clones share them.
#[derive(Clone, Default)]
pub struct PolicyCache(Arc<Shared>);

#[derive(Default)]
struct Shared {
    state: Mutex<State>,
    file: Option<CacheFile>,
    /// Held while waiting for the file's lock, which must not hold up those who only read.
    writing: Mutex<()>,
    /// Held while the file is read or written. It has the stamp of the file that memory has taken in.
    merged: Mutex<Stamp>,
}

#[derive(Default)]
struct State {
    policies: Cache,
    /// The domains whose policy in the file is older than here.
    unsaved: HashSet<Name>,
    /// The file as it was last looked at, sound or not.
    seen: Stamp,
    last_write: Option<Instant>,
    last_fetch: Option<Time>,
}

impl PolicyCache {
    /// A cache that ends with the process. Each start then gives an attacker a first contact with every domain.
    pub fn in_memory() -> Self {
        Self::default()
    }

    /// A cache that is kept in the file at `path`, which is made if it is missing. Several processes may share it, and
    /// it stays whole if one is killed. A damaged file is an error, and is never overwritten.
    ///
    /// With over 2,000 domains, the file is written at most every 30 seconds, so call
    /// [`Client::flush_mta_sts`](crate::Client::flush_mta_sts) before the program ends.
    pub fn open(path: impl Into<PathBuf>) -> io::Result<Self> {
        let file = CacheFile(path.into());
        let is_new = file.stamp().is_none();
        let shared = Shared { file: Some(file), ..Shared::default() };
        if is_new { shared.write() } else { shared.read() }?;
        Ok(Self(Arc::new(shared)))
    }

    /// How many domains it has a policy for.
    pub fn domains(&self) -> usize {
        lock(&self.0.state).policies.len()
    }

    async fn on_a_thread(&self, work: fn(&Shared) -> io::Result<()>) -> io::Result<()> {
        let shared = self.0.clone();
        tokio::task::spawn_blocking(move || work(&shared)).await?
    }
}

impl PolicyStore for PolicyCache {
    fn load<'a>(&'a self, domain: &'a Name) -> Storing<'a, Option<Entry>> {
        Box::pin(async move {
            let has_changed = self.0.file.as_ref().is_some_and(|file| file.stamp() != lock(&self.0.state).seen);
            // Memory has all that the file had while it was sound.
            if has_changed && let Err(error) = self.on_a_thread(Shared::read).await {
                warn!(%error, "MTA-STS goes on with the policies in memory");
            }
            Ok(lock(&self.0.state).policies.get(domain).cloned())
        })
    }

    fn save<'a>(&'a self, domain: &'a Name, entry: Entry) -> Storing<'a, ()> {
        let mut state = lock(&self.0.state);
        if state.policies.get(domain).is_some_and(|known| !entry.supersedes(known, Clock::system().now())) {
            return Box::pin(async { Ok(()) });
        }
        state.last_fetch = Some(entry.fetched);
        state.policies.insert(domain, entry);
        if self.0.file.is_some() && state.policies.get(domain).is_some() {
            state.unsaved.insert(domain.clone());
        }
        if state.policies.len() > SMALL && state.last_write.is_some_and(|at| at.elapsed() < WRITE_INTERVAL) {
            return Box::pin(async { Ok(()) });
        }
        state.last_write = Some(Instant::now());
        self.flush()
    }

    fn due(&self, now: Time) -> Storing<'_, Vec<Name>> {
        Box::pin(async move { Ok(lock(&self.0.state).policies.due(now)) })
    }

    fn flush(&self) -> Storing<'_, ()> {
        Box::pin(async {
            if self.0.file.is_some() { self.on_a_thread(Shared::write_if_changed).await } else { Ok(()) }
        })
    }
}

impl Shared {
    fn read(&self) -> io::Result<()> {
        self.file.iter().try_for_each(|file| self.take_in(file, &mut lock(&self.merged)))
    }

    /// Another thread may be writing this one's policy just now, so it waits for that first.
    fn write_if_changed(&self) -> io::Result<()> {
        let _turn = lock(&self.writing);
        self.read()?;
        if lock(&self.state).unsaved.is_empty() { Ok(()) } else { self.write() }
    }

    fn write(&self) -> io::Result<()> {
        self.file.iter().try_for_each(|file| self.write_to(file))
    }

    fn take_in(&self, file: &CacheFile, merged: &mut Stamp) -> io::Result<()> {
        let stamp = file.stamp();
        if stamp == *merged {
            lock(&self.state).seen = stamp;
            return Ok(());
        }
        let stored = file.read();
        let state = &mut *lock(&self.state);
        state.seen = stamp;
        state.merge(&stored?);
        *merged = stamp;
        Ok(())
    }

    fn write_to(&self, file: &CacheFile) -> io::Result<()> {
        let held = file.lock()?;
        let merged = &mut *lock(&self.merged);
        self.take_in(file, merged)?;
        let (text, written) = {
            let mut state = lock(&self.state);
            // A clock that was set for one run must not empty the file.
            if let Some(fetched) = state.last_fetch {
                state.policies.prune(fetched.min(Clock::system().now()));
            }
            (state.policies.to_string(), mem::take(&mut state.unsaved))
        };
        file.write(&text, &held).inspect_err(|_| lock(&self.state).unsaved.extend(written))?;
        *merged = file.stamp();
        lock(&self.state).seen = *merged;
        Ok(())
    }
}

impl State {
    /// The file may be older than memory: it may have been restored from a backup, or removed.
    fn merge(&mut self, stored: &Cache) {
        let now = Clock::system().now();
        for (domain, entry) in stored.in_order_of_arrival() {
            let is_newer = |known: &Entry| {
                if self.unsaved.contains(domain) { !known.supersedes(entry, now) } else { entry.supersedes(known, now) }
            };
            if self.policies.get(domain).is_none_or(is_newer) {
                self.policies.insert(domain, entry.clone());
            }
        }
        for (domain, entry) in self.policies.in_order_of_arrival() {
            if now < entry.expires() && stored.get(domain) != Some(entry) {
                self.unsaved.insert(domain.clone());
            }
        }
    }
}

impl fmt::Debug for PolicyCache {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("PolicyCache").field("file", &self.0.file).field("domains", &self.domains()).finish()
    }
}
