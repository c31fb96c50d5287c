use danelaw_dnssec::{Exchange, Progress, Question, Source, wire::rcode};
use danelaw_lab::{Damage, NOW, name, records};

use super::*;

fn child(apex: &str) -> Zone {
    Zone::new(apex).records("www A 192.0.2.7")
}

#[test]
fn an_unsigned_delegation_is_insecure_under_each_kind_of_denial() {
    let parents = [
        (example(), Code::UnsignedDelegation),
        (example().nsec3(1, b"s"), Code::UnsignedDelegation),
        (example().opt_out(), Code::OptOut),
    ];
    for (parent, code) in parents {
        let tree = tree([
            parent,
            child("sub.deep.example.com").unsigned(),
            child("signed.sub.deep.example.com"),
            child("island.example.com").digests(&[]),
        ]);
        for (name, outcome) in [
            ("www.sub.deep.example.com", Outcome::Answer),
            ("none.sub.deep.example.com", Outcome::NxDomain),
            ("sub.deep.example.com", Outcome::NoData),
            ("www.signed.sub.deep.example.com", Outcome::Answer),
            ("www.island.example.com", Outcome::Answer),
        ] {
            let lookup = tree.lookup(name, Type::A);
            assert_verdict(&lookup, Status::Insecure, code);
            assert_eq!(lookup.outcome(), outcome);
        }
    }
}

#[test]
fn a_missing_ds_needs_a_signed_proof() {
    for (damage, code) in [(Damage::Remove, Code::ProofInvalid), (Damage::StripSignatures, Code::SignatureMissing)] {
        assert_bogus(
            &tree([Zone::new("com").damage("example", Type::DS, damage), example()]).lookup("www.example.com", Type::A),
            code,
        );
    }
    for (damage, code) in [(Damage::Remove, Code::ProofMissing), (Damage::CorruptSignatures, Code::SignatureInvalid)] {
        assert_bogus(
            &tree([Zone::new("com").damage_all(Type::NSEC, damage), example().unsigned()])
                .lookup("www.example.com", Type::A),
            code,
        );
    }
}

#[test]
fn a_host_an_empty_non_terminal_or_a_missing_name_is_no_cut() {
    for tree in each_denial().map(|zone| tree([zone])) {
        for name in [
            "www.example.com",
            "a.www.example.com",
            "a.empty.example.com",
            "a.none.example.com",
            "a.b.wild.example.com",
            "a.alias.example.com",
        ] {
            let unsigned = |message: &mut Message| {
                (message.answer, message.authority) = (records(&format!("{name}. A 192.0.2.66")), Vec::new())
            };
            assert_bogus(&tampered(&tree, name, Type::A, unsigned), Code::SignatureMissing);
        }
    }
}

#[test]
fn an_opt_out_parent_cannot_be_used_to_unsign_a_signed_child() {
    let tree = tree([Zone::new("com").opt_out(), example(), child("other.com").unsigned()]);
    let spans: Vec<_> =
        tree.zone("com").records().filter(|record| record.covered_type() == Type::NSEC3).cloned().collect();
    let lookup =
        tree.lookup_with(&tree.validator(), &question("www.example.com", Type::A), |asked, message| {
            match asked.rtype() {
                Type::A => message.answer.truncate(1),
                Type::DS if asked.name().label_count() > 1 => {
                    (message.answer, message.authority) = (Vec::new(), spans.clone())
                }
                _ => {}
            }
        });
    assert_bogus(&lookup, Code::ProofInvalid);
}

#[test]
fn below_an_unsigned_cut_no_dnssec_data_is_needed() {
    let tree = tree([
        example(),
        child("sub.example.com").digests(&[]).damage("@", Type::DNSKEY, Damage::Remove).damage(
            "@",
            Type::SOA,
            Damage::Remove,
        ),
    ]);
    for rtype in [Type::A, Type::TXT] {
        let lookup = tree.lookup_with(&tree.validator(), &question("www.sub.example.com", rtype), |asked, message| {
            if asked.rtype() != rtype && asked.holder().is_within(&name("sub.example.com")) {
                message.rcode = rcode::SERVFAIL;
            }
        });
        assert_verdict(&lookup, Status::Insecure, Code::UnsignedDelegation);
    }
}

#[test]
fn a_secure_answer_asks_for_ds_only_at_its_signers() {
    let tree = tree([example().records("a.b.c.d A 192.0.2.5")]);
    let mut asked_ds = Vec::new();
    tree.lookup_with(&tree.validator(), &question("a.b.c.d.example.com", Type::A), |asked, _| {
        asked_ds.extend((asked.rtype() == Type::DS).then(|| asked.name().to_string()));
    });
    assert_eq!(asked_ds, ["example.com", "com"]);
}

#[test]
fn a_label_that_cannot_be_asked_about_does_not_hide_a_cut_below_it() {
    let tree = tree([example(), child("sub.deep.example.com").unsigned()]);
    let withhold = |label: &str| {
        let withheld = question(label, Type::DS);
        tree.lookup_with(&tree.validator(), &question("www.sub.deep.example.com", Type::A), |asked, message| {
            message.rcode = if *asked == withheld { rcode::SERVFAIL } else { message.rcode };
        })
    };
    assert_verdict(&withhold("deep.example.com"), Status::Insecure, Code::UnsignedDelegation);
    assert_verdict(&withhold("sub.deep.example.com"), Status::Indeterminate, Code::ServerFailure);
}

#[test]
fn referrals_stand_for_ds_responses_and_all_keys_are_asked_for_at_once() {
    for (zone, status, keys) in [(example(), Status::Secure, 3), (example().unsigned(), Status::Insecure, 2)] {
        let (tree, asked) = (tree([Zone::new("com").opt_out(), zone]), question("www.example.com", Type::A));
        let mut validation = tree.validator().start(asked.clone(), NOW);
        let exchange =
            |question, message: Message| Exchange::answered(question, message.encode(), Source::Unknown, NOW);
        for (parent, cut) in [(".", "com"), ("com", "example.com")] {
            validation.supply(exchange(question(cut, Type::DS), tree.zone(parent).answer(&asked)));
        }
        validation.supply(exchange(asked.clone(), tree.answer(&asked)));
        let Progress::Needs(needed) = validation.step(&()) else { panic!("the keys are missing") };
        assert_eq!(needed.iter().map(|it| it.rtype()).collect::<Vec<_>>(), vec![Type::DNSKEY; keys]);
        needed.into_iter().for_each(|it| validation.supply(exchange(it.clone(), tree.answer(&it))));
        assert!(matches!(validation.step(&()), Progress::Done(lookup) if lookup.status() == status));
    }
}

#[test]
fn no_ancestor_gets_past_a_verified_ds_set_whose_keys_fail() {
    let now = tree([example()]);
    let before = [
        Zone::new("com"),
        Zone::new("com").opt_out(),
        Zone::new("com").records("www.example A 192.0.2.66"),
        Zone::new("com").records("example DNAME org."),
    ];
    for before in before.map(|com| tree([com])) {
        let exchange = |tree: &Tree, asked: &Question| {
            Exchange::answered(asked.clone(), tree.answer(asked).encode(), Source::Unknown, NOW)
        };
        let mut validation = now.validator().start(question("www.example.com", Type::A), NOW);
        validation.supply(exchange(&now, &question("example.com", Type::DS)));
        let withheld = question("example.com", Type::DNSKEY);
        let lookup =
            validation.run(|asked| if *asked == withheld { Vec::new() } else { vec![exchange(&before, asked)] });
        assert_verdict(&lookup, Status::Indeterminate, Code::NotRecorded);
    }
}
