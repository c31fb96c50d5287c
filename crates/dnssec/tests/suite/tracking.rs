use danelaw_dnssec::{Anchors, Name, Time, Validator, tracking::TrackedAnchors};
use danelaw_lab::{Key, NOW};

use super::*;

const DAY: u32 = 86_400;

fn key(seed: &str) -> Key {
    Key::ed25519(seed).with_flags(257)
}

fn tracking(first: &[&str]) -> TrackedAnchors {
    let mut tracked = TrackedAnchors::new(Vec::new());
    tracked.adopt(&Anchors::new(first.iter().map(|seed| key(seed).ds(&Name::root(), 2))).unwrap());
    tracked
}

fn root(day: u32, signers: &[Key], published: &[Key]) -> Tree {
    let zone = Zone::new(".")
        .signers(signers.to_vec(), vec![Key::ed25519("zsk")])
        .with(published.iter().map(|key| key.dnskey(&Name::root())));
    Lab::new().at(NOW.plus(day * DAY)).zone(zone).build()
}

fn keys_of(tree: &Tree, tracked: &TrackedAnchors) -> Lookup {
    tree.lookup_with(&Validator::new(tracked.anchors()), &question(".", Type::DNSKEY), |_, _| {})
}

fn observe(tracked: &mut TrackedAnchors, day: u32, signers: &[Key], published: &[Key]) -> Time {
    tracked.observe(&keys_of(&root(day, signers, published), tracked))
}

fn trusts(tracked: &TrackedAnchors, seed: &str) -> bool {
    keys_of(&root(0, &[key(seed)], &[]), tracked).status() == Status::Secure
}

#[test]
fn a_new_key_is_trusted_after_thirty_days_of_being_seen() {
    let mut tracked = tracking(&["old"]);
    for (day, is_trusted) in [(0, false), (29, false), (30, true)] {
        assert_eq!(observe(&mut tracked, day, &[key("old")], &[key("new")]), NOW.plus(day * DAY + 3_600));
        assert_eq!(trusts(&tracked, "new"), is_trusted);
    }
    assert!(trusts(&tracked, "old") && keys_of(&root(0, &[Key::ed25519("zsk")], &[]), &tracked).secure().is_none());
}

#[test]
fn a_key_that_goes_missing_starts_its_wait_again() {
    let mut tracked = tracking(&["old"]);
    for (day, published) in [(0, vec![key("new")]), (31, vec![]), (32, vec![key("new")]), (61, vec![key("new")])] {
        observe(&mut tracked, day, &[key("old")], &published);
    }
    assert!(!trusts(&tracked, "new"));
}

#[test]
fn only_a_trusted_key_introduces_another() {
    let mut tracked = tracking(&["old"]);
    for day in [0, 40] {
        observe(&mut tracked, day, &[key("intruder")], &[key("old")]);
    }
    assert_eq!(tracked, tracking(&["old"]));
}

#[test]
fn a_revocation_counts_only_if_the_key_itself_signed_it() {
    let (mut tracked, revoked) = (tracking(&["old", "new"]), key("old").with_flags(385));
    observe(&mut tracked, 0, &[key("new")], std::slice::from_ref(&revoked));
    assert!(trusts(&tracked, "old"));
    observe(&mut tracked, 1, &[key("new"), revoked], &[]);
    for day in [2, 40] {
        observe(&mut tracked, day, &[key("new")], &[key("old")]);
    }
    assert!(!trusts(&tracked, "old") && trusts(&tracked, "new"));
}

#[test]
fn a_key_introduced_by_a_revoked_one_starts_its_wait_again() {
    let mut tracked = tracking(&["old", "other"]);
    observe(&mut tracked, 0, &[key("old")], &[key("planted"), key("other")]);
    observe(&mut tracked, 31, &[key("other"), key("old").with_flags(385)], &[key("planted")]);
    assert!(!trusts(&tracked, "planted"));
}

#[test]
fn a_zone_whose_last_key_is_revoked_fails_closed() {
    let mut tracked = tracking(&["old"]);
    observe(&mut tracked, 0, &[key("old").with_flags(385)], &[]);
    assert_bogus(&keys_of(&root(0, &[key("old")], &[]), &tracked), Code::KeyMissing);
}
