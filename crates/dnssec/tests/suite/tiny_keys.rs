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
