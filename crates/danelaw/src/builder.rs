//! A client's settings.

use std::{io, net::SocketAddr, sync::Arc, time::Duration};

use danelaw_dnssec::Name;
use danelaw_resolver::{Clock, Resolver, transport::Streams};
use danelaw_srv_tlsa::{Policy, StartTls};
use danelaw_tls::Roots;
use rustls::{client::ResolvesClientCert, crypto::CryptoProvider};
use tokio::net::TcpStream;

use crate::{Client, connect::sockets::Sockets, source::Source, starttls::Negotiate, tls_settings::TlsSettings};

/// Longer deadlines are cut to this, so that adding one to an instant cannot overflow.
const LONGEST_TIMEOUT: Duration = Duration::from_secs(86_400);

/// Settings for a [`Client`].
///
/// ```
/// use std::time::Duration;
///
/// let client = danelaw::Client::builder().require_dane(true).timeout(Duration::from_secs(10)).build();
/// assert!(client.policy().require_dane);
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Builder {
    pub(crate) source: Option<Source>,
    pub(crate) policy: Policy,
    pub(crate) tls: TlsSettings,
    pub(crate) sockets: Sockets<TcpStream>,
    pub(crate) forwarder_streams: Streams,
    pub(crate) timeout: Duration,
    pub(crate) starttls: Option<StartTls>,
    pub(crate) negotiate: Option<Arc<dyn Negotiate>>,
    pub(crate) client_name: Option<Name>,
    pub(crate) allow_cleartext: bool,
    pub(crate) raw_public_keys: bool,
    pub(crate) probe_key_kinds: bool,
    pub(crate) share_handshakes: bool,
    /// Whether handshakes only look at what a DANE client would be shown.
    pub(crate) only_looks: bool,
    #[cfg(feature = "mta-sts")]
    pub(crate) mta_sts: Option<Arc<crate::mail::Policies>>,
    #[cfg(feature = "mta-sts")]
    pub(crate) allow_local_policy_hosts: bool,
}

impl Default for Builder {
    fn default() -> Self {
        Self {
            source: None,
            policy: Policy::default(),
            tls: TlsSettings::default(),
            sockets: Sockets::default(),
            forwarder_streams: Streams::default(),
            timeout: Duration::from_secs(30),
            starttls: None,
            negotiate: None,
            client_name: None,
            allow_cleartext: false,
            raw_public_keys: false,
            probe_key_kinds: false,
            share_handshakes: false,
            only_looks: false,
            #[cfg(feature = "mta-sts")]
            mta_sts: None,
            #[cfg(feature = "mta-sts")]
            allow_local_policy_hosts: false,
        }
    }
}

impl Builder {
    /// The resolver, in place of one that iterates from the root. Its clock becomes the client's.
    pub fn resolver(self, resolver: Resolver) -> Self {
        let clock = resolver.clock();
        Self { source: Some(Source::Live(resolver)), ..self }.clock(clock)
    }

    /// Takes DNS responses from `recording` and validates them with `validator`. No DNS socket is opened.
    #[cfg(feature = "capture")]
    pub fn recording(self, recording: danelaw_capture::Recording, validator: danelaw_dnssec::Validator) -> Self {
        Self { source: Some(Source::Recorded(Arc::new(recording), validator)), ..self }
    }

    /// The clock for certificates, for a recording, and for the default resolver.
    pub fn clock(mut self, clock: Clock) -> Self {
        self.tls.clock = clock;
        self
    }

    /// Which endpoints and TLSA records are accepted. A level that was set earlier stays in force.
    pub fn policy(self, mut policy: Policy) -> Self {
        policy.require_dane |= self.policy.require_dane;
        policy.require_authentication |= self.policy.require_authentication;
        policy.insecure_mx_dane |= self.policy.insecure_mx_dane;
        Self { policy, ..self }
    }

    /// Refuses every endpoint that DANE cannot authenticate. It sets that part of the [`policy`](Self::policy).
    pub fn require_dane(mut self, require_dane: bool) -> Self {
        self.policy.require_dane = require_dane;
        self
    }

    /// Refuses every endpoint that would be unauthenticated or in cleartext: for mail, each that has neither DANE under
    /// secure MX records nor an enforced MTA-STS policy. It overrides [`audit`](Self::audit) and
    /// [`allow_cleartext`](Self::allow_cleartext).
    pub fn require_authentication(mut self, require_authentication: bool) -> Self {
        self.policy.require_authentication = require_authentication;
        self
    }

    /// Demands a signed mail host's TLSA records even under unsigned MX records (RFC 7672 2.2.1). A match is then
    /// [`Security::Dane`](crate::Security::Dane) for a host that a forger could have named, so judge the delivery by
    /// [`Report::grade`](crate::Report::grade).
    pub fn insecure_mx_dane(mut self, insecure_mx_dane: bool) -> Self {
        self.policy.insecure_mx_dane = insecure_mx_dane;
        self
    }

    /// The deadline for one lookup or target, all steps included: 30 seconds by default. It replaces the resolver's own.
    /// Mail servers may be slow to greet, so delivery should allow minutes.
    pub fn timeout(self, timeout: Duration) -> Self {
        Self { timeout: timeout.min(LONGEST_TIMEOUT), ..self }
    }

    /// The CAs for PKIX and for usages 0 and 1, in place of the system's.
    pub fn roots(mut self, roots: Roots) -> Self {
        self.tls.roots = roots;
        self
    }

    /// The rustls provider, in place of the one that the crate's features choose.
    pub fn provider(mut self, provider: Arc<CryptoProvider>) -> Self {
        self.tls.provider = Some(provider);
        self
    }

    /// The ALPN protocols to offer, in place of the service's.
    pub fn alpn(mut self, protocols: Vec<Vec<u8>>) -> Self {
        self.tls.alpn = Some(protocols);
        self
    }

    /// The certificate to present when a server asks for one, such as a `rustls::sign::SingleCertAndKey`.
    pub fn client_certificate(mut self, certificate: Arc<dyn ResolvesClientCert>) -> Self {
        self.tls.client_certificate = Some(certificate);
        self
    }

    /// Opens each connection to a service with `open`, which may choose the source address, go through a proxy, or
    /// refuse an address. DNS queries are not affected. For other kinds of stream, see [`Client::over`].
    pub fn open_sockets_with<F>(mut self, open: impl Fn(SocketAddr) -> F + Send + Sync + 'static) -> Self
    where
        F: Future<Output = io::Result<TcpStream>> + Send + 'static,
    {
        self.sockets = Sockets::custom(move |destination| open(destination.address));
        self
    }

    /// How TLS starts, in place of what the service or port suggests.
    pub fn starttls(self, protocol: StartTls) -> Self {
        Self { starttls: Some(protocol), ..self }
    }

    /// The application's own step before the handshake, in place of any built-in one.
    pub fn custom_starttls(self, step: impl Negotiate) -> Self {
        Self { negotiate: Some(Arc::new(step)), ..self }
    }

    /// The name that this client gives in EHLO, LHLO and as an XMPP server. By default, EHLO and LHLO get its address.
    pub fn client_name(self, name: Name) -> Self {
        Self { client_name: Some(name), ..self }
    }

    /// Goes on without TLS where DNS does not demand it and the server offers no STARTTLS. Mail delivery does so
    /// anyway (RFC 7672 2.2); for anything else, it lets anyone on the path switch TLS off.
    pub fn allow_cleartext(self, allow_cleartext: bool) -> Self {
        Self { allow_cleartext, ..self }
    }

    /// Reports a refused certificate and connects anyway, as unauthenticated (RFC 7671 10.3).
    /// [`require_dane`](Self::require_dane) overrides it.
    pub fn audit(mut self, audit: bool) -> Self {
        self.tls.audit = audit;
        self
    }

    /// Asks for a raw public key (RFC 7250) where there is a `3 1 x` record. If that fails, a new connection asks for
    /// a certificate.
    pub fn raw_public_keys(self, raw_public_keys: bool) -> Self {
        Self { raw_public_keys, ..self }
    }

    /// Makes [`Client::check`] connect once more to each address that has TLSA records or could have, for a certificate
    /// with the other kind of key: RSA where it first saw ECDSA, and the reverse.
    pub fn probe_key_kinds(self, probe_key_kinds: bool) -> Self {
        Self { probe_key_kinds, ..self }
    }

    /// For checking many targets in one run. Those that lead to the same address, server name and protocol within ten
    /// minutes share one handshake, which is judged for each. A handshake gets the whole [`timeout`](Self::timeout)
    /// from when a socket is free for it, so that stalled servers cannot use up a sound one's time.
    pub fn share_handshakes(self, share_handshakes: bool) -> Self {
        Self { share_handshakes, ..self }
    }

    /// The client. This does no I/O and needs no runtime.
    pub fn build(self) -> Client {
        Client::from_settings(self)
    }
}
