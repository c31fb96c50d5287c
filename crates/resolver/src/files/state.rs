//! Keeping tracked anchors current, within a run and between runs (RFC 5011).

use std::{
    io,
    path::{Path, PathBuf},
    sync::{
        Arc, Mutex,
        atomic::{AtomicU64, Ordering},
    },
    time::Duration,
};

use danelaw_dnssec::{Anchors, Question, Time, Type, Validator, tracking::TrackedAnchors};
use danelaw_save::Lock;
use futures_util::future::BoxFuture;
use tokio::time::Instant;

use super::state_format::{Contents, StateError};
use crate::{
    builder::Builder,
    lock,
    lookup::Unfinished,
    resolver::{AnchorTracker, NO_HORIZON, Resolver},
};

/// Until a refresh has ended, the next is held off for this many seconds.
const REFRESH_CLAIM: u32 = 60;
/// RFC 5011 2.3. A refresh that is due later than this was planned by a wrong clock.
const LONGEST_INTERVAL: u32 = 15 * 86_400;
/// The lock is held only while a small file is read and written, so a longer wait means that its holder is stuck.
const LOCK_PATIENCE: Duration = Duration::from_secs(2);
const LOCK_RETRY: Duration = Duration::from_millis(2);

/// Trust anchors that follow their zones' key changes, kept in a file that several processes may share.
#[derive(Debug)]
pub struct AnchorState {
    path: PathBuf,
    known: Mutex<Known>,
    /// Counts the changes of the trusted keys. Several resolvers may follow one state.
    generation: AtomicU64,
}

#[derive(Debug)]
struct Known {
    contents: Contents,
    /// The keys in the file when it was last read or written. If it has others now, another process wrote them.
    in_file: TrackedAnchors,
}

impl AnchorState {
    /// Opens the file at `path`, or creates it. `initial` seeds the zones that the file does not track yet.
    pub fn open(path: impl AsRef<Path>, initial: &Anchors) -> Result<Self, StateError> {
        let path = path.as_ref();
        let empty = || Contents { anchors: TrackedAnchors::new(Vec::new()), next_refresh: Time::from_unix(0) };
        let contents = Contents::load(path)?.unwrap_or_else(empty);
        warn_if_anyone_may_write(path);
        let tracked = contents.anchors.zones();
        let state = Self {
            path: path.into(),
            generation: AtomicU64::new(0),
            known: Mutex::new(Known { in_file: contents.anchors.clone(), contents }),
        };
        if initial.records().iter().any(|record| !tracked.contains(record.name())) {
            state.update(wait_for_lock(path), |contents| {
                contents.anchors.adopt(initial);
                contents.next_refresh = Time::from_unix(0);
            })?;
        }
        Ok(state)
    }

    /// The anchors that are trusted now.
    pub fn anchors(&self) -> Anchors {
        lock(&self.known).contents.anchors.anchors()
    }

    /// Makes `change` to the state as the file now has it, and saves that. If the file cannot be used, the change still
    /// holds for this process.
    fn update(&self, file_lock: io::Result<Lock>, change: impl FnOnce(&mut Contents)) -> Result<(), StateError> {
        let stored = Contents::load(&self.path);
        let known = &mut *lock(&self.known);
        let before = known.contents.anchors.anchors();
        if let Ok(Some(stored)) = &stored {
            known.catch_up_with(&stored.anchors);
        }
        change(&mut known.contents);
        if known.contents.anchors.anchors() != before {
            self.generation.fetch_add(1, Ordering::Release);
        }
        let _held = file_lock?;
        stored?;
        known.contents.save(&self.path)?;
        known.in_file = known.contents.anchors.clone();
        Ok(())
    }
}

impl Known {
    fn catch_up_with(&mut self, in_file: &TrackedAnchors) {
        if *in_file != self.in_file {
            let common = std::mem::replace(&mut self.in_file, in_file.clone());
            let ours = std::mem::replace(&mut self.contents.anchors, in_file.clone());
            self.contents.anchors.merge(&ours, &common);
        }
    }
}

fn wait_for_lock(path: &Path) -> io::Result<Lock> {
    let deadline = std::time::Instant::now() + LOCK_PATIENCE;
    loop {
        match Lock::try_acquire(path) {
            Err(error) if is_busy(&error) && std::time::Instant::now() < deadline => std::thread::sleep(LOCK_RETRY),
            result => return result,
        }
    }
}

/// The same without holding up other lookups.
async fn await_lock(path: &Path, deadline: Instant) -> io::Result<Lock> {
    let deadline = deadline.min(Instant::now() + LOCK_PATIENCE);
    loop {
        match Lock::try_acquire(path) {
            Err(error) if is_busy(&error) && Instant::now() < deadline => tokio::time::sleep(LOCK_RETRY).await,
            result => return result,
        }
    }
}

fn is_busy(error: &io::Error) -> bool {
    error.kind() == io::ErrorKind::WouldBlock
}

#[cfg(unix)]
fn warn_if_anyone_may_write(path: &Path) {
    use std::os::unix::fs::PermissionsExt;
    if path.metadata().is_ok_and(|metadata| metadata.permissions().mode() & 0o002 != 0) {
        tracing::warn!(?path, "anyone can add a trust anchor to this file: check its keys, and run chmod go-w on it");
    }
}

#[cfg(not(unix))]
fn warn_if_anyone_may_write(_: &Path) {}

impl AnchorTracker for AnchorState {
    fn generation(&self) -> u64 {
        self.generation.load(Ordering::Acquire)
    }

    fn apply(&self, validator: &Validator) -> Validator {
        let negative = validator.anchors().insecure_domains().iter().cloned();
        validator.with_anchors(negative.fold(self.anchors(), Anchors::with_insecure_domain))
    }

    fn claim_refresh(&self, now: Time) -> bool {
        let next = &mut lock(&self.known).contents.next_refresh;
        let is_due = *next <= now || now.until(*next) > LONGEST_INTERVAL;
        *next = if is_due { now.plus(REFRESH_CLAIM) } else { *next };
        is_due
    }

    fn refresh<'a>(&'a self, resolver: &'a Resolver, deadline: Instant) -> BoxFuture<'a, io::Result<()>> {
        Box::pin(async move {
            let zones = lock(&self.known).contents.anchors.zones();
            let mut lookups = Vec::new();
            for question in zones.into_iter().map(|zone| Question::new(zone, Type::DNSKEY)) {
                lookups.push(resolver.uncached(&resolver.validator(), &question, NO_HORIZON, deadline).await);
            }
            let saved = self.update(await_lock(&self.path, deadline).await, |contents| {
                let next_refresh = lookups.iter().map(|result| match result {
                    Ok(lookup) => contents.anchors.observe(lookup),
                    Err(Unfinished(lookup)) => lookup.time().plus(REFRESH_CLAIM),
                });
                contents.next_refresh = next_refresh.min().unwrap_or(Time::NEVER);
            });
            saved.map_err(|error| {
                let kind = if let StateError::Io(error) = &error { error.kind() } else { io::ErrorKind::InvalidData };
                io::Error::new(kind, format!("{}: {error}", self.path.display()))
            })
        })
    }
}

impl Builder {
    /// Takes the anchors from `state`, and keeps it up to date as the zones change their keys (RFC 5011).
    pub fn anchor_state(mut self, state: AnchorState) -> Self {
        self.tracker = Some(Arc::new(state));
        self
    }
}

impl Resolver {
    /// Checks the tracked zones for key changes and saves the state. Lookups do this themselves when it is due.
    pub async fn refresh_anchors(&self) -> io::Result<()> {
        self.refresh_anchors_by(self.deadline()).await
    }
}
