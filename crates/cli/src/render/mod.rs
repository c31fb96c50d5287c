//! Results as text, JSON, a page and metrics.

mod dns;
pub(crate) mod html;
mod json;
pub(crate) mod metrics;
mod reasons;
pub(crate) mod summary;
pub(crate) mod text;
mod view;

use danelaw::{
    Code, Lookup, Plan, Report, Time,
    publish::{self, Finding, Severity},
    tls::Judgement,
};

pub(crate) use self::view::View;
use crate::exit::Exit;

/// The result of one command on one subject.
pub(crate) enum Finished {
    Lookup(Lookup),
    Plan(Plan, Vec<Finding>),
    Check(Report, Vec<Finding>),
    Connect(Report),
    Verified(Judgement),
}

impl Finished {
    pub(crate) fn checked(report: Report, now: Time) -> Self {
        let findings = publish::findings(&report, now);
        Self::Check(report, findings)
    }

    /// A plan has findings only where they count.
    pub(crate) fn planned(plan: Plan, strict: bool, now: Time) -> Self {
        let findings = if strict { publish::plan_findings(&plan, now) } else { Vec::new() };
        Self::Plan(plan, findings)
    }

    fn findings(&self) -> &[Finding] {
        match self {
            Self::Plan(_, findings) | Self::Check(_, findings) => findings,
            _ => &[],
        }
    }

    pub(crate) fn exit(&self, strict: bool) -> Exit {
        match self {
            Self::Lookup(lookup) => lookup.status().into(),
            _ if strict && self.findings().iter().any(|finding| finding.severity > Severity::Note) => Exit::Refused,
            Self::Plan(plan, _) => plan.grade().into(),
            Self::Check(report, _) | Self::Connect(report) => report.grade().into(),
            Self::Verified(judgement) => match &judgement.result {
                Ok(_) => Exit::Good,
                Err(reason) if reason.code() == Code::NoUsableTlsa => Exit::Insecure,
                Err(_) => Exit::Refused,
            },
        }
    }
}
