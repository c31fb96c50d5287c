//! Keeping tracked anchors current, within a run and between runs (RFC 5011).

use std::{
    io,
    path::{Path, PathBuf},
    sync::Mutex,
};

use danelaw_dnssec::{Anchors, Question, Time, Type, Validator, tracking::TrackedAnchors};
use danelaw_save::Lock;
use tokio::time::Instant;
use tracing::warn;

use super::state_format::{Contents, StateError};
use crate::{Resolver, driver::Unfinished, lock};

/// Until a refresh has ended, the next is held off for this many seconds.
const REFRESH_CLAIM: u32 = 60;
/// RFC 5011 2.3. A refresh that is due later than this was planned by a wrong clock.
const LONGEST_INTERVAL: u32 = 15 * 86_400;

/// Trust anchors that follow their zones' key changes, kept in a file that several processes may share.
#[derive(Debug)]
pub struct AnchorState {
    path: PathBuf,
    known: Mutex<Known>,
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
        let state =
            Self { path: path.into(), known: Mutex::new(Known { in_file: contents.anchors.clone(), contents }) };
        if initial.records().iter().any(|record| !tracked.contains(record.name())) {
            state.update(|contents| {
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

    pub(crate) fn apply(&self, validator: &Validator) -> Validator {
        let negative = validator.anchors().insecure_domains().iter().cloned();
        validator.with_anchors(negative.fold(self.anchors(), Anchors::with_insecure_domain))
    }

    fn claim_refresh(&self, now: Time) -> bool {
        let next = &mut lock(&self.known).contents.next_refresh;
        let is_due = *next <= now || now.until(*next) > LONGEST_INTERVAL;
        *next = if is_due { now.plus(REFRESH_CLAIM) } else { *next };
        is_due
    }

    /// Makes `change` to the state as the file now has it, and saves that. If the file cannot be used, the change still
    /// holds for this process.
    fn update(&self, change: impl FnOnce(&mut Contents)) -> Result<(), StateError> {
        let file_lock = Lock::acquire(&self.path);
        let stored = Contents::load(&self.path);
        let known = &mut *lock(&self.known);
        if let Ok(Some(stored)) = &stored {
            known.catch_up_with(&stored.anchors);
        }
        change(&mut known.contents);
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
            self.in_file = in_file.clone();
            let ours = std::mem::replace(&mut self.contents.anchors, in_file.clone());
            self.contents.anchors.merge(&ours);
        }
    }
}

#[cfg(unix)]
fn warn_if_anyone_may_write(path: &Path) {
    use std::os::unix::fs::PermissionsExt;
    if path.metadata().is_ok_and(|metadata| metadata.permissions().mode() & 0o002 != 0) {
        warn!(?path, "anyone can add a trust anchor to this file: check its keys, and run chmod go-w on it");
    }
}

#[cfg(not(unix))]
fn warn_if_anyone_may_write(_: &Path) {}

impl Resolver {
    /// Checks the tracked zones for key changes and saves the state. Lookups do this themselves when it is due.
    pub async fn refresh_anchors(&self) -> io::Result<()> {
        self.refresh_anchors_by(self.deadline()).await
    }

    /// The refresh gets half of the time that is left.
    pub(crate) async fn refresh_anchors_if_due(&self, deadline: Instant) {
        if self.shared.settings.anchor_state.as_ref().is_some_and(|state| state.claim_refresh(self.clock().now()))
            && let Err(error) =
                Box::pin(self.refresh_anchors_by(deadline - deadline.saturating_duration_since(Instant::now()) / 2))
                    .await
        {
            warn!(%error, "the anchor state could not be saved");
        }
    }

    async fn refresh_anchors_by(&self, deadline: Instant) -> io::Result<()> {
        let Some(state) = &self.shared.settings.anchor_state else { return Ok(()) };
        let zones = lock(&state.known).contents.anchors.zones();
        let mut lookups = Vec::new();
        for zone in zones {
            lookups.push(self.uncached(&self.validator(), &Question::new(zone, Type::DNSKEY), deadline).await);
        }
        let before = state.anchors();
        let saved = state.update(|contents| {
            let next_refresh = lookups.iter().map(|result| match result {
                Ok(lookup) => contents.anchors.observe(lookup),
                Err(Unfinished(lookup)) => lookup.time().plus(REFRESH_CLAIM),
            });
            contents.next_refresh = next_refresh.min().unwrap_or(Time::NEVER);
        });
        if state.anchors() != before {
            *lock(&self.shared.validator) = state.apply(&self.shared.settings.validator);
            self.shared.cache.clear();
        }
        saved.map_err(|error| {
            let kind = if let StateError::Io(error) = &error { error.kind() } else { io::ErrorKind::InvalidData };
            io::Error::new(kind, format!("{}: {error}", state.path.display()))
        })
    }
}
