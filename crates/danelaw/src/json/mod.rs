//! Results as the JSON that the `danelaw` command prints. Fields may be added, but are never renamed or removed.

mod dns;
mod handshake;
mod mail;

use danelaw_dnssec::{Code, Lookup, Reason, Status};
use danelaw_srv_tlsa::{Grade, Plan};
use danelaw_tls::Judgement;
pub use serde_json::Value;
use serde_json::json;

pub use self::{
    dns::tlsa,
    handshake::{record_outcome, result_word, verified_word},
};
use crate::{
    Report,
    publish::{Finding, advice},
};

/// What `resolve` prints.
pub fn lookup(lookup: &Lookup) -> Value {
    let grade = match lookup.status() {
        Status::Secure => Grade::Dane,
        Status::Insecure => Grade::WithoutDane,
        Status::Indeterminate => Grade::Failed,
        Status::Bogus => Grade::Refused,
    };
    with(dns::lookup(lookup), [exit(grade)])
}

/// What `plan` prints.
pub fn plan(plan: &Plan) -> Value {
    with(dns::plan(plan, plan.endpoints().iter().map(|it| dns::endpoint(plan, it)).collect()), [exit(plan.grade())])
}

/// What `check` prints.
pub fn check(report: &Report, found: &[Finding]) -> Value {
    with(handshake::report(report), [("findings", findings(found)), exit(report.grade())])
}

/// What `connect` prints.
pub fn connect(report: &Report) -> Value {
    with(handshake::report(report), [exit(report.grade())])
}

/// What `verify` prints.
pub fn verify(judgement: &Judgement) -> Value {
    let grade = match &judgement.result {
        Ok(_) => Grade::Dane,
        Err(reason) if reason.code() == Code::NoUsableTlsa => Grade::WithoutDane,
        Err(_) => Grade::Refused,
    };
    with(handshake::verified(judgement), [exit(grade)])
}

/// The `findings` of a result.
pub fn findings(findings: &[Finding]) -> Value {
    let finding = |it: &Finding| {
        json!({
            "code": it.code,
            "severity": it.severity.to_string(),
            "rfc": it.rfc,
            "endpoint": it.endpoint,
            "message": it.message,
            "advice": it.advice,
        })
    };
    findings.iter().map(finding).collect()
}

/// The `reason` of a result.
pub fn reason(reason: &Reason) -> Value {
    let object = json!({"code": reason.code().as_str(), "message": reason.message(), "advice": advice(reason.code())});
    let optional = [
        ("ede", reason.code().ede().map(Value::from)),
        ("reply_code", reason.reply_code().map(Value::from)),
        ("zone", reason.zone().map(|zone| zone.to_string().into())),
    ];
    with(object, optional.into_iter().filter_map(|(key, value)| Some((key, value?))))
}

/// `object` with these fields added or replaced.
pub fn with<'a>(mut object: Value, fields: impl IntoIterator<Item = (&'a str, Value)>) -> Value {
    if let Some(object) = object.as_object_mut() {
        object.extend(fields.into_iter().map(|(key, value)| (key.to_owned(), value)));
    }
    object
}

fn exit(grade: Grade) -> (&'static str, Value) {
    let code = match grade {
        Grade::Dane => 0,
        Grade::Refused => 1,
        Grade::WithoutDane => 3,
        Grade::Failed => 4,
    };
    ("exit", code.into())
}
