//! From an open socket at one address to a TLS session, or to the reason that there is none.

use std::{
    any::Any,
    net::{IpAddr, SocketAddr},
    sync::Arc,
    time::Duration,
};

use danelaw_dnssec::{Code, Reason};
use danelaw_srv_tlsa::{Action, Demand, Endpoint, StartTls, Target, x509::KeyKind};
use danelaw_tls::Verifier;
use futures_util::FutureExt;
use tokio::time::{Instant, timeout_at};
use tokio_rustls::TlsConnector;
use tracing::debug;

use crate::{
    Attempt, ByteStream, Client, MaybeTls,
    client::demand_of,
    connect::{
        attempt::Ending,
        client_certificate::WatchedResolver,
        handshake_error::{self, Stage},
        sockets::as_tcp,
    },
    starttls::{Dialogue, Parties},
};

/// A server that refuses sends its reason right after its header.
const PATIENCE_FOR_REFUSAL: Duration = Duration::from_millis(500);

/// How many timeouts a check of many targets waits for a socket.
pub(crate) const TIMEOUTS_IN_QUEUE: u32 = 10;

/// One endpoint, to be reached by one deadline.
pub(crate) struct Dial<'a, S> {
    pub(crate) client: &'a Client<S>,
    pub(crate) target: &'a Target,
    pub(crate) endpoint: &'a Endpoint,
    pub(crate) deadline: Instant,
    /// Whether the handshake demands nothing, since several targets will judge it.
    pub(crate) is_shared: bool,
}

impl<'a, S: ByteStream> Dial<'a, S> {
    pub(crate) fn new(client: &'a Client<S>, target: &'a Target, endpoint: &'a Endpoint, deadline: Instant) -> Self {
        Self { client, target, endpoint, deadline, is_shared: false }
    }

    /// Why no socket can be opened for this target at all, if none can.
    pub(crate) fn unsupported(&self) -> Option<Reason> {
        let transport = self.target.transport();
        let refuse = || {
            Reason::new(
                Code::TransportUnsupported,
                format_args!("the service runs over {transport}, and DTLS is not offered: only TCP is"),
            )
        };
        (transport != "tcp").then(refuse)
    }

    pub(crate) fn protocol(&self) -> StartTls {
        self.client.settings.starttls.unwrap_or_else(|| self.endpoint.starttls())
    }

    pub(crate) async fn attempt(&self, address: IpAddr, socket: S) -> (Attempt, Option<MaybeTls<S>>) {
        let (attempt, stream) = self
            .attempt_each_way(address, socket)
            .await
            .unwrap_or_else(|reason| (Attempt::failed(address, reason), None));
        debug!(host = %self.endpoint.host(), %address, security = ?attempt.security(), reason = attempt.reason().map(Reason::message), "attempt");
        (attempt, stream)
    }

    /// A handshake that accepts only keys of `kind`; `None` unless the server sent credentials for it.
    pub(crate) async fn probe(&self, address: IpAddr, kind: KeyKind) -> Option<(Attempt, Option<MaybeTls<S>>)> {
        let verifier = self.verifier().ok()?.only_key_kind(kind);
        let probe = self.handshake(address, self.open(address).await.ok()?, &verifier).await;
        Some(probe).filter(|(attempt, _)| {
            attempt.judgement().and_then(|it| it.presented.public_key()).is_some_and(|key| key.kind() == kind)
        })
    }

    async fn attempt_each_way(&self, address: IpAddr, mut socket: S) -> Result<(Attempt, Option<MaybeTls<S>>), Reason> {
        if let Some(demand) = self.endpoint.demand().filter(|_| !self.client.settings.only_looks) {
            let loading = self.client.settings.tls.load_roots_for(demand);
            self.within_deadline("for the trusted CAs to be read", loading.map(Ok)).await?;
        }
        let verifier = self.verifier()?;
        if let Some(raw) = verifier.for_raw_public_keys().filter(|_| self.client.settings.raw_public_keys) {
            // In audit mode too, a key that does not match may have a certificate beside it that does.
            match self.handshake(address, socket, &raw.audit(false)).await {
                (attempt, Some(stream)) => return Ok((attempt, Some(stream))),
                _ => socket = self.open(address).await?,
            }
        }
        let (attempt, stream) = self.handshake(address, socket, &verifier).await;
        match attempt.reason().filter(|reason| stream.is_none() && is_handshake_failure(reason)) {
            // RFC 7672 2.2.2: opportunistic TLS gives way to cleartext when the handshake fails.
            Some(reason)
                if self.is_opportunistic()
                    && self.protocol() != StartTls::None
                    && self.client.settings.negotiate.is_none() =>
            {
                let Ok((socket, greeting)) = self.greet_again(address).await else { return Ok((attempt, None)) };
                let attempt = Attempt { greeting, ..Attempt::new(address, None, Ending::Cleartext(reason.clone())) };
                Ok((attempt, Some(MaybeTls::Plain(socket))))
            }
            _ => Ok((attempt, stream)),
        }
    }

    async fn handshake(&self, address: IpAddr, mut socket: S, verifier: &Verifier) -> (Attempt, Option<MaybeTls<S>>) {
        let mut greeting = None;
        let (ending, stream) =
            match self.within_deadline("to start TLS", self.negotiate(&mut socket, &mut greeting)).await {
                Err(reason)
                    if matches!(reason.code(), Code::TlsNotOffered | Code::TlsUnavailable)
                        && self.may_use_cleartext() =>
                {
                    (Ending::Cleartext(reason), Some(MaybeTls::Plain(socket)))
                }
                Err(reason) => (Ending::Failed(reason), None),
                Ok(()) => match self.within_deadline("in the TLS handshake", self.start_tls(socket, verifier)).await {
                    Ok(stream) => (Ending::Handshake, Some(stream)),
                    Err(reason) => (Ending::Failed(reason), None),
                },
            };
        (Attempt { greeting, ..Attempt::new(address, verifier.last_judgement(), ending) }, stream)
    }

    async fn negotiate(&self, socket: &mut S, greeting: &mut Option<String>) -> Result<(), Reason> {
        if let Some(step) = &self.client.settings.negotiate {
            return match <dyn Any>::downcast_mut(socket) {
                Some(tcp) => step.negotiate(tcp, self.target).await,
                None => step.negotiate_over(socket, self.target).await,
            };
        }
        let parties = self.parties(socket);
        let mut dialogue = Dialogue::new(socket, PATIENCE_FOR_REFUSAL);
        let result = dialogue.negotiate(self.protocol(), &parties).await;
        *greeting = dialogue.greeting;
        result
    }

    async fn start_tls(&self, socket: S, verifier: &Verifier) -> Result<MaybeTls<S>, Reason> {
        let (mut config, name) = self.client.settings.tls.config(verifier, self.endpoint)?;
        let own_certificate = Arc::new(WatchedResolver::new(config.client_auth_cert_resolver));
        config.client_auth_cert_resolver = own_certificate.clone();
        let stream = TlsConnector::from(Arc::new(config)).connect(name, socket).await;
        stream.map(|stream| MaybeTls::Tls(Box::new(stream))).map_err(|error| {
            let stage = match verifier.last_judgement() {
                None => Stage::Hello,
                Some(_) if own_certificate.was_asked_in_vain() => Stage::NoClientCertificate,
                Some(_) => Stage::Certificate,
            };
            handshake_error::reason(&error, stage)
        })
    }

    async fn greet_again(&self, address: IpAddr) -> Result<(S, Option<String>), Reason> {
        let mut socket = self.open(address).await?;
        let parties = self.parties(&socket);
        let mut dialogue = Dialogue::new(&mut socket, Duration::ZERO);
        self.within_deadline("for the greeting", dialogue.greet_mail_server(self.protocol(), &parties)).await?;
        let greeting = dialogue.greeting;
        Ok((socket, greeting))
    }

    pub(crate) async fn open(&self, address: IpAddr) -> Result<S, Reason> {
        self.client
            .sockets
            .open(self.endpoint.host(), SocketAddr::new(address, self.endpoint.port()), self.deadline)
            .await
    }

    /// Each connection is one that the plan was looked up for, so it is allowed until the call's own deadline.
    pub(crate) fn verifier(&self) -> Result<Verifier, Reason> {
        let settings = &self.client.settings;
        if settings.only_looks {
            return self
                .client
                .verifier(Demand::unauthenticated(self.endpoint.tlsa_base().unwrap_or(self.endpoint.host()).clone()));
        }
        let demand = demand_of(self.endpoint)?;
        if let Some(sni) = demand.sni().filter(|_| self.is_shared) {
            return self.client.verifier(Demand::unauthenticated(sni.clone()));
        }
        let timeouts = if settings.share_handshakes { TIMEOUTS_IN_QUEUE + 2 } else { 1 };
        Ok(self.client.verifier(demand.clone())?.grace(settings.timeout.as_secs() as u32 * timeouts + 2))
    }

    fn parties(&self, socket: &S) -> Parties {
        let mut parties = Parties::new(self.target.domain().clone());
        (parties.client_name, parties.client_address) = (
            self.client.settings.client_name.clone(),
            as_tcp(socket).and_then(|tcp| Some(tcp.local_addr().ok()?.ip())),
        );
        parties
    }

    pub(crate) fn is_opportunistic(&self) -> bool {
        may_use_cleartext(self.endpoint, false)
    }

    pub(crate) fn may_use_cleartext(&self) -> bool {
        may_use_cleartext(self.endpoint, self.client.settings.allow_cleartext)
    }

    async fn within_deadline<T>(
        &self,
        waiting: &str,
        step: impl Future<Output = Result<T, Reason>>,
    ) -> Result<T, Reason> {
        timeout_at(self.deadline, step)
            .await
            .map_err(|_| Reason::new(Code::Timeout, format_args!("timed out waiting {waiting}")))?
    }
}

/// Cleartext needs both DNS and the profile, or the user, to allow it.
pub(crate) fn may_use_cleartext(endpoint: &Endpoint, is_allowed: bool) -> bool {
    endpoint.allows_cleartext() || is_allowed && endpoint.action() == Action::Pkix && !endpoint.tls_required()
}

fn is_handshake_failure(reason: &Reason) -> bool {
    matches!(reason.code(), Code::TlsIncompatible | Code::HandshakeFailed | Code::HandshakeSignature)
}
