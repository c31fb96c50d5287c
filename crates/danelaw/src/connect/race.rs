//! Attempts that overlap: a slow one goes on while later ones are tried, and the first to succeed wins.

use std::{future::pending, net::IpAddr, pin::pin};

use danelaw_dnssec::{Code, Reason};
use futures_util::{
    StreamExt,
    future::{BoxFuture, Either, select},
    stream::FuturesUnordered,
};
use tokio::time::{Instant, timeout_at};

use crate::{Attempt, ByteStream, MaybeTls};

/// An endpoint's index, and an attempt's among those at that endpoint.
type Place = (usize, usize);
type Ended<S> = (Attempt, Option<MaybeTls<S>>);

pub(crate) struct ConnectionRace<S> {
    /// By endpoint. One that is still running stands as having been overtaken.
    attempts: Vec<Vec<Attempt>>,
    running: FuturesUnordered<BoxFuture<'static, (Place, Ended<S>)>>,
    /// With the index of its endpoint.
    winner: Option<(usize, MaybeTls<S>)>,
}

impl<S: ByteStream> ConnectionRace<S> {
    pub(crate) fn new() -> Self {
        Self { attempts: Vec::new(), running: FuturesUnordered::new(), winner: None }
    }

    /// The attempts from now on are at another endpoint.
    pub(crate) fn next_endpoint(&mut self) {
        self.attempts.push(Vec::new());
    }

    pub(crate) fn note(&mut self, attempts: impl IntoIterator<Item = Attempt>) {
        if let Some(latest) = self.attempts.last_mut() {
            latest.extend(attempts);
        }
    }

    /// Starts `attempt`, and waits until it ends, any has won, or `patience` runs out.
    pub(crate) async fn start(
        &mut self,
        address: IpAddr,
        attempt: impl Future<Output = Ended<S>> + Send + 'static,
        patience: Instant,
    ) {
        let place = (self.attempts.len().saturating_sub(1), self.attempts.last().map_or(0, Vec::len));
        self.note([Attempt::failed(address, Reason::new(Code::Timeout, "too slow: another server was ready first"))]);
        self.running.push(Box::pin(async move { (place, attempt.await) }));
        timeout_at(patience, async { while self.next_to_end().await.is_some_and(|ended| ended != place) {} })
            .await
            .ok();
    }

    /// What `step` gives, unless an attempt wins first.
    pub(crate) async fn unless_won<T>(&mut self, step: impl Future<Output = T>) -> Option<T> {
        let won = async {
            while self.next_to_end().await.is_some() {}
            if self.winner.is_none() {
                pending().await
            }
        };
        match select(pin!(won), pin!(step)).await {
            Either::Left(_) => None,
            Either::Right((output, _)) => Some(output),
        }
    }

    /// The attempts at each endpoint up to the winner's, and its stream.
    pub(crate) async fn finish(mut self) -> (Vec<Vec<Attempt>>, Option<MaybeTls<S>>) {
        while self.next_to_end().await.is_some() {}
        let (endpoint, stream) = self.winner.unzip();
        endpoint.inspect(|endpoint| self.attempts.truncate(endpoint + 1));
        (self.attempts, stream)
    }

    /// `None` once one has won, or if none is running.
    async fn next_to_end(&mut self) -> Option<Place> {
        if self.winner.is_some() {
            return None;
        }
        let ((endpoint, index), (attempt, stream)) = self.running.next().await?;
        *self.attempts.get_mut(endpoint)?.get_mut(index)? = attempt;
        self.winner = stream.map(|stream| (endpoint, stream));
        Some((endpoint, index))
    }
}
