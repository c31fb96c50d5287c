//! Names that are answered here and never leave the host (RFC 6761, 6303, 7686, 7793 and 8375).

use std::{
    collections::HashMap,
    net::{Ipv4Addr, Ipv6Addr},
};

use danelaw_dnssec::{
    Anchors, Name, Question, Record, Type,
    wire::{Message, rcode},
};

/// RFC 6303 3.
const TTL: u32 = 10_800;
const SOA_TIMERS: [u32; 5] = [1, 3_600, 1_200, 604_800, TTL];
const PTR: Type = Type::new(12);
const OWN_IPV4_ADDRESS: &[u8] = b"\x011\x010\x010\x03127\x07in-addr\x04arpa\0";

#[derive(Debug)]
pub(super) struct LocalZones {
    zones: HashMap<Name, Kind>,
    /// Names in which an anchor, positive or negative, shows that someone's zone is meant.
    anchored: Vec<Name>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Kind {
    /// Each name in it is this host.
    Localhost,
    /// Not even its apex exists.
    Void,
    /// The reverse zone of the loopback addresses.
    Loopback,
    /// An empty zone, unless the site has its own.
    Site,
}

impl LocalZones {
    /// A forwarder on the local network is asked for the site's zones: that is where routers serve them.
    pub(super) fn new(anchors: &Anchors, has_local_forwarder: bool) -> Self {
        let zeros = "0.".repeat(31);
        let mut zones = vec![
            ("localhost".into(), Kind::Localhost),
            ("invalid".into(), Kind::Void),
            ("onion".into(), Kind::Void),
            ("127.in-addr.arpa".into(), Kind::Loopback),
            (format!("1.{zeros}ip6.arpa"), Kind::Loopback),
        ];
        if !has_local_forwarder {
            let ipv4 = ["0", "10", "254.169", "168.192", "2.0.192", "100.51.198", "113.0.203", "255.255.255.255"];
            let ranges =
                (16..32).map(|octet| format!("{octet}.172")).chain((64..128).map(|octet| format!("{octet}.100")));
            let ipv4 = ipv4.map(String::from).into_iter().chain(ranges).map(|labels| format!("{labels}.in-addr.arpa"));
            let ipv6 = ["d.f", "8.e.f", "9.e.f", "a.e.f", "b.e.f", "8.b.d.0.1.0.0.2"]
                .map(|labels| format!("{labels}.ip6.arpa"));
            let others = [format!("0.{zeros}ip6.arpa"), "home.arpa".into()];
            zones.extend(ipv4.chain(ipv6).chain(others).map(|apex| (apex, Kind::Site)));
        }
        Self {
            zones: zones.into_iter().filter_map(|(apex, kind): (String, _)| Some((apex.parse().ok()?, kind))).collect(),
            anchored: anchors.records().iter().map(Record::name).chain(anchors.insecure_domains()).cloned().collect(),
        }
    }

    /// The reply to `question`, if it is a local one.
    pub(super) fn answer(&self, question: &Question) -> Option<Message> {
        let (name, rtype) = (question.name(), question.rtype());
        if !matches!(name.labels().last()?, b"arpa" | b"localhost" | b"invalid" | b"onion") {
            return None;
        }
        let (apex, kind) = name.ancestors().find_map(|ancestor| self.zones.get_key_value(&ancestor))?;
        // RFC 8375 4: a validating client needs the parent's proof that the zone is unsigned.
        let is_parents = rtype == Type::DS && name == apex && matches!(kind, Kind::Site | Kind::Loopback);
        if is_parents || self.anchored.iter().any(|zone| zone.is_within(apex) && name.is_within(zone)) {
            return None;
        }
        let records = records_at(name, apex, *kind);
        let mut message = Message::new(question.clone(), 0);
        message.answer =
            records.iter().filter(|record| rtype == Type::ANY || record.rtype() == rtype).cloned().collect();
        if message.answer.is_empty() {
            let is_above_host = *kind == Kind::Loopback && is_ancestor_of_own_address(name);
            message.rcode = if records.is_empty() && !is_above_host { rcode::NXDOMAIN } else { rcode::NOERROR };
            message.authority.push(soa(apex));
        }
        Some(message)
    }
}

fn records_at(name: &Name, apex: &Name, kind: Kind) -> Vec<Record> {
    let record = |rtype, data: &[u8]| Record::new(name.clone(), rtype, TTL, data);
    let mut records = Vec::new();
    if name == apex && kind != Kind::Void {
        records.extend([soa(apex), record(Type::NS, apex.as_wire())]);
    }
    if kind == Kind::Localhost {
        records.extend([
            record(Type::A, &Ipv4Addr::LOCALHOST.octets()),
            record(Type::AAAA, &Ipv6Addr::LOCALHOST.octets()),
        ]);
    }
    // The zone of ::1 has no other name.
    let is_own_address = name.as_wire() == OWN_IPV4_ADDRESS || name == apex && apex.label_count() > 3;
    if kind == Kind::Loopback && is_own_address {
        records.push(record(PTR, b"\x09localhost\0"));
    }
    records
}

/// A name error for one would deny the address below it too (RFC 8020).
fn is_ancestor_of_own_address(name: &Name) -> bool {
    OWN_IPV4_ADDRESS.ends_with(name.as_wire())
}

fn soa(apex: &Name) -> Record {
    let timers = SOA_TIMERS.map(u32::to_be_bytes);
    Record::new(
        apex.clone(),
        Type::SOA,
        TTL,
        [apex.as_wire(), b"\x06nobody\x07invalid\0", timers.as_flattened()].concat(),
    )
}
