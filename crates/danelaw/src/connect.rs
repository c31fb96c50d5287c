//! Connecting as a client does: endpoint by endpoint, until one works.

use danelaw_srv_tlsa::{Action, Discovery, Order, Target};
use tokio::time::Instant;
use tracing::{Instrument, debug_span};

use crate::{Attempt, Client, Connection, Error, Report, connection::Stream, dial::Dial, eyeballs::Addresses};

impl Client {
    /// Connects to the first endpoint of `target` that meets its demand, racing IPv6 and IPv4.
    ///
    /// An endpoint is looked up only when its turn comes, so a backup with dead DNS costs nothing. While others
    /// remain, each step gets half of the time that is left.
    pub async fn connect(&self, target: &Target) -> Result<Connection, Error> {
        let (report, stream) = self.try_endpoints(target).instrument(debug_span!("connect", %target)).await;
        match (stream, report.verdict()) {
            (Some(stream), Some(security)) => Ok(Connection { stream, security, report }),
            _ => Err(report.into()),
        }
    }

    async fn try_endpoints(&self, target: &Target) -> (Report, Option<Stream>) {
        let deadline = self.deadline();
        let discovery = Discovery::run(target, &self.answers(deadline), self.policy(), &Order::Random).await;
        let (mut endpoints, mut attempts, mut stream) = (Vec::new(), Vec::new(), None);
        let mut candidates = discovery.candidates().iter();
        while stream.is_none()
            && let Some(candidate) = candidates.next()
        {
            let is_last = candidates.len() == 0;
            let endpoint = discovery.endpoint(candidate, &self.answers(share_of(deadline, is_last))).await;
            let mut tried = Vec::new();
            if endpoint.action() != Action::Skip {
                stream = Dial { client: self, target, endpoint: &endpoint, deadline }
                    .first_address_that_works(is_last, &mut tried)
                    .await;
            }
            endpoints.push(endpoint);
            attempts.push(tried);
        }
        (Report::of_connect(discovery.into_plan(endpoints), attempts), stream)
    }
}

impl Dial<'_> {
    async fn first_address_that_works(&self, is_last: bool, attempts: &mut Vec<Attempt>) -> Option<Stream> {
        if let Some(reason) = self.unsupported() {
            attempts.extend(self.endpoint.addresses().iter().map(|address| Attempt::failed(*address, reason.clone())));
            return None;
        }
        let mut addresses = Addresses::new(self.endpoint.addresses(), self.endpoint.port());
        loop {
            let (address, socket) = addresses.race(share_of(self.deadline, is_last), attempts).await?;
            let dial = Self { deadline: share_of(self.deadline, is_last && addresses.is_empty()), ..*self };
            let (attempt, stream) = dial.attempt(address, socket).await;
            attempts.push(attempt);
            if stream.is_some() {
                return stream;
            }
        }
    }
}

/// One that stalls must leave time for those after it.
fn share_of(deadline: Instant, is_last: bool) -> Instant {
    let now = Instant::now();
    if is_last { deadline } else { now + deadline.saturating_duration_since(now) / 2 }
}
