//! Keeping tracked anchors current, within a run and between runs (RFC 5011).

use std::{
    io,
    path::{Path, PathBuf},
    sync::Mutex,
};

use danelaw_dnssec::{Anchors, ParseError, Question, Time, Type, Validator, text, tracking::TrackedAnchors};
use tokio::time::Instant;
use tracing::warn;

use super::state_format::Contents;
use crate::{Resolver, driver::Unfinished, lock};

/// Until a refresh has ended, the next is held off for this many seconds.
const REFRESH_CLAIM: u32 = 60;
/// RFC 5011 2.3. A refresh that is due later than this was planned by a wrong clock.
const LONGEST_INTERVAL: u32 = 15 * 86_400;

/// Trust anchors that follow their zones' key changes, kept in a file.
#[derive(Debug)]
pub struct AnchorState {
    path: PathBuf,
    contents: Mutex<Contents>,
}

/// Why a state file cannot be used. The file is left as it is.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum StateError {
    /// It could not be read or written.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// It is damaged, or a later release wrote it.
    #[error("the anchor state is unusable, and was left as it is: {0}")]
    Damaged(#[from] ParseError),
}

impl AnchorState {
    /// Opens the file at `path`, or creates it. `initial` seeds the zones that the file does not track yet.
    pub fn open(path: impl AsRef<Path>, initial: &Anchors) -> Result<Self, StateError> {
        let mut contents = match std::fs::read(&path) {
            Ok(bytes) => Contents::parse(&text::decode(&bytes))?,
            Err(error) if error.kind() == io::ErrorKind::NotFound => {
                Contents { anchors: TrackedAnchors::new(Vec::new()), next_refresh: Time::from_unix(0) }
            }
            Err(error) => return Err(error.into()),
        };
        let known = contents.anchors.keys().len();
        contents.anchors.adopt(initial);
        if contents.anchors.keys().len() > known {
            contents.next_refresh = Time::from_unix(0);
            contents.save(path.as_ref())?;
        }
        Ok(Self { path: path.as_ref().into(), contents: Mutex::new(contents) })
    }

    /// The anchors that are trusted now.
    pub fn anchors(&self) -> Anchors {
        lock(&self.contents).anchors.anchors()
    }

    pub(crate) fn apply(&self, validator: &Validator) -> Validator {
        let negative = validator.anchors().insecure_domains().iter().cloned();
        validator.with_anchors(negative.fold(self.anchors(), Anchors::with_insecure_domain))
    }

    fn claim_refresh(&self, now: Time) -> bool {
        let next = &mut lock(&self.contents).next_refresh;
        let is_due = *next <= now || now.until(*next) > LONGEST_INTERVAL;
        *next = if is_due { now.plus(REFRESH_CLAIM) } else { *next };
        is_due
    }
}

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
        let (before, zones) = (state.anchors(), lock(&state.contents).anchors.zones());
        let mut next_refresh = Time::NEVER;
        for zone in zones {
            let due = match self.uncached(&self.validator(), &Question::new(zone, Type::DNSKEY), deadline).await {
                Ok(lookup) => lock(&state.contents).anchors.observe(&lookup),
                Err(Unfinished(lookup)) => lookup.time().plus(REFRESH_CLAIM),
            };
            next_refresh = next_refresh.min(due);
        }
        if state.anchors() != before {
            *lock(&self.shared.validator) = state.apply(&self.shared.settings.validator);
            self.shared.cache.clear();
        }
        let mut contents = lock(&state.contents);
        contents.next_refresh = next_refresh;
        contents
            .save(&state.path)
            .map_err(|error| io::Error::new(error.kind(), format!("{}: {error}", state.path.display())))
    }
}
