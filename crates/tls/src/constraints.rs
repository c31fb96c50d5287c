//! The checks on a path that webpki leaves out: the anchor's own constraints, key usage, and names.

use danelaw_dnssec::{Code, Reason};
use danelaw_srv_tlsa::x509::Certificate;

use crate::{judge::Judge, names, path::Path};

impl Judge<'_> {
    pub(crate) fn check(&self, path: &Path<'_>) -> Result<(), Reason> {
        // RFC 7671 5.2.1.
        path.anchor
            .iter()
            .try_for_each(|anchor| self.check_issuer(anchor, &path.intermediates, "the anchor certificate"))?;
        if !path.intermediates.iter().all(Certificate::may_sign_certificates) {
            return Err(Reason::new(Code::CertificateInvalid, "an issuer's key usage lacks keyCertSign"));
        }
        names::check(self.demand, path)
    }

    /// `below` are the CAs between `issuer` and the server's certificate.
    pub(crate) fn check_issuer(
        &self,
        issuer: &Certificate<'_>,
        below: &[Certificate<'_>],
        title: &str,
    ) -> Result<(), Reason> {
        self.check_alone(issuer, title)?;
        let length = below.iter().filter(|link| !link.is_self_issued()).count();
        let fault = match issuer.path_length() {
            _ if !issuer.is_ca() => "is not a CA",
            _ if !issuer.may_sign_certificates() => "has a key usage without keyCertSign",
            Some(limit) if length > limit => "allows no path this long",
            _ => return Ok(()),
        };
        Err(Reason::new(Code::CertificateInvalid, format_args!("{title} {fault}")))
    }

    /// What any certificate on a path must satisfy.
    pub(crate) fn check_alone(&self, certificate: &Certificate<'_>, title: &str) -> Result<(), Reason> {
        let (code, fault) = match certificate.validity() {
            None => (Code::CertificateInvalid, "has dates that cannot be read".into()),
            Some((start, _)) if self.time < start => {
                (Code::CertificateNotYetValid, format!("is not valid before {start}"))
            }
            Some((_, end)) if self.time > end => (Code::CertificateExpired, format!("expired at {end}")),
            _ if !certificate.may_serve_tls() => (Code::CertificateInvalid, "is not for TLS servers".into()),
            _ if certificate.has_unknown_critical_extension() => {
                (Code::CertificateInvalid, "has an unknown critical extension".into())
            }
            _ => return Ok(()),
        };
        Err(Reason::new(code, format_args!("{title} {fault}")))
    }
}
