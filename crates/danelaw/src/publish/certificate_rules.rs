//! Findings about the certificates that servers present.

use danelaw_dnssec::{Code, Reason, Time};
use danelaw_srv_tlsa::x509::Certificate;
use danelaw_tls::{Authentication, Judgement, RecordOutcome};

use super::{DAY, SOUND_RSA_BITS, finding::*};
use crate::Attempt;

pub(super) fn examine(attempts: &[Attempt], now: Time) -> Vec<Finding> {
    let mut findings = Vec::new();
    for judgement in attempts.iter().flat_map(Attempt::with_probe).filter_map(Attempt::judgement) {
        findings.extend(
            reasons(judgement)
                .find(|reason| reason.code() == Code::NameMismatch)
                .map(|reason| NAME_MISSING.found(reason)),
        );
        findings.extend(judgement.presented.leaf().and_then(|leaf| weakness(&leaf)));
        let on_path = judgement
            .presented
            .chain()
            .iter()
            .take(checked_certificates(judgement))
            .filter_map(|der| Certificate::parse(der));
        findings.extend(on_path.filter_map(|certificate| expiring(&certificate, now)));
    }
    findings
}

fn reasons(judgement: &Judgement) -> impl Iterator<Item = &Reason> {
    let of_records = judgement
        .records
        .iter()
        .filter_map(|(_, outcome)| if let RecordOutcome::Failed(reason) = outcome { Some(reason) } else { None });
    of_records.chain(judgement.result.as_ref().err())
}

/// How many certificates, from the server's own up, have dates that some client checks. Under DANE-EE none has.
fn checked_certificates(judgement: &Judgement) -> usize {
    let by_record = judgement.records.iter().map(|(record, outcome)| match (record.parameters(), outcome) {
        (parameters, RecordOutcome::Matched(depth)) if parameters.usage == 2 => {
            depth + usize::from(parameters.selector == 0)
        }
        (parameters, outcome) if parameters.usage != 3 && outcome.matches_alone() => 1,
        _ => 0,
    });
    let has_expired = reasons(judgement).any(|reason| reason.code() == Code::CertificateExpired);
    by_record.chain([usize::from(judgement.result == Ok(Authentication::Pkix) || has_expired)]).max().unwrap_or(0)
}

fn weakness(leaf: &Certificate<'_>) -> Option<Finding> {
    let what = match leaf.public_key().rsa_bits().filter(|bits| *bits < SOUND_RSA_BITS) {
        Some(bits) => format!("has an RSA key of {bits} bits"),
        None => leaf.has_weak_signature().then_some("is signed with SHA-1 or MD5")?.into(),
    };
    Some(CERTIFICATE_WEAK.found(format_args!("the certificate {} {what}", title(leaf))))
}

/// Once it has a third of its life left, when renewal is due: at least three days, and at most fourteen.
fn expiring(certificate: &Certificate<'_>, now: Time) -> Option<Finding> {
    let (start, end) = certificate.validity()?;
    let is_due = now.until(end) < (start.until(end) / 3).clamp(3 * DAY, 14 * DAY);
    is_due.then(|| {
        CERTIFICATE_EXPIRING.found(format_args!("the certificate {} is valid only until {end}", title(certificate)))
    })
}

fn title(certificate: &Certificate<'_>) -> String {
    certificate.common_name().map_or_else(|| "without a common name".into(), |name| format!("\"{name:.100}\""))
}
