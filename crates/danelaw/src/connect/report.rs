//! A plan, and what came of following it.

use danelaw_dnssec::Reason;
use danelaw_srv_tlsa::{Action, Demand, Endpoint, Grade, HostRule, Plan};

use crate::{Attempt, ByteStream, Client, Security};

/// A plan with the connection attempts at each of its endpoints.
///
/// After [`connect`](crate::Client::connect), the plan ends with the endpoint that was used.
#[derive(Clone, Debug)]
pub struct Report {
    plan: Plan,
    attempts: Vec<Vec<Attempt>>,
    is_exhaustive: bool,
}

impl Report {
    pub(crate) fn of_check(plan: Plan, attempts: Vec<Vec<Attempt>>) -> Self {
        Self { is_exhaustive: true, ..Self::of_connect(plan, attempts) }
    }

    pub(crate) fn of_connect(plan: Plan, mut attempts: Vec<Vec<Attempt>>) -> Self {
        for (endpoint, attempts) in plan.endpoints().iter().zip(&mut attempts) {
            attempts.iter_mut().for_each(|attempt| attempt.is_host_unproven = endpoint.grade() != Some(Grade::Dane));
        }
        Self { plan, attempts, is_exhaustive: false }
    }

    /// The plan.
    pub fn plan(&self) -> &Plan {
        &self.plan
    }

    /// Each endpoint, with its attempts. A skipped endpoint has none.
    pub fn endpoints(&self) -> impl Iterator<Item = (&Endpoint, &[Attempt])> {
        self.plan.endpoints().iter().zip(self.attempts.iter().map(Vec::as_slice))
    }

    /// The first attempt that a client would settle on.
    pub fn settled(&self) -> Option<(&Endpoint, &Attempt)> {
        self.endpoints().find_map(|(endpoint, attempts)| {
            Some((endpoint, attempts.iter().find(|attempt| attempt.security().is_some())?))
        })
    }

    /// How a client's connection is protected; `None` if it gets none.
    pub fn verdict(&self) -> Option<Security> {
        self.settled()?.1.security()
    }

    /// For a check, the grade of the worst endpoint or address. For a connection that was made, its own.
    pub fn grade(&self) -> Grade {
        if let Some(grade) = self.settled().filter(|_| !self.is_exhaustive).and_then(|(_, attempt)| attempt.grade()) {
            return grade;
        }
        let tried = self.attempts.iter().flatten().filter_map(Attempt::grade).max();
        tried.unwrap_or(Grade::Failed).max(self.plan.grade())
    }

    /// Each skipped endpoint and failed attempt: where, how grave, and why.
    pub(crate) fn failures(&self) -> impl Iterator<Item = (String, Option<Grade>, &Reason)> {
        self.endpoints().flat_map(|(endpoint, attempts)| {
            let place = endpoint.to_string();
            let skip = endpoint
                .reason()
                .filter(|_| endpoint.action() == Action::Skip)
                .map(|reason| (place.clone(), endpoint.grade(), reason));
            let failed = attempts.iter().filter(|attempt| attempt.security().is_none());
            skip.into_iter().chain(
                failed.filter_map(move |it| Some((format!("{place} at {}", it.address()), it.grade(), it.reason()?))),
            )
        })
    }
}

impl<S: ByteStream> Client<S> {
    /// Notes on each attempt what a policy that is being tested would have made of it.
    pub(crate) fn with_trials(&self, mut report: Report) -> Report {
        for (endpoint, attempts) in report.plan.endpoints().iter().zip(&mut report.attempts) {
            for attempt in attempts.iter_mut().filter(|attempt| attempt.security().is_some()) {
                attempt.trial_failure = self.try_out(endpoint, attempt);
            }
        }
        report
    }

    fn try_out(&self, endpoint: &Endpoint, attempt: &Attempt) -> Option<Reason> {
        match (endpoint.trial()?, attempt.judgement()) {
            (HostRule::Refuse(reason), _) => Some(reason.clone()),
            (HostRule::Authenticate, None) => attempt.reason().cloned(),
            (HostRule::Authenticate, Some(seen)) => {
                let verifier = self.verifier(Demand::pkix_by_dns_id(endpoint.host().clone()));
                verifier.and_then(|verifier| verifier.judge(&seen.presented, seen.time).result).err()
            }
        }
    }
}
