//! DNSSEC keys, and the signatures that they make.

use std::sync::Arc;

use danelaw_dnssec::{Name, Record, Time, Type};
use ring::{
    digest::{self, SHA1_FOR_LEGACY_USE_ONLY, SHA256, SHA384},
    rand::SystemRandom,
    signature::{self, EcdsaKeyPair, EcdsaSigningAlgorithm, Ed25519KeyPair, KeyPair},
};

use crate::rsa::RsaKey;

const DAY: u32 = 86_400;

/// A zone key. Clones share the secret.
#[derive(Clone, Debug)]
pub struct Key {
    algorithm: u8,
    flags: u16,
    secret: Arc<Secret>,
}

#[derive(Debug)]
enum Secret {
    Ed25519(Ed25519KeyPair),
    Ecdsa(EcdsaKeyPair),
    Rsa(RsaKey),
}

/// When a signature holds.
#[derive(Clone, Copy, Debug)]
pub struct Validity {
    /// Its inception.
    pub from: Time,
    /// Its expiration.
    pub until: Time,
}

impl Validity {
    /// From a day before `now` to thirty days after.
    pub fn around(now: Time) -> Self {
        Self { from: now.minus(DAY), until: now.plus(30 * DAY) }
    }
}

impl Key {
    /// An Ed25519 key. The same seed gives the same key and the same signatures.
    pub fn ed25519(seed: &str) -> Self {
        let pair = Ed25519KeyPair::from_seed_unchecked(digest::digest(&SHA256, seed.as_bytes()).as_ref());
        Self::new(15, Secret::Ed25519(pair.expect("the seed has 32 bytes")))
    }

    /// A random ECDSA P-256 key.
    pub fn p256() -> Self {
        Self::ecdsa(13, &signature::ECDSA_P256_SHA256_FIXED_SIGNING)
    }

    /// A random ECDSA P-384 key.
    pub fn p384() -> Self {
        Self::ecdsa(14, &signature::ECDSA_P384_SHA384_FIXED_SIGNING)
    }

    /// An RSA key for algorithm 5, 7, 8 or 10.
    pub fn rsa(algorithm: u8, bits: u64, exponent: u64, seed: u64) -> Self {
        Self::new(algorithm, Secret::Rsa(RsaKey::generate(bits, exponent, seed)))
    }

    fn ecdsa(algorithm: u8, curve: &'static EcdsaSigningAlgorithm) -> Self {
        let rng = SystemRandom::new();
        let pkcs8 = EcdsaKeyPair::generate_pkcs8(curve, &rng).expect("the system has random numbers");
        Self::new(
            algorithm,
            Secret::Ecdsa(EcdsaKeyPair::from_pkcs8(curve, pkcs8.as_ref(), &rng).expect("ring reads its own keys")),
        )
    }

    fn new(algorithm: u8, secret: Secret) -> Self {
        Self { algorithm, flags: 256, secret: Arc::new(secret) }
    }

    /// The same key with these flags: 256 for a zone-signing key, 257 for a key-signing key, 385 if that is revoked.
    pub fn with_flags(&self, flags: u16) -> Self {
        Self { flags, ..self.clone() }
    }

    /// Its DNSKEY record.
    pub fn dnskey(&self, zone: &Name) -> Record {
        let public = match &*self.secret {
            Secret::Ed25519(pair) => pair.public_key().as_ref().to_vec(),
            Secret::Ecdsa(pair) => pair.public_key().as_ref()[1..].to_vec(),
            Secret::Rsa(key) => key.public_key(),
        };
        Record::new(
            zone.clone(),
            Type::DNSKEY,
            3_600,
            [&self.flags.to_be_bytes()[..], &[3, self.algorithm], &public].concat(),
        )
    }

    /// Its DS record, with digest type 1, 2 or 4.
    pub fn ds(&self, zone: &Name, digest_type: u8) -> Record {
        let hash = match digest_type {
            1 => &SHA1_FOR_LEGACY_USE_ONLY,
            4 => &SHA384,
            _ => &SHA256,
        };
        let digest = digest::digest(hash, &[zone.as_wire(), self.dnskey(zone).data()].concat());
        Record::new(
            zone.clone(),
            Type::DS,
            3_600,
            [&self.tag().to_be_bytes()[..], &[self.algorithm, digest_type], digest.as_ref()].concat(),
        )
    }

    /// Its key tag.
    pub fn tag(&self) -> u16 {
        let dnskey = self.dnskey(&Name::root());
        let sum: u32 =
            dnskey.data().chunks(2).map(|pair| u32::from(pair[0]) << 8 | u32::from(*pair.get(1).unwrap_or(&0))).sum();
        (sum + (sum >> 16)) as u16
    }

    /// A DNSKEY record with this key's tag and algorithm that is no key of anyone's. Each `variant` differs.
    pub fn collision(&self, zone: &Name, variant: usize) -> Record {
        let mut data = self.dnskey(zone).data().to_vec();
        // The tag is a sum of 16-bit words, so their order does not change it.
        let mut rng = fastrand::Rng::with_seed(variant as u64);
        rng.shuffle(data[8..].as_chunks_mut::<2>().0);
        Record::new(zone.clone(), Type::DNSKEY, 3_600, data)
    }

    /// The RRSIG over `rrset`, in the name of `signer`.
    pub fn sign(&self, rrset: &[Record], signer: &Name, validity: Validity) -> Record {
        let first = &rrset[0];
        let labels = first.name().label_count() - usize::from(first.name().labels().next() == Some(b"*"));
        let mut rrsig = [&first.rtype().number().to_be_bytes()[..], &[self.algorithm, labels as u8]].concat();
        for field in [first.ttl(), validity.until.unix() as u32, validity.from.unix() as u32] {
            rrsig.extend(field.to_be_bytes());
        }
        rrsig.extend(self.tag().to_be_bytes().iter().chain(signer.as_wire()));
        let mut sorted: Vec<_> = rrset.iter().map(Record::data).collect();
        sorted.sort();
        sorted.dedup();
        let head = [first.name().as_wire(), &first.rtype().number().to_be_bytes(), &[0, 1], &first.ttl().to_be_bytes()]
            .concat();
        let body = sorted.iter().flat_map(|data| [&head, &(data.len() as u16).to_be_bytes()[..], data].concat());
        rrsig.extend(self.sign_bytes(&rrsig.iter().copied().chain(body).collect::<Vec<_>>()));
        Record::new(first.name().clone(), Type::RRSIG, first.ttl(), rrsig)
    }

    fn sign_bytes(&self, data: &[u8]) -> Vec<u8> {
        match &*self.secret {
            Secret::Ed25519(pair) => pair.sign(data).as_ref().into(),
            Secret::Ecdsa(pair) => {
                pair.sign(&SystemRandom::new(), data).expect("the system has random numbers").as_ref().into()
            }
            Secret::Rsa(key) => key.sign(self.algorithm, data),
        }
    }
}
