//! Finding the TLSA records that are for a certificate.

use std::collections::{BTreeSet, HashMap, HashSet};

use danelaw_dnssec::Reason;
use danelaw_dnssec::sort::compact_set;
use danelaw_srv_tlsa::{Digests, Parameters, Tlsa, TlsaSet, x509::PublicKey};

/// The usable records of one usage. A certificate is hashed once for each kind of them, however many there are.
pub(crate) struct Records<'a> {
    digests: &'a Digests,
    in_order: Vec<&'a Tlsa>,
    index: HashSet<&'a Tlsa>,
    kinds: BTreeSet<Parameters>,
}

/// The depth at which each record authenticates the server, or why it does not.
#[derive(Default)]
pub(crate) struct Outcomes<'a>(HashMap<&'a Tlsa, Result<usize, Reason>>);

impl<'a> Records<'a> {
    pub(crate) fn of_usage(set: &'a TlsaSet, usage: u8) -> Self {
        let usable = set.records().iter().filter(|(_, standing)| standing.is_usable()).map(|(record, _)| record);
        let in_order: Vec<_> = usable.filter(|record| record.parameters().usage == usage).collect();
        Self {
            digests: set.digests(),
            index: in_order.iter().copied().collect(),
            kinds: compact_set(in_order.iter().map(|record| record.parameters())),
            in_order,
        }
    }

    pub(crate) fn all(&self) -> &[&'a Tlsa] {
        &self.in_order
    }

    /// `certificate` is `None` for a raw key.
    pub(crate) fn matching(&self, certificate: Option<&[u8]>, key: PublicKey<'_>) -> Vec<&'a Tlsa> {
        let fitting = self.kinds.iter().filter_map(|kind| self.digests.record(*kind, certificate, key.der()));
        fitting.filter_map(|record| self.index.get(&record).copied()).collect()
    }
}

impl<'a> Outcomes<'a> {
    /// The first match stands, or else the first failure.
    pub(crate) fn note(&mut self, record: &'a Tlsa, outcome: Result<usize, Reason>) {
        if !self.0.contains_key(record) || outcome.is_ok() && !self.is_matched(record) {
            self.0.insert(record, outcome);
        }
    }

    pub(crate) fn note_all(&mut self, records: &[&'a Tlsa], outcome: &Result<usize, Reason>) {
        records.iter().for_each(|record| self.note(record, outcome.clone()));
    }

    pub(crate) fn is_matched(&self, record: &Tlsa) -> bool {
        matches!(self.0.get(record), Some(Ok(_)))
    }

    pub(crate) fn of(&self, record: &Tlsa) -> Option<Result<usize, Reason>> {
        self.0.get(record).cloned()
    }
}
