//! Zones, who hosts them, and how each of their servers behaves. Every zone on the way has one sound server.

use std::{
    collections::BTreeMap,
    net::{IpAddr, Ipv4Addr},
};

use danelaw::{Type, dnssec::Question};
use danelaw_lab::{Damage, Zone, question};

use super::conduct::{Conduct, FAULTY, SOUND};
use crate::Dice;

const RECORDS: &str = "www A 192.0.2.1\nwww AAAA 2001:db8::1\nv4 A 192.0.2.2\n*.wild A 192.0.2.3";

/// Two TLDs, hosting providers in one and their customers in the other.
#[derive(Debug)]
pub struct Layout {
    /// For the lab to sign.
    pub zones: Vec<Zone>,
    /// Of each address.
    pub conduct: BTreeMap<IpAddr, Conduct>,
    /// The zones that may be asked about.
    customers: Vec<String>,
    providers: Vec<Provider>,
    /// Keeps this layout's names and addresses apart from those of others in one tree.
    number: u16,
}

#[derive(Debug)]
struct Provider {
    apex: String,
    /// The address records of its customers' servers.
    hosts: String,
    /// None of its own servers replies, so no sound server is named in it.
    is_dead: bool,
}

/// The addresses of one zone.
struct Hosting {
    addresses: Vec<String>,
    sound: usize,
}

impl Layout {
    /// All its addresses are on loopback. It has no root zone, unless one is added.
    pub fn new(dice: &mut Dice<'_>, number: u16) -> Self {
        let mut layout =
            Self { zones: Vec::new(), conduct: BTreeMap::new(), customers: Vec::new(), providers: Vec::new(), number };
        for (label, is_dead) in [("live", false), ("dead", true), ("reseller", false)] {
            layout.providers.push(Provider { apex: format!("{label}.n{number}"), hosts: String::new(), is_dead });
        }
        for index in 0..=dice.below(3) {
            let parent = if index > 0 && dice.one_in(3) { layout.customers[0].clone() } else { format!("t{number}") };
            layout.add_customer(format!("z{index}.{parent}"), dice);
        }
        layout.add_providers(dice);
        for tld in ["t", "n"] {
            layout.add_with_glue(&format!("{tld}{number}"), dice);
        }
        layout
    }

    /// Adds a signed zone whose parent has glue for it, and which has nothing but delegations.
    pub fn add_with_glue(&mut self, apex: &str, dice: &mut Dice<'_>) {
        let hosting = self.host(dice);
        let zone = if apex != "." && dice.one_in(2) { Zone::new(apex).opt_out() } else { Zone::new(apex) };
        self.zones.push(hosting.serve(zone));
    }

    /// A question about a customer's zone.
    pub fn question(&self, dice: &mut Dice<'_>) -> Question {
        let label = dice.pick(&["www", "v4", "alias", "none", "a.wild", "b.a.wild"]);
        question(&format!("{label}.{}", dice.pick(&self.customers)), *dice.pick(&[Type::A, Type::AAAA]))
    }

    fn add_customer(&mut self, apex: String, dice: &mut Dice<'_>) {
        let target = self.customers.first().unwrap_or(&apex);
        let zone = signed(Zone::new(&apex).records(RECORDS).records(&format!("alias CNAME www.{target}.")), dice);
        let hosting = self.host(dice);
        let zone = match dice.below(4) {
            0 => hosting.serve(zone),
            1 => self.serve_by_parents_glue(zone, &hosting, dice),
            _ => self.serve_without_glue(zone, &hosting, self.providers.len(), dice),
        };
        self.zones.push(zone);
        self.customers.push(apex);
    }

    /// The reseller comes first, as its servers may be named by the other two.
    fn add_providers(&mut self, dice: &mut Dice<'_>) {
        while let Some(Provider { apex, hosts, is_dead }) = self.providers.pop() {
            let zone = signed(Zone::new(&apex).records(&hosts), dice);
            let hosting = self.host(dice);
            if is_dead {
                self.conduct
                    .extend(hosting.addresses.iter().map(|address| (address.parse().unwrap(), Conduct::Silent)));
            }
            let is_glueless = self.providers.len() == 2 && dice.one_in(2);
            let zone = if is_glueless { self.serve_without_glue(zone, &hosting, 2, dice) } else { hosting.serve(zone) };
            self.zones.push(zone);
        }
    }

    /// Each server is named in one of the first `providers`.
    fn serve_without_glue(&mut self, zone: Zone, hosting: &Hosting, providers: usize, dice: &mut Dice<'_>) -> Zone {
        let mut names = Vec::new();
        for (index, address) in hosting.addresses.iter().enumerate() {
            let chosen = dice.below(providers);
            let provider = if index == hosting.sound && self.providers[chosen].is_dead { 0 } else { chosen };
            let Provider { apex, hosts, .. } = &mut self.providers[provider];
            let label = address.replace('.', "-");
            *hosts += &format!("{label} A {address}\n");
            names.push(format!("{label}.{apex}"));
        }
        hosting.serve(zone).served_by(&names.iter().map(String::as_str).collect::<Vec<_>>())
    }

    /// The zone shares the servers of an unsigned one, which has the wrong address for the sound server, or none.
    fn serve_by_parents_glue(&mut self, zone: Zone, hosting: &Hosting, dice: &mut Dice<'_>) -> Zone {
        let apex = format!("stale{}.n{}", self.customers.len(), self.number);
        let damage = if dice.one_in(2) { Damage::Remove } else { Damage::Forge("127.0.0.67".into()) };
        self.zones.push(hosting.serve(Zone::new(&apex).unsigned()).damage(
            &format!("ns{}", hosting.sound + 1),
            Type::A,
            damage,
        ));
        let names: Vec<_> = (1..=hosting.addresses.len()).map(|index| format!("ns{index}.{apex}")).collect();
        hosting.serve(zone).served_by(&names.iter().map(String::as_str).collect::<Vec<_>>())
    }

    /// One to four new addresses.
    fn host(&mut self, dice: &mut Dice<'_>) -> Hosting {
        let count = 1 + dice.below(4);
        let mut hosting = Hosting { addresses: Vec::new(), sound: dice.below(count) };
        for index in 0..count {
            let conduct = if index == hosting.sound { *dice.pick(&SOUND) } else { *dice.pick(&FAULTY) };
            let [high, low] = self.number.to_be_bytes();
            let address = Ipv4Addr::new(127, 10 + high, low, 1 + self.conduct.len() as u8);
            self.conduct.insert(address.into(), conduct);
            hosting.addresses.push(address.to_string());
        }
        hosting
    }
}

impl Hosting {
    fn serve(&self, zone: Zone) -> Zone {
        zone.served_at(&self.addresses.iter().map(String::as_str).collect::<Vec<_>>())
    }
}

fn signed(zone: Zone, dice: &mut Dice<'_>) -> Zone {
    match dice.below(4) {
        0 => zone,
        1 => zone.nsec3(0, b""),
        _ => zone.unsigned(),
    }
}
