//! Trust anchors, positive and negative.

use alloc::{collections::BTreeSet, format, string::String, vec::Vec};

use crate::{
    Code, Name, ParseError, Reason, Record, Type, crypto,
    signature::key::{Dnskey, Voucher},
    sort::compact_set,
};

/// Where trust starts: DS or DNSKEY records for some zones, and the domains that are exempt from validation.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Anchors {
    pub(crate) records: Vec<Record>,
    negative: Vec<Name>,
    /// Zones that stay anchored although no key of theirs is trusted any more, so that their names fail.
    pub(crate) keyless: Vec<Name>,
}

impl Anchors {
    /// The root keys that IANA publishes.
    pub fn iana() -> Self {
        let records = danelaw_trust_anchors::ROOT_KEYS.iter().map(|key| {
            let digest = hex::decode(key.digest).unwrap_or_default();
            Record::new(
                Name::root(),
                Type::DS,
                0,
                [&key.key_tag.to_be_bytes()[..], &[key.algorithm, key.digest_type], &digest].concat(),
            )
        });
        Self { records: records.collect(), ..Self::none() }
    }

    /// Anchors from DS and DNSKEY records.
    ///
    /// It is an error if there are none, or if a zone is left without a usable one, since validation would then be
    /// switched off in silence.
    pub fn new(records: impl IntoIterator<Item = Record>) -> Result<Self, ParseError> {
        let mut anchors = Self::none();
        let mut refused = Vec::new();
        for record in records {
            match unusable(&record) {
                Some(cause) => refused.push((record, cause)),
                None => anchors.add(record),
            }
        }
        if let Some((record, cause)) = refused.iter().find(|(record, _)| !anchors.has_zone(&record.name)) {
            return Err(ParseError::new(format!("no usable trust anchor for {}: {cause}", record.name)));
        }
        match anchors.records.is_empty() {
            true => Err(ParseError::new("no usable trust anchor: there is no trusted DS or DNSKEY record")),
            false => Ok(anchors),
        }
    }

    /// No anchors at all, under which every name is insecure.
    pub fn none() -> Self {
        Self { records: Vec::new(), negative: Vec::new(), keyless: Vec::new() }
    }

    /// These anchors and those of `other`.
    pub fn and(mut self, other: Self) -> Self {
        other.records.into_iter().for_each(|record| self.add(record));
        self.keyless.extend(other.keyless);
        other.negative.into_iter().fold(self, Self::with_insecure_domain)
    }

    /// Adds a negative trust anchor (RFC 7646): `domain` and what lies below it are insecure.
    pub fn with_insecure_domain(mut self, domain: Name) -> Self {
        if !self.negative.contains(&domain) {
            self.negative.push(domain);
        }
        self
    }

    /// The DS and DNSKEY records.
    pub fn records(&self) -> &[Record] {
        &self.records
    }

    /// The negative trust anchors.
    pub fn insecure_domains(&self) -> &[Name] {
        &self.negative
    }

    pub(crate) fn add(&mut self, record: Record) {
        let record = Record { ttl: 0, ..record };
        if !self.records.contains(&record) {
            self.records.push(record);
        }
    }

    /// The anchored zone nearest above `name`, or why `name` is insecure.
    pub(crate) fn closest(&self, name: &Name) -> Result<&Name, Reason> {
        fn deepest<'a>(zones: impl Iterator<Item = &'a Name>, name: &Name) -> Option<&'a Name> {
            zones.filter(|zone| name.is_within(zone)).max_by_key(|zone| zone.as_wire().len())
        }
        match (deepest(self.zones(), name), deepest(self.negative.iter(), name)) {
            // RFC 7646 1.1 and 3: validation starts again at an anchor below a negative one, but not at the same name.
            (Some(anchor), negative) if negative.is_none_or(|negative| anchor.is_below(negative)) => Ok(anchor),
            (_, Some(domain)) => {
                Err(Reason::new(Code::NegativeAnchor, format!("validation is switched off for {domain}"))
                    .in_zone(domain))
            }
            _ => Err(Reason::new(Code::NoAnchor, format!("no trust anchor covers {name}"))),
        }
    }

    pub(crate) fn has_zone(&self, zone: &Name) -> bool {
        self.zones().any(|anchored| anchored == zone)
    }

    fn zones(&self) -> impl Iterator<Item = &Name> {
        self.records.iter().map(Record::name).chain(&self.keyless)
    }

    pub(crate) fn vouchers(&self, zone: &Name) -> BTreeSet<Voucher> {
        compact_set(self.records.iter().filter(|record| record.name == *zone).filter_map(Voucher::from_record))
    }
}

/// Why `record` cannot be an anchor, if it cannot.
pub(super) fn unusable(record: &Record) -> Option<String> {
    let Some(voucher) = Voucher::from_record(record) else {
        return Some(format!("the {} record is neither a DS record nor a zone key", record.rtype));
    };
    let key = Dnskey::parse(&record.data).filter(|_| record.rtype == Type::DNSKEY);
    let cause = if key.as_ref().is_some_and(Dnskey::is_revoked) {
        "is revoked"
    } else if key.as_ref().is_some_and(Dnskey::is_tiny) {
        "is too small to trust"
    } else if !crypto::supports_algorithm(voucher.algorithm) {
        "has an unsupported algorithm"
    } else if key.as_ref().is_some_and(|key| !crypto::is_well_formed(key.algorithm, key.public_key())) {
        "is malformed"
    } else if !voucher.has_supported_digest() {
        "has an unsupported digest type"
    } else if voucher.has_wrong_digest_length() {
        "has a digest of the wrong length"
    } else {
        return None;
    };
    Some(format!("key {} {cause}", voucher.key_tag))
}
