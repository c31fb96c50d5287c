//! The handle that applications hold.

use std::{
    fmt, io,
    pin::pin,
    sync::{
        Arc, Mutex,
        atomic::{AtomicU64, Ordering},
    },
    time::Duration,
};

use danelaw_dnssec::{Exchange, Lookup, Name, Question, Time, Type, Validator};
use futures_util::future::BoxFuture;
use tokio::time::{Instant, timeout_at};
use tracing::{Instrument, debug, debug_span, warn};

use crate::{
    cache::Cache,
    clock::Clock,
    flights::Flights,
    forward::Forwarder,
    iterate::Scope,
    lock,
    lookup::{self, Routes, Unfinished},
    servers::{Observer, Queries},
};

const LONGEST_TIMEOUT: Duration = Duration::from_secs(86_400);
/// The horizon of a lookup that uses all that is cached.
pub(crate) const NO_HORIZON: Time = Time::from_unix(0);

/// A validating resolver. Clones share one cache.
#[derive(Clone)]
pub struct Resolver {
    shared: Arc<Shared>,
    deadline: Option<Instant>,
    observer: Option<Observer>,
}

struct Shared {
    routes: Routes,
    lookups: Flights<Question, Lookup>,
    timeout: Duration,
    /// Replaced when `tracker` changes the anchors.
    validator: Mutex<Validator>,
    tracker: Option<Arc<dyn AnchorTracker>>,
    /// The generation of the tracker's anchors that `validator` has.
    generation: AtomicU64,
}

/// Keeps trust anchors up to date. Several resolvers may share one.
pub(crate) trait AnchorTracker: fmt::Debug + Send + Sync {
    /// A number that changes whenever the anchors do.
    fn generation(&self) -> u64;

    /// `validator` with the anchors that are trusted now.
    fn apply(&self, validator: &Validator) -> Validator;

    /// Whether the caller should refresh now. No one else is told so for a while.
    fn claim_refresh(&self, now: Time) -> bool;

    fn refresh<'a>(&'a self, resolver: &'a Resolver, deadline: Instant) -> BoxFuture<'a, io::Result<()>>;
}

impl Resolver {
    pub(crate) fn from_parts(
        routes: Routes,
        validator: Validator,
        tracker: Option<Arc<dyn AnchorTracker>>,
        timeout: Duration,
    ) -> Self {
        let generation = tracker.as_ref().map_or(0, |tracker| tracker.generation()).into();
        let validator = tracker.iter().fold(validator, |validator, tracker| tracker.apply(&validator)).into();
        let shared = Shared { routes, lookups: Flights::default(), timeout, validator, tracker, generation };
        Self { shared: Arc::new(shared), deadline: None, observer: None }
    }

    /// Looks up and validates the records of `rtype` at `name`. A failure is a [`Lookup`] too, with its reason.
    pub async fn lookup(&self, name: &Name, rtype: Type) -> Lookup {
        self.resolve(Question::new(name.clone(), rtype), Cache::put_lookup).await
    }

    /// A handle on the same resolver whose lookups end at `deadline`, in place of the timeout for each.
    pub fn with_deadline(&self, deadline: Instant) -> Self {
        Self { deadline: Some(deadline), ..self.clone() }
    }

    /// A handle on the same resolver that shows `observer` each exchange its lookups have with a server.
    pub fn with_observer(&self, observer: impl Fn(Exchange) + Send + Sync + 'static) -> Self {
        Self { observer: Some(Arc::new(observer)), ..self.clone() }
    }

    /// Fetches through `forwarders` from now on, or with none iterates. Call it when the host changes networks.
    ///
    /// Answers stay cached, failures are forgotten, and lookups that wait for an old forwarder turn to the new ones.
    pub fn set_forwarders(&self, forwarders: impl IntoIterator<Item = Forwarder>) {
        let forwarders = forwarders.into_iter().collect();
        self.routes().forwarders.send_modify(|current| {
            *current = forwarders;
            self.routes().forget_failures();
        });
    }

    /// Replaces the [`fallback`](crate::Builder::fallback) of a resolver that iterates, and forgets failures likewise.
    pub fn set_fallback(&self, forwarders: impl IntoIterator<Item = Forwarder>) {
        self.routes().fallback.replace(forwarders.into_iter().collect());
        self.routes().forget_failures();
    }

    pub(crate) fn forwarders(&self) -> Arc<[Forwarder]> {
        self.routes().forwarders.borrow().clone()
    }

    /// The anchors, algorithms and limits in use.
    pub fn validator(&self) -> Validator {
        lock(&self.shared.validator).clone()
    }

    /// The clock that it judges by.
    pub fn clock(&self) -> Clock {
        self.routes().clock
    }

    /// Roughly the bytes that the cache holds now.
    pub fn cached_bytes(&self) -> usize {
        self.routes().cache.weight()
    }

    pub(crate) fn routes(&self) -> &Routes {
        &self.shared.routes
    }

    /// `keep` is called once with a fresh result, before anyone who waits for it goes on.
    pub(crate) async fn resolve(&self, question: Question, keep: impl FnOnce(&Cache, &Lookup)) -> Lookup {
        let deadline = self.deadline();
        self.refresh_anchors_if_due(deadline).await;
        if let Some(lookup) = self.routes().cache.lookup(&question, self.clock().now()) {
            debug!(%question, status = %lookup.status(), "answered from the cache");
            return lookup;
        }
        let fresh = async {
            let validator = self.validator();
            let lookup = match self.uncached(&validator, &question, NO_HORIZON, deadline).await {
                // The resolver's own timeout is the same for everyone, so that is the name's failure (RFC 9520 3.2).
                Err(Unfinished(lookup)) if self.deadline.is_none() => lookup,
                result => result?,
            };
            if self.still_trusts(&validator) {
                keep(&self.routes().cache, &lookup);
            }
            Ok(lookup)
        };
        let shared = timeout_at(deadline, self.shared.lookups.share(question.clone(), pin!(fresh))).await;
        match shared {
            Ok(Ok(lookup) | Err(Unfinished(lookup))) => lookup,
            Err(_) => lookup::out_of_time(self.validator().start(question, self.clock().now()), &()),
        }
    }

    /// A lookup that takes no answer from the cache, nor any key or delegation that expires by `horizon`.
    ///
    /// It is boxed, so that a lookup that the cache answers has a small future, and so that it is compiled only here.
    pub(crate) fn uncached<'a>(
        &'a self,
        validator: &'a Validator,
        question: &'a Question,
        horizon: Time,
        deadline: Instant,
    ) -> BoxFuture<'a, Result<Lookup, Unfinished>> {
        let lookup = async move {
            let queries = Queries::new(validator.limits().queries, self.observer.clone());
            lookup::drive(self.routes(), validator, question, Scope::new(&queries, horizon), deadline).await
        };
        Box::pin(lookup.instrument(debug_span!("lookup", %question)))
    }

    /// Whether no anchor has been revoked or added since `validator` was taken.
    pub(crate) fn still_trusts(&self, validator: &Validator) -> bool {
        self.shared.tracker.is_none() || self.validator().anchors() == validator.anchors()
    }

    pub(crate) fn deadline(&self) -> Instant {
        self.deadline.unwrap_or_else(|| Instant::now() + self.shared.timeout.min(LONGEST_TIMEOUT))
    }

    /// The refresh gets half of the time that is left.
    pub(crate) async fn refresh_anchors_if_due(&self, deadline: Instant) {
        let Some(tracker) = &self.shared.tracker else { return };
        let halfway = deadline - deadline.saturating_duration_since(Instant::now()) / 2;
        if tracker.claim_refresh(self.clock().now())
            && let Err(error) = self.refresh_anchors_by(halfway).await
        {
            warn!(%error, "the anchor state could not be saved");
        }
        self.take_up_anchors(&**tracker);
    }

    pub(crate) async fn refresh_anchors_by(&self, deadline: Instant) -> io::Result<()> {
        let Some(tracker) = &self.shared.tracker else { return Ok(()) };
        let saved = tracker.refresh(self, deadline).await;
        self.take_up_anchors(&**tracker);
        saved
    }

    /// Validates with the keys that are trusted now, and forgets what rested on others.
    fn take_up_anchors(&self, tracker: &dyn AnchorTracker) {
        let generation = tracker.generation();
        if self.shared.generation.load(Ordering::Acquire) != generation {
            let mut validator = lock(&self.shared.validator);
            *validator = tracker.apply(&validator);
            self.routes().cache.clear();
            self.shared.generation.store(generation, Ordering::Release);
        }
    }
}

impl fmt::Debug for Resolver {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Resolver")
            .field("validator", &self.validator())
            .field("forwarders", &self.forwarders())
            .field("timeout", &self.shared.timeout)
            .finish_non_exhaustive()
    }
}
