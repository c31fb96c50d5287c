//! Public keys (RFC 5280 4.1.2.7).

use der::{
    Decode,
    asn1::{AnyRef, UintRef},
};

use super::{
    element::{Element, INTEGER},
    schema::{RsaPublicKey, SubjectPublicKeyInfo},
};

/// A `SubjectPublicKeyInfo` in DER.
#[derive(Clone, Copy, Debug)]
pub struct PublicKey<'a> {
    der: &'a [u8],
    contents: &'a [u8],
    algorithm: &'a [u8],
    bits: &'a [u8],
}

/// The family of a key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum KeyKind {
    /// RSA.
    Rsa,
    /// ECDSA, on any curve.
    Ecdsa,
    /// Any other, such as Ed25519.
    Other,
}

impl<'a> PublicKey<'a> {
    /// `None` unless `der` is a key, with nothing after it.
    pub fn parse(der: &'a [u8]) -> Option<Self> {
        let (info, whole) = (SubjectPublicKeyInfo::from_der(der).ok()?, AnyRef::from_der(der).ok()?);
        Some(Self { der, contents: whole.value(), algorithm: info.algorithm.oid.0, bits: info.key.raw_bytes() })
    }

    /// The key in a certificate signing request (RFC 2986 4).
    pub fn from_request(der: &'a [u8]) -> Option<Self> {
        let mut fields = super::signed_fields(der)?;
        fields.next()?.tagged(INTEGER).and(Self::parse(fields.nth(1)?.whole))
    }

    /// The whole key.
    pub fn der(&self) -> &'a [u8] {
        self.der
    }

    /// The key without its outer tag and length.
    pub fn contents(&self) -> &'a [u8] {
        self.contents
    }

    /// Its family.
    pub fn kind(&self) -> KeyKind {
        match self.algorithm {
            [0x2a, 0x86, 0x48, 0x86, 0xf7, 0x0d, 1, 1, 1 | 10] => KeyKind::Rsa,
            [0x2a, 0x86, 0x48, 0xce, 0x3d, 2, 1] => KeyKind::Ecdsa,
            _ => KeyKind::Other,
        }
    }

    /// The contents of its algorithm identifier, with the parameters.
    pub fn algorithm(&self) -> &'a [u8] {
        Element::only(self.der).and_then(|key| key.children().next()).map_or(&[], |algorithm| algorithm.contents)
    }

    /// Whether it is a point on an elliptic curve in the compressed form (RFC 5480 2.2).
    pub fn is_compressed_point(&self) -> bool {
        self.kind() == KeyKind::Ecdsa && matches!(self.bits, [2 | 3, ..])
    }

    /// The size of the modulus, if it is an RSA key.
    pub fn rsa_bits(&self) -> Option<usize> {
        bit_length(self.rsa()?.modulus)
    }

    /// The size of the public exponent, if it is an RSA key.
    pub fn rsa_exponent_bits(&self) -> Option<usize> {
        bit_length(self.rsa()?.exponent)
    }

    fn rsa(&self) -> Option<RsaPublicKey<'a>> {
        RsaPublicKey::from_der(self.bits).ok().filter(|_| self.kind() == KeyKind::Rsa)
    }
}

fn bit_length(number: UintRef<'_>) -> Option<usize> {
    let digits = number.as_bytes();
    Some(8 * digits.len() - digits.first()?.leading_zeros() as usize)
}
