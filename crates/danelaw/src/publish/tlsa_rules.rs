//! Findings about an endpoint's TLSA records, alone and against what its servers present.

use std::{collections::BTreeMap, net::IpAddr};

use danelaw_dnssec::Code;
use danelaw_srv_tlsa::{Endpoint, Parameters, Standing, Target, TlsaSet, x509::KeyKind};
use danelaw_tls::{Judgement, RecordOutcome};

use super::{finding::*, tlsa_for};
use crate::Attempt;

pub(super) fn examine(target: &Target, endpoint: &Endpoint, attempts: &[Attempt]) -> Vec<Finding> {
    let Some(set) = endpoint.tlsa() else { return Vec::new() };
    let mut findings = each_record(set, target.is_mail() || endpoint.port() == 25);
    findings.extend(digests(set));
    for attempt in attempts {
        findings
            .extend(attempt.judgement().into_iter().flat_map(|judgement| against_chain(judgement, attempt.address())));
        findings.extend(attempt.probe().and_then(|probe| other_key_kind(probe.judgement()?, probe)));
    }
    findings
}

fn each_record(set: &TlsaSet, is_mail: bool) -> Vec<Finding> {
    let examine = |parameters: Parameters, standing| match standing {
        _ if is_mail && parameters.usage < 2 => {
            Some(PKIX_USAGE_FOR_MAIL.found(format_args!("TLSA {parameters} has a PKIX usage")))
        }
        Standing::Unusable(cause) => Some(TLSA_UNUSABLE.found(format_args!("TLSA {parameters} is unusable: {cause}"))),
        _ => (parameters.matching == 0)
            .then(|| FULL_DATA.found(format_args!("TLSA {parameters} holds its data in full"))),
    };
    set.records().iter().filter_map(|(record, standing)| examine(record.parameters(), *standing)).collect()
}

fn digests(set: &TlsaSet) -> Vec<Finding> {
    let mut counts: BTreeMap<(u8, u8), [usize; 2]> = BTreeMap::new();
    for Parameters { usage, selector, matching } in
        set.records().iter().filter(|(_, standing)| standing.is_usable()).map(|(record, _)| record.parameters())
    {
        let [sha256, sha512] = counts.entry((usage, selector)).or_default();
        *sha256 += usize::from(matching == 1);
        *sha512 += usize::from(matching == 2);
    }
    let examine = |((usage, selector), counts): (_, [usize; 2])| match counts {
        [_, 0] => None,
        [0, _] => Some(SHA512_ALONE.found(format_args!("TLSA {usage} {selector} is published only with SHA-512"))),
        [sha256, sha512] => (sha256 != sha512).then(|| digests_differ(usage, selector)),
    };
    counts.into_iter().filter_map(examine).collect()
}

fn digests_differ(usage: u8, selector: u8) -> Finding {
    DIGESTS_DIFFER
        .found(format_args!("the SHA-256 and SHA-512 records of TLSA {usage} {selector} are not for the same keys"))
}

/// RFC 7671 8: each combination of parameters must match on its own.
fn against_chain(judgement: &Judgement, address: IpAddr) -> Vec<Finding> {
    let combinations = combinations(judgement);
    let matches = |parameters| {
        combinations.get(&parameters).map(|outcomes| outcomes.iter().any(|outcome| outcome.matches_alone()))
    };
    let mut findings = Vec::new();
    if judgement.result.as_ref().is_err_and(|reason| reason.code() == Code::TlsaMismatch) {
        let fitting = fitting(judgement, combinations.keys().next_back().copied().unwrap_or(Parameters::RECOMMENDED));
        findings.push(TLSA_MISMATCH.found(format_args!("no record authenticates the server at {address}{fitting}")));
    }
    for (&parameters, outcomes) in combinations.iter().filter(|(parameters, _)| matches(**parameters) == Some(false)) {
        // With one combination, a mismatch has said it all.
        if combinations.len() > 1 || findings.is_empty() {
            let message =
                format!("no {parameters} record matches the chain at {address}{}", fitting(judgement, parameters));
            findings.push(COMBINATION_UNMATCHED.found(message));
        }
        findings.extend(unsent_anchor(parameters, outcomes, address));
        let other_digest_matches =
            [1, 2].into_iter().any(|matching| matches(Parameters { matching, ..parameters }) == Some(true));
        if parameters.matching != 0 && other_digest_matches {
            findings.push(digests_differ(parameters.usage, parameters.selector));
        }
    }
    findings
}

fn combinations(judgement: &Judgement) -> BTreeMap<Parameters, Vec<&RecordOutcome>> {
    let mut combinations: BTreeMap<_, Vec<_>> = BTreeMap::new();
    let usable = judgement.records.iter().filter(|(_, outcome)| !matches!(outcome, RecordOutcome::Unusable(_)));
    usable.for_each(|(record, outcome)| combinations.entry(record.parameters()).or_default().push(outcome));
    combinations
}

fn unsent_anchor(parameters: Parameters, outcomes: &[&RecordOutcome], address: IpAddr) -> Option<Finding> {
    let was_found = |outcome: &&RecordOutcome| matches!(outcome, RecordOutcome::Failed(reason) if reason.code() != Code::TlsaMismatch);
    let message = format_args!("the server at {address} sends no issuer that a {parameters} record names");
    (parameters.usage == 2 && parameters.matching != 0 && !outcomes.iter().any(was_found))
        .then(|| ANCHOR_NOT_SENT.found(message))
}

fn other_key_kind(judgement: &Judgement, probe: &Attempt) -> Option<Finding> {
    let reason = judgement.result.as_ref().err()?;
    let kind = if judgement.presented.public_key()?.kind() == KeyKind::Rsa { "RSA" } else { "ECDSA" };
    Some(KEY_KIND_UNMATCHED.found(format_args!(
        "the server at {} also has an {kind} certificate, which is refused: {reason}",
        probe.address()
    )))
}

/// A record that would match, as a digest, and with these parameters if the chain allows.
fn fitting(judgement: &Judgement, parameters: Parameters) -> String {
    let lacks_issuer = parameters.is_for_issuer() && judgement.presented.chain().len() < 2;
    let parameters = if lacks_issuer {
        Parameters::RECOMMENDED
    } else {
        Parameters { matching: parameters.matching.max(1), ..parameters }
    };
    let record = tlsa_for(&judgement.presented, parameters, None)
        .or_else(|_| tlsa_for(&judgement.presented, Parameters::RECOMMENDED, None));
    record.map_or_else(|_| String::new(), |record| format!("; the record for it is {record}"))
}
