//! MTA-STS, and what TLS reports need.

use danelaw_srv_tlsa::{Endpoint, Plan};
use serde_json::{Value, json};

use super::reason;
use crate::{
    Attempt,
    mail::{
        MtaSts,
        tlsrpt::{self, Failure},
    },
};

type Fields = Vec<(&'static str, Value)>;

pub(super) fn of_plan(plan: &Plan) -> Fields {
    let policy = |sts: &MtaSts| {
        let entry = sts.entry()?;
        Some(json!({
            "mode": entry.policy.mode().to_string(),
            "id": entry.id.as_str(),
            "mx": entry.policy.mx().collect::<Value>(),
            "max_age": entry.policy.max_age(),
        }))
    };
    let sts = MtaSts::of(plan);
    let mut fields = vec![("mta_sts", sts.and_then(policy).into())];
    if plan.target().is_mail() {
        fields.push(("mta_sts_failure", sts.and_then(MtaSts::failure).map(reason).into()));
        fields.push(result_type(tlsrpt::of_plan(plan)));
    }
    fields
}

pub(super) fn of_endpoint(plan: &Plan, endpoint: &Endpoint) -> Fields {
    if !plan.target().is_mail() {
        return Vec::new();
    }
    let details = tlsrpt::policy_details(plan, endpoint);
    let details = json!({
        "policy-type": details.policy_type,
        "policy-string": details.policy_string,
        "policy-domain": details.policy_domain.to_string(),
        "mx-host": details.mx_host,
    });
    vec![result_type(tlsrpt::of_endpoint(endpoint)), ("tlsrpt_policy", details)]
}

pub(super) fn of_attempt(plan: &Plan, endpoint: &Endpoint, attempt: &Attempt) -> Fields {
    plan.target().is_mail().then(|| result_type(tlsrpt::of_attempt(plan, endpoint, attempt))).into_iter().collect()
}

fn result_type(failure: Option<Failure>) -> (&'static str, Value) {
    ("tlsrpt", failure.map(|failure| failure.result_type.to_string()).into())
}
