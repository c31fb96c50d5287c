//! What one lookup leaves for the next.

use std::cell::RefCell;

use danelaw_dnssec::{Exchange, Name, Progress, Question, Source, Time, Validator, ZoneCache};
use danelaw_lab::{Key, NOW, Validity, name, records};

use super::*;

/// A validator, and every zone that it has proven.
pub(crate) struct Warm {
    pub(crate) validator: Validator,
    zones: RefCell<Vec<danelaw_dnssec::Zone>>,
}

impl ZoneCache for Warm {
    fn get(&self, name: &Name) -> Option<danelaw_dnssec::Zone> {
        self.zones.borrow().iter().rev().find(|zone| zone.name() == name).cloned()
    }

    fn put(&self, zone: &danelaw_dnssec::Zone) {
        self.zones.borrow_mut().push(zone.clone());
    }
}

impl Warm {
    pub(crate) fn new(tree: &Tree) -> Self {
        Self { validator: tree.validator(), zones: RefCell::default() }
    }

    pub(crate) fn lookup(&self, tree: &Tree, name: &str, rtype: Type) -> Lookup {
        self.lookup_at(NOW, question(name, rtype), |asked| tree.answer(asked))
    }

    pub(crate) fn lookup_at(&self, now: Time, question: Question, answer: impl Fn(&Question) -> Message) -> Lookup {
        let mut validation = self.validator.start(question, now);
        loop {
            let needed = match validation.step(self) {
                Progress::Done(lookup) => return lookup,
                Progress::Needs(needed) => needed,
            };
            for asked in needed {
                validation.supply(Exchange::answered(asked.clone(), answer(&asked).encode(), Source::Unknown, now));
            }
        }
    }
}

fn checks_at(warm: &Warm, tree: &Tree, now: Time) -> u32 {
    let lookup = warm.lookup_at(now, question("www.example.com", Type::A), |asked| tree.answer(asked));
    assert_eq!(lookup.exchanges().len(), 6);
    lookup.work().signatures
}

#[test]
fn a_cached_zone_is_used_only_in_time_and_under_the_same_settings() {
    let tree = tree([example()]);
    let mut warm = Warm::new(&tree);
    assert_eq!([NOW, NOW, NOW.plus(3_599), NOW.plus(3_600)].map(|now| checks_at(&warm, &tree, now)), [6, 1, 1, 6]);
    warm.validator = warm.validator.without_sha1();
    assert_eq!(checks_at(&warm, &tree, NOW.plus(3_600)), 6);
}

#[test]
fn a_zone_that_was_proven_at_a_later_time_is_proven_again() {
    let tree = tree([example()]);
    let warm = Warm::new(&tree);
    assert_eq!([NOW.plus(9_000), NOW].map(|now| checks_at(&warm, &tree, now)), [6, 6]);
    let early = warm.lookup_at(NOW.minus(200_000), question("example.com", Type::DS), |asked| tree.answer(asked));
    assert_bogus(&early, Code::SignatureNotYetValid);
    assert_eq!(early.reason().unwrap().zone(), Some(&Name::root()));
}

#[test]
fn no_ancestor_overrules_a_zone_that_is_proven_secure() {
    let before = [
        Zone::new("com"),
        Zone::new("com").opt_out(),
        Zone::new("com").nsec3(151, b""),
        Zone::new("com").records("www.example A 192.0.2.66"),
        Zone::new("com").records("* A 192.0.2.66"),
        Zone::new("com").records("example DNAME org."),
        Zone::new("com").records("www.example NS ns.org."),
    ];
    let now = tree([example()]);
    for before in before.map(|com| tree([com])) {
        let warm = Warm::new(&now);
        assert_secure(&warm.lookup(&now, "example.com", Type::SOA), Outcome::Answer);
        let lookup = warm.lookup(&before, "www.example.com", Type::A);
        assert_eq!(lookup.status(), Status::Bogus, "{}", before.zone("com").to_text());
        let mut replay = now.validator().start(lookup.question().clone(), NOW);
        lookup.exchanges().into_iter().for_each(|exchange| replay.supply(exchange));
        assert_eq!(replay.run(|_| Vec::new()).reason(), lookup.reason());
    }
}

#[test]
fn an_ancestors_signature_does_not_stand_in_for_one_that_fails() {
    let (now, before) = (tree([example()]), tree([Zone::new("com").records("www.example A 192.0.2.66")]));
    let lookup = tampered(&now, "www.example.com", Type::A, |message| {
        message.answer.remove(0);
        message.answer.extend(before.zone("com").rrset(&name("www.example.com"), Type::A));
    });
    assert_bogus(&lookup, Code::SignatureInvalid);
}

#[test]
fn a_cut_that_an_ancestor_proved_ends_when_the_zone_between_is_proven_secure() {
    let (now, before) = (tree([example()]), tree([Zone::new("com").records("www.example NS ns.org.")]));
    let warm = Warm::new(&now);
    let forged = |tree: &Tree| {
        warm.lookup_at(NOW, question("www.example.com", Type::A), |asked| {
            let mut message = tree.answer(asked);
            if asked.rtype() == Type::A {
                message.answer = records("www.example.com. A 192.0.2.66");
            }
            message
        })
    };
    assert_verdict(&forged(&before), Status::Insecure, Code::UnsignedDelegation);
    assert_secure(&warm.lookup(&now, "example.com", Type::SOA), Outcome::Answer);
    assert_bogus(&forged(&now), Code::SignatureMissing);
}

#[test]
fn a_key_set_is_held_to_the_ds_set_and_not_to_cached_keys() {
    let (old, new, zsk) = (Key::ed25519("old"), Key::ed25519("new").with_flags(257), Key::ed25519("zsk"));
    let (apex, new_ds) = (name("example.com"), new.ds(&name("example.com"), 2).data_text());
    let first = tree([example().keys(&old, &zsk).extra_ds(&new_ds)]);
    let warm = Warm::new(&first);
    assert_secure(&warm.lookup(&first, "www.example.com", Type::A), Outcome::Answer);
    assert_secure(&warm.lookup(&tree([example().keys(&new, &zsk)]), "example.com", Type::DNSKEY), Outcome::Answer);
    let by_zsk =
        tree([example().signers(vec![zsk.clone()], vec![zsk.clone()]).with([old.with_flags(257).dnskey(&apex)])]);
    assert_bogus(&warm.lookup(&by_zsk, "example.com", Type::DNSKEY), Code::KeyMissing);
    let root = Zone::new(".").signers(vec![Key::ed25519(". ZSK")], vec![zsk]);
    assert_bogus(&warm.lookup(&tree([root]), ".", Type::DNSKEY), Code::KeyMissing);
    assert_secure(&warm.lookup(&first, ".", Type::DNSKEY), Outcome::Answer);
}

#[test]
fn a_dnskey_record_below_the_apex_is_ordinary_data() {
    let tree = tree([example().keys(&Key::ed25519("key"), &Key::ed25519("zsk"))]);
    let mut answer = vec![Key::ed25519("other").dnskey(&name("www.example.com"))];
    answer.push(Key::ed25519("zsk").sign(&answer, &name("example.com"), Validity::around(NOW)));
    assert_secure(
        &tampered(&tree, "www.example.com", Type::DNSKEY, |message| message.answer = answer.clone()),
        Outcome::Answer,
    );
}

#[test]
fn a_zone_that_a_later_hop_proves_overrules_the_earlier_ones_too() {
    let alias = "www.example.com. CNAME host.empty.example.com.";
    let now = tree([example()]);
    for before in
        [Zone::new("com").records(alias), Zone::new("www.example.com").records(alias)].map(|zone| tree([zone]))
    {
        let lookup = now.validator().start(question("www.example.com", Type::A), NOW).run(|asked| {
            let tree = if *asked.name() == name("www.example.com") { &before } else { &now };
            vec![Exchange::answered(asked.clone(), tree.answer(asked).encode(), Source::Unknown, NOW)]
        });
        assert_bogus(&lookup, Code::WrongSigner);
    }
}

#[test]
fn an_ancestors_dname_is_not_followed_past_a_zone_that_is_proven_secure() {
    let now = tree([example(), Zone::new("example.org").records("www A 192.0.2.66")]);
    let before = tree([Zone::new("com").records("@ DNAME org.")]);
    let replayed = |warm: &Warm| {
        warm.lookup_at(NOW, question("www.example.com", Type::A), |asked| {
            let mut message = now.answer(asked);
            if *asked == question("www.example.com", Type::A) {
                message.answer.extend(before.zone("com").rrset(&name("com"), Type::DNAME));
            }
            message
        })
    };
    let warm = Warm::new(&now);
    assert_eq!(replayed(&warm).secure().unwrap().name(), &name("www.example.org"));
    warm.lookup(&now, "example.com", Type::SOA);
    assert_eq!(replayed(&warm).secure().unwrap().name(), &name("www.example.com"));
}

#[test]
fn changing_one_setting_keeps_the_others() {
    let (tree, iana) = (tree([example()]), danelaw_dnssec::Anchors::iana());
    let stranger = Validator::new(iana).without_sha1();
    let validator = stranger.with_anchors(tree.validator().anchors().clone());
    assert!(tree.validator().accepts_sha1() && !validator.accepts_sha1());
    assert_secure(&Warm { validator, ..Warm::new(&tree) }.lookup(&tree, "www.example.com", Type::A), Outcome::Answer);
}
