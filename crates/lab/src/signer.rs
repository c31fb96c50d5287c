//! Signing a zone (RFC 4035 2, RFC 5155 7.1), and damaging it afterwards.

use std::{
    collections::{BTreeMap, BTreeSet},
    net::IpAddr,
};

use danelaw_dnssec::{Name, Record, Time, Type};
use data_encoding::BASE32_DNSSEC;
use ring::digest::{SHA1_FOR_LEGACY_USE_ONLY, digest};

use crate::{Damage, Key, Validity, Zone, records_in, zone::Nsec3};

const NEGATIVE_TTL: u32 = 300;
const NSEC3PARAM: Type = Type::new(51);
const DAY: u32 = 86_400;

/// A zone as its servers hold it.
#[derive(Debug)]
pub struct SignedZone {
    pub(crate) spec: Zone,
    /// Every record but those of the NSEC3 chain, signatures and glue included.
    pub(crate) nodes: BTreeMap<Name, Vec<Record>>,
    /// The NSEC3 chain. Owners sort as their hashes do.
    pub(crate) hashed: BTreeMap<Name, Vec<Record>>,
}

impl SignedZone {
    pub(crate) fn build(spec: Zone, delegations: Vec<Record>, now: Time) -> Self {
        let mut records = records_in(&format!("@ SOA ns1 hostmaster 1 3600 600 86400 {NEGATIVE_TTL}"), &spec.name);
        records.extend(spec.server_records().into_iter().chain(spec.records.iter().cloned()).chain(delegations));
        records.extend(spec.key_signers.iter().chain(&spec.data_signers).map(|key| key.dnskey(&spec.name)));
        let mut zone = Self { spec, nodes: BTreeMap::new(), hashed: BTreeMap::new() };
        records.into_iter().for_each(|record| zone.add(record));
        if zone.is_signed() {
            match zone.spec.nsec3.clone() {
                Some(nsec3) => zone.add_nsec3_chain(&nsec3),
                None => zone.add_nsec_chain(),
            }
            zone.sign(zone.spec.validity.unwrap_or(Validity::around(now)));
        }
        for (owner, rtype, damage) in zone.spec.damage.clone() {
            zone.damage(owner.as_ref(), rtype, &damage, now);
        }
        zone
    }

    /// The apex.
    pub fn name(&self) -> &Name {
        &self.spec.name
    }

    /// The addresses of its servers.
    pub fn addresses(&self) -> &[IpAddr] {
        &self.spec.addresses
    }

    /// The key that signs its data, unless it is unsigned.
    pub fn key(&self) -> Option<&Key> {
        self.spec.data_signers.first()
    }

    /// Every record, the SOA first.
    pub fn records(&self) -> impl Iterator<Item = &Record> {
        self.nodes.values().chain(self.hashed.values()).flatten()
    }

    /// The zone file.
    pub fn to_text(&self) -> String {
        self.records().map(|record| format!("{record}\n")).collect()
    }

    pub(crate) fn is_signed(&self) -> bool {
        !self.spec.key_signers.is_empty()
    }

    pub(crate) fn has(&self, name: &Name, rtype: Type) -> bool {
        self.nodes.get(name).is_some_and(|records| records.iter().any(|record| record.rtype() == rtype))
    }

    pub(crate) fn is_cut(&self, name: &Name) -> bool {
        name != self.name() && self.has(name, Type::NS)
    }

    /// The owner of the NSEC3 record for `name` (RFC 5155 5).
    pub(crate) fn hashed_name(&self, name: &Name, nsec3: &Nsec3) -> Name {
        let round =
            |input: Vec<u8>| digest(&SHA1_FOR_LEGACY_USE_ONLY, &[input, nsec3.salt.clone()].concat()).as_ref().to_vec();
        let hash = (0..=nsec3.iterations).fold(name.as_wire().to_vec(), |input, _| round(input));
        self.name().child(BASE32_DNSSEC.encode(&hash).as_bytes()).expect("the apex leaves room for a hash")
    }

    fn add(&mut self, record: Record) {
        let node = self.nodes.entry(record.name().clone()).or_default();
        if !node.iter().any(|known| (known.rtype(), known.data()) == (record.rtype(), record.data())) {
            node.push(record);
        }
    }

    /// The names that are not glue, each with the types that its denial lists.
    fn authoritative(&self) -> Vec<(Name, BTreeSet<Type>)> {
        let is_glue = |name: &Name| name.ancestors().skip(1).any(|ancestor| self.is_cut(&ancestor));
        let types = |name: &Name, records: &[Record]| {
            records
                .iter()
                .map(Record::rtype)
                .filter(|rtype| !self.is_cut(name) || matches!(*rtype, Type::NS | Type::DS | Type::NSEC))
                .collect()
        };
        self.nodes
            .iter()
            .filter(|(name, _)| !is_glue(name))
            .map(|(name, records)| (name.clone(), types(name, records)))
            .collect()
    }

    fn add_nsec_chain(&mut self) {
        let names = self.authoritative();
        for ((name, types), (next, _)) in names.iter().zip(names.iter().cycle().skip(1)) {
            let types = types.iter().copied().chain([Type::NSEC, Type::RRSIG]).collect();
            self.add(Record::new(name.clone(), Type::NSEC, NEGATIVE_TTL, [next.as_wire(), &bitmap(&types)].concat()));
        }
    }

    fn add_nsec3_chain(&mut self, nsec3: &Nsec3) {
        let parameters = |flags: u8| {
            [&[1, flags][..], &nsec3.iterations.to_be_bytes(), &[nsec3.salt.len() as u8], &nsec3.salt].concat()
        };
        self.add(Record::new(self.name().clone(), NSEC3PARAM, NEGATIVE_TTL, parameters(0)));
        let mut chain: BTreeMap<Name, BTreeSet<Type>> = BTreeMap::new();
        for (name, mut types) in self.authoritative() {
            let is_unsigned_cut = self.is_cut(&name) && !types.contains(&Type::DS);
            if is_unsigned_cut && nsec3.opt_out {
                continue;
            }
            types.extend((!is_unsigned_cut).then_some(Type::RRSIG));
            chain.insert(self.hashed_name(&name, nsec3), types);
            for between in name
                .ancestors()
                .skip(1)
                .take_while(|ancestor| !self.nodes.contains_key(ancestor) && ancestor.is_below(self.name()))
            {
                chain.entry(self.hashed_name(&between, nsec3)).or_default();
            }
        }
        for ((owner, types), next) in chain.iter().zip(chain.keys().cycle().skip(1)) {
            let next =
                next.labels().next().and_then(|label| BASE32_DNSSEC.decode(label).ok()).expect("the label is a hash");
            let data = [parameters(nsec3.opt_out.into()), vec![20], next, bitmap(types)].concat();
            self.hashed.insert(owner.clone(), vec![Record::new(owner.clone(), Type::NSEC3, NEGATIVE_TTL, data)]);
        }
    }

    fn sign(&mut self, validity: Validity) {
        for (name, types) in self.authoritative() {
            let is_cut = self.is_cut(&name);
            let node = self.nodes.get_mut(&name).expect("the name is a node");
            types
                .into_iter()
                .filter(|rtype| !is_cut || *rtype != Type::NS)
                .for_each(|rtype| sign_rrset(&self.spec, node, rtype, validity));
        }
        self.hashed.values_mut().for_each(|node| sign_rrset(&self.spec, node, Type::NSEC3, validity));
    }

    fn damage(&mut self, owner: Option<&Name>, rtype: Type, damage: &Damage, now: Time) {
        let nodes =
            self.nodes.iter_mut().chain(&mut self.hashed).filter(|(name, _)| owner.is_none_or(|owner| owner == *name));
        for (name, node) in nodes.filter(|(_, node)| node.iter().any(|record| record.rtype() == rtype)) {
            let is_signature = |record: &Record| record.rtype() == Type::RRSIG && record.covered_type() == rtype;
            let mut resign = |from, until| {
                node.retain(|record| !is_signature(record));
                sign_rrset(&self.spec, node, rtype, Validity { from, until });
            };
            match damage {
                Damage::Expire => resign(now.minus(30 * DAY), now.minus(DAY)),
                Damage::Postdate => resign(now.plus(DAY), now.plus(30 * DAY)),
                Damage::StripSignatures => node.retain(|record| !is_signature(record)),
                Damage::Remove => node.retain(|record| record.covered_type() != rtype),
                Damage::CorruptSignatures => node.iter_mut().filter(|record| is_signature(record)).for_each(flip_a_bit),
                Damage::Forge(data) => {
                    node.retain(|record| record.rtype() != rtype);
                    node.extend(records_in(&format!("{name:#} {rtype} {data}"), &self.spec.name));
                }
            }
        }
    }
}

fn sign_rrset(spec: &Zone, node: &mut Vec<Record>, rtype: Type, validity: Validity) {
    let rrset: Vec<_> = node.iter().filter(|record| record.rtype() == rtype).cloned().collect();
    let keys = if rtype == Type::DNSKEY { &spec.key_signers } else { &spec.data_signers };
    node.extend(keys.iter().map(|key| key.sign(&rrset, &spec.name, validity)));
}

fn flip_a_bit(record: &mut Record) {
    let mut data = record.data().to_vec();
    let middle_of_signature = data.len() - 20;
    data[middle_of_signature] ^= 1;
    *record = Record::new(record.name().clone(), record.rtype(), record.ttl(), data);
}

/// RFC 4034 4.1.2.
fn bitmap(types: &BTreeSet<Type>) -> Vec<u8> {
    let mut windows: BTreeMap<u8, Vec<u8>> = BTreeMap::new();
    for [window, bit] in types.iter().map(|rtype| rtype.number().to_be_bytes()) {
        let bytes = windows.entry(window).or_default();
        bytes.resize(usize::from(bit / 8) + 1, 0);
        bytes[usize::from(bit / 8)] |= 0x80 >> (bit % 8);
    }
    windows.into_iter().flat_map(|(window, bytes)| [vec![window, bytes.len() as u8], bytes].concat()).collect()
}
