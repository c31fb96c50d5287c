use danelaw_dnssec::{Anchors, Validator};
use danelaw_lab::{Damage, Key, name, records};

use super::*;

fn island(key: &Key) -> (Zone, Anchors) {
    (example().keys(key, key), Anchors::new([key.with_flags(257).ds(&name("example.com"), 2)]).unwrap())
}

fn under(anchors: Anchors, tree: &Tree, name: &str) -> Lookup {
    tree.lookup_with(&Validator::new(anchors), &question(name, Type::A), |_, _| {})
}

#[test]
fn both_current_root_keys_are_built_in() {
    let tags: Vec<_> = Anchors::iana().records().iter().map(|record| record.data_text()[..9].to_owned()).collect();
    assert_eq!(tags, ["20326 8 2", "38696 8 2"]);
    assert_eq!(Anchors::new(Anchors::iana().records().to_vec()), Ok(Anchors::iana()));
}

#[test]
fn either_of_two_anchors_suffices() {
    let tree = tree([example()]);
    assert_secure(
        &under(Anchors::iana().and(tree.validator().anchors().clone()), &tree, "www.example.com"),
        Outcome::Answer,
    );
    assert_bogus(&under(Anchors::iana(), &tree, "www.example.com"), Code::KeyMissing);
}

#[test]
fn a_name_under_no_anchor_is_insecure() {
    let (zone, anchors) = island(&Key::ed25519("island"));
    let tree = tree([zone]);
    assert_secure(&under(anchors.clone(), &tree, "www.example.com"), Outcome::Answer);
    assert_verdict(&under(anchors, &tree, "other.com"), Status::Insecure, Code::NoAnchor);
}

#[test]
fn a_negative_anchor_holds_down_to_the_next_positive_one() {
    let (zone, inner) = island(&Key::ed25519("island"));
    let tree = tree([zone.damage("www", Type::A, Damage::Expire)]);
    let exempt =
        |anchors: &Anchors, domain| under(anchors.clone().with_insecure_domain(name(domain)), &tree, "www.example.com");
    assert_verdict(&exempt(tree.validator().anchors(), "com"), Status::Insecure, Code::NegativeAnchor);
    assert_verdict(&exempt(&inner, "example.com"), Status::Insecure, Code::NegativeAnchor);
    assert_bogus(&exempt(&inner, "com"), Code::SignatureExpired);
    assert_bogus(&exempt(&inner, "other.example.com"), Code::SignatureExpired);
}

#[test]
fn a_dname_above_the_anchor_does_not_redirect_a_name_below_it() {
    let (zone, anchors) = island(&Key::ed25519("island"));
    let lookup =
        tree([zone]).lookup_with(&Validator::new(anchors), &question("www.example.com", Type::A), |asked, message| {
            if asked.rtype() == Type::A {
                message.answer = records("com. DNAME org.\nwww.example.org. A 192.0.2.66");
            }
        });
    assert_eq!(lookup.status(), Status::Bogus);
}

#[test]
fn an_outer_anchor_may_only_prove_that_an_inner_one_does_not_exist() {
    let (zone, inner) = island(&Key::ed25519("island"));
    let (absent, other, present) = (tree([Zone::new("com")]), tree([example()]), tree([zone]));
    let from_root = absent.validator().anchors().clone().and(inner.clone());
    assert_eq!(
        under(from_root, &absent, "www.example.com").status(),
        Status::Bogus,
        "the public tree denies every private zone"
    );
    let anchors = Anchors::new(absent.zone(".").rrset(&name("com"), Type::DS)).unwrap().and(inner);
    assert_secure(&under(anchors.clone(), &absent, "www.example.com"), Outcome::NxDomain);
    assert_bogus(&under(anchors.clone(), &other, "www.example.com"), Code::KeyMissing);
    let replayed =
        present.lookup_with(&Validator::new(anchors), &question("www.example.com", Type::A), |asked, message| {
            if asked.rtype() == Type::A {
                *message = absent.answer(asked);
            }
        });
    assert_eq!(replayed.status(), Status::Bogus);
}

#[test]
fn anchors_that_could_validate_nothing_are_refused() {
    let key = Key::ed25519("key");
    let (revoked, sound) = (key.with_flags(385).dnskey(&name("com")), key.ds(&name("org"), 2));
    let unusable = records(&format!(
        "com. DS 1 200 2 {0}\ncom. DS 1 13 9 {0}\ncom. DS 1 13 2 abcd\ncom. A 192.0.2.1",
        "ab".repeat(32)
    ));
    for record in unusable.into_iter().chain([revoked]) {
        assert!(
            Anchors::new([record.clone(), sound.clone()])
                .unwrap_err()
                .to_string()
                .contains("no usable trust anchor for com")
        );
        assert!(Anchors::new([record, key.ds(&name("com"), 2)]).is_ok());
    }
    assert!(Anchors::new([]).is_err());
}

#[test]
fn a_tiny_key_is_no_anchor() {
    let (tiny, apex) = (Key::rsa(8, 512, 65_537, 1).with_flags(257), name("example.com"));
    assert!(Anchors::new([tiny.dnskey(&apex)]).unwrap_err().to_string().contains("too small"));
    // A digest does not show the size of its key, so that is only seen in use.
    let (zone, by_digest) = island(&tiny);
    assert_bogus(&under(by_digest, &tree([zone]), "www.example.com"), Code::WeakKey);
}

#[test]
fn a_key_of_the_wrong_length_is_no_anchor() {
    let anchor = |algorithm: u8, key: &[u8]| {
        Anchors::new([Record::new(name("com"), Type::DNSKEY, 0, [&[1, 1, 3, algorithm], key].concat())])
    };
    for (algorithm, length) in [(13, 64), (14, 96), (15, 32), (16, 57)] {
        assert!(anchor(algorithm, &vec![0xff; length]).is_ok());
        assert!(anchor(algorithm, &vec![0xff; length + 1]).unwrap_err().to_string().contains("malformed"));
    }
    assert!(anchor(8, &[9, 1]).unwrap_err().to_string().contains("malformed"));
}

#[test]
fn an_outer_anchor_gives_no_insecure_denial_and_none_of_a_type() {
    let (_, inner) = island(&Key::ed25519("island"));
    for outer in [Zone::new("com").opt_out(), Zone::new("com").records("www.example TXT here")] {
        let tree = tree([outer]);
        let anchors = Anchors::new(tree.zone(".").rrset(&name("com"), Type::DS)).unwrap().and(inner.clone());
        assert_eq!(under(anchors, &tree, "www.example.com").status(), Status::Bogus);
    }
}
