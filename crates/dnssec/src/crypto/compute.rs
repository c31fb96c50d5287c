//! The two costly operations. They are called only through the lookup's budget.

use ring::{
    digest,
    signature::{self, UnparsedPublicKey},
};

use super::{hash_pair, rsa::RsaKey};
use crate::Name;

pub(crate) fn verifies(algorithm: u8, key: &[u8], signed: &[u8], value: &[u8]) -> bool {
    // RFC 6605 4: the point lacks the marker of the uncompressed form.
    let ecdsa = |curve| UnparsedPublicKey::new(curve, [&[4], key].concat()).verify(signed, value).is_ok();
    match algorithm {
        13 => ecdsa(&signature::ECDSA_P256_SHA256_FIXED),
        14 => ecdsa(&signature::ECDSA_P384_SHA384_FIXED),
        15 => UnparsedPublicKey::new(&signature::ED25519, key).verify(signed, value).is_ok(),
        #[cfg(feature = "ed448")]
        16 => crrl::ed448::PublicKey::decode(key).is_some_and(|key| key.verify_raw(value, signed)),
        _ => RsaKey::parse(algorithm, key).is_some_and(|key| key.verifies(signed, value)),
    }
}

/// RFC 5155 5.
pub(crate) fn nsec3_hash(name: &Name, salt: &[u8], iterations: u16) -> [u8; 20] {
    let round = |input: &[u8]| hash_pair(&digest::SHA1_FOR_LEGACY_USE_ONLY, input, salt);
    let hash = (0..iterations).fold(round(name.as_wire()), |hash, _| round(hash.as_ref()));
    hash.as_ref().try_into().unwrap_or_default()
}
