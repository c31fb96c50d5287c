//! The signature algorithms and digests.

mod compute;
#[cfg(all(fuzzing, feature = "std"))]
mod memo;
mod rsa;

use ring::digest::{self, Algorithm, Context};

#[cfg(not(all(fuzzing, feature = "std")))]
pub(crate) use self::compute::{nsec3_hash, verifies};
#[cfg(all(fuzzing, feature = "std"))]
pub(crate) use self::memo::{nsec3_hash, verifies};
use self::rsa::RsaKey;

/// Some signers that were asked for 1024 bits made one fewer.
pub(crate) const SMALLEST_SOUND_BITS: u32 = 1_023;
pub(crate) const ED448: u8 = 16;

pub(crate) fn supports_algorithm(algorithm: u8) -> bool {
    matches!(algorithm, 5 | 7 | 8 | 10 | 13 | 14 | 15) || algorithm == ED448 && cfg!(feature = "ed448")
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
        16 => "Ed448",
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

/// Whether `key` has the shape of a public key of `algorithm` (RFC 3110 2, RFC 6605 4, RFC 8080 3).
pub(crate) fn is_well_formed(algorithm: u8, key: &[u8]) -> bool {
    match algorithm {
        13 => key.len() == 64,
        14 => key.len() == 96,
        15 => key.len() == 32,
        16 => key.len() == 57,
        _ => RsaKey::parse(algorithm, key).is_some(),
    }
}

pub(crate) fn rsa_bits(algorithm: u8, key: &[u8]) -> Option<u32> {
    RsaKey::parse(algorithm, key).map(|key| key.bits())
}

pub(crate) fn hash_pair(algorithm: &'static Algorithm, first: &[u8], second: &[u8]) -> digest::Digest {
    let mut context = Context::new(algorithm);
    context.update(first);
    context.update(second);
    context.finish()
}
