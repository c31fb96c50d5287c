//! Signatures on handshakes and on certificates, and why one fails. rustls's own functions for a handshake parse the
//! whole certificate, and so refuse ones that DANE-EE must accept; these need only the key.

use std::ops::RangeInclusive;

use danelaw_dnssec::{Code, Reason};
use danelaw_srv_tlsa::x509::{Certificate, KeyKind, PublicKey};
use rustls::{
    DigitallySignedStruct,
    crypto::{WebPkiSupportedAlgorithms, verify_tls13_signature_with_raw_key},
    pki_types::SignatureVerificationAlgorithm,
};
use webpki::RawPublicKeyEntity;

/// What `ring` and aws-lc-rs take.
const RSA_BITS: RangeInclusive<usize> = 2_048..=8_192;
const RSA_EXPONENT_BITS: RangeInclusive<usize> = 2..=33;

pub(crate) type Algorithms<'a> = [&'a dyn SignatureVerificationAlgorithm];

pub(crate) fn holds_in_tls12(
    key: PublicKey<'_>,
    message: &[u8],
    signed: &DigitallySignedStruct,
    supported: &WebPkiSupportedAlgorithms,
) -> bool {
    // In TLS 1.2 a scheme does not fix the curve, so it may stand for several algorithms.
    let mut of_scheme = supported.mapping.iter().filter(|(scheme, _)| *scheme == signed.scheme);
    of_scheme.any(|(_, algorithms)| holds(key, algorithms, message, signed.signature()))
}

pub(crate) fn holds_in_tls13(
    key: PublicKey<'_>,
    message: &[u8],
    signed: &DigitallySignedStruct,
    supported: &WebPkiSupportedAlgorithms,
) -> bool {
    verify_tls13_signature_with_raw_key(message, &key.der().into(), signed, supported).is_ok()
}

pub(crate) fn holds_on_certificate(
    certificate: &Certificate<'_>,
    key: PublicKey<'_>,
    algorithms: &Algorithms<'_>,
) -> bool {
    check_on_certificate(certificate, key, algorithms) == Some(true)
}

/// `None` if there is no algorithm for that signature and key.
pub(crate) fn check_on_certificate(
    certificate: &Certificate<'_>,
    key: PublicKey<'_>,
    algorithms: &Algorithms<'_>,
) -> Option<bool> {
    let (algorithm, signed, signature) = certificate.signature()?;
    let mut fitting = algorithms.iter().copied().filter(|known| known.signature_alg_id().as_ref() == algorithm);
    let chosen = fitting.find(|known| known.public_key_alg_id().as_ref() == key.algorithm())?;
    Some(holds(key, &[chosen], signed, signature))
}

fn holds(key: PublicKey<'_>, algorithms: &Algorithms<'_>, message: &[u8], signature: &[u8]) -> bool {
    RawPublicKeyEntity::try_from(&key.der().into()).is_ok_and(|key| {
        algorithms.iter().any(|algorithm| key.verify_signature(*algorithm, message, signature).is_ok())
    })
}

/// Why the server's signature on the handshake did not hold.
pub(crate) fn handshake_fault(key: Option<PublicKey<'_>>, algorithms: &Algorithms<'_>) -> Reason {
    let Some(key) = key else { return no_key() };
    match unsupported_key(key, algorithms) {
        Some(kind) => Reason::new(Code::TlsIncompatible, format_args!("the server has {kind}")),
        None => {
            Reason::new(Code::HandshakeSignature, "the server did not prove that it holds the key of its certificate")
        }
    }
}

pub(crate) fn no_key() -> Reason {
    Reason::new(Code::TlsIncompatible, "no key can be read from the server's certificate")
}

/// Why `certificate` is not signed by `key`, which has the name of its issuer, or by any key.
pub(crate) fn certificate_fault(
    certificate: &Certificate<'_>,
    key: Option<PublicKey<'_>>,
    algorithms: &Algorithms<'_>,
) -> Option<String> {
    let Some((algorithm, ..)) = certificate.signature() else { return Some("has a malformed signature".into()) };
    if !algorithms.iter().any(|known| known.signature_alg_id().as_ref() == algorithm) {
        return Some(format!("is signed with {}", algorithm_title(algorithm)));
    }
    Some(match unsupported_key(key?, algorithms) {
        Some(kind) => format!("has an issuer with {kind}"),
        None => "has a signature that does not verify".into(),
    })
}

/// Why nothing that the holder of `key` has issued can be verified, if that is so.
pub(crate) fn unsupported_issuer(key: PublicKey<'_>, algorithms: &Algorithms<'_>) -> Option<Reason> {
    let kind = unsupported_key(key, algorithms)?;
    Some(Reason::new(Code::CertificateInvalid, format_args!("a certificate has an issuer with {kind}")))
}

/// Of an unsupported signature algorithm, by the contents of its identifier.
pub(crate) fn algorithm_title(identifier: &[u8]) -> &'static str {
    match identifier {
        [6, 9, 0x2a, 0x86, 0x48, 0x86, 0xf7, 0x0d, 1, 1, 4, ..] => "MD5, which is not accepted",
        [6, 9, 0x2a, 0x86, 0x48, 0x86, 0xf7, 0x0d, 1, 1, 5, ..] | [6, 7, 0x2a, 0x86, 0x48, 0xce, 0x3d, 4, 1, ..] => {
            "SHA-1, which is not accepted"
        }
        [6, 9, 0x2a, 0x86, 0x48, 0x86, 0xf7, 0x0d, 1, 1, 10, ..] => "RSA-PSS under unsupported parameters",
        [6, 8, 0x2a, 0x86, 0x48, 0xce, 0x3d, 4, 3, 4, ..] => {
            "ECDSA and SHA-512, which needs the p521 or aws-lc-rs feature"
        }
        [6, 3, 0x2b, 0x65, 0x71] => "Ed448, which is not supported",
        _ => "an unsupported algorithm",
    }
}

/// What it is about `key` that no signature by it can be checked, if anything.
fn unsupported_key(key: PublicKey<'_>, algorithms: &Algorithms<'_>) -> Option<String> {
    if !algorithms.iter().any(|known| known.public_key_alg_id().as_ref() == key.algorithm()) {
        let kind = match key.kind() {
            KeyKind::Ecdsa => "an ECDSA key on a curve that is unsupported or not named",
            KeyKind::Rsa => "an RSA key of an unsupported type",
            _ => "a key of an unsupported kind",
        };
        return Some(kind.into());
    }
    if let Some(bits) = key.rsa_bits().filter(|bits| !RSA_BITS.contains(bits)) {
        return Some(format!(
            "an RSA key of {bits} bits, where {} to {} are supported",
            RSA_BITS.start(),
            RSA_BITS.end()
        ));
    }
    if let Some(bits) = key.rsa_exponent_bits().filter(|bits| !RSA_EXPONENT_BITS.contains(bits)) {
        return Some(format!("an RSA key whose exponent of {bits} bits is not supported"));
    }
    key.is_compressed_point().then(|| "an ECDSA key in compressed form, which is not supported".into())
}
