//! RSA keys too small to trust.

use danelaw_lab::{Damage, Key, name};

use super::*;

fn tiny_and_sound() -> (Key, Key) {
    (Key::rsa(8, 768, 65_537, 1), Key::rsa(8, 1_024, 65_537, 1))
}

/// Looks up a host while the path drops what `key` signed of `rtype`.
fn without_signatures_by(tree: &Tree, key: &Key, rtype: Type) -> Lookup {
    let is_dropped = |record: &Record| {
        record.rtype() == Type::RRSIG
            && record.covered_type() == rtype
            && record.data()[16..18] == key.tag().to_be_bytes()
    };
    tree.lookup_with(&tree.validator(), &question("www.example.com", Type::A), |_, message| {
        message.answer.retain(|record| !is_dropped(record));
    })
}

#[test]
fn a_tiny_key_makes_insecure_only_what_it_really_signed() {
    let (tiny, sound) = (Key::rsa(8, 512, 65_537, 1), Key::ed25519("sound"));
    let by_tiny = tree([
        example().keys(&sound, &tiny).damage("host.empty", Type::A, Damage::CorruptSignatures),
        Zone::new("sub.example.com"),
    ]);
    for (name, rtype) in [("www.example.com", Type::A), ("none.example.com", Type::A), ("sub.example.com", Type::SOA)] {
        assert_verdict(&by_tiny.lookup(name, rtype), Status::Insecure, Code::WeakKey);
    }
    assert_bogus(&by_tiny.lookup("host.empty.example.com", Type::A), Code::SignatureInvalid);
    assert_verdict(
        &tree([example().keys(&tiny, &sound)]).lookup("www.example.com", Type::A),
        Status::Insecure,
        Code::WeakKey,
    );
    let barely = tree([example().keys(&sound, &Key::rsa(8, 1_022, 65_537, 1))]);
    assert_verdict(&barely.lookup("www.example.com", Type::A), Status::Insecure, Code::WeakKey);
    let by_both = tree([example().signers(vec![sound.with_flags(257)], vec![tiny, sound])]);
    assert_secure(&by_both.lookup("www.example.com", Type::A), Outcome::Answer);
}

#[test]
fn dropping_the_sound_signature_on_data_is_bogus() {
    let (tiny, sound) = tiny_and_sound();
    let ksk = vec![Key::ed25519("ksk").with_flags(257)];
    let by_both = tree([example().signers(ksk.clone(), vec![tiny.clone(), sound.clone()])]);
    assert_bogus(&without_signatures_by(&by_both, &sound, Type::A), Code::SignatureMissing);
    assert_secure(&without_signatures_by(&by_both, &tiny, Type::A), Outcome::Answer);
    let parent = tree([Zone::new("com").signers(ksk, vec![tiny, sound.clone()]), example()]);
    assert_bogus(&without_signatures_by(&parent, &sound, Type::DS), Code::SignatureMissing);
}

#[test]
fn dropping_the_sound_signature_on_a_key_set_is_bogus() {
    let (tiny, sound) = tiny_and_sound();
    let (tiny, sound, zsk) = (tiny.with_flags(257), sound.with_flags(257), vec![Key::ed25519("zsk")]);
    for digest_type in [1, 2] {
        let sound_ds = sound.ds(&name("example.com"), digest_type).data_text();
        let by_both = tree([example().signers(vec![tiny.clone(), sound.clone()], zsk.clone()).extra_ds(&sound_ds)]);
        assert_bogus(&without_signatures_by(&by_both, &sound, Type::DNSKEY), Code::SignatureMissing);
        // Whoever has factored the tiny key can sign a key set that lacks the sound one.
        let forged = tree([example().signers(vec![tiny.clone()], zsk.clone()).extra_ds(&sound_ds)]);
        assert_bogus(&forged.lookup("www.example.com", Type::A), Code::SignatureMissing);
    }
    let only_tiny_in_ds = tree([example().signers(vec![tiny, sound], zsk).digests(&[1, 2])]);
    assert_verdict(&only_tiny_in_ds.lookup("www.example.com", Type::A), Status::Insecure, Code::WeakKey);
}

#[test]
fn a_tiny_key_does_not_make_the_soa_of_a_denial_secure() {
    let (tiny, sound) = tiny_and_sound();
    let sound = sound.with_flags(257);
    let tree = tree([example().signers(vec![sound.clone()], vec![tiny, sound])]);
    assert_secure(&tree.lookup("none.example.com", Type::A), Outcome::NxDomain);
    let lookup = tampered(&tree, "none.example.com", Type::A, |message| {
        let sound_signature = message.authority.iter().rposition(|record| record.covered_type() == Type::SOA);
        message.authority.remove(sound_signature.unwrap());
    });
    assert_verdict(&lookup, Status::Insecure, Code::WeakKey);
}

#[test]
fn a_tiny_zsk_in_the_ds_set_may_sign_the_key_set_only_if_the_data_has_nothing_better() {
    let (tiny, sound) = tiny_and_sound();
    let (ksk, apex) = (sound.with_flags(257), name("example.com"));
    let lookup = |tiny: &Key, published: &[&Key]| {
        let zone = example().signers(vec![tiny.clone()], vec![tiny.clone()]).extra_ds(&ksk.ds(&apex, 2).data_text());
        tree([zone.with(published.iter().map(|key| key.dnskey(&apex)))]).lookup("www.example.com", Type::A)
    };
    assert_verdict(&lookup(&tiny, &[&ksk]), Status::Insecure, Code::WeakKey);
    assert_bogus(&lookup(&tiny, &[&ksk, &sound]), Code::SignatureMissing);
    assert_bogus(&lookup(&tiny, &[]), Code::SignatureMissing);
    assert_bogus(&lookup(&tiny.with_flags(257), &[&ksk]), Code::SignatureMissing);
}

#[test]
fn a_key_of_1023_bits_is_not_tiny_beside_another() {
    let (barely, other) = (Key::rsa(8, 1_023, 65_537, 1), Key::ed25519("other"));
    let tree = tree([example().signers(vec![other.with_flags(257)], vec![barely, other.clone()])]);
    assert_secure(&without_signatures_by(&tree, &other, Type::A), Outcome::Answer);
}
