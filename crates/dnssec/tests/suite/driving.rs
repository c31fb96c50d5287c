//! A validation as a driver sees it.

use danelaw_dnssec::{Exchange, Progress, Question, Reason, Source, Time, Validation};
use danelaw_lab::{Damage, NOW, Validity, name};

use super::*;

fn exchange(tree: &Tree, asked: &Question) -> Exchange {
    Exchange::answered(asked.clone(), tree.answer(asked).encode(), Source::Unknown, NOW)
}

fn start(tree: &Tree, name: &str) -> Validation {
    tree.validator().start(question(name, Type::A), NOW)
}

/// The verdict, and the questions of each step.
fn drive(validation: &mut Validation, tree: &Tree) -> (Lookup, Vec<String>) {
    let mut rounds = Vec::new();
    loop {
        let needed = match validation.step(&()) {
            Progress::Done(lookup) => return (lookup, rounds),
            Progress::Needs(needed) => needed,
        };
        assert!(!needed.is_empty() && needed.iter().all(|asked| !validation.has(asked)));
        needed.iter().for_each(|asked| validation.supply(exchange(tree, asked)));
        assert!(needed.iter().all(|asked| validation.has(asked)));
        rounds.push(needed.iter().map(Question::to_string).collect::<Vec<_>>().join(", "));
    }
}

#[test]
fn keys_are_asked_for_beside_what_they_will_prove() {
    let tree = tree([example(), Zone::new("island.com").digests(&[])]);
    let rounds = |name| drive(&mut start(&tree, name), &tree).1;
    assert_eq!(
        rounds("www.example.com"),
        ["www.example.com A, . DNSKEY", "example.com DS, example.com DNSKEY", "com DS, com DNSKEY"]
    );
    let mut validation = start(&tree, "ns1.island.com");
    for at_hand in [question("island.com", Type::DS), question("ns1.island.com", Type::A)] {
        validation.supply(exchange(&tree, &at_hand));
    }
    assert_eq!(drive(&mut validation, &tree).1, ["com DS, com DNSKEY", ". DNSKEY"]);
}

#[test]
fn a_further_step_does_no_work() {
    let zone = example().nsec3(0, b"").damage("www", Type::A, Damage::CorruptSignatures);
    let trees = [tree([zone.clone()]), tree([zone.damage_all(Type::NSEC3, Damage::CorruptSignatures)])];
    for (tree, name) in trees.iter().flat_map(|tree| ["alias", "none", "a.wild"].map(|label| (tree, label))) {
        let mut validation = start(tree, &format!("{name}.example.com"));
        let work = drive(&mut validation, tree).0.work();
        validation.advance_to(NOW);
        validation.supply(exchange(tree, &question("unrelated.com", Type::A)));
        validation.supply(exchange(tree, &question("unrelated.com", Type::A)));
        assert_eq!(drive(&mut validation, tree).0.work(), work, "{name}");
    }
}

#[test]
fn a_new_response_undoes_only_what_rested_on_the_old_one() {
    let zone = |target: &str| example().records(&format!("*.first CNAME www.other.com.\nsecond CNAME {target}"));
    let other = |target| Zone::new("other.com").records(&format!("www CNAME {target}"));
    let old = tree([zone("www"), other("second.example.com.")]);
    let new = tree([zone("host.empty"), other("second.example.com.")]);
    let mut validation = start(&old, "a.first.example.com");
    let work = drive(&mut validation, &old).0.work();
    validation.supply(exchange(&new, &question("second.example.com", Type::A)));
    let (lookup, _) = drive(&mut validation, &new);
    assert_eq!(lookup.secure().unwrap().name(), &name("host.empty.example.com"));
    assert_eq!(lookup.work().denial_records, work.denial_records);
    let second = lookup.exchanges().into_iter().find(|it| *it.question() == question("second.example.com", Type::A));
    assert_eq!(second.unwrap().wire(), exchange(&new, &question("second.example.com", Type::A)).wire());
}

#[test]
fn another_response_mends_a_bogus_one_anywhere_on_the_way() {
    let sound = tree([example(), Zone::new("plain.deep.example.com").unsigned()]);
    let host = "ns1.plain.deep.example.com";
    for (asked, bad) in
        [("www.example.com", question("com", Type::DNSKEY)), (host, question("deep.example.com", Type::DS))]
    {
        let mut validation = start(&sound, asked);
        let mut stripped = sound.answer(&bad);
        Tree::strip_dnssec(&mut stripped);
        validation.supply(Exchange::answered(bad.clone(), stripped.encode(), Source::Unknown, NOW));
        assert_bogus(&drive(&mut validation, &sound).0, Code::SignatureMissing);
        assert_eq!(validation.suspect().unwrap().question(), &bad);
        validation.supply(exchange(&sound, &bad));
        assert_eq!(drive(&mut validation, &sound).0.outcome(), Outcome::Answer);
        assert!(validation.suspect().is_none());
    }
}

#[test]
fn a_new_ds_response_replaces_what_the_old_one_showed_and_nothing_else() {
    let (host, cut) = ("ns1.plain.deep.example.com", question("plain.deep.example.com", Type::DS));
    let without = tree([example().records("x.plain.deep TXT x").records(&format!("{host}. A 192.0.2.1")).damage(
        "ns1.plain.deep",
        Type::A,
        Damage::StripSignatures,
    )]);
    let with = tree([example(), Zone::new("plain.deep.example.com").unsigned()]);
    let mut validation = start(&without, host);
    let (first, _) = drive(&mut validation, &without);
    assert_bogus(&first, Code::SignatureMissing);
    validation.supply(exchange(&without, &question(host, Type::A)));
    let work = drive(&mut validation, &without).0.work();
    validation.advance_to(NOW.plus(1));
    assert_eq!(drive(&mut validation, &without).0.work(), work);
    validation.supply(exchange(&with, &cut));
    assert_verdict(&drive(&mut validation, &with).0, Status::Insecure, Code::UnsignedDelegation);
}

#[test]
fn what_was_settled_is_judged_again_when_the_time_has_moved_past_it() {
    let window = Validity { from: NOW.plus(100), until: NOW.plus(200) };
    let own_signature = |message: &mut Message, tree: &Tree| {
        message.answer[1] =
            tree.zone("example.com").key().unwrap().sign(&message.answer[..1], &name("example.com"), window);
    };
    for is_zone_brief in [true, false] {
        let tree = tree([if is_zone_brief { Zone::new("com").validity(window) } else { Zone::new("com") }, example()]);
        let (mut validation, asked) = (start(&tree, "www.example.com"), question("www.example.com", Type::A));
        if !is_zone_brief {
            let mut message = tree.answer(&asked);
            own_signature(&mut message, &tree);
            validation.supply(Exchange::answered(asked, message.encode(), Source::Unknown, NOW));
        }
        let mut code_at = |now: Time| {
            validation.advance_to(now);
            drive(&mut validation, &tree).0.reason().map(Reason::code)
        };
        let (early, late) = (Some(Code::SignatureNotYetValid), Some(Code::SignatureExpired));
        assert_eq!(
            [0, 100, 0, 100, 200, 201].map(|seconds| code_at(NOW.plus(seconds))),
            [early, None, early, None, None, late]
        );
    }
}

#[test]
fn passing_time_does_not_undo_a_proof_that_still_holds() {
    let tree = tree([example()]);
    let mut validation = start(&tree, "none.example.com");
    let work = drive(&mut validation, &tree).0.work();
    validation.advance_to(NOW.plus(1));
    assert_eq!(drive(&mut validation, &tree).0.work(), work);
}

#[test]
fn a_response_from_the_future_lives_for_its_ttl_from_now() {
    let tree = tree([example()]);
    let lookup = start(&tree, "www.example.com").run(|asked| vec![exchange(&tree, asked).received_at(NOW.plus(9_000))]);
    assert_eq!(lookup.expires(), NOW.plus(3_600));
}

#[test]
fn finishing_fails_what_is_missing_and_replays_the_same() {
    let tree =
        tree([example().damage("www", Type::A, Damage::Expire).damage("host.empty", Type::A, Damage::StripSignatures)]);
    for (name, status, code) in [
        ("www.example.com", Status::Bogus, Code::SignatureExpired),
        ("host.empty.example.com", Status::Indeterminate, Code::Timeout),
    ] {
        let mut validation = start(&tree, name);
        tree.lookup("example.com", Type::SOA).exchanges().into_iter().for_each(|it| validation.supply(it));
        validation.supply(exchange(&tree, &question(name, Type::A)));
        let lookup = validation.finish(&(), |_| Reason::new(Code::Timeout, "too late"));
        assert_verdict(&lookup, status, code);
        let mut replay = start(&tree, name);
        lookup.exchanges().into_iter().for_each(|it| replay.supply(it));
        assert_eq!(replay.run(|_| Vec::new()).reason(), lookup.reason());
    }
}

#[test]
fn a_run_tries_a_bounded_number_of_spares_and_keeps_the_first_verdict() {
    let tree = tree([example()]);
    let damaged =
        [Damage::Expire, Damage::StripSignatures].map(|damage| super::tree([example().damage("www", Type::A, damage)]));
    let with_bad = |count: usize| {
        start(&tree, "www.example.com").run(|asked| {
            let mut found = vec![exchange(&damaged[0], asked)];
            found.extend(vec![exchange(&damaged[1], asked); count - 1]);
            found.push(exchange(&tree, asked));
            found
        })
    };
    assert_secure(&with_bad(32), Outcome::Answer);
    assert_bogus(&with_bad(33), Code::SignatureExpired);
}

#[test]
fn no_response_is_suspected_for_a_limit() {
    let tree = tree([example()]);
    let mut limits = danelaw_dnssec::Limits::default();
    limits.signatures = 5;
    let mut validation = tree.validator().with_limits(limits).start(question("www.example.com", Type::A), NOW);
    assert_bogus(&drive(&mut validation, &tree).0, Code::WorkLimit);
    assert!(validation.suspect().is_none());
}

#[test]
fn below_a_cut_that_is_at_hand_a_stray_signer_is_not_asked_about() {
    let tree = tree([example().unsigned(), Zone::new("sub.example.com")]);
    let mut validation = start(&tree, "ns1.sub.example.com");
    validation.supply(exchange(&tree, &question("example.com", Type::DS)));
    let (lookup, rounds) = drive(&mut validation, &tree);
    assert_verdict(&lookup, Status::Insecure, Code::UnsignedDelegation);
    assert_eq!(rounds, ["ns1.sub.example.com A, . DNSKEY", "com DS, com DNSKEY"]);
}

#[test]
fn the_keys_of_a_cached_zone_are_not_asked_for() {
    let tree = tree([example()]);
    let warm = super::cache::Warm::new(&tree);
    warm.lookup(&tree, "com", Type::SOA);
    let mut validation = warm.validator.start(question("www.example.com", Type::A), NOW);
    let mut asked = Vec::new();
    while let Progress::Needs(needed) = validation.step(&warm) {
        // One at a time, so that the cached signer of the DS set is met while the keys are still on their way.
        validation.supply(exchange(&tree, &needed[0]));
        asked.push(needed[0].to_string());
    }
    assert_eq!(asked, ["www.example.com A", "example.com DS", "example.com DNSKEY"]);
}
