use danelaw_lab::{Damage, name, records};

use super::*;

fn links(lookup: &Lookup) -> Vec<Status> {
    lookup.aliases().iter().map(|alias| alias.status).collect()
}

#[test]
fn the_weakest_link_sets_the_status() {
    let signed =
        example().records("out CNAME back.plain.com.\nbad CNAME www").damage("bad", Type::CNAME, Damage::Expire);
    let plain =
        Zone::new("plain.com").unsigned().records("back CNAME alias.example.com.\nworse CNAME bad.example.com.");
    let tree = tree([signed, plain]);
    let lookup = tree.lookup("out.example.com", Type::A);
    assert_verdict(&lookup, Status::Insecure, Code::UnsignedDelegation);
    assert_eq!(links(&lookup), [Status::Secure, Status::Insecure, Status::Secure]);
    assert_eq!((lookup.answer().unwrap().name(), lookup.records().len()), (&name("www.example.com"), 4));
    assert_bogus(&tree.lookup("worse.plain.com", Type::A), Code::SignatureExpired);
}

#[test]
fn an_alias_can_end_in_a_denial_or_be_the_answer_itself() {
    let tree = tree([example().records("gone CNAME none")]);
    assert_secure(&tree.lookup("gone.example.com", Type::A), Outcome::NxDomain);
    assert_secure(&tree.lookup("alias.example.com", Type::TXT), Outcome::NoData);
    assert_eq!(tree.lookup("gone.example.com", Type::CNAME).secure().unwrap().records().len(), 1);
}

#[test]
fn the_cname_of_a_dname_is_derived_and_an_unsigned_ns_set_ignored() {
    let tree = tree([example(), Zone::new("example.org").records("@ DNAME example.com.")]);
    let lookup = tampered(&tree, "www.example.org", Type::A, |message| {
        message.answer[2] = records("www.example.org. CNAME host.empty.example.com.").remove(0);
        message.authority = records("example.org. NS ns.example.net.");
    });
    let texts: Vec<_> = lookup.records().iter().map(Record::data_text).collect();
    assert_secure(&lookup, Outcome::Answer);
    assert_eq!(texts, ["example.com.", "www.example.com.", "192.0.2.1"]);
    assert_eq!(
        tree.lookup("www.example.org", Type::CNAME).secure().unwrap().records()[0].data_text(),
        "www.example.com."
    );
    assert_secure(&tree.lookup("example.org", Type::A), Outcome::NoData);
}

#[test]
fn a_dname_made_from_a_wildcard_redirects_nothing() {
    let tree = tree([example().records("*.moved DNAME example.com.")]);
    let expansion = tree.answer(&question("a.moved.example.com", Type::DNAME));
    let lookup = tampered(&tree, "www.a.moved.example.com", Type::A, |message| {
        (message.answer, message.authority) = (expansion.answer.clone(), expansion.authority.clone())
    });
    assert_bogus(&lookup, Code::SignatureInvalid);
}

#[test]
fn a_wildcard_proof_is_checked_against_the_alias_target() {
    let tree = tree([example(), Zone::new("example.org").unsigned().records("www CNAME a.wild.example.com.")]);
    assert_verdict(&tree.lookup("www.example.org", Type::A), Status::Insecure, Code::UnsignedDelegation);
    let lookup = tree.lookup_with(&tree.validator(), &question("www.example.org", Type::A), |asked, message| {
        message.authority.retain(|_| *asked.name() != name("a.wild.example.com"));
    });
    assert_bogus(&lookup, Code::ProofMissing);
}

#[test]
fn each_rrset_of_one_reply_is_judged_in_its_own_zone() {
    let tree = tree([
        example().records("down CNAME www.sub"),
        Zone::new("sub.example.com").unsigned().records("www A 192.0.2.7"),
    ]);
    let lookup = tampered(&tree, "down.example.com", Type::A, |message| {
        message.answer.extend(records("www.sub.example.com. A 192.0.2.8"))
    });
    assert_verdict(&lookup, Status::Insecure, Code::UnsignedDelegation);
    assert_eq!((links(&lookup), lookup.records()[1].data_text().as_str()), (vec![Status::Secure], "192.0.2.8"));
}

#[test]
fn loops_and_overlong_chains_are_indeterminate() {
    let chain: String = (0..17).map(|link| format!("c{link} CNAME c{}\n", link + 1)).collect();
    let long = format!("grow DNAME {0}.{0}.{0}.grow", "x".repeat(60));
    let tree = tree([example().records("a CNAME b\nb CNAME a\nc17 A 192.0.2.17").records(&chain).records(&long)]);
    assert_secure(&tree.lookup("c1.example.com", Type::A), Outcome::Answer);
    for name in ["a.example.com", "c0.example.com", "a.grow.example.com"] {
        assert_verdict(&tree.lookup(name, Type::A), Status::Indeterminate, Code::AliasLimit);
    }
}

#[test]
fn an_alias_answers_a_ds_query_only_from_the_zone_above() {
    let tree = tree([example()]);
    assert_secure(&tree.lookup("alias.example.com", Type::DS), Outcome::NoData);
    let mut alias = records("example.com. CNAME none.example.com.");
    alias.push(tree.zone("example.com").key().unwrap().sign(
        &alias,
        &name("example.com"),
        danelaw_lab::Validity::around(tree.now()),
    ));
    let (anchors, own) = (tree.validator().anchors().clone(), tree.zone("com").rrset(&name("example.com"), Type::DS));
    for anchors in [
        anchors.clone().and(danelaw_dnssec::Anchors::new(own).unwrap()),
        anchors.with_insecure_domain(name("example.com")),
    ] {
        let lookup = tree.lookup_with(
            &tree.validator().with_anchors(anchors),
            &question("example.com", Type::DS),
            |asked, message| {
                if *asked == question("example.com", Type::DS) {
                    message.answer = alias.clone();
                }
            },
        );
        assert_bogus(&lookup, Code::WrongSigner);
    }
}

/// NSD 4.6 sends the wrong NSEC record for a wildcard that it reached through a DNAME.
#[test]
fn a_target_whose_proof_is_missing_behind_an_alias_is_asked_for_itself() {
    let tree = tree([Zone::new("example.com").records("alias CNAME a.any\n*.any A 192.0.2.1")]);
    let (alias, target) = (question("alias.example.com", Type::A), question("a.any.example.com", Type::A));
    let look_up = |is_proven_when_asked: bool| {
        tree.lookup_with(&tree.validator(), &alias, |question, message| {
            if *question == alias || (*question == target && !is_proven_when_asked) {
                message.answer.extend(tree.answer(&target).answer);
                message.authority.clear();
            }
        })
    };
    assert_secure(&look_up(true), Outcome::Answer);
    assert_bogus(&look_up(false), Code::ProofMissing);
}

#[test]
fn a_signed_alias_has_one_target_and_an_unsigned_one_is_cut_down_to_one() {
    let zone = example().records("two CNAME www\ntwo CNAME zzz\nboth DNAME example.com.\nboth DNAME zzzzzzzz.com.");
    let (signed, unsigned) = (tree([zone.clone()]), tree([zone.unsigned()]));
    for (name, records) in [("two.example.com", 2), ("www.both.example.com", 3)] {
        let lookup = signed.lookup(name, Type::A);
        assert_bogus(&lookup, Code::SignatureInvalid);
        assert!(lookup.reason().unwrap().message().contains("only one"));
        assert_eq!(unsigned.lookup(name, Type::A).records().len(), records);
    }
}

#[test]
fn a_target_is_asked_for_itself_only_when_its_own_proof_is_missing() {
    let zone = example().records("far CNAME a.wild\ndown CNAME www.sub");
    let (far, target) = (question("far.example.com", Type::A), question("a.wild.example.com", Type::A));
    let sound = tree([zone.clone()]);
    let when_asked = |spoil: fn(&mut Message)| {
        sound.lookup_with(&sound.validator(), &far, |asked, message| {
            if *asked == far {
                message.authority.clear();
            } else if *asked == target {
                spoil(message);
            }
        })
    };
    assert_bogus(&when_asked(|message| message.rcode = danelaw_dnssec::wire::rcode::SERVFAIL), Code::ProofMissing);
    assert_bogus(&when_asked(|message| message.answer.truncate(1)), Code::SignatureMissing);
    let was_asked =
        |lookup: Lookup, name| lookup.exchanges().iter().any(|it| *it.question() == question(name, Type::A));
    let expired = tree([zone.clone().damage("www", Type::A, Damage::Expire)]);
    assert!(!was_asked(expired.lookup("alias.example.com", Type::A), "www.example.com"));
    let no_proof_of_cut =
        tree([zone.damage("sub", Type::NSEC, Damage::Remove), Zone::new("sub.example.com").unsigned()]);
    let lookup = tampered(&no_proof_of_cut, "down.example.com", Type::A, |message| {
        message.answer.extend(records("www.sub.example.com. A 192.0.2.8"))
    });
    assert_bogus(&lookup, Code::ProofMissing);
    assert!(!was_asked(lookup, "www.sub.example.com"));
}

#[test]
fn a_failure_names_the_alias_that_failed() {
    let lookup = tree([example().damage("alias", Type::CNAME, Damage::Expire)]).lookup("alias.example.com", Type::A);
    assert_eq!(lookup.steps().pop().unwrap().subject, question("alias.example.com", Type::CNAME));
}
