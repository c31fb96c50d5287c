//! What a client trusts and checks without DANE.

use std::{
    fmt,
    sync::{Arc, OnceLock},
};

use danelaw_dnssec::{Code, ParseError, Reason};
use danelaw_srv_tlsa::x509::Certificate;
use rustls::pki_types::{CertificateDer, CertificateRevocationListDer, TrustAnchor};
use webpki::{
    CertRevocationList, OwnedCertRevocationList, RevocationOptions, RevocationOptionsBuilder, UnknownStatusPolicy,
};

use crate::pkix;

type Load = dyn Fn() -> (Vec<CertificateDer<'static>>, Vec<String>) + Send + Sync;
type Check = dyn Fn(&[CertificateDer<'_>]) -> Result<(), String> + Send + Sync;

/// The CAs for PKIX and for usages 0 and 1, with any further checks. Clones share the certificates.
#[derive(Clone)]
pub struct Roots {
    load: Arc<Load>,
    loaded: Arc<OnceLock<Loaded>>,
    crls: Vec<Arc<CertRevocationList<'static>>>,
    unknown_status: UnknownStatusPolicy,
    checks: Vec<Arc<Check>>,
}

struct Loaded {
    anchors: Vec<TrustAnchor<'static>>,
    /// One for each anchor.
    certificates: Vec<CertificateDer<'static>>,
    /// Those of them that another CA issued.
    intermediates: Vec<CertificateDer<'static>>,
    errors: Vec<String>,
}

impl Roots {
    /// These CAs. One that cannot be read is left out, and counted in [`errors`](Self::errors).
    pub fn new(certificates: Vec<CertificateDer<'static>>) -> Self {
        Self::lazy(move || certificates.clone())
    }

    /// The CAs that `load` returns. It is called once, when a server first needs them.
    pub fn lazy(load: impl Fn() -> Vec<CertificateDer<'static>> + Send + Sync + 'static) -> Self {
        Self::lazy_with_errors(move || (load(), Vec::new()))
    }

    /// As [`lazy`](Self::lazy), where `load` also returns what it failed to read.
    pub fn lazy_with_errors(
        load: impl Fn() -> (Vec<CertificateDer<'static>>, Vec<String>) + Send + Sync + 'static,
    ) -> Self {
        Self {
            load: Arc::new(load),
            loaded: Arc::default(),
            crls: Vec::new(),
            unknown_status: UnknownStatusPolicy::Deny,
            checks: Vec::new(),
        }
    }

    /// Adds a revocation list. As in rustls, once there is one, each certificate on a path must be covered by some list.
    pub fn with_crl(mut self, crl: &CertificateRevocationListDer<'_>) -> Result<Self, ParseError> {
        let crl = OwnedCertRevocationList::from_der(crl)
            .map_err(|error| pkix::error::of_revocation(&error).unwrap_or("it is malformed"))
            .map_err(|cause| ParseError::new(format_args!("the CRL cannot be read: {cause}")))?;
        self.crls.push(Arc::new(crl.into()));
        Ok(self)
    }

    /// Accepts certificates that no revocation list covers.
    #[must_use]
    pub fn allow_unknown_revocation_status(self) -> Self {
        Self { unknown_status: UnknownStatusPolicy::Allow, ..self }
    }

    /// Adds a check of the application's own. It gets each valid path, from the server's certificate to the root.
    #[must_use]
    pub fn with_check(
        mut self,
        check: impl Fn(&[CertificateDer<'_>]) -> Result<(), String> + Send + Sync + 'static,
    ) -> Self {
        self.checks.push(Arc::new(check));
        self
    }

    /// Whether they have been loaded, as they are for the first server that may need them.
    pub fn were_consulted(&self) -> bool {
        self.loaded.get().is_some()
    }

    /// The CAs.
    pub fn certificates(&self) -> impl Iterator<Item = &CertificateDer<'static>> {
        self.loaded().certificates.iter()
    }

    /// Loads them now, which may block, so that no handshake has to.
    pub fn load(&self) {
        self.loaded();
    }

    /// What could not be read. The reason for an untrusted issuer quotes the first of it.
    pub fn errors(&self) -> &[String] {
        &self.loaded().errors
    }

    pub(crate) fn anchors(&self) -> &[TrustAnchor<'static>] {
        &self.loaded().anchors
    }

    pub(crate) fn certificate_of(&self, anchor: &TrustAnchor<'_>) -> Option<&CertificateDer<'static>> {
        // By identity: two certificates can make equal anchors.
        self.certificates().nth(self.anchors().iter().position(|known| std::ptr::eq(known, anchor))?)
    }

    /// Why a chain leads to none of them, which may be their own fault.
    pub(crate) fn untrusted(&self) -> Reason {
        let mut message = String::from("the certificates do not lead to a trusted issuer");
        if self.anchors().is_empty() {
            message.push_str(", and no CA is trusted at all");
        }
        if let Some(first) = self.errors().first() {
            message.push_str(&format!("; not all of the trusted CAs could be read: {first:.300}"));
        }
        Reason::new(Code::UntrustedIssuer, message)
    }

    pub(crate) fn intermediates(&self) -> &[CertificateDer<'static>] {
        &self.loaded().intermediates
    }

    pub(crate) fn crls(&self) -> Vec<&CertRevocationList<'static>> {
        self.crls.iter().map(AsRef::as_ref).collect()
    }

    pub(crate) fn revocation<'a>(&self, crls: &'a [&'a CertRevocationList<'a>]) -> Option<RevocationOptions<'a>> {
        RevocationOptionsBuilder::new(crls).ok().map(|options| options.with_status_policy(self.unknown_status).build())
    }

    pub(crate) fn check(&self, path: &[CertificateDer<'_>]) -> Result<(), String> {
        self.checks.iter().try_for_each(|check| check(path))
    }

    fn loaded(&self) -> &Loaded {
        self.loaded.get_or_init(|| {
            let (given, errors) = (self.load)();
            let mut loaded =
                Loaded { anchors: Vec::new(), certificates: Vec::new(), intermediates: Vec::new(), errors };
            for (index, der) in given.into_iter().enumerate() {
                let (Ok(anchor), Some(certificate)) =
                    (webpki::anchor_from_trusted_cert(&der), Certificate::parse(&der))
                else {
                    loaded.errors.push(format!("certificate {} is malformed", index + 1));
                    continue;
                };
                loaded.anchors.push(anchor.to_owned());
                loaded.intermediates.extend((!certificate.is_self_issued()).then(|| der.clone()));
                loaded.certificates.push(der);
            }
            loaded
        })
    }
}

impl Default for Roots {
    /// No CAs, so that only DANE-TA and DANE-EE can authenticate.
    fn default() -> Self {
        Self::new(Vec::new())
    }
}

impl fmt::Debug for Roots {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Roots")
            .field("crls", &self.crls.len())
            .field("checks", &self.checks.len())
            .finish_non_exhaustive()
    }
}
