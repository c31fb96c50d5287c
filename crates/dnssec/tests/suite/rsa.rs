//! RSA keys and signatures in their odd forms.

use danelaw_lab::{Key, NOW, Validity, name};

use super::*;

/// The status of an address that `key` signed, once `change` has been made to the signature's value.
fn status_with(key: &Key, change: impl Fn(&mut Vec<u8>)) -> Status {
    let tree = tree([example().keys(&Key::ed25519("ksk"), key)]);
    let lookup = tampered(&tree, "www.example.com", Type::A, |message| {
        let (head, value) = message.answer[1].data().split_at(18 + name("example.com").as_wire().len());
        let mut value = value.to_vec();
        change(&mut value);
        message.answer[1] = Record::new(name("www.example.com"), Type::RRSIG, 3_600, [head, &value].concat());
    });
    lookup.status()
}

#[test]
fn a_signature_may_lack_its_leading_zeros_but_may_not_have_more() {
    for exponent in [65_537, u64::MAX] {
        // The first byte of such a modulus is 1, so that of a signature is mostly 0.
        let (address, apex) = (danelaw_lab::records("www.example.com. 3600 A 192.0.2.1"), name("example.com"));
        let starts_with_zero = |key: &Key| key.sign(&address, &apex, Validity::around(NOW)).data()[18 + 13] == 0;
        let key = (0..).map(|seed| Key::rsa(8, 1_025, exponent, seed)).find(starts_with_zero).unwrap();
        assert_eq!(status_with(&key, |value| assert_eq!(value.remove(0), 0)), Status::Secure);
        assert_eq!(status_with(&key, |value| value.insert(0, 0)), Status::Bogus);
    }
}

#[test]
fn each_hash_works_with_a_long_exponent_and_with_the_least_padding() {
    for algorithm in [5, 8, 10] {
        assert_eq!(status_with(&Key::rsa(algorithm, 1_024, u64::MAX, 1), |_| {}), Status::Secure);
    }
    // SHA-256 and its DER take 51 bytes, and the frame 3.
    assert_eq!(status_with(&Key::rsa(8, 8 * (54 + 8), 3, 1), |_| {}), Status::Insecure);
    assert_eq!(status_with(&Key::rsa(8, 8 * (54 + 7), 3, 1), |_| {}), Status::Bogus);
}

#[test]
fn an_exponent_of_one_signs_nothing() {
    assert_eq!(status_with(&Key::rsa(8, 512, 1, 1), |_| {}), Status::Bogus);
}

#[test]
fn a_signature_is_less_than_the_modulus() {
    let key = Key::rsa(8, 1_025, u64::MAX, 2);
    let dnskey = key.dnskey(&name("example.com"));
    let add_modulus = |value: &mut Vec<u8>| {
        let mut carry = 0;
        for (byte, addend) in value.iter_mut().rev().zip(dnskey.data().iter().rev()) {
            [carry, *byte] = (u16::from(*byte) + u16::from(*addend) + u16::from(carry)).to_be_bytes();
        }
    };
    assert_eq!(status_with(&key, add_modulus), Status::Bogus);
}

#[test]
fn a_key_may_have_leading_zeros_and_the_long_form_of_the_exponents_length() {
    let (key, apex) = (Key::rsa(8, 1_024, 65_537, 1), name("example.com"));
    let data = key.dnskey(&apex).data().to_vec();
    // Two zero bytes leave the key tag as it is.
    let (head, exponent, modulus) = (&data[..4], &data[5..8], &data[8..]);
    let odd_forms = [[head, &[0, 0, 3], exponent, modulus].concat(), [head, &[3], exponent, &[0, 0], modulus].concat()];
    for form in odd_forms {
        let tree = tree([example().with([Record::new(apex.clone(), Type::DNSKEY, 3_600, form)])]);
        let lookup = tampered(&tree, "www.example.com", Type::A, |message| {
            message.answer[1] = key.sign(&message.answer[..1], &apex, Validity::around(NOW));
        });
        assert_secure(&lookup, Outcome::Answer);
    }
}
