//! DANE-TA: the record names the anchor (RFC 7671 5.2).

use danelaw_dnssec::{Code, Reason};
use danelaw_srv_tlsa::{
    Tlsa, TlsaSet,
    x509::{Certificate, PublicKey},
};

use crate::{
    judge::{Judge, mismatch},
    path::{AnchorList, Path, Search},
};

impl Judge<'_> {
    pub(crate) fn dane_ta(&self, set: &TlsaSet, record: &Tlsa) -> Result<usize, Reason> {
        let anchors = self.anchors_named_by(set, record)?;
        if anchors.is_empty() {
            return Err(mismatch(
                "it is for no issuer that the server sent, and a digest cannot stand in for one (RFC 7671 5.2.2)",
            ));
        }
        let accept = |path: &Path<'_>| {
            path.anchor.map_or(Ok(()), |anchor| self.obeys(&anchor, path)).map(|()| path.intermediates.len() + 1)
        };
        self.find_path(&Search { anchors: &anchors, links: &[], revocation: None }, &accept).map_err(|reason| {
            match reason.code() {
                Code::UntrustedIssuer => mismatch("the issuer that it names did not issue the server's chain"),
                _ => reason,
            }
        })
    }

    /// Under selector 1 only the key is vouched for, so the rest of its certificate counts for nothing (5.2.1).
    fn anchors_named_by(&self, set: &TlsaSet, record: &Tlsa) -> Result<AnchorList, Reason> {
        let sent: Vec<_> = self.presented.chain().iter().filter_map(|der| Certificate::parse(der)).collect();
        // The server is never its own anchor, however often it repeats its certificate.
        let is_issuer = |key: PublicKey<'_>| self.presented.public_key().is_some_and(|own| own.der() != key.der());
        let mut matching = sent
            .iter()
            .filter(|it| is_issuer(it.public_key()) && set.matches(record, Some(it.der()), it.public_key().der()));
        let mut anchors = AnchorList::default();
        match (record.parameters().selector, record.parameters().matching) {
            // 5.2.2: the record carries the certificate, which the server need not send.
            (0, 0) if Certificate::parse(record.data()).is_some_and(|it| is_issuer(it.public_key())) => {
                anchors.add_certificate(&record.data().into())?
            }
            (0, _) => matching.try_for_each(|certificate| anchors.add_certificate(&certificate.der().into()))?,
            // 5.2.3: a bare key has no name, so it is tried as the issuer of each certificate.
            (_, 0) => {
                let mut issuers: Vec<_> = sent.iter().map(Certificate::issuer).collect();
                issuers.sort_unstable();
                issuers.dedup();
                let key = PublicKey::parse(record.data()).filter(|key| is_issuer(*key));
                key.inspect(|key| issuers.iter().for_each(|issuer| anchors.add_key(issuer, key.contents())));
            }
            _ => matching
                .for_each(|certificate| anchors.add_key(certificate.subject(), certificate.public_key().contents())),
        }
        Ok(anchors)
    }

    /// RFC 7671 5.2.1: the constraints of an anchor certificate that webpki drops.
    fn obeys(&self, anchor: &Certificate<'_>, path: &Path<'_>) -> Result<(), Reason> {
        let length = path.intermediates.iter().filter(|link| !link.is_self_issued()).count();
        let (code, fault) = match anchor.validity() {
            None => (Code::CertificateInvalid, "has dates that cannot be read".into()),
            Some((start, _)) if self.time < start => {
                (Code::CertificateNotYetValid, format!("is not valid before {start}"))
            }
            Some((_, end)) if self.time > end => (Code::CertificateExpired, format!("expired at {end}")),
            _ if !anchor.is_ca() => (Code::CertificateInvalid, "is not a CA".into()),
            _ if anchor.path_length().is_some_and(|limit| length > limit) => {
                (Code::CertificateInvalid, "allows no path this long".into())
            }
            _ if !anchor.may_serve_tls() => (Code::CertificateInvalid, "is not for TLS servers".into()),
            _ if anchor.has_unknown_critical_extension() => {
                (Code::CertificateInvalid, "has an unknown critical extension".into())
            }
            _ => return Ok(()),
        };
        Err(Reason::new(code, format_args!("the anchor certificate {fault}")))
    }
}
