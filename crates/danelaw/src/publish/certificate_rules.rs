//! Findings about the certificates that servers present.

use danelaw_dnssec::{Code, Reason, Time};
use danelaw_srv_tlsa::{Parameters, x509::Certificate};
use danelaw_tls::{Authentication, Judgement, RecordOutcome};

use super::{DAY, SOUND_RSA_BITS, finding::*, issuers};
use crate::Attempt;

/// The longest that a public CA may issue for, since March 2026. Such certificates are renewed by a program.
const SHORT_LIFE: u32 = 200 * DAY;
/// The organisations that pick one of several issuers for each certificate.
const ROTATING_CAS: [&str; 3] = ["Let's Encrypt", "Google Trust Services", "Amazon"];

pub(super) fn examine(attempts: &[Attempt], now: Time) -> Vec<Finding> {
    let mut findings = Vec::new();
    for judgement in attempts.iter().flat_map(Attempt::with_probe).filter_map(Attempt::judgement) {
        findings.extend(
            reasons(judgement)
                .find(|reason| reason.code() == Code::NameMismatch)
                .map(|reason| NAME_MISSING.found(reason)),
        );
        let path = issuers::path(&judgement.presented);
        findings.extend(path.first().and_then(weakness));
        findings.extend(path.iter().take(checked_certificates(judgement)).filter_map(|it| expiring(it, now)));
        findings.extend(path.first().and_then(|leaf| short_lived_pin(judgement, leaf)));
        findings.extend(single_issuer(judgement, &path));
    }
    findings
}

fn short_lived_pin(judgement: &Judgement, leaf: &Certificate<'_>) -> Option<Finding> {
    let life = leaf.validity().map(|(start, end)| start.until(end)).filter(|life| *life <= SHORT_LIFE)?;
    let mut matching = judgement.records.iter().filter(|(_, it)| it.matches_alone()).map(|(it, _)| it.parameters());
    let parameters = matching.find(|it| !it.is_for_issuer() && it.selector == 0)?;
    Some(SHORT_LIVED_PIN.found(format_args!(
        "TLSA {parameters} is for the whole certificate, which lasts only {} days",
        life.div_ceil(DAY)
    )))
}

fn single_issuer(judgement: &Judgement, path: &[Certificate<'_>]) -> Option<Finding> {
    let issuer = path.get(1).filter(|issuer| !issuer.is_self_issued())?;
    let organisation = issuer.organisation().filter(|name| ROTATING_CAS.iter().any(|known| name.starts_with(known)))?;
    let is_alone = |it: Parameters| judgement.records.iter().filter(|(other, _)| other.parameters() == it).count() == 1;
    let of_issuer = judgement.records.iter().filter(|(_, outcome)| *outcome == RecordOutcome::Matched(1));
    let parameters = of_issuer.map(|(record, _)| record.parameters()).find(|it| is_alone(*it))?;
    Some(SINGLE_ISSUER.found(format_args!(
        "the only {parameters} record is for {}, and {organisation:.100} may use another issuer at the next renewal",
        title(issuer)
    )))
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
        (parameters, RecordOutcome::Matched(depth)) if parameters.is_for_issuer() => depth + 1,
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
