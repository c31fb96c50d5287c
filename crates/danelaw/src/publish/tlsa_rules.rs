//! Findings about an endpoint's TLSA records, alone and against what its servers present.

use std::{collections::BTreeMap, net::IpAddr};

use danelaw_dnssec::{Code, Reason};
use danelaw_srv_tlsa::{Endpoint, Parameters, Standing, Target, Tlsa, TlsaSet, x509::KeyKind};
use danelaw_tls::{Judgement, RecordOutcome};

use super::{
    every_client::{Clients, is_made_from},
    finding::*,
    tlsa_for,
};
use crate::{Attempt, tls_settings::TlsSettings};

pub(super) fn examine(target: &Target, endpoint: &Endpoint, attempts: &[Attempt]) -> Vec<Finding> {
    let Some(set) = endpoint.tlsa() else { return Vec::new() };
    let mut findings = each_record(set, target.is_mail() || endpoint.port() == 25);
    findings.extend(digests(set));
    for attempt in attempts {
        for judgement in attempt.with_probe().filter_map(Attempt::judgement) {
            findings.extend(anchors(judgement, attempt.address()));
        }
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
    let mut findings = Vec::new();
    let is_any_path_at_fault = combinations.values().any(|standing| matches!(standing, Fit::PathFails(_)));
    if judgement.result.as_ref().is_err_and(|reason| reason.code() == Code::TlsaMismatch) && !is_any_path_at_fault {
        let fitting = fitting(judgement, combinations.keys().next_back().copied().unwrap_or(Parameters::RECOMMENDED));
        findings.push(TLSA_MISMATCH.found(format_args!("no record authenticates the server at {address}{fitting}")));
    }
    for (&parameters, fit) in &combinations {
        match fit {
            Fit::Matches => {}
            Fit::PathFails(reason) => findings.extend(failed_path(parameters, reason, address)),
            Fit::NoRecord => {
                // With one combination, a mismatch has said it all.
                if combinations.len() > 1 || findings.is_empty() {
                    let fitting = fitting(judgement, parameters);
                    let message = format_args!("no {parameters} record matches the chain at {address}{fitting}");
                    findings.push(COMBINATION_UNMATCHED.found(message));
                }
                if parameters.usage == 2 && parameters.matching != 0 {
                    let message =
                        format_args!("the server at {address} sends no issuer that a {parameters} record names");
                    findings.push(ANCHOR_NOT_SENT.found(message));
                }
                let matches =
                    |matching| combinations.get(&Parameters { matching, ..parameters }) == Some(&Fit::Matches);
                if parameters.matching != 0 && [1, 2].into_iter().any(matches) {
                    findings.push(digests_differ(parameters.usage, parameters.selector));
                }
            }
        }
    }
    findings
}

/// How near a combination's best record comes to authenticating the server.
#[derive(PartialEq)]
enum Fit<'a> {
    NoRecord,
    /// A record is for this chain, so publishing another would not help.
    PathFails(&'a Reason),
    Matches,
}

fn combinations(judgement: &Judgement) -> BTreeMap<Parameters, Fit<'_>> {
    let mut combinations = BTreeMap::new();
    for (record, outcome) in judgement.records.iter().filter(|(_, it)| !matches!(it, RecordOutcome::Unusable(_))) {
        let best = combinations.entry(record.parameters()).or_insert(Fit::NoRecord);
        match failure_of_path(judgement, record, outcome) {
            _ if outcome.matches_alone() => *best = Fit::Matches,
            Some(reason) if *best == Fit::NoRecord => *best = Fit::PathFails(reason),
            _ => {}
        }
    }
    combinations
}

fn failure_of_path<'a>(judgement: &'a Judgement, record: &Tlsa, outcome: &'a RecordOutcome) -> Option<&'a Reason> {
    let is_for_chain = is_made_from(record, &judgement.presented);
    match outcome {
        RecordOutcome::Failed(reason) => Some(reason).filter(|it| is_for_chain || it.code() != Code::TlsaMismatch),
        // It has no reason of its own, and fails as the records that outrank it do.
        _ => judgement.result.as_ref().err().filter(|_| is_for_chain),
    }
}

fn failed_path(parameters: Parameters, reason: &Reason, address: IpAddr) -> Option<Finding> {
    let start = format!("a {parameters} record matches the chain at {address}, but");
    match reason.code() {
        // It has a finding of its own.
        Code::NameMismatch => None,
        Code::TlsaMismatch => Some(
            CHAIN_INCOMPLETE.found(format_args!("{start} no path leads from the server's certificate to that issuer")),
        ),
        _ => Some(CHAIN_INVALID.found(format_args!("{start} {reason}"))),
    }
}

/// A combination that matches only for a client that looks at nothing but its anchor's key.
fn anchors(judgement: &Judgement, address: IpAddr) -> Vec<Finding> {
    let clients = Clients { tls: &TlsSettings::default(), names: &[], time: judgement.time };
    let mut best: BTreeMap<Parameters, Result<(), Reason>> = BTreeMap::new();
    for (record, _) in judgement.records.iter().filter(|(_, outcome)| outcome.matches_alone()) {
        if best.get(&record.parameters()) != Some(&Ok(())) {
            best.insert(record.parameters(), clients.check_anchor(record, &judgement.presented));
        }
    }
    best.into_iter().filter_map(|(parameters, result)| failed_path(parameters, &result.err()?, address)).collect()
}

fn other_key_kind(judgement: &Judgement, probe: &Attempt) -> Option<Finding> {
    let reason = judgement.result.as_ref().err()?;
    let failed = combinations(judgement).into_iter().find_map(|(parameters, fit)| match fit {
        Fit::PathFails(reason) => failed_path(parameters, reason, probe.address()),
        _ => None,
    });
    if failed.is_some() {
        return failed;
    }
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
