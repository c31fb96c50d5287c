//! The public half of a private key: in PKCS #8 (RFC 5958), PKCS #1 (RFC 8017 A.1.2) or SEC 1 (RFC 5915).

use der::{Decode, Encode, Tag, Tagged, asn1::AnyRef};
use ring::signature::{Ed25519KeyPair, KeyPair};
use rustls::pki_types::alg_id;

use super::containers::{children, tagged};

const EC_PUBLIC_KEY: &[u8] = &[6, 7, 0x2a, 0x86, 0x48, 0xce, 0x3d, 2, 1];

/// As a `SubjectPublicKeyInfo`; `None` if `der` is no private key, or that cannot be had from it.
pub(super) fn public_half(der: &[u8]) -> Option<Vec<u8>> {
    let parts = children(AnyRef::from_der(der).ok()?)?;
    let (algorithm, bits) = match parts.as_slice() {
        [_, algorithm, key, ..] if algorithm.tag() == Tag::Sequence && key.tag() == Tag::OctetString => {
            let key = AnyRef::from_der(key.value()).ok()?;
            let bits = match algorithm.value() == alg_id::ED25519.as_ref() {
                true => Ed25519KeyPair::from_seed_unchecked(key.value()).ok()?.public_key().as_ref().to_vec(),
                false => children(key).and_then(|parts| rsa_numbers(&parts).or_else(|| point(&parts)))?,
            };
            (algorithm.value().to_vec(), bits)
        }
        [_, secret, ..] if secret.tag() == Tag::OctetString => {
            ([EC_PUBLIC_KEY, tagged(&parts, 0)?.value()].concat(), point(&parts)?)
        }
        _ => (alg_id::RSA_ENCRYPTION.to_vec(), rsa_numbers(&parts)?),
    };
    let key = element(Tag::BitString, &[&[0], bits.as_slice()].concat())?;
    element(Tag::Sequence, &[element(Tag::Sequence, &algorithm)?, key].concat())
}

/// A DSA key has six numbers, and an RSA key nine.
fn rsa_numbers(parts: &[AnyRef<'_>]) -> Option<Vec<u8>> {
    let [_version, modulus, exponent, ..] = parts.get(..9)? else { return None };
    let are_numbers = parts.iter().take(9).all(|part| part.tag() == Tag::Integer);
    element(Tag::Sequence, &[modulus.to_der().ok()?, exponent.to_der().ok()?].concat()).filter(|_| are_numbers)
}

fn point(parts: &[AnyRef<'_>]) -> Option<Vec<u8>> {
    Some(children(tagged(parts, 1)?)?.first()?.value().strip_prefix(&[0])?.into())
}

fn element(tag: Tag, contents: &[u8]) -> Option<Vec<u8>> {
    AnyRef::new(tag, contents).ok()?.to_der().ok()
}
