use danelaw_dnssec::{Exchange, Limits, Source};
use danelaw_lab::{Damage, Key, NOW, Validity, name};

use super::*;

/// The root's keys, and a DS set and keys for each of two zones.
const CHAIN: u32 = 5;

fn limited(tree: &Tree, name: &str, change: impl FnOnce(&mut Limits)) -> Lookup {
    let mut limits = Limits::default();
    change(&mut limits);
    tree.lookup_with(&tree.validator().with_limits(limits), &question(name, Type::A), |_, _| {})
}

#[test]
fn many_colliding_keys_cost_eight_checks() {
    let key = Key::ed25519("key");
    let zone = example().keys(&key, &key).with((0..200).map(|variant| key.collision(&name("example.com"), variant)));
    let lookup = tree([zone.damage("www", Type::A, Damage::CorruptSignatures)]).lookup("www.example.com", Type::A);
    assert_bogus(&lookup, Code::WorkLimit);
    assert_eq!(lookup.work().signatures, CHAIN + 8);
}

#[test]
fn many_signatures_cost_eight_checks_and_those_by_unknown_keys_none() {
    let tree = tree([example()]);
    let with_junk = |key: &Key, count: u32| {
        let other =
            renamed(tree.zone("example.com").rrset(&name("host.empty.example.com"), Type::A), "www.example.com");
        let junk = (0..count).map(|late| key.sign(&other[..1], &name("example.com"), Validity::around(NOW.plus(late))));
        tampered(&tree, "www.example.com", Type::A, |message| {
            message.answer = junk.clone().chain(message.answer.clone()).collect()
        })
    };
    let key = tree.zone("example.com").key().unwrap();
    assert_secure(&with_junk(key, 7), Outcome::Answer);
    assert_bogus(&with_junk(key, 8), Code::WorkLimit);
    assert_eq!(with_junk(key, 300).work().signatures, CHAIN + 8);
    assert_eq!(with_junk(&Key::ed25519("unknown"), 31).work().signatures, CHAIN + 1);
}

#[test]
fn a_restart_does_not_refill_the_signature_budget() {
    let tree = tree([example()]);
    let key = tree.zone("example.com").key().unwrap();
    let validator = tree.validator().with_limits({
        let mut limits = Limits::default();
        // The search for an unsigned cut takes one check, and each reply another.
        limits.signatures = CHAIN + 4;
        limits
    });
    let replies = |bad: u32| {
        validator.start(question("www.example.com", Type::A), NOW).run(|asked| {
            let reply = |late: u32| {
                let mut message = tree.answer(asked);
                if asked.rtype() == Type::A && late < bad {
                    message.answer[1] = key.sign(
                        &danelaw_lab::records("www.example.com. A 192.0.2.66"),
                        &name("example.com"),
                        Validity::around(NOW.plus(late)),
                    );
                }
                Exchange::answered(asked.clone(), message.encode(), Source::Unknown, NOW)
            };
            (0..=bad).map(reply).collect()
        })
    };
    assert_secure(&replies(2), Outcome::Answer);
    assert_eq!(replies(3).status(), Status::Bogus);
}

#[test]
fn too_many_iterations_are_insecure_once_their_signature_verifies() {
    assert_secure(&tree([example().nsec3(150, b"")]).lookup("none.example.com", Type::A), Outcome::NxDomain);
    let costly = tree([example().nsec3(151, b"")]);
    let lookup = costly.lookup("none.example.com", Type::A);
    assert_verdict(&lookup, Status::Insecure, Code::Nsec3Iterations);
    assert_eq!(lookup.work().nsec3_hashes, 0);
    assert_secure(&costly.lookup("www.example.com", Type::A), Outcome::Answer);
    let forged = tree([example().nsec3(151, b"").damage_all(Type::NSEC3, Damage::CorruptSignatures)]);
    assert_bogus(&forged.lookup("none.example.com", Type::A), Code::SignatureInvalid);
}

#[test]
fn the_deepest_names_stay_within_the_hash_budget() {
    let deep = "a.".repeat(118);
    let tree = tree([example().nsec3(1, b"").records(&format!("{deep}x TXT deep"))]);
    assert_eq!(tree.lookup(&format!("{deep}y.example.com"), Type::A).work().nsec3_hashes, 4);
    let below_all = format!("b.{deep}x.example.com");
    assert_eq!(limited(&tree, &below_all, |_| {}).work().nsec3_hashes, 122);
    assert_bogus(&limited(&tree, &below_all, |limits| limits.nsec3_hashes = 121), Code::WorkLimit);
}

#[test]
fn the_number_of_questions_is_finite() {
    let tree = tree([example()]);
    assert_secure(&limited(&tree, "www.example.com", |limits| limits.queries = 6), Outcome::Answer);
    assert_verdict(
        &limited(&tree, "www.example.com", |limits| limits.queries = 5),
        Status::Indeterminate,
        Code::QueryLimit,
    );
}
