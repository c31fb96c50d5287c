use danelaw_dnssec::{
    StepKind,
    wire::{flag, rcode},
};
use danelaw_lab::{Damage, Key, NOW, Validity, name, records};

use super::*;

fn forged_answer(key: &Key, signer: &str, text: &str) -> Vec<Record> {
    let mut set = records(text);
    set.push(key.sign(&set, &name(signer), Validity::around(NOW)));
    set
}

#[test]
fn each_kind_of_damage_has_its_reason_and_its_zone() {
    for (damage, code) in [
        (Damage::StripSignatures, Code::SignatureMissing),
        (Damage::CorruptSignatures, Code::SignatureInvalid),
        (Damage::Forge("192.0.2.66".into()), Code::SignatureInvalid),
        (Damage::Expire, Code::SignatureExpired),
        (Damage::Postdate, Code::SignatureNotYetValid),
        (Damage::Remove, Code::ProofInvalid),
    ] {
        let lookup = tree([example().damage("www", Type::A, damage)]).lookup("www.example.com", Type::A);
        assert_bogus(&lookup, code);
        assert_eq!(lookup.reason().unwrap().zone(), Some(&name("example.com")));
        let kinds: Vec<_> = lookup.steps().iter().map(|step| step.kind).collect();
        assert_eq!(
            kinds,
            [
                StepKind::Keys,
                StepKind::Delegation,
                StepKind::Keys,
                StepKind::Delegation,
                StepKind::Keys,
                StepKind::Failure
            ]
        );
    }
}

#[test]
fn an_rrset_sorts_by_its_bytes_and_not_by_their_number() {
    let tree =
        tree([example().records("mixed TYPE65280 \\# 1 ff\nmixed TYPE65280 \\# 3 000000\nmixed TYPE65280 \\# 2 0000")]);
    let lookup = tampered(&tree, "mixed.example.com", Type::new(65_280), |message| {
        message.answer.reverse();
        message.answer.push(message.answer[1].clone());
    });
    assert_secure(&lookup, Outcome::Answer);
    assert_eq!(lookup.records().len(), 3);
}

#[test]
fn names_in_record_data_are_folded_but_never_an_nsec_next_name() {
    let shout = |record: &mut Record| {
        *record = Record::new(record.name().clone(), record.rtype(), record.ttl(), record.data().to_ascii_uppercase())
    };
    let tree = tree([example().records("@ MX 10 mail\n@ KX 10 mail\n@ AFSDB 1 mail\n@ RT 1 mail")]);
    for rtype in ["MX", "KX", "AFSDB", "RT"] {
        assert_secure(
            &tampered(&tree, "example.com", rtype.parse().unwrap(), |message| shout(&mut message.answer[0])),
            Outcome::Answer,
        );
    }
    let capitals = Record::new(name("www.example.com"), Type::NSEC, 300, *b"\x03ZZZ\x07Example\x03COM\0\0\x01\x40");
    let signature = tree.zone("example.com").key().unwrap().sign(
        std::slice::from_ref(&capitals),
        &name("example.com"),
        Validity::around(NOW),
    );
    assert_secure(
        &tampered(&tree, "www.example.com", Type::TXT, |message| {
            message.authority = vec![capitals.clone(), signature.clone()]
        }),
        Outcome::NoData,
    );
}

#[test]
fn colliding_tags_and_a_late_ds_record_are_each_tried() {
    let (key, apex) = (Key::ed25519("shared"), name("example.com"));
    let twins =
        (0..3).flat_map(|variant| [key.collision(&apex, variant), key.with_flags(257).collision(&apex, variant)]);
    let zone = example()
        .keys(&key, &key)
        .with(twins)
        .extra_ds(&format!("0 15 2 {}", "00".repeat(32)))
        .extra_ds(&format!("1 15 2 {}", "00".repeat(32)));
    assert_secure(&tree([zone]).lookup("www.example.com", Type::A), Outcome::Answer);
}

#[test]
fn a_key_set_counts_only_if_the_key_in_the_ds_signed_it() {
    let (tree, intruder) = (tree([example()]), Key::ed25519("intruder").with_flags(257));
    let lookup = tree.lookup_with(&tree.validator(), &question("www.example.com", Type::A), |asked, message| {
        if *asked == question("example.com", Type::DNSKEY) {
            message.answer.retain(|record| record.rtype() == Type::DNSKEY);
            message.answer.push(intruder.dnskey(asked.name()));
            message.answer.push(intruder.sign(&message.answer, asked.name(), Validity::around(NOW)));
        } else if asked.rtype() == Type::A {
            message.answer = forged_answer(&intruder, "example.com", "www.example.com. A 192.0.2.66");
        }
    });
    assert_bogus(&lookup, Code::KeyMissing);
}

#[test]
fn a_key_with_the_tag_of_a_ds_record_but_not_its_digest_is_not_trusted() {
    let key = Key::ed25519("key").with_flags(257);
    let zone = example().keys(&key, &key).digests(&[]).extra_ds(&format!("{} 15 2 {}", key.tag(), "00".repeat(32)));
    assert_bogus(&tree([zone]).lookup("www.example.com", Type::A), Code::KeyMissing);
}

#[test]
fn a_ds_set_counts_only_if_the_parent_signed_it() {
    let tree = tree([example()]);
    let child_key = tree.zone("example.com").key().unwrap();
    let lookup = tree.lookup_with(&tree.validator(), &question("www.example.com", Type::A), |asked, message| {
        if *asked == question("example.com", Type::DS) {
            message.answer[1] = child_key.sign(&message.answer[..1], asked.name(), Validity::around(NOW));
        }
    });
    assert_bogus(&lookup, Code::WrongSigner);
}

#[test]
fn the_signer_must_be_the_zone_that_holds_the_name() {
    let tree = tree([example(), Zone::new("other.com"), Zone::new("unsigned.com").unsigned()]);
    let key = tree.zone("other.com").key().unwrap();
    for signer in ["other.com", "unsigned.com", "www.example.com", "below.www.example.com"] {
        let lookup = tampered(&tree, "www.example.com", Type::A, |message| {
            message.answer = forged_answer(key, signer, "www.example.com. A 192.0.2.66")
        });
        assert_bogus(&lookup, Code::WrongSigner);
    }
}

#[test]
fn a_label_count_is_never_below_the_signers_nor_above_the_owners() {
    let tree = tree([example()]);
    let key = tree.zone("example.com").key().unwrap();
    for signed_as in ["*.com.", "a.www.example.com."] {
        let answer =
            renamed(forged_answer(key, "example.com", &format!("{signed_as} A 192.0.2.66")), "www.example.com");
        let lookup = tampered(&tree, "www.example.com", Type::A, |message| message.answer = answer.clone());
        assert_bogus(&lookup, Code::SignatureInvalid);
        assert!(lookup.reason().unwrap().message().contains("label count"));
    }
}

#[test]
fn revoked_keys_and_keys_without_the_zone_flag_sign_nothing() {
    let sound = Key::ed25519("sound").with_flags(257);
    for flags in [385, 0] {
        let odd = Key::ed25519("odd").with_flags(flags);
        for zone in [
            example().signers(vec![sound.clone()], vec![odd.clone()]),
            example().signers(vec![odd], vec![sound.clone()]),
        ] {
            assert_bogus(&tree([zone]).lookup("www.example.com", Type::A), Code::KeyMissing);
        }
    }
}

#[test]
fn no_header_bit_rcode_or_missing_soa_exempts_a_reply() {
    let tree = tree([example()]);
    for code in [rcode::NOERROR, rcode::NXDOMAIN, rcode::YXDOMAIN] {
        let lookup = tampered(&tree, "www.example.com", Type::A, |message| {
            (message.flags, message.rcode) = (flag::QR | flag::AA | flag::AD | flag::CD, code);
            message.answer.clear();
        });
        assert_bogus(&lookup, Code::SignatureMissing);
    }
    assert_secure(
        &tampered(&tree, "www.example.com", Type::A, |message| message.rcode = rcode::NXDOMAIN),
        Outcome::Answer,
    );
    assert_secure(
        &tampered(&tree, "none.example.com", Type::A, |message| message.rcode = rcode::NOERROR),
        Outcome::NxDomain,
    );
}

#[test]
fn a_response_that_cannot_be_had_is_indeterminate() {
    let tree = tree([example()]);
    for withheld in
        [question("example.com", Type::DNSKEY), question("example.com", Type::DS), question(".", Type::DNSKEY)]
    {
        for (code, flags) in [(rcode::SERVFAIL, 0), (rcode::NOERROR, flag::TC)] {
            let lookup =
                tree.lookup_with(&tree.validator(), &question("www.example.com", Type::A), |asked, message| {
                    if *asked == withheld {
                        (message.rcode, message.flags) = (code, message.flags | flags);
                    }
                });
            assert_verdict(&lookup, Status::Indeterminate, Code::ServerFailure);
        }
    }
}

#[test]
fn a_ttl_never_outlasts_its_cap_its_signed_value_or_any_signature_above_it() {
    let zone = || example().records("long 999999 A 192.0.2.9");
    let ttl = |lookup: Lookup| lookup.records()[0].ttl();
    assert_eq!(ttl(tree([zone()]).lookup("long.example.com", Type::A)), 86_400);
    let inflate = |message: &mut Message| {
        message.answer[0] = Record::new(name("www.example.com"), Type::A, 9_999, message.answer[0].data())
    };
    assert_eq!(ttl(tampered(&tree([zone()]), "www.example.com", Type::A, inflate)), 3_600);
    let brief = Zone::new("com").validity(Validity { from: NOW.minus(10), until: NOW.plus(100) });
    assert_eq!(ttl(tree([brief, zone()]).lookup("long.example.com", Type::A)), 100);
    assert_eq!(tree([zone()]).lookup("none.example.com", Type::A).expires(), NOW.plus(300));
}

#[test]
fn every_rrset_in_an_answer_to_any_must_hold() {
    let zone = example().records("www TXT text");
    assert_eq!(tree([zone.clone()]).lookup("www.example.com", Type::ANY).secure().unwrap().records().len(), 3);
    assert_bogus(
        &tree([zone.damage("www", Type::TXT, Damage::CorruptSignatures)]).lookup("www.example.com", Type::ANY),
        Code::SignatureInvalid,
    );
    assert_verdict(
        &tree([example()]).lookup("www.example.com", Type::RRSIG),
        Status::Indeterminate,
        Code::UnsupportedType,
    );
}

#[test]
fn a_set_lives_no_longer_than_the_signature_that_proved_it() {
    let tree = tree([example()]);
    let with_ttl = |ttl, record: &Record| Record::new(record.name().clone(), record.rtype(), ttl, record.data());
    let lookup = tampered(&tree, "www.example.com", Type::A, |message| {
        message.answer[1] = with_ttl(5, &message.answer[1]);
        let stray = Key::ed25519("stray").sign(&message.answer[..1], &name("example.com"), Validity::around(NOW));
        message.answer.insert(0, with_ttl(1, &stray));
    });
    assert_eq!((lookup.records()[0].ttl(), lookup.expires()), (5, NOW.plus(5)));
}

#[test]
fn a_lookup_expires_with_the_first_ds_or_key_set_above_it() {
    let tree = tree([example()]);
    for brief in [("example.com", Type::DNSKEY), ("example.com", Type::DS), ("com", Type::DS), (".", Type::DNSKEY)] {
        let lookup = tree.lookup_with(&tree.validator(), &question("www.example.com", Type::A), |asked, message| {
            if *asked == question(brief.0, brief.1) {
                message.answer[0] = Record::new(asked.name().clone(), asked.rtype(), 7, message.answer[0].data());
            }
        });
        assert_eq!((lookup.expires(), lookup.answer().unwrap().expires()), (NOW.plus(7), NOW.plus(7)));
    }
}
