//! Building a path from the server's certificate to an anchor, with the checks that webpki leaves out.

use std::{cell::RefCell, time::Duration};

use danelaw_dnssec::{Code, Reason, Time};
use danelaw_srv_tlsa::x509::Certificate;
use rustls::pki_types::{CertificateDer, TrustAnchor, UnixTime};
use webpki::{EndEntityCert, KeyUsage, RevocationOptions, VerifiedPath};

use crate::judge::Judge;

/// Anchors to build a path to.
#[derive(Debug, Default)]
pub(crate) struct AnchorList {
    pub(crate) anchors: Vec<TrustAnchor<'static>>,
    /// For each anchor, the certificate whose constraints apply, if one does.
    certificates: Vec<Option<CertificateDer<'static>>>,
}

impl AnchorList {
    pub(crate) fn add_certificate(&mut self, der: &CertificateDer<'_>) -> Result<(), Reason> {
        self.anchors.push(webpki::anchor_from_trusted_cert(der).map_err(reason)?.to_owned());
        self.certificates.push(Some(der.clone().into_owned()));
        Ok(())
    }

    /// Both are the contents of a DER sequence.
    pub(crate) fn add_key(&mut self, subject: &[u8], key: &[u8]) {
        self.anchors.push(TrustAnchor {
            subject: subject.to_vec().into(),
            subject_public_key_info: key.to_vec().into(),
            name_constraints: None,
        });
        self.certificates.push(None);
    }

    pub(crate) fn certificates(&self) -> impl Iterator<Item = &CertificateDer<'static>> {
        self.certificates.iter().flatten()
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.anchors.is_empty()
    }

    pub(crate) fn certificate_of(&self, anchor: &TrustAnchor<'_>) -> Option<Certificate<'_>> {
        // By identity: two certificates can make equal anchors.
        let index = self.anchors.iter().position(|known| std::ptr::eq(known, anchor))?;
        Certificate::parse(self.certificates.get(index)?.as_ref()?)
    }
}

/// A path whose signatures, dates, purposes and names hold.
pub(crate) struct Path<'a> {
    pub(crate) leaf: Certificate<'a>,
    /// From the leaf's issuer upward, without the anchor.
    pub(crate) intermediates: Vec<Certificate<'a>>,
    pub(crate) anchor: Option<Certificate<'a>>,
}

impl<'a> Path<'a> {
    pub(crate) fn issuers(&self) -> impl Iterator<Item = &Certificate<'a>> {
        self.intermediates.iter().chain(&self.anchor)
    }
}

pub(crate) struct Search<'a> {
    pub(crate) anchors: &'a AnchorList,
    /// Certificates that may serve as links besides those that the server sent.
    pub(crate) links: &'a [CertificateDer<'a>],
    pub(crate) revocation: Option<RevocationOptions<'a>>,
}

impl Judge<'_> {
    /// What `accept` makes of the first valid path that it does not refuse.
    pub(crate) fn find_path(
        &self,
        search: &Search<'_>,
        accept: &dyn Fn(&Path<'_>) -> Result<usize, Reason>,
    ) -> Result<usize, Reason> {
        let (Some((leaf_der, sent)), Some(leaf)) = (self.presented.chain().split_first(), self.presented.leaf()) else {
            return Err(Reason::new(Code::CertificateInvalid, "the server sent no certificate"));
        };
        let end_entity = EndEntityCert::try_from(leaf_der).map_err(reason)?;
        let links: Vec<_> = sent.iter().chain(search.links).map(|der| CertificateDer::from(der.as_ref())).collect();
        // webpki's callback can only say yes or no, so the full answer travels beside it.
        let last = RefCell::new(None);
        let examine = |verified: &VerifiedPath<'_>| {
            let ders: Vec<_> = verified.intermediate_certificates().map(|certificate| certificate.der()).collect();
            let intermediates =
                ders.iter().map(|der| Certificate::parse(der)).collect::<Option<_>>().ok_or(webpki::Error::BadDer)?;
            let path = Path { leaf, intermediates, anchor: search.anchors.certificate_of(verified.anchor()) };
            let result = self.check(&path).and_then(|()| accept(&path));
            last.replace(Some(result.clone()));
            result.map(drop).map_err(|_| webpki::Error::UnknownIssuer)
        };
        let time = UnixTime::since_unix_epoch(Duration::from_secs(self.time.unix()));
        let found = end_entity.verify_for_usage(
            self.algorithms,
            &search.anchors.anchors,
            &links,
            time,
            KeyUsage::server_auth(),
            search.revocation,
            Some(&examine),
        );
        match (found.map(drop), last.take()) {
            (Ok(()), Some(result)) | (Err(_), Some(result @ Err(_))) => result,
            (found, _) => Err(reason(found.err().unwrap_or(webpki::Error::UnknownIssuer))),
        }
    }
}

pub(crate) fn reason(error: webpki::Error) -> Reason {
    use webpki::Error::*;
    let time = |time: UnixTime| Time::from_unix(time.as_secs());
    let invalid = |message: &str| (Code::CertificateInvalid, message.to_owned());
    let (code, message) = match error {
        CertExpired { not_after, .. } => {
            (Code::CertificateExpired, format!("a certificate expired at {}", time(not_after)))
        }
        CertNotValidYet { not_before, .. } => {
            (Code::CertificateNotYetValid, format!("a certificate is not valid before {}", time(not_before)))
        }
        CertRevoked => (Code::CertificateRevoked, "a certificate is revoked".into()),
        UnknownIssuer => (Code::UntrustedIssuer, "the certificates do not lead to a trusted issuer".into()),
        CaUsedAsEndEntity => invalid("the server's certificate is a CA's, which PKIX does not accept"),
        UnsupportedCertVersion => invalid("a certificate is not X.509 v3, which PKIX does not accept"),
        EndEntityUsedAsCa => invalid("an issuer is not a CA"),
        NameConstraintViolation => invalid("a name is outside an issuer's name constraints"),
        PathLenConstraintViolated => invalid("the path is longer than an issuer allows"),
        RequiredEkuNotFoundContext(_) => invalid("a certificate's extended key usage is not for TLS servers"),
        InvalidSignatureForPublicKey => invalid("a certificate's signature does not verify"),
        UnsupportedSignatureAlgorithmContext(_) => {
            invalid("a certificate is signed with an unsupported algorithm, such as SHA-1")
        }
        other => invalid(&format!("the certificates are refused: {other}")),
    };
    Reason::new(code, message)
}
