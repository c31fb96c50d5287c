//! Judging with a provider that counts, from outside, the work that the verifier says that it bounds.

use std::{
    cell::Cell,
    sync::{Arc, LazyLock},
};

use danelaw::{
    Policy, Roots,
    rustls::{
        crypto::CryptoProvider,
        pki_types::{AlgorithmIdentifier, InvalidSignature, SignatureVerificationAlgorithm},
    },
    srv_tlsa::{Demand, Tlsa, TlsaSet},
    tls::{Judgement, Presented, Verifier},
};
use danelaw_lab::{Identity, NOW, name, provider};

use super::HOST;

/// For the two kinds of path together.
const MAX_SIGNATURE_CHECKS: usize = 2 * 48;
const MAX_BYTES_HASHED: usize = 8 << 20;
const MAX_BYTES_ALLOCATED: u64 = 16_000_000;

thread_local! {
    static CHECKS_AND_BYTES: Cell<(usize, usize)> = const { Cell::new((0, 0)) };
}

static PROVIDER: LazyLock<Arc<CryptoProvider>> = LazyLock::new(|| {
    let mut provider = CryptoProvider::clone(&provider());
    let algorithms = &mut provider.signature_verification_algorithms.all;
    let counted = algorithms.iter().map(|it| Box::leak(Box::new(Counted(*it))) as &dyn SignatureVerificationAlgorithm);
    *algorithms = Vec::leak(counted.collect());
    provider.into()
});

pub(super) fn judge(records: &[Tlsa], root: &Identity, presented: &Presented) -> Judgement {
    let demand = Demand::dane(TlsaSet::assume_secure(records.to_vec(), &Policy::default()), vec![name(HOST)]);
    let verifier = Verifier::new(demand, PROVIDER.clone()).roots(Roots::new(vec![root.certificate()]));
    let mut judgement = None;
    let heap = allocation_counter::measure(|| judgement = Some(verifier.judge(presented, NOW)));
    let (checks, bytes) = CHECKS_AND_BYTES.take();
    assert!(
        checks <= MAX_SIGNATURE_CHECKS && bytes <= MAX_BYTES_HASHED && heap.bytes_total <= MAX_BYTES_ALLOCATED,
        "{checks} signature checks over {bytes} bytes, and {heap:?}"
    );
    judgement.expect("the verifier has run")
}

#[derive(Debug)]
struct Counted(&'static dyn SignatureVerificationAlgorithm);

impl SignatureVerificationAlgorithm for Counted {
    fn verify_signature(&self, key: &[u8], message: &[u8], signature: &[u8]) -> Result<(), InvalidSignature> {
        let (checks, bytes) = CHECKS_AND_BYTES.get();
        CHECKS_AND_BYTES.set((checks + 1, bytes + message.len()));
        self.0.verify_signature(key, message, signature)
    }

    fn public_key_alg_id(&self) -> AlgorithmIdentifier {
        self.0.public_key_alg_id()
    }

    fn signature_alg_id(&self) -> AlgorithmIdentifier {
        self.0.signature_alg_id()
    }
}
