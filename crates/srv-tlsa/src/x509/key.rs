//! Public keys (RFC 5280 4.1.2.7).

use super::element::{BIT_STRING, Element, INTEGER, OID, SEQUENCE};

/// A `SubjectPublicKeyInfo` in DER.
#[derive(Clone, Copy, Debug)]
pub struct PublicKey<'a> {
    element: Element<'a>,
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
        let element = Element::only(der)?.tagged(SEQUENCE)?;
        let mut parts = element.children();
        let algorithm = parts.next()?.tagged(SEQUENCE)?.children().next()?.tagged(OID)?.contents;
        let bits = parts.next()?.tagged(BIT_STRING)?.contents.get(1..)?;
        parts.next().is_none().then_some(Self { element, algorithm, bits })
    }

    /// The key in a certificate signing request (RFC 2986 4).
    pub fn from_request(der: &'a [u8]) -> Option<Self> {
        let mut fields = super::signed_fields(der)?;
        fields.next()?.tagged(INTEGER).and(Self::parse(fields.nth(1)?.whole))
    }

    /// The whole key.
    pub fn der(&self) -> &'a [u8] {
        self.element.whole
    }

    /// The key without its outer tag and length.
    pub fn contents(&self) -> &'a [u8] {
        self.element.contents
    }

    /// Its family.
    pub fn kind(&self) -> KeyKind {
        match self.algorithm {
            [0x2a, 0x86, 0x48, 0x86, 0xf7, 0x0d, 1, 1, 1 | 10] => KeyKind::Rsa,
            [0x2a, 0x86, 0x48, 0xce, 0x3d, 2, 1] => KeyKind::Ecdsa,
            _ => KeyKind::Other,
        }
    }

    /// The size of the modulus, if it is an RSA key.
    pub fn rsa_bits(&self) -> Option<usize> {
        let modulus = Element::only(self.bits).filter(|_| self.kind() == KeyKind::Rsa)?.children().next()?.contents;
        Some(8 * modulus.len() - modulus.first()?.leading_zeros() as usize)
    }
}
