//! The description of one zone.

use std::net::IpAddr;

use danelaw_dnssec::{Name, Record, Type};

use crate::{Key, Validity, name, records_in};

/// A zone to be built. By default it is signed with Ed25519 and NSEC, has a DS record, and has one server.
#[derive(Clone, Debug)]
#[must_use]
pub struct Zone {
    pub(crate) name: Name,
    pub(crate) records: Vec<Record>,
    /// The keys that sign the key set; the first is the one in the DS record. None in an unsigned zone.
    pub(crate) key_signers: Vec<Key>,
    pub(crate) data_signers: Vec<Key>,
    pub(crate) nsec3: Option<Nsec3>,
    pub(crate) digest_types: Vec<u8>,
    pub(crate) extra_ds: Vec<Record>,
    pub(crate) validity: Option<Validity>,
    pub(crate) damage: Vec<(Option<Name>, Type, Damage)>,
    pub(crate) addresses: Vec<IpAddr>,
    pub(crate) server_names: Vec<Name>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Nsec3 {
    pub(crate) iterations: u16,
    pub(crate) salt: Vec<u8>,
    pub(crate) opt_out: bool,
}

/// Something done to an RRset after the zone was signed.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Damage {
    /// Its signatures are removed.
    StripSignatures,
    /// A bit of each signature is flipped.
    CorruptSignatures,
    /// It is signed for a time that has passed.
    Expire,
    /// It is signed for a time to come.
    Postdate,
    /// It is removed, though the zone's denials still list it.
    Remove,
    /// Its data is replaced by this zone-file text, under the old signatures.
    Forge(String),
}

impl Zone {
    /// A zone with only its SOA and its servers.
    pub fn new(apex: &str) -> Self {
        let apex = name(apex);
        Self {
            key_signers: vec![Key::ed25519(&format!("{apex} KSK")).with_flags(257)],
            data_signers: vec![Key::ed25519(&format!("{apex} ZSK"))],
            name: apex,
            records: Vec::new(),
            nsec3: None,
            digest_types: vec![2],
            extra_ds: Vec::new(),
            validity: None,
            damage: Vec::new(),
            addresses: Vec::new(),
            server_names: Vec::new(),
        }
    }

    /// Adds zone-file lines, each with its owner, relative to the apex.
    pub fn records(self, text: &str) -> Self {
        let records = records_in(text, &self.name);
        self.with(records)
    }

    /// Adds records.
    pub fn with(mut self, records: impl IntoIterator<Item = Record>) -> Self {
        self.records.extend(records);
        self
    }

    /// Leaves the zone unsigned.
    pub fn unsigned(self) -> Self {
        Self { key_signers: Vec::new(), data_signers: Vec::new(), ..self }
    }

    /// Signs the key set with `key_signer`, and the rest with `data_signer`.
    pub fn keys(self, key_signer: &Key, data_signer: &Key) -> Self {
        self.signers(vec![key_signer.with_flags(257)], vec![data_signer.clone()])
    }

    /// Signs with each of several keys, whose flags are left as they are. The DS record is for the first key signer.
    pub fn signers(self, key_signers: Vec<Key>, data_signers: Vec<Key>) -> Self {
        Self { key_signers, data_signers, ..self }
    }

    /// Denies with NSEC3.
    pub fn nsec3(self, iterations: u16, salt: &[u8]) -> Self {
        Self { nsec3: Some(Nsec3 { iterations, salt: salt.into(), opt_out: false }), ..self }
    }

    /// Denies with NSEC3, and leaves unsigned delegations out of the chain.
    pub fn opt_out(self) -> Self {
        Self { nsec3: Some(Nsec3 { opt_out: true, ..self.nsec3.clone().unwrap_or_default() }), ..self }
    }

    /// The digest types of its DS records. With none, the parent has no DS record for the key.
    pub fn digests(self, digest_types: &[u8]) -> Self {
        Self { digest_types: digest_types.into(), ..self }
    }

    /// Adds a DS record with this zone-file data to the parent.
    pub fn extra_ds(mut self, data: &str) -> Self {
        self.extra_ds.extend(records_in(&format!("@ DS {data}"), &self.name));
        self
    }

    /// When its signatures hold.
    pub fn validity(self, validity: Validity) -> Self {
        Self { validity: Some(validity), ..self }
    }

    /// Damages the RRset of `rtype` at `owner`, which is relative to the apex.
    pub fn damage(mut self, owner: &str, rtype: Type, damage: Damage) -> Self {
        let owner = records_in(&format!("{owner} TXT x"), &self.name)[0].name().clone();
        self.damage.push((Some(owner), rtype, damage));
        self
    }

    /// Damages every RRset of `rtype`.
    pub fn damage_all(mut self, rtype: Type, damage: Damage) -> Self {
        self.damage.push((None, rtype, damage));
        self
    }

    /// Serves the zone at these addresses, which other zones may share.
    pub fn served_at(self, addresses: &[&str]) -> Self {
        Self {
            addresses: addresses
                .iter()
                .map(|address| address.parse().expect("a fixture's address is well formed"))
                .collect(),
            ..self
        }
    }

    /// Names these hosts as its servers, without glue. The tree must give them addresses elsewhere.
    pub fn served_by(self, hosts: &[&str]) -> Self {
        Self { server_names: hosts.iter().map(|host| name(host)).collect(), ..self }
    }

    /// The NS set and its glue, as both sides of the cut hold them.
    pub(crate) fn server_records(&self) -> Vec<Record> {
        let lines: Vec<_> = match self.server_names.as_slice() {
            [] => {
                let server = |(address, number): (&IpAddr, u32)| {
                    format!("@ NS ns{number}\nns{number} {} {address}", if address.is_ipv4() { "A" } else { "AAAA" })
                };
                self.addresses.iter().zip(1..).map(server).collect()
            }
            hosts => hosts.iter().map(|host| format!("@ NS {host:#}")).collect(),
        };
        records_in(&lines.join("\n"), &self.name)
    }

    /// What the parent holds for this zone.
    pub(crate) fn delegation(&self) -> Vec<Record> {
        let ds = self
            .key_signers
            .iter()
            .take(1)
            .flat_map(|key| self.digest_types.iter().map(|digest_type| key.ds(&self.name, *digest_type)));
        self.server_records().into_iter().chain(ds).chain(self.extra_ds.iter().cloned()).collect()
    }
}
