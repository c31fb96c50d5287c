//! Each zone's share of the resolver, and its failures (RFC 9520 3.2).

use std::{
    convert::Infallible,
    sync::{Arc, Mutex},
    time::Duration,
};

use danelaw_dnssec::{Reason, Time, Type};
use tokio::{
    sync::{OwnedSemaphorePermit, Semaphore, SemaphorePermit},
    time::Instant,
};

use crate::{
    cache::{
        DelegationId, failure_ttl,
        table::{Table, counted},
    },
    lock,
    servers::{FIRST_TRY_SOCKETS, Failure, FailureKind},
};

const ZONES_REMEMBERED: usize = 4_096;
/// Questions under way at one zone. Further ones wait, so that a zone that is slow or dead leaves sockets for others.
const QUESTIONS_AT_ONCE: usize = FIRST_TRY_SOCKETS / 3;
/// The same for one type, which its servers may ignore while they answer the others.
const OF_ONE_TYPE_AT_ONCE: usize = QUESTIONS_AT_ONCE * 3 / 4;
const MEMORY: Duration = Duration::from_secs(900);
/// Failures that it takes to give up on a zone for which one is not telling.
const STRIKES: u8 = 3;
/// The same for one that has never replied. The first name that it was asked may be one that it ignores.
const STRIKES_IF_UNKNOWN: u8 = 2;
const TYPES_REMEMBERED: usize = 16;

pub(super) struct Health(Table<DelegationId, Arc<ZoneHealth>>);

pub(super) struct ZoneHealth {
    share: Semaphore,
    shares_by_type: Mutex<Vec<(Type, Arc<Semaphore>)>>,
    history: Mutex<History>,
}

#[derive(Default)]
struct History {
    last_reply: Option<Instant>,
    /// Since then. They are kept by type, because some servers ignore every query for AAAA or TLSA (RFC 4074 4.1).
    failures: Vec<Failures>,
}

struct Failures {
    /// `None` for all types.
    rtype: Option<Type>,
    strikes: u8,
    last_strike: Instant,
    /// Why, from when, and until when no such question is sent.
    cached: Option<(Reason, Time, Time)>,
}

impl Health {
    pub(super) fn of(&self, delegation: DelegationId) -> Arc<ZoneHealth> {
        let new = || ZoneHealth {
            share: Semaphore::new(QUESTIONS_AT_ONCE),
            shares_by_type: Mutex::default(),
            history: Mutex::default(),
        };
        let Ok(health) = self.0.get_or_insert_with(&delegation, || Ok::<_, Infallible>(Arc::new(new())));
        health
    }
}

impl Default for Health {
    fn default() -> Self {
        Self(counted(ZONES_REMEMBERED))
    }
}

impl ZoneHealth {
    /// Waits until a question for `rtype` may be sent, which is for as long as the result is held.
    pub(super) async fn share(&self, rtype: Type) -> (Option<OwnedSemaphorePermit>, Option<SemaphorePermit<'_>>) {
        let of_type = match self.share_of(rtype) {
            Some(share) => share.acquire_owned().await.ok(),
            None => None,
        };
        (of_type, self.share.acquire().await.ok())
    }

    fn share_of(&self, rtype: Type) -> Option<Arc<Semaphore>> {
        let mut shares = lock(&self.shares_by_type);
        // One that no question holds or waits for is as good as new.
        shares.retain(|(known, share)| *known == rtype || Arc::strong_count(share) > 1);
        if shares.len() < TYPES_REMEMBERED && shares.iter().all(|(known, _)| *known != rtype) {
            shares.push((rtype, Semaphore::new(OF_ONE_TYPE_AT_ONCE).into()));
        }
        shares.iter().find(|(known, _)| *known == rtype).map(|(_, share)| share.clone())
    }

    /// Why the zone is not asked for `rtype` just now, if it is not.
    pub(super) fn failure(&self, rtype: Type, now: Time) -> Option<Reason> {
        let history = lock(&self.history);
        let mut cached = history
            .failures
            .iter()
            .filter(|it| it.rtype.is_none_or(|failed| failed == rtype))
            .flat_map(|it| &it.cached);
        cached.find(|(_, since, until)| (*since..*until).contains(&now)).map(|(reason, ..)| reason.clone())
    }

    pub(super) fn note_reply(&self) {
        *lock(&self.history) = History { last_reply: Some(Instant::now()), failures: Vec::new() };
    }

    /// A question for `rtype` that began at `start` has failed. Whether the zone has, depends on what it did before.
    pub(super) fn note_failure(&self, rtype: Type, failure: &Failure, start: Instant, now: Time) {
        let mut history = lock(&self.history);
        let last_reply = history.last_reply.filter(|at| at.elapsed() < MEMORY);
        let (rtype, needed) = match (failure.kind, last_reply) {
            (FailureKind::Local | FailureKind::Circle | FailureKind::Remembered, _) => return,
            // It answers other questions, so the failure is this name's alone.
            (_, Some(at)) if at >= start => return,
            (FailureKind::Unusable, Some(_)) => return,
            (FailureKind::NoServers, _) => (None, 1),
            (FailureKind::Unreachable, None) => (Some(rtype), STRIKES_IF_UNKNOWN),
            (FailureKind::Unreachable, Some(_)) | (FailureKind::Unusable, None) => (Some(rtype), STRIKES),
        };
        let Some(failures) = history.failures_of(rtype, start) else { return };
        // Of a zone that has worked, questions that failed side by side count once.
        if last_reply.is_none() || failures.last_strike <= start {
            failures.strikes = failures.strikes.saturating_add(1);
            failures.last_strike = Instant::now();
        }
        if failures.strikes >= needed {
            let last = failures.cached.as_ref().map(|(_, since, until)| (*since, *until));
            failures.cached = Some((failure.reason.clone(), now, now.plus(failure_ttl(last, now))));
        }
    }
}

impl History {
    fn failures_of(&mut self, rtype: Option<Type>, start: Instant) -> Option<&mut Failures> {
        if self.failures.len() < TYPES_REMEMBERED && self.failures.iter().all(|failures| failures.rtype != rtype) {
            self.failures.push(Failures { rtype, strikes: 0, last_strike: start, cached: None });
        }
        self.failures.iter_mut().find(|failures| failures.rtype == rtype)
    }
}
