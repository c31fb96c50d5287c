//! Why no connection was made.

use std::{fmt, io};

use danelaw_dnssec::{Code, ParseError, Reason};

use crate::Report;

/// No endpoint could be used. Its message gives the reason for each.
#[derive(Clone, Debug)]
pub struct Error {
    reason: Reason,
    report: Option<Box<Report>>,
}

impl Error {
    /// The reason for the gravest failure.
    pub fn reason(&self) -> &Reason {
        &self.reason
    }

    /// The plan and every attempt, unless the target could not even be read.
    pub fn report(&self) -> Option<&Report> {
        self.report.as_deref()
    }

    /// Whether trying again soon can help: something timed out or could not be reached.
    ///
    /// Otherwise someone must change records, certificates or settings first. A mail server should queue the message
    /// either way, unless the reason's code is [`Code::NoService`].
    pub fn is_retryable(&self) -> bool {
        self.reason.code().is_transient()
            || self
                .report
                .iter()
                .flat_map(|report| report.failures())
                .any(|(_, _, reason)| reason.code().is_transient())
    }
}

impl From<Report> for Error {
    fn from(report: Report) -> Self {
        let gravest = report
            .failures()
            .map(|(_, grade, reason)| (std::cmp::Reverse(grade), reason))
            .min_by_key(|(grade, _)| *grade);
        let reason = report.plan().reason().or(gravest.map(|(_, reason)| reason)).cloned();
        Self {
            reason: reason.unwrap_or_else(|| Reason::new(Code::NotTried, "every endpoint was left out")),
            report: Some(Box::new(report)),
        }
    }
}

impl From<Reason> for Error {
    fn from(reason: Reason) -> Self {
        Self { reason, report: None }
    }
}

impl From<ParseError> for Error {
    fn from(error: ParseError) -> Self {
        Reason::new(Code::BadInput, error).into()
    }
}

/// For a crate whose connector must return an I/O error. The [`Error`] is inside it.
impl From<Error> for io::Error {
    fn from(error: Error) -> Self {
        Self::other(error)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Some(report) = &self.report else { return self.reason.fmt(f) };
        let failures: Vec<_> = report.failures().map(|(place, _, reason)| format!("{place}: {reason}")).collect();
        let causes = if failures.is_empty() { self.reason.to_string() } else { failures.join("; ") };
        write!(f, "cannot connect to {}: {causes}", report.plan().target())
    }
}

impl std::error::Error for Error {}
