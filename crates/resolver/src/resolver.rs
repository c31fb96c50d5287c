//! The handle that applications hold.

use std::{
    fmt,
    pin::pin,
    sync::{Arc, Mutex},
};

use danelaw_dnssec::{Exchange, Lookup, Name, Question, Type, Validator};
use tokio::{
    sync::Semaphore,
    time::{Instant, timeout_at},
};
use tracing::{Instrument, debug, debug_span};

use crate::{
    Builder, Clock,
    cache::Cache,
    driver::{self, Unfinished},
    fallback::Fallback,
    flights::Flights,
    job::Job,
    lock,
    roots::Roots,
    upstream::{Health, SharedAsks},
};

/// Sockets in use at once. With the listener's connections, this stays under the usual limit of 1,024 files.
const MAX_SOCKETS: usize = 512;

pub(crate) type Observer = Arc<dyn Fn(Exchange) + Send + Sync>;

/// A validating resolver. Clones share one cache.
#[derive(Clone)]
pub struct Resolver {
    pub(crate) shared: Arc<Shared>,
    deadline: Option<Instant>,
    observer: Option<Observer>,
}

pub(crate) struct Shared {
    pub(crate) settings: Builder,
    /// Replaced when tracking changes the anchors.
    pub(crate) validator: Mutex<Validator>,
    /// The generation of the anchor state that `validator` has.
    #[cfg(feature = "files")]
    pub(crate) anchor_generation: std::sync::atomic::AtomicU64,
    pub(crate) cache: Cache,
    pub(crate) roots: Roots,
    pub(crate) fallback: Fallback,
    pub(crate) health: Health,
    pub(crate) sockets: Semaphore,
    pub(crate) asks: SharedAsks,
    lookups: Flights<Question, Lookup>,
}

impl Resolver {
    /// A resolver that iterates from the root and trusts the IANA keys.
    pub fn new() -> Self {
        Self::builder().build()
    }

    /// Settings to change.
    pub fn builder() -> Builder {
        Builder::default()
    }

    pub(crate) fn from_settings(settings: Builder) -> Self {
        let validator = settings.validator.clone();
        #[cfg(feature = "files")]
        let validator = settings.anchor_state.iter().fold(validator, |validator, state| state.apply(&validator));
        let shared = Shared {
            validator: Mutex::new(validator),
            #[cfg(feature = "files")]
            anchor_generation: 0.into(),
            cache: Cache::new(settings.cache_size),
            roots: Roots::new(settings.root_hints.as_deref()),
            fallback: Fallback::new(settings.fallback.clone()),
            health: Health::default(),
            sockets: Semaphore::new(MAX_SOCKETS),
            asks: Flights::default(),
            lookups: Flights::default(),
            settings,
        };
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

    /// The anchors, algorithms and limits in use.
    pub fn validator(&self) -> Validator {
        lock(&self.shared.validator).clone()
    }

    /// The clock that it judges by.
    pub fn clock(&self) -> Clock {
        self.shared.settings.clock
    }

    /// Roughly the bytes that the cache holds now.
    pub fn cached_bytes(&self) -> usize {
        self.shared.cache.weight()
    }

    /// `keep` is called once with a fresh result, before anyone who waits for it goes on.
    pub(crate) async fn resolve(&self, question: Question, keep: impl FnOnce(&Cache, &Lookup)) -> Lookup {
        let deadline = self.deadline();
        #[cfg(feature = "files")]
        self.refresh_anchors_if_due(deadline).await;
        if let Some(lookup) = self.shared.cache.lookup(&question, self.clock().now()) {
            debug!(%question, status = %lookup.status(), "answered from the cache");
            return lookup;
        }
        let fresh = async {
            let validator = self.validator();
            let lookup = match self.uncached(&validator, &question, deadline).await {
                // The resolver's own timeout is the same for everyone, so that is the name's failure (RFC 9520 3.2).
                Err(Unfinished(lookup)) if self.deadline.is_none() => lookup,
                result => result?,
            };
            // An anchor may have been revoked while the lookup ran.
            if self.validator().anchors() == validator.anchors() {
                keep(&self.shared.cache, &lookup);
            }
            Ok(lookup)
        };
        let shared = timeout_at(deadline, self.shared.lookups.share(question.clone(), pin!(fresh))).await;
        match shared {
            Ok(Ok(lookup) | Err(Unfinished(lookup))) => lookup,
            Err(_) => driver::out_of_time(self.validator().start(question, self.clock().now()), &()),
        }
    }

    pub(crate) async fn uncached(
        &self,
        validator: &Validator,
        question: &Question,
        deadline: Instant,
    ) -> Result<Lookup, Unfinished> {
        let job = Job::new(&self.shared, validator.limits().queries, self.observer.as_ref());
        let validation = validator.start(question.clone(), self.clock().now());
        // Boxed, so that a lookup that the cache answers has a small future.
        Box::pin(driver::drive(&job, validation, question, deadline).instrument(debug_span!("lookup", %question))).await
    }

    pub(crate) fn deadline(&self) -> Instant {
        const LONGEST: std::time::Duration = std::time::Duration::from_secs(86_400);
        self.deadline.unwrap_or_else(|| Instant::now() + self.shared.settings.timeout.min(LONGEST))
    }
}

impl Default for Resolver {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for Resolver {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Resolver").field("settings", &self.shared.settings).finish_non_exhaustive()
    }
}
