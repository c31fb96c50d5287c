//! The rustls verifier.

use std::{
    net::Ipv4Addr,
    sync::{
        Arc, Mutex, MutexGuard, PoisonError,
        atomic::{AtomicBool, Ordering},
    },
};

use danelaw_dnssec::{Code, Name, Reason, Time};
use danelaw_srv_tlsa::{
    Action, Demand, TlsaSet,
    x509::{Certificate, KeyKind, PublicKey},
};
use rustls::{
    CertificateError, ClientConfig, DigitallySignedStruct, Error, OtherError, SignatureScheme,
    client::{
        Resumption,
        danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier},
    },
    crypto::{CryptoProvider, WebPkiSupportedAlgorithms},
    pki_types::{CertificateDer, DnsName, ServerName, SignatureVerificationAlgorithm, UnixTime},
    time_provider::{DefaultTimeProvider, TimeProvider},
    version::TLS13,
};

use crate::{Judgement, Presented, Roots, budget::Budget, judge::Judge, sessions::ExpiringSessions, signature};

/// How long after its lookups the first handshake may come, whatever their TTLs.
const DEFAULT_GRACE: u32 = 60;

/// Enforces one [`Demand`] on TLS handshakes.
///
/// Use it through [`client_config`](Self::client_config). A config built any other way must also take
/// [`resumption`](Self::resumption), or resumed sessions would outlive the plan.
///
/// It is for one service, and refuses a server name that is neither the demand's SNI nor one of its reference
/// identifiers. Only a demand without any name leaves the server name open.
///
/// It refuses handshakes once the demand has expired, except the first, which it was looked up for.
/// Clones share that one allowance and the [`last_judgement`](Self::last_judgement).
#[derive(Clone, Debug)]
#[must_use]
pub struct Verifier {
    demand: Arc<Demand>,
    provider: Arc<CryptoProvider>,
    roots: Roots,
    clock: Arc<dyn TimeProvider>,
    grace: u32,
    audit: bool,
    raw_public_keys: bool,
    key_kind: Option<KeyKind>,
    has_been_used: Arc<AtomicBool>,
    last: Arc<Mutex<Option<Judgement>>>,
}

impl Verifier {
    /// A verifier with no PKIX roots and the system's clock.
    pub fn new(demand: Demand, provider: Arc<CryptoProvider>) -> Self {
        Self {
            demand: Arc::new(demand),
            provider,
            roots: Roots::default(),
            clock: Arc::new(DefaultTimeProvider),
            grace: DEFAULT_GRACE,
            audit: false,
            raw_public_keys: false,
            key_kind: None,
            has_been_used: Arc::default(),
            last: Arc::default(),
        }
    }

    /// The CAs for PKIX and for usages 0 and 1.
    pub fn roots(self, roots: Roots) -> Self {
        Self { roots, ..self }
    }

    /// The clock of the configs that it makes.
    pub fn clock(self, clock: Arc<dyn TimeProvider>) -> Self {
        Self { clock, ..self }
    }

    /// For how many seconds after its lookups the first handshake is allowed, whatever their TTLs: 60 by default.
    pub fn grace(self, seconds: u32) -> Self {
        Self { grace: seconds, ..self }
    }

    /// Lets a handshake go on with a server that fails the demand (RFC 7671 10.3). The failure is only in the
    /// [`last_judgement`](Self::last_judgement), and such a connection is not authenticated.
    pub fn audit(self, audit: bool) -> Self {
        Self { audit, ..self }
    }

    /// A verifier that asks for a raw public key and accepts no certificate, or `None` without a `3 1 x` record
    /// (RFC 7671 5.1). If its handshake fails, try again on a new connection with this one.
    pub fn for_raw_public_keys(&self) -> Option<Self> {
        let raw =
            || Self { raw_public_keys: true, has_been_used: Arc::default(), last: Arc::default(), ..self.clone() };
        self.demand.tlsa().is_some_and(TlsaSet::allows_raw_public_keys).then(raw)
    }

    /// Offers only the signature schemes of one kind of key, to see which certificate a server has for it.
    pub fn only_key_kind(self, kind: KeyKind) -> Self {
        Self { key_kind: Some(kind), ..self }
    }

    /// Judges credentials offline, as of `time`. The demand's own expiry plays no part.
    pub fn judge(&self, presented: &Presented, time: Time) -> Judgement {
        let (algorithms, budget): (Vec<_>, _) = (self.algorithms().collect(), &Budget::new());
        Judge { demand: &self.demand, presented, roots: &self.roots, algorithms: &algorithms, budget, time }.judge()
    }

    /// Whether `key` signed `certificate`; `None` if the provider cannot check such a signature or key.
    pub fn is_signed_by(&self, certificate: &Certificate<'_>, key: PublicKey<'_>) -> Option<bool> {
        let algorithms: Vec<_> = self.algorithms().collect();
        let is_supported = signature::unsupported_issuer(key, &algorithms).is_none();
        signature::check_on_certificate(certificate, key, &algorithms).filter(|_| is_supported)
    }

    /// The judgement in the latest full handshake.
    pub fn last_judgement(&self) -> Option<Judgement> {
        self.last().clone()
    }

    /// The name to connect with. Where rustls cannot send it and nothing is authenticated, this is an address that
    /// stands for no name, so that TLS starts without SNI.
    pub fn server_name(&self) -> Result<ServerName<'static>, Reason> {
        let name = self.demand.sni().map(ToString::to_string).unwrap_or_default();
        match DnsName::try_from(name.clone()) {
            Ok(name) => Ok(name.into()),
            Err(_) if self.demand.action() == Action::Unauthenticated => Ok(Ipv4Addr::UNSPECIFIED.into()),
            Err(_) => {
                Err(Reason::new(Code::BadHostName, format_args!("\"{name}\" cannot be sent as a TLS server name")))
            }
        }
    }

    /// A config that enforces the demand, with no ALPN and no client certificate; both can be set on it.
    pub fn client_config(&self) -> Result<ClientConfig, Error> {
        let builder = ClientConfig::builder_with_details(self.provider.clone(), self.clock.clone());
        // rustls reads a raw public key only in TLS 1.3.
        let builder = if self.raw_public_keys {
            builder.with_protocol_versions(&[&TLS13])
        } else {
            builder.with_safe_default_protocol_versions()
        };
        let mut config =
            builder?.dangerous().with_custom_certificate_verifier(Arc::new(self.clone())).with_no_client_auth();
        config.resumption = self.resumption();
        Ok(config)
    }

    /// A new session store that resumes nothing once the demand has expired, and nothing at all in audit mode.
    pub fn resumption(&self) -> Resumption {
        match self.audit {
            true => Resumption::disabled(),
            false => Resumption::store(Arc::new(ExpiringSessions::new(self.clock.clone(), self.demand.expires()))),
        }
    }

    /// The reason inside a handshake error that this verifier caused.
    pub fn reason_in(error: &Error) -> Option<&Reason> {
        let Error::InvalidCertificate(CertificateError::Other(OtherError(cause))) = error else { return None };
        cause.downcast_ref()
    }

    /// A config may end up in a pool that connects to many hosts with it.
    fn check_server_name(&self, given: &ServerName<'_>) -> Result<(), Reason> {
        let Some(sni) = self.demand.sni() else { return Ok(()) };
        let text = given.to_str();
        let is_given = |name: &Name| name.to_string().eq_ignore_ascii_case(text.strip_suffix('.').unwrap_or(&text));
        match self.server_name().is_ok_and(|own| own == *given)
            || self.demand.reference_ids().iter().chain([sni]).any(is_given)
        {
            true => Ok(()),
            false => Err(Reason::new(Code::NameMismatch, format_args!("this TLS config is for {sni}, not for {text}"))),
        }
    }

    fn check_expiry(&self, now: Time) -> Result<(), Reason> {
        let is_first = !self.has_been_used.swap(true, Ordering::Relaxed);
        let expires = self.demand.expires();
        match now < expires || is_first && now <= self.demand.made().plus(self.grace) {
            true => Ok(()),
            false => Err(Reason::new(
                Code::PlanExpired,
                format_args!("the plan expired at {expires}: look the service up again"),
            )),
        }
    }

    fn presented(&self, own: &CertificateDer<'_>, others: &[CertificateDer<'_>]) -> Presented {
        match self.raw_public_keys {
            true => Presented::RawKey(own.to_vec().into()),
            false => Presented::Chain([own].into_iter().chain(others).map(|der| der.clone().into_owned()).collect()),
        }
    }

    fn check_signature(
        &self,
        own: &CertificateDer<'_>,
        holds: impl FnOnce(PublicKey<'_>) -> bool,
    ) -> Result<HandshakeSignatureValid, Error> {
        let presented = self.presented(own, &[]);
        let key = presented.public_key();
        if key.is_some_and(holds) {
            return Ok(HandshakeSignatureValid::assertion());
        }
        let reason = signature::handshake_fault(key, &self.algorithms().collect::<Vec<_>>());
        self.last().iter_mut().for_each(|judgement| judgement.result = Err(reason.clone()));
        Err(refusal(reason))
    }

    /// The provider's come first.
    fn tables(&self) -> impl Iterator<Item = &WebPkiSupportedAlgorithms> {
        [
            &self.provider.signature_verification_algorithms,
            #[cfg(feature = "p521")]
            &crate::p521::ALGORITHMS,
        ]
        .into_iter()
    }

    fn algorithms(&self) -> impl Iterator<Item = &dyn SignatureVerificationAlgorithm> {
        self.tables().flat_map(|table| table.all).copied()
    }

    fn last(&self) -> MutexGuard<'_, Option<Judgement>> {
        self.last.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        own: &CertificateDer<'_>,
        others: &[CertificateDer<'_>],
        server_name: &ServerName<'_>,
        _: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        let now = Time::from_unix(now.as_secs());
        let applies = self.check_server_name(server_name).and_then(|()| self.check_expiry(now));
        applies.inspect_err(|_| *self.last() = None).map_err(refusal)?;
        let judgement = self.judge(&self.presented(own, others), now);
        let result = judgement.result.clone();
        *self.last() = Some(judgement);
        match result {
            Err(reason) if !self.audit => Err(refusal(reason)),
            _ => Ok(ServerCertVerified::assertion()),
        }
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        own: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        self.check_signature(own, |key| {
            self.tables().any(|table| signature::holds_in_tls12(key, message, signed, table))
        })
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        own: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        self.check_signature(own, |key| {
            self.tables().any(|table| signature::holds_in_tls13(key, message, signed, table))
        })
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        let mut schemes = Vec::new();
        for scheme in self.tables().flat_map(WebPkiSupportedAlgorithms::supported_schemes) {
            if !schemes.contains(&scheme) && self.key_kind.is_none_or(|kind| kind == key_kind(scheme)) {
                schemes.push(scheme);
            }
        }
        schemes
    }

    fn requires_raw_public_keys(&self) -> bool {
        self.raw_public_keys
    }
}

fn refusal(reason: Reason) -> Error {
    CertificateError::Other(OtherError(Arc::new(reason))).into()
}

fn key_kind(scheme: SignatureScheme) -> KeyKind {
    use SignatureScheme::*;
    match scheme {
        RSA_PKCS1_SHA256 | RSA_PKCS1_SHA384 | RSA_PKCS1_SHA512 | RSA_PSS_SHA256 | RSA_PSS_SHA384 | RSA_PSS_SHA512 => {
            KeyKind::Rsa
        }
        ECDSA_NISTP256_SHA256 | ECDSA_NISTP384_SHA384 | ECDSA_NISTP521_SHA512 => KeyKind::Ecdsa,
        _ => KeyKind::Other,
    }
}
