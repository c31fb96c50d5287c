//! The time that signatures and TTLs are judged by.

use std::time::{SystemTime, UNIX_EPOCH};

use danelaw_dnssec::Time;
use tokio::time::Instant;

/// The system's clock, or one set to another time.
#[derive(Clone, Copy, Debug, Default)]
pub struct Clock(Option<(Time, Instant)>);

impl Clock {
    /// The system's clock.
    pub fn system() -> Self {
        Self(None)
    }

    /// A clock that says `time` now, and runs on with tokio's, so also in its virtual time.
    pub fn starting_at(time: Time) -> Self {
        Self(Some((time, Instant::now())))
    }

    /// The time now.
    pub fn now(&self) -> Time {
        Time::from_unix(match self.0 {
            None => SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |elapsed| elapsed.as_secs()),
            Some((time, start)) => time.unix().saturating_add(start.elapsed().as_secs()),
        })
    }
}
