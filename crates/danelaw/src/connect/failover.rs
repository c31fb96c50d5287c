//! Connecting as a client does: endpoint by endpoint, until one works.

use std::pin::pin;

use danelaw_srv_tlsa::{Action, Candidate, Discovery, Order, Target};
use futures_util::FutureExt;
use tokio::time::Instant;
use tracing::{Instrument, debug_span};

use crate::{
    Attempt, ByteStream, Client, Connection, Error, MaybeTls, Report,
    connect::{dial::Dial, eyeballs::Addresses, race::ConnectionRace},
    pending_policy::PendingPolicy,
};

/// The time is cut into no more shares than this, or a long list of endpoints would leave each too little.
const MAX_SHARES: usize = 4;

impl<S: ByteStream> Client<S> {
    /// Connects to the first endpoint of `target` that meets its demand, racing IPv6 and IPv4.
    ///
    /// An endpoint is looked up only when its turn comes, so a backup with dead DNS costs nothing. The time that is
    /// left is shared among those that remain, but the next gets at least a quarter. A server that is still talking
    /// after its share is not cut off: the next is tried beside it, and the first to finish is used.
    pub async fn connect(&self, target: &Target) -> Result<Connection<S>, Error> {
        self.connect_where(target, |_| true).await
    }

    /// As [`connect`](Self::connect), but only to the hosts for which `is_wanted` holds. A mail server can so leave
    /// out one that has deferred the message, or itself and those after it (RFC 5321 5.1).
    ///
    /// If none is wanted, the error has [`Code::NotTried`](crate::Code::NotTried).
    pub async fn connect_where(
        &self,
        target: &Target,
        is_wanted: impl Fn(&Candidate) -> bool,
    ) -> Result<Connection<S>, Error> {
        let deadline = self.deadline();
        let policy = self.look_for_policy(target, deadline);
        let trying = pin!(async {
            let discovery = Discovery::run(target, &self.answers(deadline), self.policy(), &Order::Random).await;
            let wanted = discovery.candidates().iter().filter(|candidate| is_wanted(candidate)).cloned().collect();
            // Boxed, or the code that drops it is compiled into every caller.
            self.try_endpoints(target, discovery, wanted, &policy, deadline).boxed().await
        });
        let (report, stream) = policy.beside(trying).instrument(debug_span!("connect", %target)).await;
        match (stream, report.verdict()) {
            (Some(stream), Some(security)) => Ok(Connection::new(stream, security, report)),
            _ => Err(report.into()),
        }
    }

    async fn try_endpoints(
        &self,
        target: &Target,
        discovery: Discovery,
        wanted: Vec<Candidate>,
        policy: &PendingPolicy<'_>,
        deadline: Instant,
    ) -> (Report, Option<MaybeTls<S>>) {
        let (mut endpoints, mut race) = (Vec::new(), ConnectionRace::new());
        for (candidate, left) in wanted.iter().zip((1..=wanted.len()).rev()) {
            let answers = self.answers(share_of(deadline, left));
            let looking = discovery.endpoint_under(candidate, &answers, policy.get());
            let Some(endpoint) = race.unless_won(looking).await else { break };
            race.next_endpoint();
            if endpoint.action() != Action::Skip {
                Dial::new(self, target, &endpoint, deadline).try_addresses(share_of(deadline, left), &mut race).await;
            }
            endpoints.push(endpoint);
        }
        let (attempts, stream) = race.finish().await;
        endpoints.truncate(attempts.len());
        let plan = discovery.into_plan(endpoints).with_domain_policy(policy.peek());
        (self.with_trials(Report::of_connect(plan, attempts)), stream)
    }
}

impl<S: ByteStream> Dial<'_, S> {
    /// The addresses share the time until `turn_ends`, however many there are.
    async fn try_addresses(&self, turn_ends: Instant, race: &mut ConnectionRace<S>) {
        if let Some(reason) = self.unsupported() {
            return race
                .note(self.endpoint.addresses().iter().map(|address| Attempt::failed(*address, reason.clone())));
        }
        let mut addresses = Addresses::new(self.endpoint.host(), self.endpoint.addresses(), self.endpoint.port());
        loop {
            let mut failures = Vec::new();
            let opening = addresses.race(&self.client.sockets, turn_ends, &mut failures);
            let opened = race.unless_won(opening).await.flatten();
            race.note(failures);
            let Some((address, socket)) = opened else { return };
            let (client, target, endpoint, deadline) =
                (self.client.clone(), self.target.clone(), self.endpoint.clone(), self.deadline);
            let attempt =
                async move { Dial::new(&client, &target, &endpoint, deadline).attempt(address, socket).await };
            race.start(address, attempt, share_of(turn_ends, 1 + addresses.left())).await;
        }
    }
}

/// One that stalls must leave time for those after it.
fn share_of(deadline: Instant, left: usize) -> Instant {
    let now = Instant::now();
    now + deadline.saturating_duration_since(now) / left.min(MAX_SHARES) as u32
}
