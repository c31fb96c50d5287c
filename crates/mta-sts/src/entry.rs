//! A policy that has been fetched, and when to fetch it again (RFC 8461 3.3, 5.1 and 10.2).

use std::{fmt, str::FromStr};

use danelaw_dnssec::{Lookup, Outcome, ParseError, Status, Time};

use crate::{Id, Policy};

/// The seconds to wait after a failed fetch before one id is fetched again (RFC 8461 3.3).
pub const RETRY_AFTER: u32 = 300;
const DAY: u32 = 86_400;

/// One domain's policy as a cache keeps it. It prints as one line, which reads back the same in every later release.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Entry {
    /// The id that the TXT record had.
    pub id: Id,
    /// The policy.
    pub policy: Policy,
    /// When it was fetched.
    pub fetched: Time,
}

/// What the TXT lookup says of a domain's policy.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Advertised {
    /// There is one, with this id.
    Policy(Id),
    /// DNSSEC proves that there is no record.
    Withdrawn,
    /// The record is malformed, or there are several.
    Malformed(ParseError),
    /// No record came, which anyone on the path can bring about.
    Nothing,
}

impl Entry {
    /// The policy that was fetched then.
    pub fn new(id: Id, policy: Policy, fetched: Time) -> Self {
        Self { id, policy, fetched }
    }

    /// When it ceases to apply.
    pub fn expires(&self) -> Time {
        self.fetched.plus(self.policy.max_age())
    }

    /// When it should be fetched again: after a day or half of its life, whichever is sooner. An attacker must then
    /// foil every try for the rest of its life.
    pub fn refresh_at(&self) -> Time {
        self.fetched.plus(DAY.min(self.policy.max_age() / 2))
    }

    /// Whether it should take the place of `other`, which another process or run may have fetched. The later fetch
    /// counts, unless that is far in the future by the system's clock.
    pub fn supersedes(&self, other: &Self, system_time: Time) -> bool {
        let rank = |entry: &Self| (entry.fetched <= system_time.plus(DAY), entry.fetched);
        rank(self) >= rank(other)
    }

    /// Whether it should be fetched again. One from far in the future is, since the clock was wrong then or is now.
    pub fn is_due(&self, now: Time) -> bool {
        now >= self.refresh_at() || now.plus(DAY) < self.fetched
    }
}

impl Advertised {
    /// What the lookup of [`record_name`](crate::record_name) amounts to.
    pub fn by(lookup: &Lookup) -> Self {
        if lookup.outcome() == Outcome::Failure {
            return Self::Nothing;
        }
        match Id::in_records(&lookup.records()) {
            Ok(Some(id)) => Self::Policy(id),
            Ok(None) if lookup.status() == Status::Secure => Self::Withdrawn,
            Ok(None) => Self::Nothing,
            Err(error) => Self::Malformed(error),
        }
    }
}

/// The id under which to fetch the policy now; `None` if `cached` is all that is needed or can be had.
///
/// A cached policy is refreshed even without its record, or withholding that would make it expire.
pub fn id_to_fetch<'a>(advertised: &'a Advertised, cached: Option<&'a Entry>, now: Time) -> Option<&'a Id> {
    match (advertised, cached.filter(|entry| now < entry.expires())) {
        (Advertised::Policy(id), Some(entry)) if *id == entry.id && !entry.is_due(now) => None,
        (Advertised::Policy(id), _) => Some(id),
        (Advertised::Nothing | Advertised::Malformed(_), Some(entry)) if entry.is_due(now) => Some(&entry.id),
        _ => None,
    }
}

impl fmt::Display for Entry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {} {} {}", self.fetched.unix(), self.id, self.policy.mode(), self.policy.max_age())?;
        self.policy.mx().try_for_each(|pattern| write!(f, " {pattern}"))
    }
}

impl FromStr for Entry {
    type Err = ParseError;

    fn from_str(line: &str) -> Result<Self, ParseError> {
        let words: Vec<_> = line.split_whitespace().collect();
        let [fetched, id, mode, max_age, patterns @ ..] = words.as_slice() else {
            return Err(ParseError::new("a cached policy needs a time, an id, a mode and a max_age"));
        };
        let fetched = fetched.parse().map_err(|_| ParseError::new(format_args!("\"{fetched:.60}\" is not a time")))?;
        let policy = Policy::from_fields(mode, max_age, patterns.iter().copied())?;
        if policy.mx().count() < patterns.len() {
            return Err(ParseError::new("a cached policy has a pattern that is not a host name or *.DOMAIN"));
        }
        Ok(Self::new(id.parse()?, policy, Time::from_unix(fetched)))
    }
}
