//! Which way a question takes: iteration, the forwarders, or the fallback while no root server can be reached.

use std::{future::pending, pin::pin, sync::Arc, time::Duration};

use danelaw_dnssec::{Code, Exchange, Reason};
use futures_util::future::{Either, select};
use tokio::{
    sync::watch,
    time::{sleep, timeout},
};

use super::fallback::Fallback;
use crate::{
    cache::Cache,
    clock::Clock,
    forward::{Forwarder, Forwarding},
    iterate::{Iteration, Progress, Scope, Walk},
    servers::{FailureKind, Servers},
};

/// How long the root servers must be silent to count as lost. An outage of a second or two is outlasted.
const ROOT_PATIENCE: Duration = Duration::from_secs(3);

/// Every way to a response.
pub(crate) struct Routes {
    pub(crate) servers: Arc<Servers>,
    pub(crate) cache: Arc<Cache>,
    pub(crate) clock: Clock,
    pub(crate) iteration: Iteration,
    pub(crate) forwarding: Forwarding,
    /// If there are any, there is no iteration.
    pub(crate) forwarders: watch::Sender<Arc<[Forwarder]>>,
    pub(crate) fallback: Fallback,
}

impl Routes {
    pub(super) fn is_forwarding(&self) -> bool {
        !self.forwarders.borrow().is_empty() || self.fallback.in_use().is_some()
    }

    /// Takes `walk` past one zone, or through a forwarder to its end.
    pub(super) async fn advance(&self, walk: &mut Walk, scope: Scope<'_>) -> Result<Progress, Reason> {
        while !self.forwarders.borrow().is_empty() {
            if let Some(result) = Box::pin(self.forward_until_replaced(walk, scope)).await {
                return result.map(Progress::Done);
            }
        }
        if !self.fallback.may_exist() {
            return self.iteration.advance(walk, scope).await.map_err(|failure| failure.reason);
        }
        match self.fallback.in_use() {
            Some(forwarders) => Box::pin(self.keep_falling_back(&forwarders, walk, scope)).await,
            None => Box::pin(self.iterate_or_fall_back(walk, scope)).await,
        }
    }

    /// The response to a question, however many zones that takes. It is not validated.
    #[cfg(feature = "serve")]
    pub(crate) async fn fetch(&self, question: danelaw_dnssec::Question, scope: Scope<'_>) -> Result<Exchange, Reason> {
        let mut walk = self.iteration.start(question, scope);
        loop {
            if let Progress::Done(exchange) = self.advance(&mut walk, scope).await? {
                return Ok(exchange);
            }
        }
    }

    /// What was learnt of the old network says nothing of the new one, though proven answers hold anywhere.
    pub(crate) fn forget_failures(&self) {
        self.cache.forget_failures();
        self.servers.forget_all();
        self.fallback.end();
    }

    async fn forward_until_replaced(&self, walk: &Walk, scope: Scope<'_>) -> Option<Result<Exchange, Reason>> {
        let mut watched = self.forwarders.subscribe();
        let forwarders = Some(watched.borrow_and_update().clone()).filter(|forwarders| !forwarders.is_empty())?;
        match select(pin!(watched.changed()), pin!(self.forward(&forwarders, walk, scope))).await {
            Either::Left(_) => None,
            Either::Right((result, _)) => Some(result),
        }
    }

    async fn forward(&self, forwarders: &[Forwarder], walk: &Walk, scope: Scope<'_>) -> Result<Exchange, Reason> {
        self.forwarding.ask(forwarders, &walk.question, walk.avoid.as_deref().unwrap_or_default(), scope.queries).await
    }

    /// One name that the forwarders fail on does not end their use; only a root server that answers does.
    async fn keep_falling_back(
        &self,
        forwarders: &[Forwarder],
        walk: &mut Walk,
        scope: Scope<'_>,
    ) -> Result<Progress, Reason> {
        match self.forward(forwarders, walk, scope).await {
            Err(reason) if is_about_the_path(&reason) && !self.are_roots_lost(scope).await => {
                self.fallback.end();
                self.iteration.advance(walk, scope).await.map_err(|failure| failure.reason)
            }
            result => result.map(Progress::Done),
        }
    }

    async fn iterate_or_fall_back(&self, walk: &mut Walk, scope: Scope<'_>) -> Result<Progress, Reason> {
        let is_at_root = walk.delegation.zone.is_root();
        // A bogus reply from a root server's address is a sign of interception, so its retry takes the other path.
        if is_at_root
            && walk.avoid.as_ref().is_some_and(|avoid| !avoid.is_empty())
            && let Ok(exchange) = self.fall_back(walk, scope, true).await
        {
            return Ok(Progress::Done(exchange));
        }
        // The host may also have moved to a network that blocks port 53, with its cache still warm.
        let stand_by = walk.clone();
        let after_silence = async {
            loop {
                sleep(ROOT_PATIENCE).await;
                let are_lost = if is_at_root { self.is_all_silent() } else { self.are_roots_lost(scope).await };
                if are_lost {
                    match self.fall_back(&stand_by, scope, true).await {
                        Ok(exchange) => return exchange,
                        Err(_) => pending().await,
                    }
                }
            }
        };
        let failure = match select(pin!(self.iteration.advance(walk, scope)), pin!(after_silence)).await {
            Either::Left((Ok(progress), _)) => {
                self.fallback.end();
                return Ok(progress);
            }
            Either::Left((Err(failure), _)) => failure,
            Either::Right((exchange, _)) => return Ok(Progress::Done(exchange)),
        };
        let is_root_failure = is_at_root && failure.reason.code() != Code::QueryLimit;
        if !(is_root_failure || is_about_the_path(&failure.reason) && self.are_roots_lost(scope).await) {
            return Err(failure.reason);
        }
        // Without a route, trying the roots again costs nothing, so the next question does.
        let is_for_a_while = failure.kind != FailureKind::Local && self.is_all_silent();
        let detour = self.fall_back(&stand_by, scope, is_for_a_while).await;
        let is_offline = |detour: &Reason| failure.kind == FailureKind::Local && detour.code() == Code::NetworkError;
        detour.map(Progress::Done).map_err(|detour| match is_at_root && !is_offline(&detour) {
            true => failure.reason.reworded(format_args!("{}; and as a fallback, {detour}", failure.reason)),
            false => failure.reason,
        })
    }

    /// If the fallback works and `is_for_a_while`, the next questions take it too.
    async fn fall_back(&self, walk: &Walk, scope: Scope<'_>, is_for_a_while: bool) -> Result<Exchange, Reason> {
        let forwarders = self.fallback.candidates();
        let exchange = self.forward(&forwarders, walk, scope).await?;
        if is_for_a_while {
            self.fallback.begin(forwarders);
        }
        Ok(exchange)
    }

    async fn are_roots_lost(&self, scope: Scope<'_>) -> bool {
        if !self.is_all_silent() || self.fallback.have_roots_just_answered() {
            return false;
        }
        let have_answered = timeout(ROOT_PATIENCE, self.iteration.roots_answer(scope)).await == Ok(true);
        if have_answered {
            self.fallback.note_roots_answer();
        }
        !have_answered
    }

    /// A reply from any zone shows that port 53 is open.
    fn is_all_silent(&self) -> bool {
        self.iteration.last_reply().is_none_or(|at| at.elapsed() >= ROOT_PATIENCE)
    }
}

fn is_about_the_path(reason: &Reason) -> bool {
    matches!(reason.code(), Code::Timeout | Code::NetworkError)
}
