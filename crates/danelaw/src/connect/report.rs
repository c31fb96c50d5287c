//! A plan, and what came of following it.

use danelaw_dnssec::Reason;
use danelaw_srv_tlsa::{Action, Endpoint, Grade, Plan};

use crate::{Attempt, Security};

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
        Self { plan, attempts, is_exhaustive: true }
    }

    pub(crate) fn of_connect(plan: Plan, attempts: Vec<Vec<Attempt>>) -> Self {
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
