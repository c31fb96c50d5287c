//! The server's proof that it holds its key. rustls's own functions for this parse the whole certificate, and so
//! refuse ones that DANE-EE must accept; these need only the key.

use danelaw_dnssec::{Code, Reason};
use danelaw_srv_tlsa::x509::PublicKey;
use rustls::{
    DigitallySignedStruct,
    crypto::{WebPkiSupportedAlgorithms, verify_tls13_signature_with_raw_key},
    pki_types::SubjectPublicKeyInfoDer,
};

const SMALLEST_RSA_KEY: usize = 2_048;

pub(crate) fn holds_in_tls12(
    key: &SubjectPublicKeyInfoDer<'_>,
    message: &[u8],
    signed: &DigitallySignedStruct,
    supported: &WebPkiSupportedAlgorithms,
) -> bool {
    // In TLS 1.2 a scheme does not fix the curve, so it may stand for several algorithms.
    let mut algorithms = supported
        .mapping
        .iter()
        .filter(|(scheme, _)| *scheme == signed.scheme)
        .flat_map(|(_, algorithms)| algorithms.iter());
    webpki::RawPublicKeyEntity::try_from(key)
        .is_ok_and(|key| algorithms.any(|it| key.verify_signature(*it, message, signed.signature()).is_ok()))
}

pub(crate) fn holds_in_tls13(
    key: &SubjectPublicKeyInfoDer<'_>,
    message: &[u8],
    signed: &DigitallySignedStruct,
    supported: &WebPkiSupportedAlgorithms,
) -> bool {
    verify_tls13_signature_with_raw_key(message, key, signed, supported).is_ok()
}

pub(crate) fn failure(key: Option<PublicKey<'_>>) -> Reason {
    match key.and_then(|key| key.rsa_bits()).filter(|bits| *bits < SMALLEST_RSA_KEY) {
        Some(bits) => Reason::new(
            Code::TlsIncompatible,
            format_args!("the server's RSA key has {bits} bits, and rustls needs {SMALLEST_RSA_KEY}"),
        ),
        None => {
            Reason::new(Code::HandshakeSignature, "the server did not prove that it holds the key of its certificate")
        }
    }
}
