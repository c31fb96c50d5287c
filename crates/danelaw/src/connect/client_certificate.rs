//! Noting that a server asked for a client certificate in vain, which explains many a failed handshake.

use std::sync::{
    Arc,
    atomic::{AtomicBool, Ordering},
};

use rustls::{SignatureScheme, client::ResolvesClientCert, sign::CertifiedKey};

#[derive(Debug)]
pub(crate) struct WatchedResolver {
    inner: Arc<dyn ResolvesClientCert>,
    had_none: AtomicBool,
}

impl WatchedResolver {
    pub(crate) fn new(inner: Arc<dyn ResolvesClientCert>) -> Self {
        Self { inner, had_none: AtomicBool::new(false) }
    }

    pub(crate) fn was_asked_in_vain(&self) -> bool {
        self.had_none.load(Ordering::Relaxed)
    }
}

impl ResolvesClientCert for WatchedResolver {
    fn resolve(&self, issuers: &[&[u8]], schemes: &[SignatureScheme]) -> Option<Arc<CertifiedKey>> {
        let key = self.inner.resolve(issuers, schemes);
        self.had_none.store(key.is_none(), Ordering::Relaxed);
        key
    }

    fn only_raw_public_keys(&self) -> bool {
        self.inner.only_raw_public_keys()
    }

    fn has_certs(&self) -> bool {
        self.inner.has_certs()
    }
}
