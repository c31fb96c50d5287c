//! Attempts, and what came of a server's certificates.

use danelaw_dnssec::Code;
use danelaw_srv_tlsa::{Tlsa, x509::Certificate};
use danelaw_tls::{Authentication, Judgement, Match, RecordOutcome};
use serde_json::{Value, json};

use super::{
    dns::{endpoint, plan},
    mail, reason, tlsa, with,
};
use crate::{Attempt, Report, Security};

pub(super) fn report(report: &Report) -> Value {
    let endpoints = report.endpoints().map(|(at, attempts)| {
        let attempts = attempts.iter().map(|it| with(attempt(it), mail::of_attempt(report.plan(), at, it)));
        with(endpoint(report.plan(), at), [("attempts", attempts.collect())])
    });
    with(plan(report.plan(), endpoints.collect()), [("verdict", result_word(report.verdict()).into())])
}

fn attempt(attempt: &Attempt) -> Value {
    json!({
        "address": attempt.address(),
        "result": result_word(attempt.security()),
        "matched": attempt.matched().map(matched),
        "reason": attempt.reason().map(reason),
        "records": attempt.judgement().map_or(json!([]), outcomes),
        "certificates": attempt.judgement().map_or(json!([]), certificates),
        "probe": attempt.probe().map(self::attempt),
    })
}

pub(super) fn verified(judgement: &Judgement) -> Value {
    let found = if let Ok(Authentication::Dane(found)) = judgement.result { Some(matched(found)) } else { None };
    json!({"result": verified_word(judgement), "matched": found, "reason": judgement.result.as_ref().err().map(reason), "records": outcomes(judgement), "certificates": certificates(judgement)})
}

fn certificates(judgement: &Judgement) -> Value {
    let entry = |certificate: Option<Certificate<'_>>| {
        let expires = certificate.and_then(|it| it.validity()).map(|(_, end)| end.to_string());
        json!({"common_name": certificate.and_then(|it| it.common_name()), "expires": expires})
    };
    judgement.presented.chain().iter().map(|der| entry(Certificate::parse(der))).collect()
}

/// `dane`, `unusable` or `failed`.
pub fn verified_word(judgement: &Judgement) -> &'static str {
    match &judgement.result {
        Ok(Authentication::Dane(_)) => "dane",
        Err(reason) if reason.code() == Code::NoUsableTlsa => "unusable",
        _ => "failed",
    }
}

fn outcomes(judgement: &Judgement) -> Value {
    let entry = |(record, outcome): &(Tlsa, RecordOutcome)| {
        let (word, why) = record_outcome(outcome);
        with(tlsa(record), [("outcome", word.into()), ("why", why.into())])
    };
    judgement.records.iter().map(entry).collect()
}

/// One word for what came of a record, and why.
pub fn record_outcome(outcome: &RecordOutcome) -> (&'static str, String) {
    match outcome {
        RecordOutcome::Matched(0) => ("matched", "it is for the server's own certificate or key".into()),
        RecordOutcome::Matched(depth) => ("matched", format!("it is for the issuer at depth {depth}")),
        RecordOutcome::Failed(reason) => ("failed", reason.to_string()),
        RecordOutcome::Outranked { by, .. } => ("outranked", format!("matching type {by} is stronger")),
        RecordOutcome::Unusable(cause) => ("unusable", cause.to_string()),
        _ => ("failed", String::new()),
    }
}

/// How a connection is protected, or `failed`.
pub fn result_word(security: Option<Security>) -> String {
    security.map_or_else(|| "failed".into(), |security| security.to_string())
}

fn matched(Match { parameters, depth, .. }: Match) -> Value {
    json!({"usage": parameters.usage, "selector": parameters.selector, "matching": parameters.matching, "depth": depth})
}
