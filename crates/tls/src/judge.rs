//! Holding a server's credentials against a demand.

use danelaw_dnssec::{Code, Reason, Time};
use danelaw_srv_tlsa::{Action, Demand, Parameters, Standing, Tlsa, TlsaSet, x509::PublicKey};
use rustls::pki_types::SignatureVerificationAlgorithm;

use crate::{Authentication, Judgement, Match, Presented, RecordOutcome, Roots};

/// No honest chain is longer, and each certificate is hashed once for each record.
const MAX_CHAIN: usize = 64;

pub(crate) struct Judge<'a> {
    pub(crate) demand: &'a Demand,
    pub(crate) presented: &'a Presented,
    pub(crate) roots: &'a Roots,
    pub(crate) algorithms: &'a [&'a dyn SignatureVerificationAlgorithm],
    pub(crate) time: Time,
}

impl Judge<'_> {
    pub(crate) fn judge(&self) -> Judgement {
        let mut records = Vec::new();
        let invalid = |message| Err(Reason::new(Code::CertificateInvalid, message));
        let result = match (self.demand.action(), self.demand.tlsa(), self.presented.public_key()) {
            (_, _, None) => invalid("the server's certificate cannot be read"),
            _ if self.presented.chain().len() > MAX_CHAIN => invalid("the server sent more than 64 certificates"),
            (Action::Unauthenticated, ..) => Ok(Authentication::None),
            (Action::Pkix, ..) => self.pkix_path(&[], &|_| Some(0)).map(|_| Authentication::Pkix),
            (_, Some(set), Some(key)) => {
                records.extend(
                    set.records()
                        .iter()
                        .map(|(record, standing)| (record.clone(), self.outcome(set, record, *standing, key))),
                );
                best_match(&records).map(Authentication::Dane).ok_or_else(|| self.refusal(set, &records, key))
            }
            (_, None, _) => Err(no_usable_record()),
        };
        Judgement { result, records, presented: self.presented.clone(), time: self.time }
    }

    fn outcome(&self, set: &TlsaSet, record: &Tlsa, standing: Standing, key: PublicKey<'_>) -> RecordOutcome {
        match standing {
            Standing::InForce => {
                self.depth(set, record, key).map_or_else(RecordOutcome::Failed, RecordOutcome::Matched)
            }
            Standing::Outranked(by) => {
                RecordOutcome::Outranked { by, would_match: self.depth(set, record, key).is_ok() }
            }
            Standing::Unusable(cause) => RecordOutcome::Unusable(cause),
            _ => RecordOutcome::Unusable("its standing is unknown"),
        }
    }

    /// The depth at which `record` authenticates the server (RFC 7671 5).
    fn depth(&self, set: &TlsaSet, record: &Tlsa, key: PublicKey<'_>) -> Result<usize, Reason> {
        let matches_leaf = || match set.matches(record, self.presented.leaf().map(|leaf| leaf.der()), key.der()) {
            true => Ok(0),
            false => Err(mismatch("it is not for the server's certificate or key")),
        };
        match record.parameters().usage {
            3 => matches_leaf(),
            _ if self.presented.chain().is_empty() => {
                Err(mismatch("it needs a certificate, and the server has only a raw key"))
            }
            2 => self.dane_ta(set, record),
            1 => matches_leaf().and_then(|depth| self.pkix_path(&[], &|_| Some(depth))),
            _ => self.pkix_ta(set, record),
        }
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
        nearest.unwrap_or_else(|| {
            if set.has_usable() { self.nothing_matches(set, records, key) } else { no_usable_record() }
        })
    }

    fn nothing_matches(&self, set: &TlsaSet, records: &[(Tlsa, RecordOutcome)], key: PublicKey<'_>) -> Reason {
        let failed = records.iter().filter(|(_, outcome)| matches!(outcome, RecordOutcome::Failed(_)));
        let mut digests = failed.map(|(record, _)| record.parameters()).filter(|it| it.matching != 0);
        let own = digests.clone().find(|it| !it.is_for_issuer()).unwrap_or(Parameters::RECOMMENDED);
        let fitting = set.digests().record(own, self.presented.leaf().map(|leaf| leaf.der()), key.der());
        let fitting = fitting.map_or_else(String::new, |record| format!("; one that would is {record}"));
        let unsent = if digests.any(|it| it.usage == 2) {
            " (a DANE-TA digest needs the server to send that issuer)"
        } else {
            ""
        };
        mismatch(format_args!("no TLSA record matches the server{unsent}{fitting}"))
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
