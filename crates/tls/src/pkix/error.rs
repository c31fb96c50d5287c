//! webpki's errors in plain words.

use danelaw_dnssec::{Code, Reason, Time};
use rustls::pki_types::UnixTime;
use webpki::Error;

use crate::signature::algorithm_title;

pub(super) fn reason(error: &Error) -> Reason {
    let time = |time: &UnixTime| Time::from_unix(time.as_secs());
    match error {
        Error::CertExpired { not_after, .. } => {
            Reason::new(Code::CertificateExpired, format_args!("a certificate expired at {}", time(not_after)))
        }
        Error::CertNotValidYet { not_before, .. } => Reason::new(
            Code::CertificateNotYetValid,
            format_args!("a certificate is not valid before {}", time(not_before)),
        ),
        Error::CertRevoked => Reason::new(Code::CertificateRevoked, "a certificate is revoked"),
        Error::UnsupportedSignatureAlgorithmContext(context) => Reason::new(
            Code::CertificateInvalid,
            format_args!("a certificate is signed with {}", algorithm_title(&context.signature_algorithm_id)),
        ),
        other => Reason::new(Code::CertificateInvalid, of_revocation(other).unwrap_or_else(|| of_path(other))),
    }
}

fn of_path(error: &Error) -> &'static str {
    use Error::*;
    match error {
        BadDer | TrailingData(_) => "a certificate is malformed, or has fields that PKIX does not accept",
        BadDerTime => "a certificate has a date that is malformed or before 1970",
        CaUsedAsEndEntity => "the server's certificate is a CA's, which PKIX does not accept",
        CertDistrusted => "an issuer's key is known to be compromised or misused",
        EmptyEkuExtension | RequiredEkuNotFoundContext(_) => {
            "a certificate's extended key usage is not for TLS servers"
        }
        EndEntityUsedAsCa => "an issuer is not a CA",
        ExtensionValueInvalid | MalformedExtensions => "a certificate has a malformed or repeated extension",
        InvalidCertValidity => "a certificate ends before it starts",
        InvalidNetworkMaskConstraint | MalformedNameConstraint => "an issuer's name constraints are malformed",
        InvalidSerialNumber => "a certificate's serial number is malformed",
        InvalidSignatureForPublicKey => "a certificate's signature does not verify",
        MalformedDnsIdentifier => "a certificate has a malformed DNS name",
        MaximumPathDepthExceeded => "the path has more than six intermediates, which PKIX does not accept",
        MaximumNameConstraintComparisonsExceeded | MaximumPathBuildCallsExceeded | MaximumSignatureChecksExceeded => {
            "the search for a path takes too much work"
        }
        NameConstraintViolation => "a name is outside an issuer's name constraints, or PKIX cannot check their kind",
        PathLenConstraintViolated => "the path is longer than an issuer allows",
        SignatureAlgorithmMismatch => "a certificate names two different signature algorithms",
        UnsupportedCertVersion => "a certificate is not X.509 v3, which PKIX does not accept",
        UnsupportedCriticalExtension => "a certificate has an unknown critical extension",
        UnsupportedSignatureAlgorithmForPublicKeyContext(_) => {
            "an issuer's key is of an unsupported kind, or not of the kind that signed the certificate below it"
        }
        _ => "the certificates do not meet the rules of PKIX",
    }
}

pub(crate) fn of_revocation(error: &Error) -> Option<&'static str> {
    use Error::*;
    Some(match error {
        CrlExpired { .. } => "a CRL has expired",
        InvalidCrlNumber => "a CRL's number is malformed",
        InvalidCrlSignatureForPublicKey => "a CRL's signature does not verify",
        IssuerNotCrlSigner => "a CRL's issuer has a key usage without cRLSign",
        UnknownRevocationStatus => "no CRL covers a certificate on the path",
        UnsupportedCrlSignatureAlgorithmContext(_) | UnsupportedCrlSignatureAlgorithmForPublicKeyContext(_) => {
            "a CRL is signed with an unsupported algorithm"
        }
        UnsupportedCrlVersion => "only CRLs of version 2 are supported",
        UnsupportedDeltaCrl => "delta CRLs are not supported",
        UnsupportedIndirectCrl => "indirect CRLs are not supported",
        UnsupportedCrlIssuingDistributionPoint | UnsupportedRevocationReasonsPartitioning => {
            "a CRL has an issuing distribution point of an unsupported kind"
        }
        UnsupportedRevocationReason => "a CRL gives an unknown reason for a revocation",
        _ => return None,
    })
}
