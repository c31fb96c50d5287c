//! Which fault a lookup is told to have, and in what words.

use danelaw_dnssec::{Exchange, Name, Source, wire::rcode};
use danelaw_lab::{Damage, Key, NOW, Validity, name};

use super::*;

#[test]
fn a_step_shows_its_signature() {
    let rsa = |algorithm| Key::rsa(algorithm, 1_024, 65_537, 1);
    let keys = [
        (rsa(5), 5, "RSA/SHA-1, 1024 bits"),
        (rsa(8), 8, "RSA/SHA-256, 1024 bits"),
        (rsa(10), 10, "RSA/SHA-512, 1024 bits"),
        (Key::p256(), 13, "ECDSA P-256"),
        (Key::p384(), 14, "ECDSA P-384"),
        (Key::ed25519("key"), 15, "Ed25519"),
    ];
    for (key, algorithm, words) in keys {
        let lookup = tree([example().keys(&Key::ed25519("ksk"), &key)]).lookup("www.example.com", Type::A);
        let info = lookup.steps().pop().unwrap().signature.unwrap();
        assert_eq!(info.to_string(), format!("key {}, {words}", key.tag()));
        assert_eq!((info.key_tag(), info.algorithm(), info.uses_sha1()), (key.tag(), algorithm, algorithm == 5));
        assert_eq!((info.rsa_bits(), info.original_ttl()), ((algorithm <= 10).then_some(1_024), 3_600));
        assert_eq!((info.inception(), info.expiration()), (Validity::around(NOW).from, Validity::around(NOW).until));
    }
}

#[test]
fn a_signature_tells_where_the_zone_holds_its_records() {
    let tree = tree([example()]);
    for (asked, held) in [
        ("www.example.com", "www.example.com"),
        ("a.wild.example.com", "*.wild.example.com"),
        ("a.b.wild.example.com", "*.wild.example.com"),
        ("*.wild.example.com", "*.wild.example.com"),
    ] {
        let steps = tree.lookup(asked, Type::A).steps();
        let answer = steps.into_iter().find(|step| *step.subject.name() == name(asked)).unwrap();
        assert_eq!(answer.signature.unwrap().owner_in_zone(&name(asked)), name(held), "{asked}");
    }
}

#[test]
fn a_root_that_fails_points_at_the_path_or_the_clock() {
    let address = (Tree::FORWARDER, 53).into();
    let (forwarder, authority) = (Source::Forwarder(address), Source::Authority(address, Name::root()));
    for (zone, damage, source, code, words) in [
        (".", Damage::StripSignatures, &forwarder, Code::ForwarderStripsSignatures, "(from forwarder 198.19.0.53:53)"),
        (".", Damage::StripSignatures, &authority, Code::Intercepted, "(from server 198.19.0.53)"),
        (".", Damage::StripSignatures, &Source::Unknown, Code::SignatureMissing, "its zone is signed"),
        (".", Damage::CorruptSignatures, &forwarder, Code::SignatureInvalid, "53:53)"),
        (".", Damage::CorruptSignatures, &authority, Code::SignatureInvalid, "0.53)"),
        (".", Damage::Expire, &Source::Unknown, Code::SignatureExpired, "the clock, which says 2027-01-15T08:00:00Z"),
        ("com", Damage::Expire, &Source::Unknown, Code::SignatureExpired, "expired at 2027-01-14T08:00:00Z"),
        (".", Damage::Remove, &Source::Unknown, Code::KeyMissing, "has a trust anchor, but no DNSKEY records"),
        ("com", Damage::Remove, &Source::Unknown, Code::KeyMissing, "has a DS record, but no DNSKEY records"),
    ] {
        let tree = tree([Zone::new(zone).damage("@", Type::DNSKEY, damage), example()]);
        let lookup = tree
            .validator()
            .start(question("www.example.com", Type::A), NOW)
            .run(|asked| vec![Exchange::answered(asked.clone(), tree.answer(asked).encode(), source.clone(), NOW)]);
        assert_bogus(&lookup, code);
        let reason = lookup.reason().unwrap();
        assert!(reason.message().ends_with(words) && reason.zone() == Some(&name(zone)), "{reason}");
    }
}

#[test]
fn the_most_telling_of_several_signatures_is_named() {
    let (tiny, sound) = (Key::rsa(8, 512, 65_537, 1), Key::ed25519("sound"));
    let tree = tree([example().signers(vec![sound.with_flags(257)], vec![tiny.clone(), sound.clone()])]);
    let (now, past) = (Validity::around(NOW), Validity { from: NOW.minus(9), until: NOW.minus(1) });
    let (unknown, tiny, expired) = ((Key::ed25519("unknown"), now), (tiny, now), (sound, past));
    for (signers, code) in [
        ([&unknown, &tiny], Code::SignatureMissing),
        ([&tiny, &expired], Code::SignatureExpired),
        ([&unknown, &expired], Code::SignatureExpired),
    ] {
        let lookup = tampered(&tree, "www.example.com", Type::A, |message| {
            message.answer.truncate(1);
            let signatures = signers.map(|(key, validity)| key.sign(&message.answer, &name("example.com"), *validity));
            message.answer.extend(signatures);
        });
        assert_bogus(&lookup, code);
    }
}

#[test]
fn a_failure_names_the_last_zone_that_held_and_blames_it_only_if_it_is_bogus() {
    let tree = tree([example().damage("www", Type::A, Damage::StripSignatures)]);
    let lookup = tree.lookup_with(&tree.validator(), &question("www.example.com", Type::A), |asked, message| {
        if *asked == question("www.example.com", Type::DS) {
            message.rcode = rcode::SERVFAIL;
        }
    });
    assert_verdict(&lookup, Status::Indeterminate, Code::ServerFailure);
    assert_eq!((lookup.reason().unwrap().zone(), lookup.steps().len()), (None, 6));
}

#[test]
fn the_first_label_that_cannot_be_asked_about_is_the_fault_unless_a_limit_follows() {
    let host = "a.b.c.d.example.com";
    let tree = tree([example().records("a.b.c.d A 192.0.2.1").damage("a.b.c.d", Type::A, Damage::StripSignatures)]);
    let lookup = |queries: u32, spoil_last: fn(&mut Message)| {
        let mut limits = danelaw_dnssec::Limits::default();
        limits.queries = queries;
        tree.lookup_with(&tree.validator().with_limits(limits), &question(host, Type::A), |asked, message| {
            match (asked.rtype(), asked.name().label_count()) {
                (Type::DS, 3) => message.rcode = rcode::REFUSED,
                (Type::DS, 5) => spoil_last(message),
                _ => {}
            }
        })
    };
    let spoilers: [fn(&mut Message); 3] = [|_| {}, |message| message.rcode = rcode::SERVFAIL, Tree::strip_dnssec];
    for spoil in spoilers {
        assert!(lookup(200, spoil).reason().unwrap().message().ends_with("d.example.com DS is REFUSED"));
    }
    assert_verdict(&lookup(8, |_| {}), Status::Indeterminate, Code::QueryLimit);
}

#[test]
fn a_secure_zone_that_has_claimed_the_data_ends_the_search_for_a_cut() {
    let tree = tree([example().damage_all(Type::NSEC, Damage::CorruptSignatures)]);
    let ds_queries = |name, has_soa: bool| {
        let lookup = tampered(&tree, name, Type::A, |message| {
            message.authority.retain(|record| has_soa || record.covered_type() != Type::SOA);
        });
        assert_bogus(&lookup, Code::SignatureInvalid);
        lookup.exchanges().iter().filter(|exchange| exchange.question().rtype() == Type::DS).count()
    };
    assert_eq!([ds_queries("none.example.com", true), ds_queries("a.wild.example.com", false)], [2, 2]);
    assert_eq!(ds_queries("none.example.com", false), 3);
}
