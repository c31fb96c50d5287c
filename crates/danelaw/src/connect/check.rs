//! Checking a service: a handshake with every address of every endpoint.

use std::{
    net::{IpAddr, SocketAddr},
    time::Duration,
};

use danelaw_dnssec::{Code, Reason, Status, Type};
use danelaw_srv_tlsa::{Action, Discovery, Order, StartTls, Target, x509::KeyKind};
use danelaw_tls::Verifier;
use futures_util::future::{join, join_all};
use tokio::{
    io::AsyncWriteExt,
    time::{Instant, timeout, timeout_at},
};
use tracing::{Instrument, debug_span};

use crate::{
    Attempt, ByteStream, Client, MaybeTls, Report,
    connect::{
        dial::{Dial, TIMEOUTS_IN_QUEUE},
        shared_handshakes::{Approach, judged},
    },
};

const FAREWELL_TIMEOUT: Duration = Duration::from_secs(1);
/// A probe may take as long as this many first attempts, and a little more. A server that takes one connection at a
/// time, or only one, must not hold the check up.
const PROBE_FACTOR: u32 = 3;
const PROBE_MARGIN: Duration = Duration::from_secs(1);

impl<S: ByteStream> Client<S> {
    /// The plan for `target`, then a real handshake with every address of every endpoint, all in parallel.
    pub async fn check(&self, target: &Target) -> Report {
        let deadline = self.deadline();
        let answers = self.answers(deadline);
        let policy = self.look_for_policy(target, deadline);
        let check = async {
            let discovery = Discovery::run(target, &answers, self.policy(), &Order::Random).await;
            let checks = discovery.candidates().iter().map(async |candidate| {
                let endpoint = discovery.endpoint_under(candidate, &answers, policy.get()).await;
                let dial = Dial::new(self, target, &endpoint, deadline);
                let addresses = if endpoint.action() == Action::Skip { &[] } else { endpoint.addresses() };
                let attempts = join_all(addresses.iter().map(|address| dial.check(*address))).await;
                (endpoint, attempts)
            });
            let (endpoints, attempts) = join_all(checks).await.into_iter().unzip();
            (discovery.into_plan(endpoints), attempts)
        };
        let ((plan, attempts), policy) = join(check, policy.get()).instrument(debug_span!("check", %target)).await;
        self.with_trials(Report::of_check(plan.with_domain_policy(policy), attempts))
    }
}

impl<S: ByteStream> Dial<'_, S> {
    async fn check(&self, address: IpAddr) -> Attempt {
        if let Some(reason) = self.unsupported() {
            return Attempt::failed(address, reason);
        }
        if Instant::now() >= self.deadline {
            return not_tried(address, "the deadline passed during lookups");
        }
        let settings = &self.client.settings;
        if let Some(demand) = self.endpoint.demand().filter(|_| settings.share_handshakes) {
            settings.tls.load_roots_for(demand).await;
        }
        let Some((approach, verifier)) = self.shareable(address) else { return self.check_in_turn(address).await };
        let shared = Self { is_shared: true, ..*self };
        let seen = self.client.shared_handshakes.get_or(approach, shared.check_in_turn(address)).await;
        judged(seen, &verifier, settings.tls.audit, self.client.now())
    }

    /// A client certificate must go only to a server that has met the demand.
    fn shareable(&self, address: IpAddr) -> Option<(Approach, Verifier)> {
        let (settings, protocol) = (&self.client.settings, self.protocol());
        let is_special = settings.raw_public_keys || settings.only_looks || settings.negotiate.is_some();
        if !settings.share_handshakes || is_special || settings.tls.client_certificate.is_some() {
            return None;
        }
        let approach = Approach {
            server: SocketAddr::new(address, self.endpoint.port()),
            sni: self.endpoint.demand()?.sni()?.clone(),
            protocol,
            domain: matches!(protocol, StartTls::Xmpp | StartTls::XmppServer).then(|| self.target.domain().clone()),
            alpn: self.endpoint.alpn(),
            is_opportunistic: self.is_opportunistic(),
            may_use_cleartext: self.may_use_cleartext(),
            probes: self.probes(),
        };
        Some((approach, self.verifier().ok().filter(|verifier| verifier.server_name().is_ok())?))
    }

    async fn check_in_turn(&self, address: IpAddr) -> Attempt {
        let (timeout, is_patient) = (self.client.settings.timeout, self.client.settings.share_handshakes);
        let patience = if is_patient { Instant::now() + timeout * TIMEOUTS_IN_QUEUE } else { self.deadline };
        let slot = timeout_at(patience, self.client.check_connections.acquire()).await;
        if slot.is_err() || Instant::now() >= patience {
            return not_tried(address, "other connections held every socket");
        }
        let deadline = if is_patient { Instant::now() + timeout } else { self.deadline };
        Self { deadline, ..*self }.attempt_and_probe(address).await
    }

    async fn attempt_and_probe(&self, address: IpAddr) -> Attempt {
        let started = Instant::now();
        let mut attempt = match self.open(address).await {
            Ok(socket) => self.hang_up(self.attempt(address, socket).await).await,
            Err(reason) => return Attempt::failed(address, reason),
        };
        let deadline = self.deadline.min(Instant::now() + started.elapsed() * PROBE_FACTOR + PROBE_MARGIN);
        if let Some(kind) = self.kind_to_probe(&attempt)
            && let Some(probe) = (Self { deadline, ..*self }).probe(address, kind).await
        {
            attempt.probe = Some(Box::new(self.hang_up(probe).await));
        }
        attempt
    }

    fn kind_to_probe(&self, attempt: &Attempt) -> Option<KeyKind> {
        let seen = attempt.judgement()?.presented.public_key()?.kind();
        self.probes().then_some(if seen == KeyKind::Rsa { KeyKind::Ecdsa } else { KeyKind::Rsa })
    }

    /// Also where there are no TLSA records yet, since the advice to publish some must name every key.
    fn probes(&self) -> bool {
        let settings = &self.client.settings;
        let mut tlsa = self.endpoint.lookups().iter().filter(|lookup| lookup.question().rtype() == Type::TLSA);
        settings.only_looks || settings.probe_key_kinds && tlsa.any(|lookup| lookup.status() == Status::Secure)
    }

    /// Leaves in good order, since mail servers log and count dropped connections. A failure here changes nothing.
    async fn hang_up(&self, (attempt, stream): (Attempt, Option<MaybeTls<S>>)) -> Attempt {
        let farewell: &[u8] =
            if matches!(self.protocol(), StartTls::Smtp | StartTls::Lmtp) { b"QUIT\r\n" } else { b"" };
        if let Some(mut stream) = stream {
            let mut io = stream.io();
            timeout(FAREWELL_TIMEOUT, async { io.write_all(farewell).await.and(io.shutdown().await) }).await.ok();
        }
        attempt
    }
}

fn not_tried(address: IpAddr, cause: &str) -> Attempt {
    Attempt::failed(address, Reason::new(Code::Timeout, format_args!("not tried: {cause}")))
}
