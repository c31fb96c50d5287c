//! The kinds of ECDSA that `ring` lacks, from the RustCrypto project: P-521, and SHA-512 on any curve.

use p521::ecdsa::signature::hazmat::PrehashVerifier;
use ring::digest::{self, Algorithm, SHA256, SHA384, SHA512};
use rustls::{
    SignatureScheme,
    crypto::WebPkiSupportedAlgorithms,
    pki_types::{AlgorithmIdentifier, InvalidSignature, SignatureVerificationAlgorithm, alg_id},
};

pub(crate) static ALGORITHMS: WebPkiSupportedAlgorithms = WebPkiSupportedAlgorithms {
    all: &[&P521_SHA512, &P521_SHA384, &P521_SHA256, &P384_SHA512, &P256_SHA512],
    // TLS 1.3 uses only the first, and TLS 1.2 any.
    mapping: &[(SignatureScheme::ECDSA_NISTP521_SHA512, &[&P521_SHA512, &P384_SHA512, &P256_SHA512])],
};

static P521_SHA512: Ecdsa = Ecdsa { curve: Curve::P521, hash: &SHA512, id: alg_id::ECDSA_SHA512 };
static P521_SHA384: Ecdsa = Ecdsa { curve: Curve::P521, hash: &SHA384, id: alg_id::ECDSA_SHA384 };
static P521_SHA256: Ecdsa = Ecdsa { curve: Curve::P521, hash: &SHA256, id: alg_id::ECDSA_SHA256 };
static P384_SHA512: Ecdsa = Ecdsa { curve: Curve::P384, hash: &SHA512, id: alg_id::ECDSA_SHA512 };
static P256_SHA512: Ecdsa = Ecdsa { curve: Curve::P256, hash: &SHA512, id: alg_id::ECDSA_SHA512 };

#[derive(Debug)]
struct Ecdsa {
    curve: Curve,
    hash: &'static Algorithm,
    id: AlgorithmIdentifier,
}

#[derive(Debug)]
enum Curve {
    P256,
    P384,
    P521,
}

impl Ecdsa {
    fn verify(&self, key: &[u8], hash: &[u8], signature: &[u8]) -> Result<(), p521::ecdsa::Error> {
        match self.curve {
            Curve::P256 => p256::ecdsa::VerifyingKey::from_sec1_bytes(key)?
                .verify_prehash(hash, &p256::ecdsa::Signature::from_der(signature)?),
            Curve::P384 => p384::ecdsa::VerifyingKey::from_sec1_bytes(key)?
                .verify_prehash(hash, &p384::ecdsa::Signature::from_der(signature)?),
            Curve::P521 => p521::ecdsa::VerifyingKey::from_sec1_bytes(key)?
                .verify_prehash(hash, &p521::ecdsa::Signature::from_der(signature)?),
        }
    }
}

impl SignatureVerificationAlgorithm for Ecdsa {
    fn verify_signature(&self, key: &[u8], message: &[u8], signature: &[u8]) -> Result<(), InvalidSignature> {
        self.verify(key, digest::digest(self.hash, message).as_ref(), signature).or(Err(InvalidSignature))
    }

    fn public_key_alg_id(&self) -> AlgorithmIdentifier {
        match self.curve {
            Curve::P256 => alg_id::ECDSA_P256,
            Curve::P384 => alg_id::ECDSA_P384,
            Curve::P521 => alg_id::ECDSA_P521,
        }
    }

    fn signature_alg_id(&self) -> AlgorithmIdentifier {
        self.id
    }
}
