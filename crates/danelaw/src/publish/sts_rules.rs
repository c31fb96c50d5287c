//! Findings about a mail domain's MTA-STS policy.

use danelaw_dnssec::Code;
use danelaw_srv_tlsa::Plan;

use super::finding::{Finding, Rule, Severity};
use crate::{
    Attempt,
    mail::{Mode, MtaSts},
};

const MX_UNLISTED: Rule = Rule(
    "sts-mx-unlisted",
    Severity::Error,
    "RFC 8461 4.1",
    "Add the host to the policy and change the id in the TXT record, or remove the MX record.",
);
const UNAVAILABLE: Rule = Rule(
    "sts-policy-unavailable",
    Severity::Warning,
    "RFC 8461 3.3",
    "Publish one well-formed TXT record, and serve the policy as text/plain, without a redirect, under a certificate \
     for mta-sts.DOMAIN.",
);
const TESTING: Rule = Rule(
    "sts-testing",
    Severity::Note,
    "RFC 8461 5",
    "Once no host fails, set the mode to enforce and change the id in the TXT record.",
);
const WOULD_FAIL: Rule = Rule(
    "sts-would-fail",
    Severity::Warning,
    "RFC 8461 4",
    "Before enforcing the policy, give the host STARTTLS and a certificate for its own name from a public CA.",
);

/// `attempts` has those of each endpoint, if any were made.
pub(super) fn examine(plan: &Plan, attempts: &[&[Attempt]]) -> Vec<Finding> {
    let Some(sts) = MtaSts::of(plan) else { return Vec::new() };
    let mut findings: Vec<_> = sts.failure().map(|reason| UNAVAILABLE.found(reason)).into_iter().collect();
    let Some(entry) = sts.entry().filter(|_| sts.mode() != Mode::None) else { return findings };
    let is_testing = sts.mode() == Mode::Testing;
    if is_testing {
        findings.push(TESTING.found("the MTA-STS policy is in testing, so it protects nothing yet"));
    }
    for (endpoint, attempts) in plan.endpoints().iter().zip(attempts) {
        // Senders without DANE hold the policy against every host.
        if !entry.policy.lists(endpoint.host()) {
            let finding = MX_UNLISTED.found(format_args!("the MTA-STS policy does not list {}", endpoint.host()));
            let severity = if is_testing { Severity::Warning } else { finding.severity };
            findings.push(Finding { severity, ..finding }.at(endpoint));
        }
        let failures = attempts.iter().filter_map(Attempt::trial_failure).filter(|it| it.code() != Code::MxNotListed);
        findings.extend(failures.map(|it| WOULD_FAIL.found(format_args!("under enforce: {it}")).at(endpoint)));
    }
    findings
}
