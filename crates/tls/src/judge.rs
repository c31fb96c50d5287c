//! Holding a server's credentials against a demand.

use danelaw_dnssec::{Code, Reason, Time};
use danelaw_srv_tlsa::{Action, Demand, Parameters, Standing, Tlsa, TlsaSet, x509::PublicKey};
use rustls::pki_types::SignatureVerificationAlgorithm;

use crate::{
    Authentication, Judgement, Match, Presented, RecordOutcome, Roots,
    budget::{Budget, Metered},
    dane_ta,
    path::Path,
    pkix,
    records::{Outcomes, Records},
    signature::{self, Algorithms},
};

/// No honest chain is longer. In a handshake, rustls allows only 64 KiB.
const MAX_CERTIFICATES: usize = 64;
const MAX_CHAIN_BYTES: usize = 256 << 10;

const PKIX_TA: u8 = 0;
const PKIX_EE: u8 = 1;
const DANE_TA: u8 = 2;
const DANE_EE: u8 = 3;

pub(crate) struct Judge<'a> {
    pub(crate) demand: &'a Demand,
    pub(crate) presented: &'a Presented,
    pub(crate) roots: &'a Roots,
    /// Within a search, they charge `budget`.
    pub(crate) algorithms: &'a Algorithms<'a>,
    pub(crate) budget: &'a Budget,
    pub(crate) time: Time,
}

impl Judge<'_> {
    pub(crate) fn judge(&self) -> Judgement {
        let mut records = Vec::new();
        let result = self.authenticate(&mut records);
        Judgement { result, records, presented: self.presented.clone(), time: self.time }
    }

    pub(crate) fn check(&self, path: &Path<'_>) -> Result<(), Reason> {
        path.check(self.demand, self.time, self.budget)
    }

    /// Each kind of path has a budget of its own, so that stale records of one kind cannot fail those of the other.
    fn within_new_budget<T>(&self, search: impl FnOnce(&Judge<'_>) -> T) -> T {
        let budget = &Budget::new();
        let metered: Vec<_> = self.algorithms.iter().map(|&algorithm| Metered { algorithm, budget }).collect();
        let algorithms: Vec<_> = metered.iter().map(|it| it as &dyn SignatureVerificationAlgorithm).collect();
        search(&Judge { algorithms: &algorithms, budget, ..*self })
    }

    fn authenticate(&self, records: &mut Vec<(Tlsa, RecordOutcome)>) -> Result<Authentication, Reason> {
        let invalid = |message| Reason::new(Code::CertificateInvalid, message);
        let (chain, no_certificate) = (self.presented.chain(), || invalid("the server sent no certificate"));
        let Some(key) = self.presented.public_key() else {
            return Err(if chain.is_empty() { no_certificate() } else { signature::no_key() });
        };
        if self.demand.action() == Action::Unauthenticated {
            return Ok(Authentication::None);
        }
        if chain.len() > MAX_CERTIFICATES || chain.iter().map(|der| der.len()).sum::<usize>() > MAX_CHAIN_BYTES {
            return Err(invalid("the server sent more than 64 certificates, or more than 256 KiB of them"));
        }
        if self.demand.action() == Action::Pkix {
            let leaf = self.presented.leaf().ok_or_else(no_certificate)?;
            return self.within_new_budget(|judge| pkix::plain(judge, leaf)).map(|()| Authentication::Pkix);
        }
        let set = self.demand.tlsa().ok_or_else(no_usable_record)?;
        let outcomes = self.outcomes(set, key);
        records.extend(
            set.records().iter().map(|(record, standing)| (record.clone(), outcome(record, *standing, &outcomes))),
        );
        best_match(records).map(Authentication::Dane).ok_or_else(|| self.refusal(set, records, key))
    }

    /// RFC 7671 5. An end-entity record that is not the server's gets no outcome.
    fn outcomes<'r>(&self, set: &'r TlsaSet, key: PublicKey<'_>) -> Outcomes<'r> {
        let (leaf, of_usage) = (self.presented.leaf(), |usage| Records::of_usage(set, usage));
        let own = |usage| of_usage(usage).matching(leaf.map(|leaf| leaf.der()), key);
        let mut outcomes = Outcomes::default();
        outcomes.note_all(&own(DANE_EE), &Ok(0));
        let Some(leaf) = leaf else {
            let failure = Err(mismatch("it needs a certificate, and the server has only a raw key"));
            [PKIX_TA, PKIX_EE, DANE_TA]
                .into_iter()
                .for_each(|usage| outcomes.note_all(of_usage(usage).all(), &failure));
            return outcomes;
        };
        self.within_new_budget(|judge| dane_ta::judge(judge, leaf, &of_usage(DANE_TA), &mut outcomes));
        self.within_new_budget(|judge| pkix::judge(judge, leaf, &of_usage(PKIX_TA), &own(PKIX_EE), &mut outcomes));
        outcomes
    }

    /// The failure of the record that came nearest, or else the record that would have matched.
    fn refusal(&self, set: &TlsaSet, records: &[(Tlsa, RecordOutcome)], key: PublicKey<'_>) -> Reason {
        let nearest = records.iter().find_map(|(record, outcome)| match outcome {
            RecordOutcome::Failed(reason) if reason.code() != Code::TlsaMismatch => {
                Some(reason.reworded(format_args!("under TLSA {}, {reason}", record.parameters())))
            }
            RecordOutcome::Outranked { by, would_match: true } => Some(mismatch(format_args!(
                "TLSA {} matches, but is outranked by the records of matching type {by}, which do not (RFC 7671 9)",
                record.parameters()
            ))),
            _ => None,
        });
        let pathless = || {
            let no_path = RecordOutcome::Failed(mismatch(dane_ta::NO_PATH));
            let (record, _) =
                records.iter().find(|(it, outcome)| it.parameters().matching != 0 && *outcome == no_path)?;
            Some(mismatch(format_args!("under TLSA {}, {}", record.parameters(), dane_ta::NO_PATH)))
        };
        nearest.or_else(pathless).unwrap_or_else(|| {
            if set.has_usable() { self.nothing_matches(set, records, key) } else { no_usable_record() }
        })
    }

    fn nothing_matches(&self, set: &TlsaSet, records: &[(Tlsa, RecordOutcome)], key: PublicKey<'_>) -> Reason {
        let failed = records.iter().filter(|(_, outcome)| matches!(outcome, RecordOutcome::Failed(_)));
        let mut digests = failed.map(|(record, _)| record.parameters()).filter(|it| it.matching != 0);
        let own = digests.clone().find(|it| !it.is_for_issuer()).unwrap_or(Parameters::RECOMMENDED);
        let fitting = set.digests().record(own, self.presented.leaf().map(|leaf| leaf.der()), key.der());
        let fitting = fitting.map_or_else(String::new, |record| format!("; one that would is {record}"));
        let unsent = if digests.any(|it| it.usage == DANE_TA) {
            " (a DANE-TA digest needs the server to send that issuer)"
        } else {
            ""
        };
        mismatch(format_args!("no TLSA record matches the server{unsent}{fitting}"))
    }
}

fn outcome(record: &Tlsa, standing: Standing, outcomes: &Outcomes<'_>) -> RecordOutcome {
    match (standing, outcomes.of(record)) {
        (Standing::InForce, Some(Ok(depth))) => RecordOutcome::Matched(depth),
        (Standing::InForce, Some(Err(reason))) => RecordOutcome::Failed(reason),
        (Standing::InForce, None) => RecordOutcome::Failed(mismatch("it is not for the server's certificate or key")),
        (Standing::Outranked(by), _) => RecordOutcome::Outranked { by, would_match: outcomes.is_matched(record) },
        (Standing::Unusable(cause), _) => RecordOutcome::Unusable(cause),
        _ => RecordOutcome::Unusable("its standing is unknown"),
    }
}

/// DANE-EE is reported first, then the match nearest to the server.
fn best_match(records: &[(Tlsa, RecordOutcome)]) -> Option<Match> {
    let matches = records.iter().filter_map(|(record, outcome)| match outcome {
        RecordOutcome::Matched(depth) => Some(Match { parameters: record.parameters(), depth: *depth }),
        _ => None,
    });
    matches.min_by_key(|it| (std::cmp::Reverse(it.parameters.usage), it.depth))
}

pub(crate) fn mismatch(message: impl std::fmt::Display) -> Reason {
    Reason::new(Code::TlsaMismatch, message)
}

fn no_usable_record() -> Reason {
    Reason::new(Code::NoUsableTlsa, "no TLSA record is usable")
}
