//! A secure TLSA RRset, with each record's standing.

use std::collections::BTreeMap;

use danelaw_dnssec::{Answer, Name, Secure, Time, Type};

use crate::{
    Digests, Parameters, Policy, Tlsa,
    x509::{Certificate, PublicKey},
};

/// TLSA records that DNSSEC has proven.
#[derive(Clone, Debug)]
pub struct TlsaSet {
    records: Vec<(Tlsa, Standing)>,
    digests: Digests,
    expires: Time,
}

/// Whether a record may authenticate a server.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Standing {
    /// It may.
    InForce,
    /// It is usable, but this stronger matching type has the same usage and selector (RFC 7671 9).
    Outranked(u8),
    /// It is set aside, for this cause (RFC 6698 4.1).
    Unusable(&'static str),
}

impl Standing {
    /// Whether the record is in force or merely outranked.
    pub fn is_usable(self) -> bool {
        !matches!(self, Self::Unusable(_))
    }
}

impl TlsaSet {
    /// The TLSA records of a secure answer. Unless `policy` names the usages, all four count.
    pub fn new(answer: &Secure<Answer>, policy: &Policy) -> Self {
        let records = answer
            .records()
            .iter()
            .filter(|record| record.rtype() == Type::TLSA)
            .map(|record| Tlsa::from_wire(record.data()));
        let usable: Vec<_> = records
            .map(|record| (unusable(&record, policy).map_or(Standing::InForce, Standing::Unusable), record))
            .collect();
        let digests = &policy.digests;
        let mut strongest = BTreeMap::new();
        for (_, record) in usable.iter().filter(|(standing, _)| standing.is_usable()) {
            let Parameters { usage, selector, matching } = record.parameters();
            let best = strongest.entry((usage, selector)).or_insert(matching);
            *best = std::cmp::max_by_key(*best, matching, |matching| digests.strength(*matching));
        }
        let rank = |(standing, record): &(Standing, Tlsa)| match (standing, record.parameters()) {
            (Standing::InForce, own) if own.matching != 0 => {
                let best = strongest.get(&(own.usage, own.selector)).copied();
                best.filter(|best| *best != own.matching).map_or(*standing, Standing::Outranked)
            }
            _ => *standing,
        };
        Self {
            records: usable.iter().map(|entry| (entry.1.clone(), rank(entry))).collect(),
            digests: digests.clone(),
            expires: answer.expires(),
        }
    }

    /// Takes `records` as proven without any proof. Only for records that reached you over a path you trust.
    pub fn assume_secure(records: impl IntoIterator<Item = Tlsa>, policy: &Policy) -> Self {
        let records = records.into_iter().map(|tlsa| tlsa.to_record(Name::root(), 0)).collect();
        Self::new(&Secure::assume_secure(Answer::new(Name::root(), records, Time::NEVER)), policy)
    }

    /// Every record, with its standing.
    pub fn records(&self) -> &[(Tlsa, Standing)] {
        &self.records
    }

    /// Whether any record can authenticate a server.
    pub fn has_usable(&self) -> bool {
        self.in_force().next().is_some()
    }

    /// Whether raw public keys may be offered: there is a `3 1 x` record (RFC 7671 5.1).
    pub fn allows_raw_public_keys(&self) -> bool {
        self.in_force().any(|parameters| (parameters.usage, parameters.selector) == (3, 1))
    }

    /// Whether `record` is the one for this certificate, in DER, or its public key. Its usage is not looked at.
    pub fn matches(&self, record: &Tlsa, certificate: Option<&[u8]>, public_key: &[u8]) -> bool {
        self.digests.record(record.parameters(), certificate, public_key).as_ref() == Some(record)
    }

    /// The digests that it was ranked by.
    pub fn digests(&self) -> &Digests {
        &self.digests
    }

    /// When it must be looked up again.
    pub fn expires(&self) -> Time {
        self.expires
    }

    fn in_force(&self) -> impl Iterator<Item = Parameters> {
        self.records
            .iter()
            .filter(|(_, standing)| *standing == Standing::InForce)
            .map(|(record, _)| record.parameters())
    }
}

fn unusable(record: &Tlsa, policy: &Policy) -> Option<&'static str> {
    let Parameters { usage, selector, matching } = record.parameters();
    Some(match (selector, matching) {
        _ if usage > 3 => "its usage is unknown",
        _ if policy.usages.as_ref().is_some_and(|usages| !usages.contains(&usage)) => {
            "its usage is not one of those accepted"
        }
        (2.., _) => "its selector is unknown",
        (0, 0) if Certificate::parse(record.data()).is_none() => "its data is not a certificate",
        (1, 0) if PublicKey::parse(record.data()).is_none() => "its data is not a public key",
        (_, 0) => return None,
        _ => match policy.digests.length(matching) {
            None => "its matching type is unknown",
            Some(length) if length != record.data().len() => "its digest has the wrong length",
            Some(_) => return None,
        },
    })
}
