//! RSA keys and signatures (RFC 3110, RFC 5702).

use alloc::vec;

use num_bigint::BigUint;
use ring::{
    digest::{self, Algorithm},
    signature::{self, RsaParameters, RsaPublicKeyComponents},
};

/// As in OpenSSL. A longer exponent only makes each check slower.
const MAX_EXPONENT_BITS: u32 = 64;
/// RFC 3110 3, RFC 5702 2. ring takes twice that, and is fast enough to be allowed to.
const MAX_MODULUS_BITS: u32 = 4_096;
const RING_MAX_EXPONENT_BITS: u32 = 33;
const RING_MIN_MODULUS_BYTES: usize = 128;
/// RFC 8017 9.2.
const MIN_PADDING: usize = 8;

pub(super) struct RsaKey<'a> {
    exponent: &'a [u8],
    modulus: &'a [u8],
    parameters: &'static RsaParameters,
    digest: &'static Algorithm,
    /// The DER that stands before the digest (RFC 3110 3, RFC 5702 3).
    digest_prefix: &'static [u8],
}

impl<'a> RsaKey<'a> {
    /// RFC 3110 2.
    pub(super) fn parse(algorithm: u8, key: &'a [u8]) -> Option<Self> {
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

    pub(super) fn bits(&self) -> u32 {
        bit_length(self.modulus)
    }

    pub(super) fn verifies(&self, signed: &[u8], value: &[u8]) -> bool {
        // Some signers drop a signature's leading zero bytes.
        let Some(missing) = self.modulus.len().checked_sub(value.len()) else { return false };
        let value = [&vec![0; missing], value].concat();
        if self.modulus.len() < RING_MIN_MODULUS_BYTES || bit_length(self.exponent) > RING_MAX_EXPONENT_BITS {
            return self.verifies_without_ring(signed, &value);
        }
        RsaPublicKeyComponents { n: self.modulus, e: self.exponent }.verify(self.parameters, signed, &value).is_ok()
    }

    /// RFC 8017 8.2.2, for the keys that ring refuses. The whole block is compared, so no padding is parsed.
    fn verifies_without_ring(&self, signed: &[u8], value: &[u8]) -> bool {
        if self.bits() > MAX_MODULUS_BITS || !(2..=MAX_EXPONENT_BITS).contains(&bit_length(self.exponent)) {
            return false;
        }
        let digest = digest::digest(self.digest, signed);
        let padding = self.modulus.len().saturating_sub(3 + self.digest_prefix.len() + digest.as_ref().len());
        let [value, exponent, modulus] = [value, self.exponent, self.modulus].map(BigUint::from_bytes_be);
        if padding < MIN_PADDING || value >= modulus {
            return false;
        }
        let expected = [&[1], &vec![0xff; padding][..], &[0], self.digest_prefix, digest.as_ref()].concat();
        power(&value, &exponent, &modulus).to_bytes_be() == expected
    }
}

/// Square and multiply. `BigUint::modpow` is made for long exponents, and would add much code to every program.
fn power(base: &BigUint, exponent: &BigUint, modulus: &BigUint) -> BigUint {
    let mut result = BigUint::from(1_u8);
    for bit in (0..exponent.bits()).rev() {
        result = &result * &result % modulus;
        if exponent.bit(bit) {
            result = result * base % modulus;
        }
    }
    result
}

/// Of a number without leading zero bytes.
fn bit_length(number: &[u8]) -> u32 {
    number.first().map_or(0, |first| 8 * number.len() as u32 - first.leading_zeros())
}

fn without_leading_zeros(mut number: &[u8]) -> &[u8] {
    while let [0, rest @ ..] = number {
        number = rest;
    }
    number
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A real key of this size takes long to make, so the modulus is chosen to fit the signature.
    #[test]
    fn without_ring_a_modulus_may_have_4096_bits_and_no_more() {
        for (bits, is_allowed) in [(4_096_u32, true), (4_104, false)] {
            let template = RsaKey::parse(8, &[1, 3]).unwrap();
            let digest = digest::digest(template.digest, b"signed");
            let padding = vec![0xff; bits.div_ceil(8) as usize - 54];
            let block = [&[1], &padding[..], &[0], template.digest_prefix, digest.as_ref()].concat();
            let value = (BigUint::from(7_u8) << (bits - 3)).cbrt();
            let modulus = (value.pow(3) - BigUint::from_bytes_be(&block)).to_bytes_be();
            let key = RsaKey { modulus: &modulus, ..template };
            assert_eq!((key.bits(), key.verifies_without_ring(b"signed", &value.to_bytes_be())), (bits, is_allowed));
        }
    }
}
