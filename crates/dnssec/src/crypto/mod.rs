//! The signature algorithms and digests.

use alloc::vec;

use num_bigint::BigUint;
use ring::{
    digest::{self, Algorithm, Context},
    signature::{self, RsaParameters, RsaPublicKeyComponents, UnparsedPublicKey},
};

use crate::Name;

/// Some signers that were asked for 1024 bits made one fewer.
pub(crate) const SMALLEST_SOUND_BITS: u32 = 1_023;
/// In bytes.
const SMALLEST_MODULUS_FOR_RING: usize = 128;
/// Room for 2^32+1, the largest exponent in use.
const LARGEST_EXPONENT: usize = 5;

pub(crate) fn supports_algorithm(algorithm: u8) -> bool {
    matches!(algorithm, 5 | 7 | 8 | 10 | 13 | 14 | 15)
}

pub(crate) fn uses_sha1(algorithm: u8) -> bool {
    matches!(algorithm, 5 | 7)
}

pub(crate) fn algorithm_name(algorithm: u8) -> &'static str {
    match algorithm {
        5 | 7 => "RSA/SHA-1",
        8 => "RSA/SHA-256",
        10 => "RSA/SHA-512",
        13 => "ECDSA P-256",
        14 => "ECDSA P-384",
        15 => "Ed25519",
        _ => "unsupported",
    }
}

pub(crate) fn ds_digest(digest_type: u8) -> Option<&'static Algorithm> {
    match digest_type {
        1 => Some(&digest::SHA1_FOR_LEGACY_USE_ONLY),
        2 => Some(&digest::SHA256),
        4 => Some(&digest::SHA384),
        _ => None,
    }
}

pub(crate) fn verifies(algorithm: u8, key: &[u8], signed: &[u8], value: &[u8]) -> bool {
    // RFC 6605 4: the point lacks the marker of the uncompressed form.
    let ecdsa = |curve| UnparsedPublicKey::new(curve, [&[4], key].concat()).verify(signed, value).is_ok();
    match algorithm {
        13 => ecdsa(&signature::ECDSA_P256_SHA256_FIXED),
        14 => ecdsa(&signature::ECDSA_P384_SHA384_FIXED),
        15 => UnparsedPublicKey::new(&signature::ED25519, key).verify(signed, value).is_ok(),
        _ => RsaKey::parse(algorithm, key).is_some_and(|key| key.verifies(signed, value)),
    }
}

pub(crate) fn rsa_bits(algorithm: u8, key: &[u8]) -> Option<u32> {
    let modulus = RsaKey::parse(algorithm, key)?.modulus;
    Some(8 * modulus.len() as u32 - modulus.first()?.leading_zeros())
}

/// RFC 5155 5.
pub(crate) fn nsec3_hash(name: &Name, salt: &[u8], iterations: u16) -> [u8; 20] {
    let round = |input: &[u8]| hash_pair(&digest::SHA1_FOR_LEGACY_USE_ONLY, input, salt);
    let hash = (0..iterations).fold(round(name.as_wire()), |hash, _| round(hash.as_ref()));
    hash.as_ref().try_into().unwrap_or_default()
}

pub(crate) fn fingerprint(data: &[u8]) -> [u8; 32] {
    digest::digest(&digest::SHA256, data).as_ref().try_into().unwrap_or_default()
}

pub(crate) fn hash_pair(algorithm: &'static Algorithm, first: &[u8], second: &[u8]) -> digest::Digest {
    let mut context = Context::new(algorithm);
    context.update(first);
    context.update(second);
    context.finish()
}

struct RsaKey<'a> {
    exponent: &'a [u8],
    modulus: &'a [u8],
    parameters: &'static RsaParameters,
    digest: &'static Algorithm,
    /// The DER that stands before the digest (RFC 3110 3, RFC 5702 3).
    digest_prefix: &'static [u8],
}

impl<'a> RsaKey<'a> {
    /// RFC 3110 2.
    fn parse(algorithm: u8, key: &'a [u8]) -> Option<Self> {
        let (parameters, digest, digest_prefix): (_, _, &[u8]) = match algorithm {
            5 | 7 => (
                &signature::RSA_PKCS1_1024_8192_SHA1_FOR_LEGACY_USE_ONLY,
                &digest::SHA1_FOR_LEGACY_USE_ONLY,
                b"\x30\x21\x30\x09\x06\x05\x2b\x0e\x03\x02\x1a\x05\x00\x04\x14",
            ),
            8 => (
                &signature::RSA_PKCS1_1024_8192_SHA256_FOR_LEGACY_USE_ONLY,
                &digest::SHA256,
                b"\x30\x31\x30\x0d\x06\x09\x60\x86\x48\x01\x65\x03\x04\x02\x01\x05\x00\x04\x20",
            ),
            10 => (
                &signature::RSA_PKCS1_1024_8192_SHA512_FOR_LEGACY_USE_ONLY,
                &digest::SHA512,
                b"\x30\x51\x30\x0d\x06\x09\x60\x86\x48\x01\x65\x03\x04\x02\x03\x05\x00\x04\x40",
            ),
            _ => return None,
        };
        let (exponent, modulus) = match key {
            [0, high, low, rest @ ..] => rest.split_at_checked(u16::from_be_bytes([*high, *low]).into())?,
            [length, rest @ ..] => rest.split_at_checked((*length).into())?,
            [] => return None,
        };
        let (exponent, modulus) = (without_leading_zeros(exponent), without_leading_zeros(modulus));
        Some(Self { exponent, modulus, parameters, digest, digest_prefix })
    }

    fn verifies(&self, signed: &[u8], value: &[u8]) -> bool {
        // Some signers drop a signature's leading zero bytes.
        let Some(missing) = self.modulus.len().checked_sub(value.len()) else { return false };
        let value = [&vec![0; missing], value].concat();
        if self.modulus.len() < SMALLEST_MODULUS_FOR_RING {
            return self.tiny_key_verifies(signed, &value);
        }
        RsaPublicKeyComponents { n: self.modulus, e: self.exponent }.verify(self.parameters, signed, &value).is_ok()
    }

    /// ring refuses these keys. Their signatures only ever tell insecure from bogus.
    fn tiny_key_verifies(&self, signed: &[u8], value: &[u8]) -> bool {
        let digest = digest::digest(self.digest, signed);
        let padding = self.modulus.len().saturating_sub(3 + self.digest_prefix.len() + digest.as_ref().len());
        let [value, exponent, modulus] = [value, self.exponent, self.modulus].map(BigUint::from_bytes_be);
        if padding < 8 || self.exponent.len() > LARGEST_EXPONENT || exponent.bits() < 2 || value >= modulus {
            return false;
        }
        let expected = [&[1], &vec![0xff; padding][..], &[0], self.digest_prefix, digest.as_ref()].concat();
        value.modpow(&exponent, &modulus).to_bytes_be() == expected
    }
}

fn without_leading_zeros(mut number: &[u8]) -> &[u8] {
    while let [0, rest @ ..] = number {
        number = rest;
    }
    number
}
