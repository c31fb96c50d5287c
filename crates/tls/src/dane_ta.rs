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
        let depth = |path: &Path<'_>| Ok(path.intermediates.len() + 1);
        let found = match self.presented.leaf().filter(|leaf| leaf.is_version_1() || leaf.is_ca()) {
            Some(leaf) => self.path_from_odd_leaf(leaf, &anchors).and_then(|path| depth(&path)),
            None => self.find_path(&Search { anchors: &anchors, links: &[], revocation: None }, &depth),
        };
        found.map_err(|reason| match reason.code() {
            Code::UntrustedIssuer => mismatch("the issuer that it names did not issue the server's chain"),
            _ => reason,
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
}
