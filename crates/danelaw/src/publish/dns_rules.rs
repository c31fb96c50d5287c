//! Findings about a service's zones and names.

use std::collections::BTreeSet;

use danelaw_dnssec::{Code, Lookup, Name, Outcome, Reason, Status, Step, StepKind, Time, Type};
use danelaw_srv_tlsa::{Action, Endpoint, Parameters, Plan, TargetKind};

use super::{DAY, SOUND_RSA_BITS, finding::*, tlsa_for};
use crate::Attempt;

/// `attempts` has those of each endpoint, if any were made.
pub(super) fn examine(plan: &Plan, attempts: &[&[Attempt]], now: Time) -> Vec<Finding> {
    let unsigned = plan.discoveries().iter().filter_map(|lookup| unsigned_discovery(plan, lookup));
    let mut findings: Vec<_> = unsigned.chain(mixed_endpoints(plan)).collect();
    for (index, endpoint) in plan.endpoints().iter().enumerate() {
        let coverage = coverage(plan, endpoint, attempts.get(index).copied().unwrap_or_default());
        findings.extend(coverage.into_iter().chain(aliased(plan, endpoint)).map(|finding| finding.at(endpoint)));
    }
    let steps: Vec<_> = plan.lookups().flat_map(own_steps).collect();
    findings.extend(steps.iter().flat_map(weak_signing));
    findings.extend(expiring_signatures(&steps, now));
    findings
}

fn unsigned_discovery(plan: &Plan, lookup: &Lookup) -> Option<Finding> {
    if lookup.status() != Status::Insecure || lookup.outcome() != Outcome::Answer {
        return None;
    }
    let is_ignored = plan.discovery().is_some_and(|used| used.status() == Status::Secure);
    let effect = match plan.endpoints().iter().any(|endpoint| endpoint.tlsa().is_some()) {
        _ if is_ignored => "it is ignored beside the secure records",
        true => "a forger can name other hosts",
        false => "no TLSA record is used",
    };
    Some(UNSIGNED_DISCOVERY.found(format_args!("{} is insecure, so {effect}: {}", lookup.question(), lookup.reason()?)))
}

fn mixed_endpoints(plan: &Plan) -> Option<Finding> {
    let has_dane = plan.endpoints().iter().any(|endpoint| endpoint.action() == Action::Dane);
    let lacks_dane = |it: &&Endpoint| {
        matches!(it.action(), Action::Pkix | Action::Unauthenticated)
            || it.reason().map(Reason::code) == Some(Code::DaneRequired)
    };
    // One host may have DANE for one service and lack it for another.
    let has_several_services = plan.discoveries().len() > 1;
    let name = |it: &Endpoint| if has_several_services { it.to_string() } else { it.host().to_string() };
    let without: Vec<_> = plan.endpoints().iter().filter(lacks_dane).map(name).collect();
    (has_dane && !without.is_empty())
        .then(|| MIXED_ENDPOINTS.found(format_args!("some endpoints have DANE, but not {}", without.join(", "))))
}

fn coverage(plan: &Plan, endpoint: &Endpoint, attempts: &[Attempt]) -> Option<Finding> {
    let (tlsa, addresses): (Vec<_>, Vec<_>) =
        endpoint.lookups().iter().partition(|lookup| lookup.question().rtype() == Type::TLSA);
    if let Some(unsigned) =
        addresses.iter().find(|lookup| lookup.status() == Status::Insecure && lookup.outcome() == Outcome::Answer)
    {
        return Some(UNSIGNED_ADDRESS.found(format_args!(
            "the addresses of {} are insecure: {}",
            endpoint.host(),
            unsigned.reason()?
        )));
    }
    let last = tlsa.last().filter(|lookup| lookup.outcome() != Outcome::Failure && endpoint.tlsa().is_none())?;
    let owner = last.question().name();
    Some(NO_TLSA.found(format_args!(
        "{} has no secure TLSA record at {owner}{}",
        plan.target(),
        to_publish(owner, attempts)
    )))
}

/// Records for only some of a host's keys would lock clients out, so an address that showed none is named.
fn to_publish(owner: &Name, attempts: &[Attempt]) -> String {
    let judgements = attempts.iter().flat_map(Attempt::with_probe).filter_map(Attempt::judgement);
    let records: BTreeSet<_> =
        judgements.filter_map(|it| tlsa_for(&it.presented, Parameters::RECOMMENDED, None).ok()).collect();
    if records.is_empty() {
        return String::new();
    }
    let lines: Vec<_> = records.iter().map(|record| format!("{owner:#} IN TLSA {record}")).collect();
    let unseen = attempts.iter().filter(|attempt| attempt.judgement().is_none());
    let unseen: String = unseen.map(|attempt| format!(", and the key of {}", attempt.address())).collect();
    format!("; the keys that it showed, which nothing vouches for, need {}{unseen}", lines.join(" and "))
}

fn aliased(plan: &Plan, endpoint: &Endpoint) -> Option<Finding> {
    let is_named_by_record =
        plan.target().kind() != TargetKind::Host && plan.discovery().is_some_and(|it| it.outcome() == Outcome::Answer);
    let alias = endpoint.lookups().first().filter(|_| is_named_by_record)?.aliases().pop()?;
    Some(ALIASED_TARGET.found(format_args!("{} is an alias for {}", endpoint.host(), alias.target)))
}

/// The steps inside the zones that hold the lookup's records. The operator cannot change those above.
fn own_steps(lookup: &Lookup) -> Vec<Step> {
    let mut steps = lookup.steps();
    let holds_records = |step: &&Step| matches!(step.kind, StepKind::Records | StepKind::Denial);
    let zones: Vec<_> = steps.iter().filter(holds_records).filter_map(|step| step.zone.clone()).collect();
    steps.retain(|step| {
        step.kind != StepKind::Delegation
            && step.zone.as_ref().is_some_and(|zone| zones.contains(zone) && zone.label_count() > 1)
    });
    steps
}

fn weak_signing(step: &Step) -> Vec<Finding> {
    let (Some(signature), Some(zone)) = (&step.signature, &step.zone) else { return Vec::new() };
    let sha1 = signature
        .uses_sha1()
        .then(|| DNSSEC_SHA1.found(format_args!("{zone} is signed with SHA-1 (algorithm {})", signature.algorithm())));
    // One bit short is how some signers make a key of the full size.
    let small = signature
        .rsa_bits()
        .filter(|bits| *bits as usize + 1 < SOUND_RSA_BITS)
        .map(|_| DNSSEC_WEAK_KEY.found(format_args!("{zone} is signed by {signature}")));
    sha1.into_iter().chain(small).collect()
}

/// The first to expire in each zone, once it has a quarter of its life left, and at most three days.
fn expiring_signatures(steps: &[Step], now: Time) -> Vec<Finding> {
    let mut expiring: Vec<_> =
        steps.iter().filter_map(|step| Some((step.zone.as_ref()?, step.signature.as_ref()?, &step.subject))).collect();
    expiring
        .retain(|(_, it, _)| now.until(it.expiration()) <= (it.inception().until(it.expiration()) / 4).min(3 * DAY));
    expiring.sort_by_key(|(zone, signature, _)| (*zone, signature.expiration()));
    expiring.dedup_by_key(|(zone, ..)| *zone);
    expiring
        .iter()
        .map(|(_, it, subject)| {
            SIGNATURE_EXPIRING.found(format_args!("the signature on {subject} expires at {}", it.expiration()))
        })
        .collect()
}
