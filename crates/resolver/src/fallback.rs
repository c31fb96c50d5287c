//! Fetching through the system's resolvers while no root server can be reached.

use std::{net::SocketAddr, sync::Mutex};

use danelaw_dnssec::{Code, Name, Question, Reason, Time, Type};

use crate::{
    Forwarder,
    job::Job,
    lock,
    name_servers::Ancestry,
    upstream::{Patience, Reply},
    walk::Walk,
};

/// How long the fallback is used before the root servers are tried again.
const PERIOD: u32 = 300;

pub(crate) struct Fallback {
    /// `None` stands for the system's resolvers, which are read anew each time, as the host may change networks.
    given: Option<Vec<Forwarder>>,
    /// The forwarders in use, and when to try the roots again.
    in_use: Mutex<Option<(Vec<Forwarder>, Time)>>,
    /// The resolver's own listeners, which the system may name as its resolvers.
    listeners: Mutex<Vec<SocketAddr>>,
}

impl Fallback {
    pub(crate) fn new(given: Option<Vec<Forwarder>>) -> Self {
        Self { given, in_use: Mutex::default(), listeners: Mutex::default() }
    }

    pub(crate) fn may_exist(&self) -> bool {
        self.given.as_ref().is_none_or(|forwarders| !forwarders.is_empty())
    }

    pub(crate) fn is_in_use(&self) -> bool {
        lock(&self.in_use).is_some()
    }

    #[cfg(feature = "serve")]
    pub(crate) fn exclude(&self, listener: SocketAddr) {
        lock(&self.listeners).push(listener);
    }

    fn candidates(&self) -> Vec<Forwarder> {
        let mut forwarders = self.given.clone().unwrap_or_else(|| Forwarder::system().unwrap_or_default());
        forwarders.retain(|forwarder| !lock(&self.listeners).iter().any(|listener| forwarder.is_at(*listener)));
        forwarders
    }
}

impl Job<'_> {
    pub(crate) async fn iterate_or_fall_back(&self, walk: &mut Walk, ancestry: &Ancestry<'_>) -> Result<Reply, Reason> {
        let in_use = lock(&self.shared.fallback.in_use).clone();
        match in_use {
            Some((forwarders, until)) if self.now() < until => {
                Box::pin(self.keep_falling_back(&forwarders, walk, ancestry)).await
            }
            Some(_) => Box::pin(self.try_the_roots_first(walk, ancestry)).await,
            None if walk.cut.zone.is_root() => Box::pin(self.try_the_roots_first(walk, ancestry)).await,
            None => match self.iterate(walk, Patience::Full, ancestry).await {
                // The host may have moved to a network that blocks port 53, with its cache still warm.
                Err(reason)
                    if matches!(reason.code(), Code::Timeout | Code::NetworkError)
                        && !Box::pin(self.roots_answer(ancestry)).await =>
                {
                    Box::pin(self.start_falling_back(walk)).await.map_err(|_| reason)
                }
                result => result,
            },
        }
    }

    /// One name that the forwarders fail on does not end their use; only iteration that works does.
    async fn keep_falling_back(
        &self,
        forwarders: &[Forwarder],
        walk: &mut Walk,
        ancestry: &Ancestry<'_>,
    ) -> Result<Reply, Reason> {
        match self.forward(forwarders, &walk.question, &walk.avoid).await {
            Ok(reply) => Ok(reply),
            Err(reason) if reason.code() == Code::ServerFailure => Err(reason),
            Err(reason) => self.iterate_briefly(walk, ancestry).await.ok_or(reason),
        }
    }

    async fn try_the_roots_first(&self, walk: &mut Walk, ancestry: &Ancestry<'_>) -> Result<Reply, Reason> {
        // A bogus reply from a root server's address is a sign of interception, so its retry takes the other path.
        if walk.avoid.is_empty()
            && let Some(reply) = self.iterate_briefly(walk, ancestry).await
        {
            return Ok(reply);
        }
        let detour = match self.start_falling_back(walk).await {
            Ok(reply) => return Ok(reply),
            Err(detour) => detour,
        };
        let both = |reason: Reason| reason.reworded(format_args!("{reason}; and as a fallback, {detour}"));
        self.iterate(walk, Patience::Full, ancestry).await.map_err(both)
    }

    async fn iterate_briefly(&self, walk: &mut Walk, ancestry: &Ancestry<'_>) -> Option<Reply> {
        let reply = self.iterate(walk, Patience::Brief, ancestry).await.ok()?;
        *lock(&self.shared.fallback.in_use) = None;
        Some(reply)
    }

    async fn start_falling_back(&self, walk: &Walk) -> Result<Reply, Reason> {
        let forwarders = self.shared.fallback.candidates();
        let reply = self.forward(&forwarders, &walk.question, &walk.avoid).await?;
        *lock(&self.shared.fallback.in_use) = Some((forwarders, self.now().plus(PERIOD)));
        Ok(reply)
    }

    async fn roots_answer(&self, ancestry: &Ancestry<'_>) -> bool {
        self.ask_zone(&self.shared.roots.cut(), &Question::new(Name::root(), Type::SOA), &[], Patience::Brief, ancestry)
            .await
            .is_ok()
    }
}
