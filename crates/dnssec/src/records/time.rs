//! Points in time, which the caller supplies.

use alloc::{format, string::String};
use core::{fmt, str::FromStr};

use jiff::{Timestamp, civil::DateTime, tz::Offset};

use crate::ParseError;

const COMPACT: &str = "%Y%m%d%H%M%S";

/// Seconds since the Unix epoch. It prints as RFC 3339.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Time(u64);

impl Time {
    /// Later than every real time.
    pub const NEVER: Self = Self(u64::MAX);

    /// The time this many seconds after the epoch.
    pub const fn from_unix(seconds: u64) -> Self {
        Self(seconds)
    }

    /// The seconds since the epoch.
    pub const fn unix(self) -> u64 {
        self.0
    }

    /// This time, `seconds` later.
    pub const fn plus(self, seconds: u32) -> Self {
        Self(self.0.saturating_add(seconds as u64))
    }

    /// This time, `seconds` earlier.
    pub const fn minus(self, seconds: u32) -> Self {
        Self(self.0.saturating_sub(seconds as u64))
    }

    /// The seconds from this time to `later`; 0 if that has passed.
    pub fn until(self, later: Self) -> u32 {
        u32::try_from(later.0.saturating_sub(self.0)).unwrap_or(u32::MAX)
    }

    /// The time that `YYYYMMDDHHmmSS` stands for in UTC; `None` if there is no such time from 1970 on.
    pub fn from_compact(digits: &str) -> Option<Self> {
        if digits.len() != 14 || !digits.bytes().all(|byte| byte.is_ascii_digit()) {
            return None;
        }
        let pair = |at: usize| digits.get(at..at + 2)?.parse::<i8>().ok();
        // A leap second counts as the one before it.
        let second = pair(12).map(|second| if second == 60 { 59 } else { second })?;
        let at = DateTime::new(digits.get(..4)?.parse().ok()?, pair(4)?, pair(6)?, pair(8)?, pair(10)?, second, 0);
        Self::from_timestamp(Offset::UTC.to_timestamp(at.ok()?).ok()?)
    }

    fn from_timestamp(at: Timestamp) -> Option<Self> {
        at.as_second().try_into().ok().map(Self)
    }

    /// As `YYYYMMDDHHmmSS`.
    pub(crate) fn compact(self) -> Option<String> {
        Some(format!("{}", Timestamp::from_second(self.0.try_into().ok()?).ok()?.strftime(COMPACT)))
    }

    /// The time nearest to this one that has the 32-bit serial number `serial` (RFC 4034 3.1.5).
    pub(crate) fn nearest(self, serial: u32) -> Self {
        let distance = serial.wrapping_sub(self.0 as u32).cast_signed();
        Self(self.0.saturating_add_signed(distance.into()))
    }
}

impl FromStr for Time {
    type Err = ParseError;

    /// Reads RFC 3339, `YYYYMMDDHHmmSS` in UTC, or Unix seconds.
    fn from_str(text: &str) -> Result<Self, ParseError> {
        let time = match text.parse::<i64>() {
            Ok(_) if text.len() == 14 => Self::from_compact(text),
            Ok(seconds) => Timestamp::from_second(seconds).ok().and_then(Self::from_timestamp),
            Err(_) => text.parse().ok().and_then(Self::from_timestamp),
        };
        time.ok_or_else(|| {
            ParseError::new(format!(
                "\"{text}\" is not a time: write 2026-01-31T12:00:00Z, 20260131120000 or Unix seconds"
            ))
        })
    }
}

impl fmt::Display for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match i64::try_from(self.0).ok().and_then(|seconds| Timestamp::from_second(seconds).ok()) {
            Some(timestamp) => write!(f, "{timestamp}"),
            None => f.write_str("never"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_spelling_gives_the_same_time() {
        for text in ["1699228800", "20231106000000", "2023-11-06T00:00:00Z", "2023-11-06T01:00:00+01:00"] {
            assert_eq!(text.parse(), Ok(Time(1_699_228_800)), "{text}");
        }
        for text in ["yesterday", "-1", "20231306000000", ""] {
            assert!(text.parse::<Time>().is_err(), "{text}");
        }
    }
}
