//! The work that one search for paths may take, whatever the server sends and however many records it has.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use danelaw_dnssec::{Code, Reason};
use rustls::pki_types::{AlgorithmIdentifier, InvalidSignature, SignatureVerificationAlgorithm};

/// A real chain takes three or four. The slowest algorithms need about a millisecond for each.
const SIGNATURE_CHECKS: usize = 48;
/// Partial paths. A mesh of cross-signed CAs has some dozens.
const PATHS: usize = 512;
/// Hashed for signatures, compared with name constraints, or parsed again by webpki.
const BYTES: usize = 4 << 20;

/// What is left. It is atomic because webpki wants the algorithms that charge it to be `Sync`.
#[derive(Debug)]
pub(crate) struct Budget {
    signature_checks: AtomicUsize,
    paths: AtomicUsize,
    bytes: AtomicUsize,
    is_overdrawn: AtomicBool,
}

impl Budget {
    pub(crate) fn new() -> Self {
        Self {
            signature_checks: SIGNATURE_CHECKS.into(),
            paths: PATHS.into(),
            bytes: BYTES.into(),
            is_overdrawn: false.into(),
        }
    }

    pub(crate) fn charge_path(&self) -> Result<(), Reason> {
        self.charge(&self.paths, 1)
    }

    pub(crate) fn charge_bytes(&self, count: usize) -> Result<(), Reason> {
        self.charge(&self.bytes, count)
    }

    /// Fails once any charge has.
    pub(crate) fn check(&self) -> Result<(), Reason> {
        match self.is_overdrawn.load(Relaxed) {
            false => Ok(()),
            true => Err(Reason::new(Code::CertificateInvalid, "the search for a path takes too much work")),
        }
    }

    fn charge(&self, left: &AtomicUsize, amount: usize) -> Result<(), Reason> {
        match left.load(Relaxed).checked_sub(amount) {
            Some(rest) => left.store(rest, Relaxed),
            None => self.is_overdrawn.store(true, Relaxed),
        }
        self.check()
    }
}

/// An algorithm that charges each check, and calls every signature bad once the budget is overdrawn.
#[derive(Debug)]
pub(crate) struct Metered<'a> {
    pub(crate) algorithm: &'a dyn SignatureVerificationAlgorithm,
    pub(crate) budget: &'a Budget,
}

impl SignatureVerificationAlgorithm for Metered<'_> {
    fn verify_signature(&self, key: &[u8], message: &[u8], signature: &[u8]) -> Result<(), InvalidSignature> {
        let Self { algorithm, budget } = self;
        budget.charge(&budget.signature_checks, 1).and(budget.charge_bytes(message.len())).or(Err(InvalidSignature))?;
        algorithm.verify_signature(key, message, signature)
    }

    fn public_key_alg_id(&self) -> AlgorithmIdentifier {
        self.algorithm.public_key_alg_id()
    }

    fn signature_alg_id(&self) -> AlgorithmIdentifier {
        self.algorithm.signature_alg_id()
    }
}
