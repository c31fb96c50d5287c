//! Checking a service: a handshake with every address of every endpoint.

use std::{net::IpAddr, time::Duration};

use danelaw_dnssec::{Code, Reason};
use danelaw_srv_tlsa::{Action, Discovery, Order, StartTls, Target, x509::KeyKind};
use futures_util::future::join_all;
use tokio::{
    io::AsyncWriteExt,
    time::{Instant, timeout, timeout_at},
};
use tracing::{Instrument, debug_span};

use crate::{Attempt, Client, Report, connection::Stream, dial::Dial};

const FAREWELL_TIMEOUT: Duration = Duration::from_secs(1);
/// A probe may take as long as this many first attempts, and a little more. A server that takes one connection at a
/// time, or only one, must not hold the check up.
const PROBE_FACTOR: u32 = 3;
const PROBE_MARGIN: Duration = Duration::from_secs(1);

impl Client {
    /// The plan for `target`, then a real handshake with every address of every endpoint, all in parallel.
    pub async fn check(&self, target: &Target) -> Report {
        let deadline = self.deadline();
        let answers = self.answers(deadline);
        let check = async {
            let discovery = Discovery::run(target, &answers, self.policy(), &Order::Random).await;
            let checks = discovery.candidates().iter().map(async |candidate| {
                let endpoint = discovery.endpoint(candidate, &answers).await;
                let dial = Dial { client: self, target, endpoint: &endpoint, deadline };
                let addresses = if endpoint.action() == Action::Skip { &[] } else { endpoint.addresses() };
                let attempts = join_all(addresses.iter().map(|address| dial.check(*address))).await;
                (endpoint, attempts)
            });
            let (endpoints, attempts) = join_all(checks).await.into_iter().unzip();
            Report::of_check(discovery.into_plan(endpoints), attempts)
        };
        check.instrument(debug_span!("check", %target)).await
    }
}

impl Dial<'_> {
    async fn check(&self, address: IpAddr) -> Attempt {
        if let Some(reason) = self.unsupported() {
            return Attempt::failed(address, reason);
        }
        let slot = timeout_at(self.deadline, self.client.check_connections.acquire()).await;
        if slot.is_err() || Instant::now() >= self.deadline {
            let cause = "not tried: the deadline passed during lookups, or while other connections held every socket";
            return Attempt::failed(address, Reason::new(Code::Timeout, cause));
        }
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
        let settings = &self.client.settings;
        let seen = attempt.judgement()?.presented.public_key()?.kind();
        let is_wanted = settings.only_looks || settings.probe_key_kinds && self.endpoint.action() == Action::Dane;
        is_wanted.then_some(if seen == KeyKind::Rsa { KeyKind::Ecdsa } else { KeyKind::Rsa })
    }

    /// Leaves in good order, since mail servers log and count dropped connections. A failure here changes nothing.
    async fn hang_up(&self, (attempt, stream): (Attempt, Option<Stream>)) -> Attempt {
        let farewell: &[u8] =
            if matches!(self.protocol(), StartTls::Smtp | StartTls::Lmtp) { b"QUIT\r\n" } else { b"" };
        if let Some(mut stream) = stream {
            let mut io = stream.io();
            timeout(FAREWELL_TIMEOUT, async { io.write_all(farewell).await.and(io.shutdown().await) }).await.ok();
        }
        attempt
    }
}
