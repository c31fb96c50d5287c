//! What a TLS report ([RFC 8460](https://www.rfc-editor.org/rfc/rfc8460)) says of a session. Counting sessions and
//! sending the report are the mail server's job.

use std::fmt;

use danelaw_dnssec::{Code, Name, Outcome, Reason};
use danelaw_mta_sts::Mode;
use danelaw_srv_tlsa::{Action, Decision, Endpoint, Plan};

use super::MtaSts;
use crate::Attempt;

/// The kinds of failure (RFC 8460 4.3). Each prints as its name in a report.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ResultType {
    /// The host does not offer STARTTLS.
    StartTlsNotSupported,
    /// The certificate is for another name.
    CertificateHostMismatch,
    /// The certificate has expired.
    CertificateExpired,
    /// The chain is not trusted.
    CertificateNotTrusted,
    /// Any other failure, such as a TLSA mismatch or a host that the policy does not list.
    ValidationFailure,
    /// None of the TLSA records is usable.
    TlsaInvalid,
    /// A lookup was bogus or failed.
    DnssecInvalid,
    /// The sender requires DANE, and the host has none.
    DaneRequired,
    /// The MTA-STS policy cannot be fetched.
    StsPolicyFetchError,
    /// The MTA-STS policy is malformed.
    StsPolicyInvalid,
    /// The certificate of the policy's host was refused.
    StsWebpkiInvalid,
}

/// A failure to report.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Failure {
    /// The report's `result-type`.
    pub result_type: ResultType,
    /// Its code suits the report's `failure-reason-code`.
    pub reason: Reason,
}

/// The report's `policy` object (RFC 8460 4.4).
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct PolicyDetails {
    /// `tlsa`, `sts` or `no-policy-found`.
    pub policy_type: &'static str,
    /// The TLSA records, or the lines of the MTA-STS policy.
    pub policy_string: Vec<String>,
    /// The TLSA base domain, or else the mail domain (RFC 8460 1.1).
    pub policy_domain: Name,
    /// The MTA-STS policy's patterns.
    pub mx_host: Vec<String>,
}

/// The policy that applies at `endpoint`.
pub fn policy_details(plan: &Plan, endpoint: &Endpoint) -> PolicyDetails {
    let (policy_domain, policy_string, mx_host) = (plan.target().domain().clone(), Vec::new(), Vec::new());
    let none = PolicyDetails { policy_type: "no-policy-found", policy_string, policy_domain, mx_host };
    let sts = MtaSts::of(plan).filter(|sts| sts.mode() != Mode::None).and_then(MtaSts::entry);
    let is_by_dns = endpoint.action() == Action::Dane && endpoint.trial().is_none() || has_failed_lookup(endpoint);
    match (sts.filter(|_| !is_by_dns), endpoint.tlsa().zip(endpoint.tlsa_base())) {
        (Some(entry), _) => PolicyDetails {
            policy_type: "sts",
            policy_string: entry.policy.to_string().lines().map(String::from).collect(),
            mx_host: entry.policy.mx().map(String::from).collect(),
            ..none
        },
        (None, Some((set, base))) => PolicyDetails {
            policy_type: "tlsa",
            policy_string: set.records().iter().map(|(record, _)| record.to_string()).collect(),
            policy_domain: base.clone(),
            ..none
        },
        (None, None) if is_by_dns => PolicyDetails { policy_type: "tlsa", ..none },
        (None, None) => none,
    }
}

/// What to report of the plan as a whole: that the MX records or the domain's MTA-STS policy could not be had.
pub fn of_plan(plan: &Plan) -> Option<Failure> {
    if plan.decision() == Decision::Abort && plan.target().is_mail() {
        return Some(Failure { result_type: ResultType::DnssecInvalid, reason: plan.reason()?.clone() });
    }
    // RFC 8461 6.
    let sts = MtaSts::of(plan).filter(|sts| sts.entry().is_none() || sts.mode() != Mode::None)?;
    let reason = sts.failure()?;
    let for_lookup =
        sts.entry().map(|_| Failure { result_type: ResultType::StsPolicyFetchError, reason: reason.clone() });
    Failure::of(reason).or(for_lookup)
}

/// What to report of an endpoint that is skipped.
pub fn of_endpoint(endpoint: &Endpoint) -> Option<Failure> {
    let reason = endpoint.reason().filter(|_| endpoint.action() == Action::Skip)?;
    let failure = |result_type| Some(Failure { result_type, reason: reason.clone() });
    match reason.code() {
        Code::DaneRequired if endpoint.tlsa().is_some_and(|set| !set.has_usable()) => failure(ResultType::TlsaInvalid),
        _ if has_failed_lookup(endpoint) => failure(ResultType::DnssecInvalid),
        _ => Failure::of(reason),
    }
}

/// What to report of an attempt at `endpoint`; `None` for a success, or a passing fault such as a timeout.
///
/// Under a policy in testing, that is what would have failed. Where a policy was announced and none is in force, a session
/// without DANE reports why.
pub fn of_attempt(plan: &Plan, endpoint: &Endpoint, attempt: &Attempt) -> Option<Failure> {
    let own = attempt.reason().and_then(Failure::of);
    if own.is_some() || attempt.security().is_none() {
        return own;
    }
    let unusable = endpoint.reason().filter(|reason| reason.code() == Code::NoUsableTlsa).and_then(Failure::of);
    let lacks_policy = endpoint.action() != Action::Dane && MtaSts::of(plan).is_some_and(|sts| sts.entry().is_none());
    let for_lack =
        unusable.filter(|_| endpoint.action() != Action::Pkix).or_else(|| of_plan(plan).filter(|_| lacks_policy));
    attempt.trial_failure().and_then(Failure::of).or(for_lack)
}

fn has_failed_lookup(endpoint: &Endpoint) -> bool {
    endpoint.lookups().iter().any(|lookup| lookup.outcome() == Outcome::Failure)
}

impl Failure {
    fn of(reason: &Reason) -> Option<Self> {
        use Code::*;
        let result_type = match reason.code() {
            TlsNotOffered | TlsUnavailable => ResultType::StartTlsNotSupported,
            NameMismatch => ResultType::CertificateHostMismatch,
            CertificateExpired => ResultType::CertificateExpired,
            CertificateNotYetValid | CertificateRevoked | UntrustedIssuer | CertificateInvalid => {
                ResultType::CertificateNotTrusted
            }
            TlsaMismatch
            | MxNotListed
            | AuthenticationRequired
            | BadHostName
            | HandshakeSignature
            | HandshakeFailed
            | TlsIncompatible
            | PlaintextInjected => ResultType::ValidationFailure,
            NoUsableTlsa => ResultType::TlsaInvalid,
            DaneRequired => ResultType::DaneRequired,
            StsFetchFailed => ResultType::StsPolicyFetchError,
            StsPolicyInvalid => ResultType::StsPolicyInvalid,
            StsHostUntrusted => ResultType::StsWebpkiInvalid,
            _ => return None,
        };
        Some(Self { result_type, reason: reason.clone() })
    }
}

impl fmt::Display for ResultType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::StartTlsNotSupported => "starttls-not-supported",
            Self::CertificateHostMismatch => "certificate-host-mismatch",
            Self::CertificateExpired => "certificate-expired",
            Self::CertificateNotTrusted => "certificate-not-trusted",
            Self::ValidationFailure => "validation-failure",
            Self::TlsaInvalid => "tlsa-invalid",
            Self::DnssecInvalid => "dnssec-invalid",
            Self::DaneRequired => "dane-required",
            Self::StsPolicyFetchError => "sts-policy-fetch-error",
            Self::StsPolicyInvalid => "sts-policy-invalid",
            Self::StsWebpkiInvalid => "sts-webpki-invalid",
        })
    }
}
