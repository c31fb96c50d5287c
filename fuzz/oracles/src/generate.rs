//! Arbitrary trees and questions. The names come from a few labels, so that they often meet.

use std::sync::LazyLock;

use danelaw::{Name, Type, dnssec::Question};
use danelaw_lab::{Key, Lab, Zone};

use crate::Dice;

static TINY_KEY: LazyLock<Key> = LazyLock::new(|| Key::rsa(8, 512, 65_537, 1));

const ORDINARY: [Signing; 7] = {
    use Signing::*;
    [Nsec, Nsec3, OptOut, Nsec, Nsec3, Unsigned, Island]
};
const EXTREME: [Signing; 7] = {
    use Signing::*;
    [MostIterations, TooManyIterations, TooManyIterations, TinyZsk, TinyKsk, TinyAndSoundZsks, TinyAndSoundKsks]
};

/// A TLD and the zones below it.
#[derive(Clone, Debug)]
pub struct Forest {
    /// Parents stand before their children.
    pub zones: Vec<Plot>,
}

/// One zone.
#[derive(Clone, Debug)]
pub struct Plot {
    /// Its apex.
    pub apex: Name,
    /// How it is signed.
    pub signing: Signing,
    /// Its records, besides the SOA and the servers.
    pub records: Vec<(Name, Data)>,
}

/// How a zone is signed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Signing {
    /// With NSEC.
    Nsec,
    /// With NSEC3.
    Nsec3,
    /// With NSEC3 and opt-out.
    OptOut,
    /// Not at all.
    Unsigned,
    /// With NSEC, but without a DS record.
    Island,
    /// With NSEC3, and as many iterations as the limit allows.
    MostIterations,
    /// With NSEC3, and one iteration more.
    TooManyIterations,
    /// Its data only with a tiny key.
    TinyZsk,
    /// Its key set only with a tiny key.
    TinyKsk,
    /// Its data with a tiny key and a sound one.
    TinyAndSoundZsks,
    /// Its key set with a tiny key and a sound one, both in its DS set.
    TinyAndSoundKsks,
}

/// A record's type and data.
#[derive(Clone, Debug, PartialEq)]
pub enum Data {
    /// The address 192.0.2.N.
    A(u8),
    /// A thousand addresses.
    ManyA,
    /// Some text.
    Txt,
    /// An alias for one name.
    Cname(Name),
    /// An alias for the names below.
    Dname(Name),
}

impl Forest {
    /// Up to five zones at and below `tld`.
    pub fn new(dice: &mut Dice<'_>, tld: &Name) -> Self {
        Self::signed_in(&ORDINARY, dice, tld)
    }

    /// The same, but also with what validators differ on or limit: tiny keys, high iteration counts, deep names and
    /// huge sets.
    pub fn extreme(dice: &mut Dice<'_>, tld: &Name) -> Self {
        let mut forest = Self::signed_in(&[ORDINARY, EXTREME].concat(), dice, tld);
        if dice.one_in(16) {
            let apex = below(&dice.pick(&forest.zones).apex, 30, &["d"], dice);
            forest.zones.push(Plot { apex, signing: *dice.pick(&ORDINARY), records: Vec::new() });
        }
        if dice.one_in(16) {
            let deep = below(&forest.name(dice), 60 + dice.below(60), &["e"], dice);
            forest.add(deep.clone(), Data::A(0));
            let alias = forest.name(dice);
            forest.add(alias, Data::Cname(deep));
        }
        if dice.one_in(16) {
            let owner = forest.name(dice);
            forest.add(owner, Data::ManyA);
        }
        forest
    }

    fn signed_in(signings: &[Signing], dice: &mut Dice<'_>, tld: &Name) -> Self {
        let mut apexes = vec![tld.clone()];
        for _ in 0..dice.below(5) {
            let parent = dice.pick(&apexes).clone();
            apexes.push(below(&parent, 1 + dice.below(2), &["a", "b", "c"], dice));
        }
        apexes.sort();
        apexes.dedup();
        let plot = |apex| Plot { apex, signing: *dice.pick(signings), records: Vec::new() };
        let mut forest = Self { zones: apexes.into_iter().map(plot).collect() };
        for _ in 0..dice.below(16) {
            let owner = forest.name(dice);
            let data = match dice.below(8) {
                0..4 => Data::A(dice.below(4) as u8),
                4 => Data::Txt,
                5 | 6 => Data::Cname(forest.name(dice)),
                _ => Data::Dname(forest.name(dice)),
            };
            forest.add(owner, data);
        }
        forest
    }

    /// A question that is likely to touch some zone's records.
    pub fn question(&self, dice: &mut Dice<'_>) -> Question {
        let owners: Vec<_> = self
            .zones
            .iter()
            .flat_map(|zone| zone.records.iter().map(|(owner, _)| owner).chain([&zone.apex]))
            .collect();
        let near = dice.pick(&owners).ancestors().take(2).filter(|name| !name.is_root()).collect::<Vec<_>>();
        let name = below(&dice.pick(&near).clone(), *dice.pick(&[0, 0, 1, 1, 2]), &["a", "b", "c", "*", "x"], dice);
        Question::new(name, *dice.pick(&[Type::A, Type::A, Type::A, Type::TXT, Type::CNAME, Type::DS, Type::DNAME]))
    }

    /// The zone that holds `name`; `None` above the TLD.
    pub fn zone_of(&self, name: &Name) -> Option<&Plot> {
        self.zones.iter().rev().find(|zone| name.is_within(&zone.apex))
    }

    /// The zones that `zone` delegates to.
    pub fn children<'a>(&'a self, zone: &'a Plot) -> impl Iterator<Item = &'a Plot> {
        self.zones.iter().filter(|child| {
            child.apex.parent().and_then(|above| self.zone_of(&above)).is_some_and(|parent| parent.apex == zone.apex)
        })
    }

    /// Whether a chain of sound keys leads to what `zone` signs.
    pub fn is_secure(&self, zone: &Plot) -> bool {
        let is_sound = |zone: &Plot| zone.has_ds() && !matches!(zone.signing, Signing::TinyZsk | Signing::TinyKsk);
        self.zones.iter().filter(|above| zone.apex.is_within(&above.apex)).all(is_sound)
    }

    /// The zones, for the lab to sign.
    pub fn lab(&self) -> Lab {
        self.zones.iter().map(Plot::zone).fold(Lab::new(), Lab::zone)
    }

    fn name(&self, dice: &mut Dice<'_>) -> Name {
        below(&dice.pick(&self.zones).apex, dice.below(4), &["a", "b", "c", "*"], dice)
    }

    /// Adds the record unless the zone would then be malformed, or ambiguous.
    fn add(&mut self, owner: Name, data: Data) {
        let Some(zone) = self.zone_of(&owner) else { return };
        let is_wild = |name: &Name| name.labels().any(|label| label == b"*");
        let clashes = |(other, known): &(Name, Data)| match (&data, known) {
            (Data::Cname(_), _) | (_, Data::Cname(_)) | (Data::Dname(_), Data::Dname(_)) if *other == owner => true,
            (Data::Dname(_), _) if other.is_below(&owner) => true,
            (_, Data::Dname(_)) if owner.is_below(other) => true,
            _ => *other == owner && *known == data,
        };
        let is_misplaced = match data {
            Data::Cname(_) => owner == zone.apex,
            // The apex has its name server below it.
            Data::Dname(_) => is_wild(&owner) || self.zones.iter().any(|other| other.apex.is_within(&owner)),
            _ => false,
        };
        // Opt-out leaves out the empty names above an unsigned cut, and a wildcard beside them then has no proof.
        let has_hidden_names = zone.signing == Signing::OptOut
            && self.children(zone).any(|child| !child.has_ds() && child.apex.parent() != Some(zone.apex.clone()));
        if !(is_misplaced || zone.records.iter().any(clashes) || has_hidden_names && is_wild(&owner)) {
            let apex = zone.apex.clone();
            self.zones
                .iter_mut()
                .filter(|zone| zone.apex == apex)
                .for_each(|zone| zone.records.push((owner.clone(), data.clone())));
        }
    }
}

impl Plot {
    /// Whether its parent has a DS record for it.
    pub fn has_ds(&self) -> bool {
        !matches!(self.signing, Signing::Unsigned | Signing::Island)
    }

    /// The zone, for the lab to sign.
    pub fn zone(&self) -> Zone {
        let mut lines = String::new();
        for (owner, data) in &self.records {
            lines.extend(data.texts().iter().map(|text| format!("{owner:#} {} {text}\n", data.rtype())));
        }
        let zone = Zone::new(&self.apex.to_string()).records(&lines);
        let (tiny, sound) = (TINY_KEY.clone(), Key::ed25519(&self.apex.to_string()));
        match self.signing {
            Signing::Nsec => zone,
            Signing::Nsec3 => zone.nsec3(1, b"s"),
            Signing::OptOut => zone.opt_out(),
            Signing::Unsigned => zone.unsigned(),
            Signing::Island => zone.digests(&[]),
            Signing::MostIterations => zone.nsec3(150, b"s"),
            Signing::TooManyIterations => zone.nsec3(151, b"s"),
            Signing::TinyZsk => zone.keys(&sound, &tiny),
            Signing::TinyKsk => zone.keys(&tiny, &sound),
            Signing::TinyAndSoundZsks => zone.signers(vec![sound.with_flags(257)], vec![tiny, sound]),
            Signing::TinyAndSoundKsks => {
                let tiny_ds = tiny.with_flags(257).ds(&self.apex, 2).data_text();
                zone.signers(vec![sound.with_flags(257), tiny.with_flags(257)], vec![sound]).extra_ds(&tiny_ds)
            }
        }
    }
}

impl Data {
    /// Its record type.
    pub fn rtype(&self) -> Type {
        match self {
            Self::A(_) | Self::ManyA => Type::A,
            Self::Txt => Type::TXT,
            Self::Cname(_) => Type::CNAME,
            Self::Dname(_) => Type::DNAME,
        }
    }

    /// The zone-file text of each of its records.
    pub fn texts(&self) -> Vec<String> {
        match self {
            Self::A(host) => vec![format!("192.0.2.{host}")],
            Self::ManyA => (0..1_000).map(|host| format!("198.18.{}.{}", 100 + host / 250, host % 250)).collect(),
            Self::Txt => vec!["\"text\"".into()],
            Self::Cname(target) | Self::Dname(target) => vec![format!("{target:#}")],
        }
    }
}

fn below(name: &Name, depth: usize, labels: &[&str], dice: &mut Dice<'_>) -> Name {
    (0..depth).fold(name.clone(), |name, _| name.child(dice.pick(labels).as_bytes()).unwrap_or(name))
}
