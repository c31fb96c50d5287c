//! The JSON that scripts rely on. Fields may be added, but never renamed or removed.

use danelaw::{
    Attempt, Code, Endpoint, Lookup, Name, Plan, Reason, Report, Security, Status,
    dnssec::{Outcome, Record, Step, printable},
    publish::{Finding, advice},
    srv_tlsa::{Standing, Tlsa, x509::Certificate},
    tls::{Authentication, Judgement, Match, RecordOutcome},
};
use serde_json::{Value, json};

use super::Finished;

impl Finished {
    pub(crate) fn json(&self, strict: bool) -> Value {
        let findings = || ("findings", self.findings().iter().map(finding).collect());
        let object = match self {
            Self::Lookup(found) => lookup(found),
            Self::Plan(made, _) => {
                let object = plan(made, made.endpoints().iter().map(endpoint).collect());
                if strict { with(object, [findings()]) } else { object }
            }
            Self::Check(made, _) => with(report(made), [findings()]),
            Self::Connect(made) => report(made),
            Self::Verified(judgement) => verified(judgement),
        };
        with(object, [("exit", self.exit(strict).code().into())])
    }
}

/// One line that is safe on a terminal too: serde_json escapes only the ASCII controls.
pub(crate) fn line(value: &Value) -> String {
    let mut line = String::new();
    for character in value.to_string().chars() {
        match character {
            ' '..='~' => line.push(character),
            _ if printable(&character.to_string()).starts_with(character) => line.push(character),
            _ => line.push_str(&format!("\\u{:04x}", u32::from(character))),
        }
    }
    line + "\n"
}

pub(crate) fn with<const N: usize>(mut object: Value, fields: [(&str, Value); N]) -> Value {
    object
        .as_object_mut()
        .into_iter()
        .for_each(|object| object.extend(fields.iter().map(|(key, value)| (key.to_string(), value.clone()))));
    object
}

fn lookup(lookup: &Lookup) -> Value {
    let record = |it: &Record| json!({"name": it.name().to_string(), "type": it.rtype().to_string(), "ttl": it.ttl(), "data": it.data_text()});
    let step = |it: &Step| {
        let (name, rtype) = (it.subject.name().to_string(), it.subject.rtype().to_string());
        json!({"name": name, "type": rtype, "status": it.status.to_string(), "key_tag": it.signature.as_ref().map(|signature| signature.key_tag())})
    };
    json!({
        "name": lookup.question().name().to_string(),
        "type": lookup.question().rtype().to_string(),
        "status": lookup.status().to_string(),
        "outcome": lookup.outcome().to_string(),
        "records": lookup.records().iter().map(record).collect::<Value>(),
        "reason": lookup.reason().map(reason),
        "steps": lookup.steps().iter().map(step).collect::<Value>(),
    })
}

fn plan(plan: &Plan, endpoints: Value) -> Value {
    let (status, outcome) =
        plan.discovery().map_or((Status::Secure, Outcome::Answer), |lookup| (lookup.status(), lookup.outcome()));
    json!({
        "target": plan.target().to_string(),
        "discovery": {"kind": plan.target().kind().to_string(), "status": status.to_string(), "outcome": outcome.to_string()},
        "decision": plan.decision().to_string(),
        "reason": plan.reason().map(reason),
        "expires": plan.expires().to_string(),
        "endpoints": endpoints,
    })
}

fn endpoint(endpoint: &Endpoint) -> Value {
    let record = |(record, standing): &(Tlsa, Standing)| with(tlsa(record), [("usable", standing.is_usable().into())]);
    json!({
        "host": endpoint.host().to_string(),
        "port": endpoint.port(),
        "service": endpoint.service(),
        "priority": endpoint.priority(),
        "weight": endpoint.weight(),
        "addresses": endpoint.addresses(),
        "action": endpoint.action().to_string(),
        "tls_required": endpoint.tls_required(),
        "tlsa_base": endpoint.tlsa_base().map(Name::to_string),
        "tlsa": endpoint.tlsa().iter().flat_map(|set| set.records()).map(record).collect::<Value>(),
        "sni": endpoint.demand().and_then(|demand| demand.sni()).map(Name::to_string),
        "reference_ids": endpoint.demand().iter().flat_map(|demand| demand.reference_ids()).map(Name::to_string).collect::<Value>(),
        "reason": endpoint.reason().map(reason),
    })
}

fn report(report: &Report) -> Value {
    let endpoints = report
        .endpoints()
        .map(|(it, attempts)| with(endpoint(it), [("attempts", attempts.iter().map(attempt).collect())]));
    with(plan(report.plan(), endpoints.collect()), [("verdict", result(report.verdict()).into())])
}

fn attempt(attempt: &Attempt) -> Value {
    json!({
        "address": attempt.address(),
        "result": result(attempt.security()),
        "matched": attempt.matched().map(matched),
        "reason": attempt.reason().map(reason),
        "records": attempt.judgement().map_or(json!([]), outcomes),
        "certificates": attempt.judgement().map_or(json!([]), certificates),
        "probe": attempt.probe().map(self::attempt),
    })
}

fn verified(judgement: &Judgement) -> Value {
    let found = if let Ok(Authentication::Dane(found)) = judgement.result { Some(matched(found)) } else { None };
    json!({"result": verified_result(judgement), "matched": found, "reason": judgement.result.as_ref().err().map(reason), "records": outcomes(judgement), "certificates": certificates(judgement)})
}

fn certificates(judgement: &Judgement) -> Value {
    let entry = |certificate: Option<Certificate<'_>>| {
        let expires = certificate.and_then(|it| it.validity()).map(|(_, end)| end.to_string());
        json!({"common_name": certificate.and_then(|it| it.common_name()), "expires": expires})
    };
    judgement.presented.chain().iter().map(|der| entry(Certificate::parse(der))).collect()
}

pub(super) fn verified_result(judgement: &Judgement) -> &'static str {
    match &judgement.result {
        Ok(Authentication::Dane(_)) => "dane",
        Err(reason) if reason.code() == Code::NoUsableTlsa => "unusable",
        _ => "failed",
    }
}

fn outcomes(judgement: &Judgement) -> Value {
    let entry = |(record, outcome): &(Tlsa, RecordOutcome)| {
        let (word, why) = describe(outcome);
        with(tlsa(record), [("outcome", word.into()), ("why", why.into())])
    };
    judgement.records.iter().map(entry).collect()
}

/// One word for what came of a record, and why.
pub(super) fn describe(outcome: &RecordOutcome) -> (&'static str, String) {
    match outcome {
        RecordOutcome::Matched(0) => ("matched", "it is for the server's own certificate or key".into()),
        RecordOutcome::Matched(depth) => ("matched", format!("it is for the issuer at depth {depth}")),
        RecordOutcome::Failed(reason) => ("failed", reason.to_string()),
        RecordOutcome::Outranked { by, .. } => ("outranked", format!("matching type {by} is stronger")),
        RecordOutcome::Unusable(cause) => ("unusable", cause.to_string()),
        _ => ("failed", String::new()),
    }
}

pub(super) fn result(security: Option<Security>) -> String {
    security.map_or_else(|| "failed".into(), |security| security.to_string())
}

pub(crate) fn tlsa(record: &Tlsa) -> Value {
    let parameters = record.parameters();
    json!({"usage": parameters.usage, "selector": parameters.selector, "matching": parameters.matching, "data": hex::encode(record.data())})
}

fn matched(Match { parameters, depth, .. }: Match) -> Value {
    json!({"usage": parameters.usage, "selector": parameters.selector, "matching": parameters.matching, "depth": depth})
}

fn finding(it: &Finding) -> Value {
    json!({"code": it.code, "severity": it.severity.to_string(), "rfc": it.rfc, "endpoint": it.endpoint, "message": it.message, "advice": it.advice})
}

fn reason(reason: &Reason) -> Value {
    let object = json!({"code": reason.code().as_str(), "message": reason.message(), "advice": advice(reason.code())});
    let object = reason.code().ede().into_iter().fold(object, |object, ede| with(object, [("ede", ede.into())]));
    let object =
        reason.reply_code().into_iter().fold(object, |object, code| with(object, [("reply_code", code.into())]));
    reason.zone().into_iter().fold(object, |object, zone| with(object, [("zone", zone.to_string().into())]))
}
