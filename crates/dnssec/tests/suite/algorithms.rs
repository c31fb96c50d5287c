use danelaw_dnssec::{Anchors, Validator};
use danelaw_lab::{Damage, Key, NOW, Validity, name};

use super::*;

fn signed_with(key: &Key) -> Zone {
    example().keys(key, key)
}

#[test]
fn every_supported_algorithm_validates_and_notices_damage() {
    let rsa = [5, 7, 8, 10].map(|algorithm| Key::rsa(algorithm, 1_024, 65_537, 1));
    for key in rsa.into_iter().chain([Key::p256(), Key::p384(), Key::ed25519("key")]) {
        let tree = tree([signed_with(&key).damage("host.empty", Type::A, Damage::CorruptSignatures)]);
        assert_secure(&tree.lookup("www.example.com", Type::A), Outcome::Answer);
        assert_bogus(&tree.lookup("host.empty.example.com", Type::A), Code::SignatureInvalid);
    }
}

#[test]
fn every_digest_type_links_a_delegation() {
    for digest_type in [1, 2, 4] {
        assert_secure(&tree([example().digests(&[digest_type])]).lookup("www.example.com", Type::A), Outcome::Answer);
    }
}

#[test]
fn one_good_path_suffices_with_a_huge_exponent_and_a_second_algorithm() {
    let (old, new) = (Key::rsa(7, 1_024, (1 << 32) + 1, 1).with_flags(257), Key::rsa(10, 1_024, 3, 2).with_flags(257));
    let tree = tree([example().signers(vec![old.clone(), new.clone()], vec![old, new])]);
    assert_secure(&tree.lookup("www.example.com", Type::A), Outcome::Answer);
}

#[test]
fn rsa_keys_from_1023_bits_are_secure() {
    for (algorithm, bits) in [(8, 1_023), (8, 1_024), (10, 1_280)] {
        let tld = Zone::new("com").keys(&Key::ed25519("ksk"), &Key::rsa(algorithm, bits, 65_537, 1));
        assert_secure(&tree([tld, example()]).lookup("www.example.com", Type::A), Outcome::Answer);
    }
}

#[test]
fn rsa_exponents_may_have_64_bits() {
    for exponent in [(1 << 33) - 1, (1 << 33) + 1, (1 << 33) + 17, u64::MAX] {
        let zone = signed_with(&Key::rsa(8, 1_024, exponent, 1));
        let tree = tree([zone.damage("host.empty", Type::A, Damage::CorruptSignatures)]);
        assert_secure(&tree.lookup("www.example.com", Type::A), Outcome::Answer);
        assert_bogus(&tree.lookup("host.empty.example.com", Type::A), Code::SignatureInvalid);
    }
}

#[test]
fn a_ds_set_with_nothing_supported_is_insecure_with_its_own_reason() {
    let digest = "ab".repeat(32);
    for (ds, code) in [
        (format!("1 200 2 {digest}"), Code::UnsupportedAlgorithm),
        (format!("1 15 200 {digest}"), Code::UnsupportedDigest),
    ] {
        let child = example().digests(&[]).extra_ds(&ds);
        assert_verdict(&tree([child.clone()]).lookup("www.example.com", Type::A), Status::Insecure, code);
        let forged = tree([Zone::new("com").damage("example", Type::DS, Damage::CorruptSignatures), child]);
        assert_bogus(&forged.lookup("www.example.com", Type::A), Code::SignatureInvalid);
        assert_secure(&tree([example().extra_ds(&ds)]).lookup("www.example.com", Type::A), Outcome::Answer);
    }
}

#[test]
fn sha1_can_be_switched_off() {
    let tree = tree([signed_with(&Key::rsa(5, 1_024, 65_537, 1))]);
    let lookup = tree.lookup_with(&tree.validator().without_sha1(), &question("www.example.com", Type::A), |_, _| {});
    assert_verdict(&lookup, Status::Insecure, Code::UnsupportedAlgorithm);
}

#[test]
fn a_sha1_key_signs_nothing_once_sha1_is_off() {
    let tree = tree([example().keys(&Key::ed25519("ksk"), &Key::rsa(5, 1_024, 65_537, 1))]);
    let lookup = tree.lookup_with(&tree.validator().without_sha1(), &question("www.example.com", Type::A), |_, _| {});
    assert_bogus(&lookup, Code::KeyMissing);
}

#[test]
fn sha1_ds_records_are_ignored_beside_a_usable_sha256_one() {
    let stale = Key::ed25519("stale").ds(&name("example.com"), 2).data_text();
    assert_bogus(
        &tree([example().digests(&[1]).extra_ds(&stale)]).lookup("www.example.com", Type::A),
        Code::KeyMissing,
    );
    let unusable = format!("1 200 2 {}", "ab".repeat(32));
    assert_secure(
        &tree([example().digests(&[1]).extra_ds(&unusable)]).lookup("www.example.com", Type::A),
        Outcome::Answer,
    );
}

#[test]
fn signature_times_use_serial_arithmetic_across_2106() {
    let now = danelaw_dnssec::Time::from_unix((1 << 32) + 100);
    let tree = Lab::new().at(now).zone(example()).build();
    assert_secure(&tree.lookup("www.example.com", Type::A), Outcome::Answer);
}

#[test]
fn there_is_a_minute_of_skew_on_inception_and_none_on_expiration() {
    for (from, until, code) in [
        (NOW.plus(60), NOW.plus(999), None),
        (NOW.plus(61), NOW.plus(999), Some(Code::SignatureNotYetValid)),
        (NOW.minus(999), NOW, None),
        (NOW.minus(999), NOW.minus(1), Some(Code::SignatureExpired)),
    ] {
        let lookup = tree([example().validity(Validity { from, until })]).lookup("www.example.com", Type::A);
        assert_eq!(lookup.reason().map(|reason| reason.code()), code);
    }
}

#[test]
fn a_key_is_an_anchor_as_well_as_its_digest() {
    let key = Key::ed25519("root").with_flags(257);
    let tree = tree([Zone::new(".").keys(&key, &Key::ed25519("zsk")), example()]);
    for (anchor, status) in [(key, Status::Secure), (Key::ed25519("other").with_flags(257), Status::Bogus)] {
        let validator = Validator::new(Anchors::new([anchor.dnskey(&name("."))]).unwrap());
        assert_eq!(tree.lookup_with(&validator, &question("www.example.com", Type::A), |_, _| {}).status(), status);
    }
}

/// RFC 8080 6.2, with the signatures as erratum 4935 corrects them. The RFC signs no key set, so the lab does.
#[test]
fn the_ed448_examples_of_rfc_8080_validate() {
    let examples = [
        (
            9_713,
            "3kgROaDjrh0H2iuixWBrc8g2EpBBLCdGzHmn+G2MpTPhpj/OiBVHHSfPodx1FYYUcJKm1MDpJtIA",
            "3cPAHkmlnxcDHMyg7vFC34l0blBhuG1qpwLmjInI8w1CMB29FkEAIJUA0amxWndkmnBZ6SKiwZSAxGILn/NBtOXft0+Gj7FSvOKxE/07\
             +4RQvE581N3Aj/JtIyaiYVdnYtyMWbSNyGEY2213WKsJlwEA",
        ),
        (
            38_353,
            "kkreGWoccSDmUBGAe7+zsbG6ZAFQp+syPmYUurBRQc3tDjeMCJcVMRDmgcNLp5HlHAMy12VoISsA",
            "E1/oLjSGIbmLny/4fcgM1z4oL6aqo+izT3urCyHyvEp4Sp8Syg1eI+lJ57CSnZqjJP41O/9l4m0AsQ4f7qI1gVnML8vWWiyW2KXhT9ku\
             AICUSxv5OWbf81Rq7Yu60npabODB0QFPb/rkW3kUZmQ0YQUA",
        ),
    ];
    for (tag, key, signature) in examples {
        let zone = example().records(&format!("@ DNSKEY 257 3 16 {key}"));
        let tree = Lab::new().at(danelaw_dnssec::Time::from_unix(1_439_000_000)).zone(zone).build();
        let with_preference = |preference: u16| {
            let answer = danelaw_lab::records(&format!(
                "example.com. MX {preference} mail.example.com.
                 example.com. RRSIG MX 16 2 3600 1440021600 1438207200 {tag} example.com. {signature}"
            ));
            tampered(&tree, "example.com", Type::MX, |message| message.answer = answer.clone())
        };
        assert_secure(&with_preference(10), Outcome::Answer);
        assert!(with_preference(10).steps().pop().unwrap().signature.unwrap().to_string().ends_with("Ed448"));
        assert_bogus(&with_preference(11), Code::SignatureInvalid);
    }
}
