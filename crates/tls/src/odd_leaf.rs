//! DANE-TA paths from a server certificate that webpki will not start from: one of version 1, or one marked as a CA.
//! The `openssl` command makes both by default, and private CAs are often run with it.
//!
//! The search is simpler than webpki's. It takes the first issuer that fits at each link, and refuses issuers with
//! name constraints, since it could enforce only some of them.

use danelaw_dnssec::{Code, Reason};
use danelaw_srv_tlsa::x509::Certificate;
use rustls::pki_types::SubjectPublicKeyInfoDer;
use webpki::RawPublicKeyEntity;

use crate::{
    judge::Judge,
    path::{AnchorList, Path, reason},
};

/// As in webpki.
const MAX_INTERMEDIATES: usize = 6;
/// Issuers of one name that are tried at one link.
const MAX_CANDIDATES: usize = 4;

impl Judge<'_> {
    pub(crate) fn path_from_odd_leaf<'a>(
        &'a self,
        leaf: Certificate<'a>,
        anchors: &'a AnchorList,
    ) -> Result<Path<'a>, Reason> {
        self.check_alone(&leaf, "the server's certificate")?;
        let mut path = Path { leaf, intermediates: Vec::new(), anchor: None };
        while path.intermediates.len() <= MAX_INTERMEDIATES {
            let top = *path.intermediates.last().unwrap_or(&leaf);
            let mut named =
                anchors.anchors.iter().filter(|anchor| anchor.subject.as_ref() == top.issuer()).take(MAX_CANDIDATES);
            if let Some(anchor) = named.find(|anchor| self.is_signed_by(&top, &webpki::spki_for_anchor(anchor))) {
                path.anchor = anchors.certificate_of(anchor);
                let is_constrained = path.issuers().any(Certificate::has_name_constraints);
                return match is_constrained {
                    true => Err(Reason::new(
                        Code::CertificateInvalid,
                        "under name constraints, the server's certificate must be X.509 v3 and not a CA's",
                    )),
                    false => self.check(&path).map(|()| path),
                };
            }
            let Some(issuer) = self.sent_issuer_of(&top) else { break };
            self.check_issuer(&issuer, &path.intermediates, "an intermediate certificate")?;
            path.intermediates.push(issuer);
        }
        Err(reason(webpki::Error::UnknownIssuer))
    }

    fn sent_issuer_of(&self, certificate: &Certificate<'_>) -> Option<Certificate<'_>> {
        let sent = self.presented.chain().iter().skip(1).filter_map(|der| Certificate::parse(der));
        // One of version 1 cannot say that it is a CA, which only an anchor can do without.
        let mut named = sent
            .filter(|it| it.subject() == certificate.issuer() && it.der() != certificate.der() && !it.is_version_1())
            .take(MAX_CANDIDATES);
        named.find(|issuer| self.is_signed_by(certificate, &issuer.public_key().der().into()))
    }

    fn is_signed_by(&self, certificate: &Certificate<'_>, key: &SubjectPublicKeyInfoDer<'_>) -> bool {
        let (Some((algorithm, signed, signature)), Ok(key)) =
            (certificate.signature(), RawPublicKeyEntity::try_from(key))
        else {
            return false;
        };
        let mut fitting = self.algorithms.iter().filter(|known| known.signature_alg_id().as_ref() == algorithm);
        fitting.any(|known| key.verify_signature(*known, signed, signature).is_ok())
    }
}
