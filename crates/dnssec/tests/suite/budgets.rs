use danelaw_dnssec::{Exchange, Limits, RecordPool, Source, Work};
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

/// A chain of trust, an NSEC3 proof of three records, and their signatures.
fn name_error() -> (Tree, &'static str) {
    (tree([example().nsec3(3, b"salt")]), "none.example.com")
}

#[test]
fn each_limit_allows_exactly_the_work_that_is_counted() {
    let (tree, name) = name_error();
    let work = tree.lookup(name, Type::A).work();
    let limits: [fn(&mut Limits, Work, usize); 5] = [
        |limits, work, short| limits.signatures = work.signatures - short as u32,
        |limits, work, short| limits.nsec3_hashes = work.nsec3_hashes - short as u32,
        |limits, work, short| limits.denial_records = work.denial_records - short,
        |limits, work, short| limits.bytes_hashed = work.bytes_hashed - short,
        |limits, work, short| limits.bytes_held = work.bytes_held - short,
    ];
    for set in limits {
        assert_secure(&limited(&tree, name, |limits| set(limits, work, 0)), Outcome::NxDomain);
        assert_bogus(&limited(&tree, name, |limits| set(limits, work, 1)), Code::WorkLimit);
    }
}

#[test]
fn the_bytes_hashed_are_the_signed_data_the_digested_keys_and_each_nsec3_round() {
    let (tree, absent) = name_error();
    let lookup = tree.lookup(absent, Type::A);
    let records: Vec<_> = lookup
        .exchanges()
        .iter()
        .flat_map(|it| it.message())
        .flat_map(|it| [it.answer, it.authority].concat())
        .collect();
    let signed_data = |record: &Record| match record.rtype() {
        Type::RRSIG => record.data().len() - 64,
        _ => record.name().as_wire().len() + 10 + record.data().len(),
    };
    let digests = [".", "com", "example.com"].map(|zone| name(zone).as_wire().len() + 4 + 32);
    let hashes = ["example.com", absent, "*.example.com"].map(|it| name(it).as_wire().len() + 4 + 3 * (20 + 4));
    assert_eq!(lookup.work().bytes_hashed, records.iter().map(signed_data).chain(digests).chain(hashes).sum());
}

#[test]
fn a_response_is_charged_for_its_length_and_its_records() {
    let lookup = tree([example()]).lookup("www.example.com", Type::A);
    let charge =
        |exchange: &Exchange| exchange.wire().unwrap().len() + (1 + exchange.message().unwrap().answer.len()) * 768;
    assert_eq!(lookup.work().bytes_held, lookup.exchanges().iter().map(charge).sum());
}

#[test]
fn a_chain_is_searched_within_the_lookups_budget() {
    let (tree, name) = name_error();
    let chain = tree.lookup(name, Type::A).to_chain().unwrap();
    let verify = |nsec3_hashes| {
        let mut limits = Limits::default();
        limits.nsec3_hashes = nsec3_hashes;
        tree.validator().with_limits(limits).verify_chain(&chain, question(name, Type::A), NOW).unwrap()
    };
    assert_secure(&verify(3), Outcome::NxDomain);
    assert_bogus(&verify(2), Code::WorkLimit);
    let record = [0, 0, 99, 0, 1, 0, 0, 0, 0, 0, 0];
    assert!(RecordPool::from_chain(&record.repeat(6_000)).is_ok());
    assert!(RecordPool::from_chain(&record.repeat(6_001)).unwrap_err().to_string().contains("6000 records"));
}

#[test]
fn a_record_that_comes_again_is_not_checked_again() {
    let tree = tree([example()]);
    // The DS queries of the search for a cut all bring the same two NSEC records.
    let checks = |name| tampered(&tree, name, Type::TXT, |message| message.authority.clear()).work().signatures;
    assert_eq!(checks("a.b.c.d.wild.example.com"), checks("d.wild.example.com"));
}

#[test]
fn a_limit_is_reported_as_such_whatever_else_is_wrong_with_a_denial() {
    let (tree, name) = name_error();
    let limits: [fn(&mut Limits); 2] = [|limits| limits.nsec3_hashes = 1, |limits| limits.signatures = CHAIN + 1];
    for set in limits {
        let mut limits = Limits::default();
        set(&mut limits);
        let lookup = tree.lookup_with(&tree.validator().with_limits(limits), &question(name, Type::A), |_, message| {
            message.authority.extend(danelaw_lab::records("a.example.com. NSEC b.example.com. A"));
        });
        assert_bogus(&lookup, Code::WorkLimit);
    }
    let key = tree.zone("example.com").key().unwrap();
    let lookup = tampered(&tree, name, Type::A, |message| {
        let nsec3 = message.authority.iter().find(|record| record.rtype() == Type::NSEC3).unwrap();
        let other = [Record::new(nsec3.name().clone(), Type::NSEC3, 300, [0])];
        let junk: Vec<_> = (0..9)
            .map(|late| key.sign(&other, &danelaw_lab::name("example.com"), Validity::around(NOW.plus(late))))
            .collect();
        message.authority.splice(0..0, junk);
        message.authority.extend(danelaw_lab::records("a.example.com. NSEC b.example.com. A"));
    });
    assert_bogus(&lookup, Code::WorkLimit);
}

#[test]
fn no_signature_is_checked_after_a_sound_one_has_verified() {
    let keys = vec![Key::ed25519("first"), Key::ed25519("second")];
    let tree = tree([example().signers(vec![Key::ed25519("ksk").with_flags(257)], keys)]);
    assert_eq!(tree.lookup("www.example.com", Type::A).work().signatures, CHAIN + 1);
}
