//! Zones with more NSEC3 iterations than the limit.

use danelaw_dnssec::wire::rcode;
use danelaw_lab::{Damage, name};

use super::{cache::Warm, *};

const TLSA: &str = "_25._tcp.mx.example.com";

fn costly() -> Zone {
    example().nsec3(151, b"").records("mx A 192.0.2.25\n_25._tcp.mx TLSA 3 1 1 abcd")
}

fn child(apex: &str) -> Zone {
    Zone::new(apex).records("www A 192.0.2.7")
}

#[test]
fn they_excuse_no_signature_that_fails() {
    for (damage, code) in [
        (Damage::Forge("3 1 1 6666".into()), Code::SignatureInvalid),
        (Damage::Expire, Code::SignatureExpired),
        (Damage::Postdate, Code::SignatureNotYetValid),
    ] {
        for zone in [costly(), costly().opt_out()] {
            assert_bogus(
                &tree([zone.damage("_25._tcp.mx", Type::TLSA, damage.clone())]).lookup(TLSA, Type::TLSA),
                code,
            );
        }
    }
}

#[test]
fn a_second_signer_does_not_hide_a_signature_that_fails() {
    let tree = tree([costly().damage("_25._tcp.mx", Type::TLSA, Damage::Forge("3 1 1 6666".into()))]);
    let lookup = tampered(&tree, TLSA, Type::TLSA, |message| {
        let validity = danelaw_lab::Validity::around(tree.now());
        let signature =
            danelaw_lab::Key::ed25519("forger").sign(&message.answer[1..], &name("mx.example.com"), validity);
        message.answer.push(signature);
    });
    assert_bogus(&lookup, Code::SignatureInvalid);
}

#[test]
fn their_unsigned_children_are_insecure_and_change_no_other_verdict() {
    for unsigned in [child("lb.mx.example.com").unsigned(), child("lb.mx.example.com").digests(&[])] {
        let tree = tree([costly(), unsigned, child("signed.lb.mx.example.com")]);
        let warm = Warm::new(&tree);
        for name in ["www.lb.mx.example.com", "none.lb.mx.example.com", "www.signed.lb.mx.example.com"] {
            assert_verdict(&warm.lookup(&tree, name, Type::A), Status::Insecure, Code::Nsec3Iterations);
            assert_secure(&warm.lookup(&tree, TLSA, Type::TLSA), Outcome::Answer);
        }
    }
}

#[test]
fn an_unsigned_child_need_not_answer_ds_queries() {
    let tree = tree([costly(), child("lb.mx.example.com").unsigned()]);
    let mut refused = 0;
    let lookup =
        tree.lookup_with(&tree.validator(), &question("a.b.c.lb.mx.example.com", Type::A), |asked, message| {
            if asked.rtype() == Type::DS && asked.name().is_below(&name("lb.mx.example.com")) {
                (message.rcode, refused) = (rcode::REFUSED, refused + 1);
            }
        });
    assert_verdict(&lookup, Status::Insecure, Code::Nsec3Iterations);
    assert_eq!(refused, 1);
}

#[test]
fn their_signed_children_are_held_to_their_keys() {
    let (apex, host) = ("sub.mx.example.com", "www.sub.mx.example.com");
    let stripped = || child(apex).damage("www", Type::A, Damage::StripSignatures);
    assert_bogus(&tree([costly(), stripped()]).lookup(host, Type::A), Code::SignatureMissing);
    for zone in [child(apex), stripped()] {
        let tree = tree([costly(), zone.damage("@", Type::DNSKEY, Damage::Expire)]);
        assert_bogus(&tree.lookup(host, Type::A), Code::SignatureExpired);
    }
    for (zone, withheld) in [(child(apex), Type::DS), (child(apex), Type::DNSKEY), (stripped(), Type::DNSKEY)] {
        let tree = tree([costly(), zone]);
        let lookup = tree.lookup_with(&tree.validator(), &question(host, Type::A), |asked, message| {
            if *asked == question(apex, withheld) {
                message.rcode = rcode::SERVFAIL;
            }
        });
        assert_verdict(&lookup, Status::Indeterminate, Code::ServerFailure);
    }
}
