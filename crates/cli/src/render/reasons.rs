//! Every reason in a result, with its place.

use danelaw::{
    Action, Attempt, Code, Endpoint, Plan, Reason, Status,
    publish::{self, Severity},
};

use super::Finished;

pub(super) struct Placed<'a> {
    pub(super) endpoint: Option<&'a Endpoint>,
    pub(super) attempt: Option<&'a Attempt>,
    pub(super) reason: &'a Reason,
}

impl Finished {
    pub(super) fn reasons(&self) -> Vec<Placed<'_>> {
        match self {
            Self::Lookup(lookup) => lookup.reason().map(Placed::at_top).into_iter().collect(),
            Self::Plan(plan, _) => of_plan(plan, plan.endpoints().iter().map(|endpoint| (endpoint, &[][..]))),
            Self::Check(report, _) | Self::Connect(report) => of_plan(report.plan(), report.endpoints()),
            Self::Verified(judgement) => judgement.result.as_ref().err().map(Placed::at_top).into_iter().collect(),
        }
    }

    /// What to do about each failure that no finding speaks of.
    pub(super) fn advice(&self) -> Vec<&'static str> {
        let mut all = Vec::new();
        for placed in self.reasons().iter().filter(|it| self.is_failure(it) && !self.has_finding_for(it)) {
            let advice = publish::advice(placed.reason.code());
            all.extend((!all.contains(&advice)).then_some(advice));
        }
        all
    }

    fn is_failure(&self, placed: &Placed<'_>) -> bool {
        match (self, placed.endpoint, placed.attempt) {
            (Self::Lookup(lookup), ..) => lookup.status() != Status::Insecure,
            // A family of addresses that this host lacks matters only if nothing else worked.
            (Self::Check(report, _) | Self::Connect(report), _, Some(attempt)) if attempt.grade().is_none() => {
                report.verdict().is_none()
            }
            (_, _, Some(attempt)) => attempt.security() != Some(danelaw::Security::Cleartext),
            (_, Some(endpoint), None) => endpoint.action() == Action::Skip,
            (_, None, None) => true,
        }
    }

    fn has_finding_for(&self, placed: &Placed<'_>) -> bool {
        let is_refusal = placed.attempt.and_then(Attempt::judgement).is_some_and(|it| it.result.is_err());
        let place = placed.endpoint.map(Endpoint::to_string);
        is_refusal
            && !matches!(placed.reason.code(), Code::HandshakeSignature | Code::TlsIncompatible)
            && self.findings().iter().any(|finding| finding.severity == Severity::Error && finding.endpoint == place)
    }
}

impl<'a> Placed<'a> {
    fn at_top(reason: &'a Reason) -> Self {
        Self { endpoint: None, attempt: None, reason }
    }
}

fn of_plan<'a>(plan: &'a Plan, endpoints: impl Iterator<Item = (&'a Endpoint, &'a [Attempt])>) -> Vec<Placed<'a>> {
    let mut all: Vec<_> = plan.reason().map(Placed::at_top).into_iter().collect();
    for (endpoint, attempts) in endpoints {
        let place = |attempt, reason| Placed { endpoint: Some(endpoint), attempt, reason };
        all.extend(endpoint.reason().map(|reason| place(None, reason)));
        all.extend(attempts.iter().filter_map(|attempt| Some(place(Some(attempt), attempt.reason()?))));
    }
    all
}
