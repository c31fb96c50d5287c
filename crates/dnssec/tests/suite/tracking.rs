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

#[test]
fn a_key_waits_on_while_one_of_the_keys_that_introduced_it_stands() {
    for (first, second) in [("a", "b"), ("b", "a")] {
        let mut tracked = tracking(&["a", "b"]);
        observe(&mut tracked, 0, &[key("a"), key("b")], &[key("c")]);
        observe(&mut tracked, 20, &[key(first).with_flags(385), key(second)], &[key("c")]);
        observe(&mut tracked, 30, &[key(second)], &[key("c")]);
        observe(&mut tracked, 40, &[key(second).with_flags(385), key("c")], &[]);
        assert!(trusts(&tracked, "c") && !trusts(&tracked, "a") && !trusts(&tracked, "b"));
        assert_eq!(tracked.keys().len(), 3);
    }
}

#[test]
fn a_key_that_signs_later_has_not_introduced_it() {
    let mut tracked = tracking(&["a", "b"]);
    observe(&mut tracked, 0, &[key("a")], &[key("b"), key("c")]);
    observe(&mut tracked, 10, &[key("a"), key("b")], &[key("c")]);
    observe(&mut tracked, 20, &[key("a").with_flags(385), key("b")], &[key("c")]);
    for (day, is_trusted) in [(49, false), (50, true)] {
        observe(&mut tracked, day, &[key("b")], &[key("c")]);
        assert_eq!(trusts(&tracked, "c"), is_trusted);
    }
}

#[test]
fn a_tiny_key_never_becomes_an_anchor() {
    let mut tracked = tracking(&["old"]);
    observe(&mut tracked, 0, &[key("old")], &[Key::rsa(8, 512, 65_537, 1).with_flags(257)]);
    assert_eq!(tracked, tracking(&["old"]));
}

#[test]
fn a_tracked_zone_without_a_usable_valid_key_fails_closed() {
    use danelaw_dnssec::tracking::{KeyState, TrackedKey};
    let sound = key("old").dnskey(&Name::root());
    let unsupported = danelaw_lab::records(". DNSKEY 257 3 200 AAAA").remove(0);
    let junk = danelaw_lab::records(". DNSKEY 0 0 0 AAAA").remove(0);
    for (record, state) in [
        (sound.clone(), KeyState::Pending { until: NOW, introducer: 1 }),
        (sound, KeyState::Revoked),
        (unsupported, KeyState::Valid),
        (junk, KeyState::Revoked),
    ] {
        let tracked = TrackedAnchors::new(vec![TrackedKey { record, state }]);
        assert_bogus(&keys_of(&root(0, &[key("old")], &[]), &tracked), Code::KeyMissing);
    }
}

#[test]
fn a_key_with_the_tag_of_an_anchor_is_not_that_anchor() {
    let mut tracked = tracking(&["old"]);
    let zone = Zone::new(".").keys(&key("old"), &Key::ed25519("zsk")).with([key("old").collision(&Name::root(), 0)]);
    tracked.observe(&keys_of(&Lab::new().zone(zone).build(), &tracked));
    assert_eq!(tracked.keys().len(), 2);
}
