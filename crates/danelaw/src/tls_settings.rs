//! From a demand and the client's settings to a rustls config.

use std::{sync::Arc, time::Duration};

use danelaw_dnssec::{Code, Reason};
use danelaw_resolver::Clock;
use danelaw_srv_tlsa::{Demand, Endpoint};
use danelaw_tls::{Roots, Verifier};
use rustls::{
    ClientConfig,
    client::ResolvesClientCert,
    crypto::CryptoProvider,
    pki_types::{CertificateDer, ServerName, UnixTime},
    time_provider::TimeProvider,
};

#[derive(Clone, Debug)]
pub(crate) struct TlsSettings {
    pub(crate) provider: Option<Arc<CryptoProvider>>,
    pub(crate) roots: Roots,
    pub(crate) clock: Clock,
    pub(crate) alpn: Option<Vec<Vec<u8>>>,
    pub(crate) client_certificate: Option<Arc<dyn ResolvesClientCert>>,
    pub(crate) audit: bool,
}

impl Default for TlsSettings {
    fn default() -> Self {
        Self {
            provider: built_in_provider().map(Arc::new),
            roots: Roots::lazy_with_errors(system_roots),
            clock: Clock::system(),
            alpn: None,
            client_certificate: None,
            audit: false,
        }
    }
}

impl TlsSettings {
    /// Reads the roots if `demand` may need them, on a thread that may block.
    pub(crate) async fn load_roots_for(&self, demand: &Demand) {
        if demand.may_need_roots() && !self.roots.were_consulted() {
            let roots = self.roots.clone();
            tokio::task::spawn_blocking(move || roots.load()).await.ok();
        }
    }

    /// The roots are read here at the latest, and so never inside a handshake.
    pub(crate) fn verifier(&self, demand: Demand) -> Result<Verifier, Reason> {
        if demand.may_need_roots() {
            self.roots.load();
        }
        let provider = self.provider.as_ref().or(CryptoProvider::get_default());
        let provider = provider.ok_or_else(|| {
            Reason::new(Code::BadInput, "there is no rustls provider: enable the ring or aws-lc-rs feature, or set one")
        })?;
        Ok(Verifier::new(demand, provider.clone())
            .roots(self.roots.clone())
            .clock(Arc::new(TlsClock(self.clock)))
            .audit(self.audit))
    }

    pub(crate) fn config(
        &self,
        verifier: &Verifier,
        endpoint: &Endpoint,
    ) -> Result<(ClientConfig, ServerName<'static>), Reason> {
        let mut config = bare_config(verifier)?;
        config.alpn_protocols =
            self.alpn.clone().unwrap_or_else(|| endpoint.alpn().map(Vec::from).into_iter().collect());
        if let Some(certificate) = &self.client_certificate {
            config.client_auth_cert_resolver = certificate.clone();
        }
        Ok((config, verifier.server_name()?))
    }
}

fn system_roots() -> (Vec<CertificateDer<'static>>, Vec<String>) {
    let found = rustls_native_certs::load_native_certs();
    let describe = |error: &rustls_native_certs::Error| match error.kind {
        // Its own text for this is a list of byte values.
        rustls_native_certs::ErrorKind::Pem(_) => "a file of CAs is not well-formed PEM".into(),
        _ => error.to_string(),
    };
    let errors: Vec<String> = found.errors.iter().map(describe).collect();
    errors.iter().for_each(|error| tracing::warn!(error, "a system CA cannot be read"));
    (found.certs, errors)
}

pub(crate) fn bare_config(verifier: &Verifier) -> Result<ClientConfig, Reason> {
    verifier
        .client_config()
        .map_err(|error| Reason::new(Code::BadInput, format_args!("the rustls provider cannot be used: {error}")))
}

#[cfg(feature = "aws-lc-rs")]
fn built_in_provider() -> Option<CryptoProvider> {
    Some(rustls::crypto::aws_lc_rs::default_provider())
}

#[cfg(all(feature = "ring", not(feature = "aws-lc-rs")))]
#[expect(deprecated, reason = "it lacks post-quantum key exchange, for which there is the aws-lc-rs feature")]
fn built_in_provider() -> Option<CryptoProvider> {
    Some(rustls::crypto::ring::default_provider())
}

#[cfg(not(any(feature = "ring", feature = "aws-lc-rs")))]
fn built_in_provider() -> Option<CryptoProvider> {
    None
}

#[derive(Debug)]
struct TlsClock(Clock);

impl TimeProvider for TlsClock {
    fn current_time(&self) -> Option<UnixTime> {
        Some(UnixTime::since_unix_epoch(Duration::from_secs(self.0.now().unix())))
    }
}
