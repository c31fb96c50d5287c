//! A whole tree: the root, and every zone below it.

use std::{
    collections::{BTreeMap, HashMap},
    fs, io,
    net::{IpAddr, Ipv4Addr},
    path::Path,
};

use danelaw_dnssec::{
    Anchors, Exchange, Lookup, Name, Question, Record, Source, Time, Type, Validator,
    wire::{Edns, Message, flag, rcode},
};
use danelaw_resolver::{Builder, Clock, Resolver, transport::Transport};

use danelaw_srv_tlsa::{Lookups, Order, Plan, Policy};
use futures_util::FutureExt;

use crate::{NOW, SignedZone, Zone, name, question};

const FIRST_ADDRESS: Ipv4Addr = Ipv4Addr::new(198, 18, 0, 1);

/// A tree to be built. The root, and each TLD that a zone needs, are added unless they are given.
#[derive(Clone, Debug)]
#[must_use]
pub struct Lab {
    zones: BTreeMap<Name, Zone>,
    now: Time,
}

impl Lab {
    /// A tree that is signed around [`NOW`], with its servers in 198.18.0.0/16.
    pub fn new() -> Self {
        Self { zones: BTreeMap::new(), now: NOW }
    }

    /// Signs around this time instead.
    pub fn at(self, now: Time) -> Self {
        Self { now, ..self }
    }

    /// Adds a zone, in place of any earlier one of its name.
    pub fn zone(mut self, zone: Zone) -> Self {
        self.zones.insert(zone.name.clone(), zone);
        self
    }

    /// Delegates and signs the zones.
    pub fn build(mut self) -> Tree {
        let needed: Vec<_> = self.zones.keys().map(|apex| apex.suffix(1)).chain([Name::root()]).collect();
        for apex in needed {
            self.zones.entry(apex).or_insert_with_key(|apex| Zone::new(&apex.to_string()));
        }
        for (zone, address) in
            self.zones.values_mut().filter(|zone| zone.addresses.is_empty()).zip(FIRST_ADDRESS.to_bits()..)
        {
            zone.addresses.push(Ipv4Addr::from_bits(address).into());
        }
        let mut delegations: HashMap<Name, Vec<Record>> = HashMap::new();
        for zone in self.zones.values() {
            if let Some(parent) = zone.name.ancestors().skip(1).find(|ancestor| self.zones.contains_key(ancestor)) {
                delegations.entry(parent).or_default().extend(zone.delegation());
            }
        }
        let mut sign = |(apex, zone): (Name, Zone)| {
            (apex.clone(), SignedZone::build(zone, delegations.remove(&apex).unwrap_or_default(), self.now))
        };
        Tree { zones: self.zones.into_iter().map(&mut sign).collect(), now: self.now }
    }
}

impl Default for Lab {
    fn default() -> Self {
        Self::new()
    }
}

/// Signed zones, and the servers that hold them.
#[derive(Debug)]
pub struct Tree {
    zones: BTreeMap<Name, SignedZone>,
    now: Time,
}

impl Tree {
    /// The address at which a recursive resolver that does not validate answers for the whole tree.
    pub const FORWARDER: IpAddr = IpAddr::V4(Ipv4Addr::new(198, 19, 0, 53));

    /// The time that it was signed around.
    pub fn now(&self) -> Time {
        self.now
    }

    /// The zones, parents first.
    pub fn zones(&self) -> impl Iterator<Item = &SignedZone> {
        self.zones.values()
    }

    /// The zone with this apex.
    pub fn zone(&self, apex: &str) -> &SignedZone {
        &self.zones[&name(apex)]
    }

    /// The DS record of the root's key.
    pub fn anchor(&self) -> Record {
        self.zone(".").spec.key_signers[0].ds(&Name::root(), 2)
    }

    /// A validator that trusts this tree's root.
    pub fn validator(&self) -> Validator {
        Validator::new(Anchors::new([self.anchor()]).expect("the root's key is usable"))
    }

    /// Settings for a resolver that iterates in this tree over `transport`, with a clock that starts at the tree's time.
    pub fn resolver(&self, transport: impl Transport) -> Builder {
        let roots = self.zone(".").addresses().to_vec();
        Resolver::builder()
            .validator(self.validator())
            .clock(Clock::starting_at(self.now))
            .root_hints(roots)
            .transport(transport)
    }

    /// The response of the zone that holds the answer to `question`.
    pub fn answer(&self, question: &Question) -> Message {
        question
            .holder()
            .ancestors()
            .find_map(|apex| self.zones.get(&apex))
            .expect("the root holds every name")
            .answer(question)
    }

    /// Validates one lookup straight from the zones.
    pub fn lookup(&self, name: &str, rtype: Type) -> Lookup {
        self.lookup_with(&self.validator(), &question(name, rtype), |_, _| {})
    }

    /// Validates one lookup, letting `tamper` change each response first. Setting its rcode to SERVFAIL withholds it.
    pub fn lookup_with(
        &self,
        validator: &Validator,
        question: &Question,
        mut tamper: impl FnMut(&Question, &mut Message),
    ) -> Lookup {
        let source = Source::Authority((self.zone(".").addresses()[0], 53).into(), Name::root());
        validator.start(question.clone(), self.now).run(|needed| {
            let mut message = self.answer(needed);
            tamper(needed, &mut message);
            vec![Exchange::answered(needed.clone(), message.encode(), source.clone(), self.now)]
        })
    }

    /// The plan for `target` under the default policy, straight from the zones.
    pub fn plan(&self, target: &str) -> Plan {
        let target = target.parse().expect("a fixture's target is well formed");
        Plan::make(&target, self, &Policy::default(), &Order::Seeded(0))
            .now_or_never()
            .expect("the zones answer at once")
    }

    /// What the server at `address` replies to `query`; `None` if there is no such server.
    pub fn reply(&self, address: IpAddr, query: &Message) -> Option<Message> {
        let question = query.question.as_ref()?;
        let served = |apex: Name| self.zones.get(&apex).filter(|zone| zone.addresses().contains(&address));
        // A server with only the child's side of a cut answers a DS query from there.
        let zone = question.holder().ancestors().find_map(served).or_else(|| served(question.name().clone()));
        let mut reply = match zone {
            _ if address == Self::FORWARDER => {
                let mut reply = self.answer(question);
                reply.flags = flag::QR | flag::RA;
                reply
            }
            Some(zone) => zone.answer(question),
            None => {
                self.zones().find(|zone| zone.addresses().contains(&address))?;
                let mut refusal = Message::new(question.clone(), flag::QR);
                refusal.rcode = rcode::REFUSED;
                refusal
            }
        };
        if !query.edns.as_ref().is_some_and(|edns| edns.dnssec_ok) {
            Self::strip_dnssec(&mut reply);
        }
        (reply.id, reply.edns) = (query.id, query.edns.as_ref().map(|edns| Edns::new(1_232, edns.dnssec_ok)));
        Some(reply)
    }

    /// Makes `reply` what a server without DNSSEC would have sent.
    pub fn strip_dnssec(reply: &mut Message) {
        reply.answer.retain(|record| record.rtype() != Type::RRSIG);
        reply.authority.retain(|record| matches!(record.rtype(), Type::SOA | Type::NS));
    }

    /// Writes each zone as `NAME.zone` (the root as `root.zone`), with `root.anchor` and `root.hints`.
    pub fn write_to(&self, directory: &Path) -> io::Result<()> {
        for zone in self.zones() {
            let stem = if zone.name().is_root() { "root".into() } else { zone.name().to_string() };
            fs::write(directory.join(format!("{stem}.zone")), zone.to_text())?;
        }
        let hints: String = self.zone(".").spec.server_records().iter().map(|record| format!("{record}\n")).collect();
        fs::write(directory.join("root.hints"), hints)?;
        fs::write(directory.join("root.anchor"), format!("{}\n", self.anchor()))
    }
}

impl Lookups for Tree {
    async fn lookup(&self, name: Name, rtype: Type) -> Lookup {
        self.lookup_with(&self.validator(), &Question::new(name, rtype), |_, _| {})
    }
}

/// `reply` as it goes over UDP to the sender of `query`: truncated if it is too large.
pub(crate) fn datagram(query: &Message, mut reply: Message) -> Vec<u8> {
    let wire = reply.encode();
    if wire.len() <= query.edns.as_ref().map_or(512, |edns| edns.buffer_size.into()) {
        return wire;
    }
    (reply.answer, reply.authority, reply.additional) = Default::default();
    reply.flags |= flag::TC;
    reply.encode()
}
