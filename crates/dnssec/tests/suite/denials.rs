use danelaw_dnssec::wire::rcode;
use danelaw_lab::{Damage, NOW, Validity, name, records};

use super::*;

/// Every NSEC or NSEC3 record of a zone, as a forger can collect them.
fn all_denials(tree: &Tree, zone: &str) -> Vec<Record> {
    tree.zone(zone)
        .records()
        .filter(|record| matches!(record.covered_type(), Type::NSEC | Type::NSEC3))
        .cloned()
        .collect()
}

fn deny_with(tree: &Tree, name: &str, rtype: Type, proof: &[Record]) -> Lookup {
    tampered(tree, name, rtype, |message| (message.answer, message.authority) = (Vec::new(), proof.to_vec()))
}

fn signed(tree: &Tree, text: &str) -> Vec<Record> {
    let sign = |record: Record| {
        [
            tree.zone("example.com").key().unwrap().sign(
                std::slice::from_ref(&record),
                &name("example.com"),
                Validity::around(NOW),
            ),
            record,
        ]
    };
    records(text).into_iter().flat_map(sign).collect()
}

const CASES: [(&str, Type, Outcome); 9] = [
    ("www.example.com", Type::TXT, Outcome::NoData),
    ("none.example.com", Type::A, Outcome::NxDomain),
    ("zzz.example.com", Type::A, Outcome::NxDomain),
    ("a.b.www.example.com", Type::A, Outcome::NxDomain),
    ("empty.example.com", Type::A, Outcome::NoData),
    ("a.b.wild.example.com", Type::A, Outcome::Answer),
    ("a.wild.example.com", Type::TXT, Outcome::NoData),
    ("*.wild.example.com", Type::A, Outcome::Answer),
    ("a.real.wild.example.com", Type::A, Outcome::NxDomain),
];

#[test]
fn each_kind_of_absence_is_proven() {
    for tree in each_denial().map(|zone| tree([zone])) {
        CASES.into_iter().for_each(|(name, rtype, outcome)| assert_secure(&tree.lookup(name, rtype), outcome));
    }
}

#[test]
fn every_record_of_a_proof_is_needed_and_verified() {
    for zone in each_denial() {
        let sound = tree([zone.clone()]);
        for (name, rtype, _) in CASES {
            for record in sound
                .lookup(name, rtype)
                .to_message()
                .authority
                .iter()
                .filter(|it| matches!(it.rtype(), Type::NSEC | Type::NSEC3))
            {
                let lookup = tampered(&sound, name, rtype, |message| {
                    message.authority.retain(|kept| kept.data() != record.data())
                });
                assert_bogus(&lookup, Code::ProofMissing);
                let damaged =
                    zone.clone().damage(&format!("{:#}", record.name()), record.rtype(), Damage::CorruptSignatures);
                assert_bogus(&tree([damaged]).lookup(name, rtype), Code::SignatureInvalid);
            }
        }
    }
}

#[test]
fn no_choice_of_true_records_denies_what_exists() {
    for tree in each_denial().map(|zone| tree([zone])) {
        for name in ["www.example.com", "host.empty.example.com", "a.wild.example.com"] {
            assert_eq!(
                deny_with(&tree, name, Type::A, &all_denials(&tree, "example.com")).status(),
                Status::Bogus,
                "{name}"
            );
        }
        assert_bogus(
            &deny_with(&tree, "www.example.com", Type::ANY, &all_denials(&tree, "example.com")),
            Code::ProofInvalid,
        );
    }
}

#[test]
fn a_wildcard_answer_needs_proof_that_no_closer_name_exists() {
    for tree in each_denial().map(|zone| tree([zone.records("*.alias2 CNAME www\nreal.alias2 TXT here")])) {
        for (source, victim) in [("a.wild", "real.wild"), ("a.wild", "a.real.wild"), ("a.alias2", "real.alias2")] {
            let victim = format!("{victim}.example.com");
            let mut answer = tree.answer(&question(&format!("{source}.example.com"), Type::A)).answer;
            answer.truncate(2);
            let forge = |message: &mut Message| {
                (message.answer, message.authority) =
                    (renamed(answer.clone(), &victim), all_denials(&tree, "example.com"))
            };
            assert_bogus(&tampered(&tree, &victim, Type::A, forge), Code::ProofMissing);
        }
    }
}

#[test]
fn a_record_with_a_cname_bit_proves_no_nodata() {
    for tree in each_denial().map(|zone| tree([zone])) {
        assert_bogus(
            &deny_with(&tree, "alias.example.com", Type::A, &all_denials(&tree, "example.com")),
            Code::ProofInvalid,
        );
    }
}

#[test]
fn a_delegation_or_a_dname_denies_nothing_beneath_it() {
    for tree in each_denial().map(|zone| {
        tree([zone.records("moved DNAME example.com."), Zone::new("sub.example.com").records("www A 192.0.2.7")])
    }) {
        for name in ["www.sub.example.com", "sub.example.com", "www.moved.example.com"] {
            assert_bogus(&deny_with(&tree, name, Type::A, &all_denials(&tree, "example.com")), Code::ProofInvalid);
        }
    }
}

#[test]
fn the_child_cannot_deny_its_own_ds() {
    let tree = tree([example()]);
    assert_eq!(deny_with(&tree, "example.com", Type::DS, &all_denials(&tree, "example.com")).status(), Status::Bogus);
    let parent_signed = signed(&tree, "sub.example.com. NSEC www.example.com. NS SOA RRSIG NSEC");
    assert_bogus(&deny_with(&tree, "sub.example.com", Type::DS, &parent_signed), Code::ProofInvalid);
}

#[test]
fn all_records_of_a_proof_and_their_next_names_belong_to_the_zone() {
    let tree = tree([example(), Zone::new("other.com")]);
    assert_eq!(deny_with(&tree, "www.example.com", Type::A, &all_denials(&tree, "other.com")).status(), Status::Bogus);
    for outside in ["example.com. NSEC zzz.org. NS SOA", "aaa.com. NSEC zzz.example.com. A"] {
        assert_bogus(&deny_with(&tree, "www.example.com", Type::A, &signed(&tree, outside)), Code::ProofMissing);
    }
}

#[test]
fn an_nsec_record_made_from_a_wildcard_proves_nothing() {
    let tree = tree([example()]);
    let expanded =
        renamed(tree.zone("example.com").rrset(&name("*.wild.example.com"), Type::NSEC), "real.wild.example.com");
    assert_bogus(&deny_with(&tree, "real.wild.example.com", Type::TXT, &expanded), Code::SignatureInvalid);
}

#[test]
fn a_next_name_below_the_name_shows_that_it_exists() {
    let tree = tree([example().records("host.*.bare A 192.0.2.4")]);
    for name in ["empty.example.com", "any.bare.example.com"] {
        assert_secure(&tampered(&tree, name, Type::A, |message| message.rcode = rcode::NXDOMAIN), Outcome::NoData);
    }
}

#[test]
fn what_rests_on_an_opt_out_span_is_insecure() {
    let tree = tree([example().opt_out()]);
    for (name, rtype, outcome) in [
        ("none", Type::A, Outcome::NxDomain),
        ("a.wild", Type::A, Outcome::Answer),
        ("a.wild", Type::TXT, Outcome::NoData),
    ] {
        let lookup = tree.lookup(&format!("{name}.example.com"), rtype);
        assert_verdict(&lookup, Status::Insecure, Code::OptOut);
        assert_eq!(lookup.outcome(), outcome);
    }
    assert_secure(&tree.lookup("www.example.com", Type::TXT), Outcome::NoData);
    let claimed = tampered(&tree, "a.wild.example.com", Type::TXT, |message| message.rcode = rcode::NXDOMAIN);
    assert_bogus(&claimed, Code::ProofMissing);
}

#[test]
fn compact_denial_is_nodata_unless_it_has_the_nxname_bit() {
    let tree = tree([example()]);
    for (types, outcome) in [("RRSIG NSEC", Outcome::NoData), ("RRSIG NSEC TYPE128", Outcome::NxDomain)] {
        let proof = signed(&tree, &format!("x.example.com. NSEC \\000.x.example.com. {types}"));
        assert_secure(&deny_with(&tree, "x.example.com", Type::A, &proof), outcome);
    }
}

#[test]
fn a_wrong_bitmap_in_one_denial_does_not_deny_another_type() {
    let tree = tree([example().records("lying CNAME www")]);
    let lie = signed(&tree, "www.example.com. NSEC \\000.www.example.com. RRSIG NSEC");
    assert_secure(&deny_with(&tree, "www.example.com", Type::TLSA, &lie), Outcome::NoData);
    assert_secure(
        &tampered(&tree, "www.example.com", Type::A, |message| message.authority = lie.clone()),
        Outcome::Answer,
    );
}

#[test]
fn nsec3_records_with_unknown_hashes_or_flags_are_ignored() {
    let tree = tree([example().nsec3(0, b"")]);
    for position in [0, 1] {
        let lookup = tampered(&tree, "www.example.com", Type::TXT, |message| {
            let nsec3 = message.authority.iter().find(|record| record.rtype() == Type::NSEC3).unwrap();
            let mut data = nsec3.data().to_vec();
            data[position] = 2;
            let odd = [Record::new(nsec3.name().clone(), Type::NSEC3, 300, data)];
            message.authority = vec![
                tree.zone("example.com").key().unwrap().sign(&odd, &name("example.com"), Validity::around(NOW)),
                odd[0].clone(),
            ];
        });
        assert_bogus(&lookup, Code::ProofMissing);
    }
}

#[test]
fn a_denial_needs_no_soa_but_a_bad_one_spoils_it() {
    let without_soa = |message: &mut Message| message.authority.retain(|record| record.covered_type() != Type::SOA);
    assert_secure(&tampered(&tree([example()]), "none.example.com", Type::A, without_soa), Outcome::NxDomain);
    assert_bogus(
        &tree([example().damage("@", Type::SOA, Damage::CorruptSignatures)]).lookup("none.example.com", Type::A),
        Code::SignatureInvalid,
    );
}

#[test]
fn junk_beside_a_proof_does_no_harm() {
    let tree = tree([example()]);
    let mut junk = signed(&tree, "a.example.com. NSEC zzz.example.com. A");
    junk[1] = records("a.example.com. NSEC zzzz.example.com. A").remove(0);
    assert_secure(
        &tampered(&tree, "none.example.com", Type::A, |message| message.authority.extend(junk.clone())),
        Outcome::NxDomain,
    );
}

#[test]
fn a_bitmap_is_read_window_by_window_and_refused_if_it_is_malformed() {
    let tree = tree([example()]);
    let deny = |rtype: u16, bitmap: &[u8]| {
        let data = [name("zzz.example.com").as_wire(), bitmap].concat();
        let mut proof = vec![Record::new(name("www.example.com"), Type::NSEC, 300, data)];
        proof.push(tree.zone("example.com").key().unwrap().sign(&proof, &name("example.com"), Validity::around(NOW)));
        deny_with(&tree, "www.example.com", Type::new(rtype), &proof).reason().map(|reason| reason.code())
    };
    let types_1_and_521 = [0, 1, 0x40, 2, 2, 0, 0x40];
    for rtype in [1, 2, 9, 257, 265, 513, 520, 521, 522, 777] {
        assert_eq!(deny(rtype, &types_1_and_521), [1, 521].contains(&rtype).then_some(Code::ProofInvalid), "{rtype}");
    }
    assert_eq!(deny(16, &[&[1, 32][..], &[0xff; 32]].concat()), None);
    for malformed in
        [&[1, 1, 1, 1, 1, 1][..], &[2, 1, 1, 1, 1, 1], &[1, 2, 1], &[1], &[&[1, 33][..], &[1; 33]].concat()]
    {
        assert_eq!(deny(16, malformed), Some(Code::ProofMissing), "{malformed:?}");
    }
}

#[test]
fn any_is_denied_where_only_the_denials_own_types_are_listed() {
    let tree = tree([example()]);
    for (types, code) in
        [("RRSIG NSEC", None), ("RRSIG NSEC TYPE128", None), ("RRSIG NSEC CAA", Some(Code::ProofInvalid))]
    {
        let proof = signed(&tree, &format!("x.example.com. NSEC y.example.com. {types}"));
        assert_eq!(deny_with(&tree, "x.example.com", Type::ANY, &proof).reason().map(|reason| reason.code()), code);
    }
}

#[test]
fn a_record_that_fails_is_set_aside_and_its_true_twin_is_not() {
    let tree = tree([example()]);
    // Each sorts after the true record that covers the name, and so is tried first. One has its owner, one its data.
    let covering = tree.zone("example.com").rrset(&name("host.empty.example.com"), Type::NSEC).remove(0);
    let twins = [
        records("host.empty.example.com. NSEC zzzzzzzzzzzz.example.com. A").remove(0),
        Record::new(name("m.example.com"), Type::NSEC, 300, covering.data()),
    ];
    for junk in twins {
        let signature = signed(&tree, &format!("{:#} NSEC other.example.com. A", junk.name())).remove(0);
        let lookup = tampered(&tree, "none.example.com", Type::A, |message| {
            message.authority.extend([junk.clone(), signature.clone()]);
        });
        assert_secure(&lookup, Outcome::NxDomain);
    }
}

#[test]
fn a_zone_that_changes_its_kind_of_denial_may_send_both() {
    let [nsec, nsec3] = each_denial().map(|zone| tree([zone]));
    for (proving, other) in [(&nsec, &nsec3), (&nsec3, &nsec)] {
        let mut proof = proving.answer(&question("none.example.com", Type::A)).authority;
        proof.extend(other.answer(&question("www.example.com", Type::TXT)).authority);
        assert_secure(&deny_with(proving, "none.example.com", Type::A, &proof), Outcome::NxDomain);
    }
    // Once to sort the one record, and once to find it: the kind that is not there is not searched.
    for tree in [nsec, nsec3] {
        assert_eq!(tree.lookup("www.example.com", Type::TXT).work().denial_records, 2);
    }
}

#[test]
fn the_proof_is_found_among_many_records() {
    let hosts: String = (0..40).map(|number| format!("h{number} A 192.0.2.1\n")).collect();
    for tree in each_denial().map(|zone| tree([zone.records(&hosts)])) {
        let all = all_denials(&tree, "example.com");
        for label in ["h1x", "h25x", "h7x"] {
            assert_secure(&deny_with(&tree, &format!("{label}.example.com"), Type::A, &all), Outcome::NxDomain);
        }
    }
}

#[test]
fn a_record_covers_neither_of_its_ends() {
    for tree in each_denial().map(|zone| tree([zone.records("*.host.empty A 192.0.2.9")])) {
        let all = all_denials(&tree, "example.com");
        for host in ["www", "ns1", "host.empty", "real.wild"].map(|label| format!("{label}.example.com")) {
            let own = tree.answer(&question(&host, Type::NSEC3)).authority;
            let own = own.iter().find(|record| matches!(record.rtype(), Type::NSEC | Type::NSEC3)).map(Record::name);
            // Each record has a neighbour whose gap ends at its name.
            let others: Vec<_> = all.iter().filter(|record| Some(record.name()) != own).cloned().collect();
            assert_bogus(&deny_with(&tree, &host, Type::MX, &others), Code::ProofMissing);
        }
        let wildcard =
            renamed(tree.zone("example.com").rrset(&name("*.wild.example.com"), Type::A), "real.wild.example.com");
        let lookup = tampered(&tree, "real.wild.example.com", Type::A, |message| {
            (message.answer, message.authority) = (wildcard.clone(), all.clone())
        });
        assert_bogus(&lookup, Code::ProofMissing);
    }
}

#[test]
fn a_chain_of_one_nsec3_record_covers_all_but_its_owner() {
    let tree = tree([Zone::new("example.com").nsec3(0, b"").served_by(&["ns1.com"])]);
    assert_secure(&tree.lookup("none.example.com", Type::A), Outcome::NxDomain);
}

#[test]
fn an_nsec3_record_counts_only_directly_below_the_apex() {
    let tree = tree([example().nsec3(0, b"")]);
    let nsec3 = tree
        .answer(&question("www.example.com", Type::TXT))
        .authority
        .into_iter()
        .find(|it| it.rtype() == Type::NSEC3)
        .unwrap();
    let owner = name("sub.example.com").child(nsec3.name().labels().next().unwrap()).unwrap();
    let mut proof = vec![Record::new(owner, Type::NSEC3, 300, nsec3.data())];
    proof.push(tree.zone("example.com").key().unwrap().sign(&proof, &name("example.com"), Validity::around(NOW)));
    assert_bogus(&deny_with(&tree, "www.example.com", Type::TXT, &proof), Code::ProofMissing);
}

#[test]
fn under_opt_out_a_wildcard_is_denied_for_every_type_but_ds() {
    let tree = tree([example().opt_out().records("*.any CNAME www")]);
    let all =
        [all_denials(&tree, "example.com"), tree.zone("example.com").rrset(&name("example.com"), Type::SOA)].concat();
    assert_bogus(&deny_with(&tree, "a.wild.example.com", Type::A, &all), Code::ProofInvalid);
    assert_verdict(&deny_with(&tree, "a.any.example.com", Type::DS, &all), Status::Insecure, Code::OptOut);
}

#[test]
fn a_denial_without_an_soa_lives_as_long_as_its_proof_and_without_either_not_at_all() {
    let without_soa = |message: &mut Message| message.authority.retain(|record| record.covered_type() != Type::SOA);
    for (zone, ttl) in [(example(), 300), (example().unsigned(), 0)] {
        assert_eq!(tampered(&tree([zone]), "none.example.com", Type::A, without_soa).expires(), NOW.plus(ttl));
    }
}
