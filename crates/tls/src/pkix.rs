//! Paths to the client's own roots: plain PKIX, PKIX-EE and PKIX-TA (RFC 7671 5.3, 5.4).

use danelaw_dnssec::{Code, Reason};
use danelaw_srv_tlsa::{Parameters, Tlsa, TlsaSet, x509::Certificate};
use rustls::pki_types::CertificateDer;

use crate::{
    judge::{Judge, mismatch},
    path::{Path, Search},
};

impl Judge<'_> {
    /// The record must match an issuer on a validated path, not merely one that was sent.
    pub(crate) fn pkix_ta(&self, set: &TlsaSet, record: &Tlsa) -> Result<usize, Reason> {
        let depth = |path: &Path<'_>| {
            path.issuers()
                .position(|it| set.matches(record, Some(it.der()), it.public_key().der()))
                .map(|index| index + 1)
        };
        // A trusted intermediate is also a link, so that the path can go on past it.
        self.pkix_path(self.roots.intermediates(), &depth)
    }

    /// The depth that `pinned` finds on a valid path to one of the roots.
    pub(crate) fn pkix_path(
        &self,
        links: &[CertificateDer<'static>],
        pinned: &dyn Fn(&Path<'_>) -> Option<usize>,
    ) -> Result<usize, Reason> {
        let links: Vec<_> =
            self.published_links().chain(links.iter().map(AsRef::as_ref)).map(CertificateDer::from).collect();
        let crls = self.roots.crls();
        let search = Search { anchors: self.roots.anchors(), links: &links, revocation: self.roots.revocation(&crls) };
        let accept = |path: &Path<'_>| {
            let depth = pinned(path).ok_or_else(|| mismatch("it is for no issuer on a validated path"))?;
            let ders: Vec<_> =
                [&path.leaf].into_iter().chain(path.issuers()).map(|certificate| certificate.der().into()).collect();
            let refused = |cause| {
                Reason::new(Code::CertificateInvalid, format_args!("the application refused the chain: {cause}"))
            };
            self.roots.check(&ders).map(|()| depth).map_err(refused)
        };
        let is_root = |leaf: &Certificate<'_>| {
            leaf.is_self_issued() && self.roots.certificates().any(|root| root.as_ref() == leaf.der())
        };
        let Some(leaf) = self.presented.leaf().filter(is_root) else { return self.find_path(&search, &accept) };
        // A self-signed server that the client trusts as it is needs no path.
        let path = Path { leaf, intermediates: Vec::new(), anchor: None };
        self.check_alone(&leaf, "the server's certificate")?;
        self.check(&path)?;
        accept(&path)
    }

    /// A `0 0 0` record can supply an intermediate that the server left out. It is a link, and no anchor.
    fn published_links(&self) -> impl Iterator<Item = &[u8]> {
        let records = self.demand.tlsa().into_iter().flat_map(TlsaSet::records);
        let usable = records.filter(|(_, standing)| standing.is_usable()).map(|(record, _)| record);
        usable.filter(|record| record.parameters() == Parameters::new(0, 0, 0)).map(Tlsa::data)
    }
}
