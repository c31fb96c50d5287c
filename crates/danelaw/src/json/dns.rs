//! Lookups and plans.

use danelaw_dnssec::{Lookup, Name, Outcome, Record, Status, Step};
use danelaw_srv_tlsa::{Endpoint, Plan, Standing, Tlsa};
use serde_json::{Value, json};

use super::{mail, reason, with};

pub(super) fn lookup(lookup: &Lookup) -> Value {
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

pub(super) fn plan(plan: &Plan, endpoints: Value) -> Value {
    let (status, outcome) =
        plan.discovery().map_or((Status::Secure, Outcome::Answer), |lookup| (lookup.status(), lookup.outcome()));
    let object = json!({
        "target": plan.target().to_string(),
        "discovery": {"kind": plan.target().kind().to_string(), "status": status.to_string(), "outcome": outcome.to_string()},
        "decision": plan.decision().to_string(),
        "reason": plan.reason().map(reason),
        "expires": plan.expires().to_string(),
        "endpoints": endpoints,
    });
    with(object, mail::of_plan(plan))
}

pub(super) fn endpoint(plan: &Plan, endpoint: &Endpoint) -> Value {
    let record = |(record, standing): &(Tlsa, Standing)| with(tlsa(record), [("usable", standing.is_usable().into())]);
    let object = json!({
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
    });
    with(object, mail::of_endpoint(plan, endpoint))
}

/// A TLSA record's four fields.
pub fn tlsa(record: &Tlsa) -> Value {
    let parameters = record.parameters();
    json!({"usage": parameters.usage, "selector": parameters.selector, "matching": parameters.matching, "data": hex::encode(record.data())})
}
