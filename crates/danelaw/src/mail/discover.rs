//! Finding a domain's policy: its TXT record, the store, and a fetch if one is needed (RFC 8461 5.1).

use std::{
    convert::Infallible,
    fmt, io,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
    time::Duration,
};

use danelaw_dnssec::{Code, Name, Reason, Type};
use danelaw_mta_sts::{Entry, Id, Mode, RETRY_AFTER, id_to_fetch, record_name};
use danelaw_srv_tlsa::{Demand, Lookups};
use futures_util::{StreamExt, future::OptionFuture, stream};
use tokio::time::{Instant, timeout_at};
use tracing::{debug, warn};

use super::{
    MtaSts, PolicyStore,
    fetch::{Fetch, failed, halfway_to},
    status::Evidence,
};
use crate::{Builder, ByteStream, Client};

const FAILURES_KEPT: usize = 10_000;
/// The store still gets this long when the network has used up the time.
const STORE_MARGIN: Duration = Duration::from_millis(500);
/// Mail does not wait longer for a store that is stuck.
const SAVE_PATIENCE: Duration = Duration::from_secs(2);
const REFRESHES_AT_ONCE: usize = 16;

/// What all of a client's MTA-STS lookups share.
pub(crate) struct Policies {
    store: Box<dyn PolicyStore>,
    /// Fetches that are under way, which others wait for, and those that have failed.
    fetches: quick_cache::sync::Cache<(Name, Id), Arc<Fetch>, quick_cache::UnitWeighter, std::hash::RandomState>,
    fetched: AtomicU64,
    failed: AtomicU64,
}

impl Builder {
    /// Applies each mail domain's MTA-STS policy to those of its hosts that DANE does not decide, and keeps the
    /// policies in `store`, such as a [`PolicyCache`](super::PolicyCache).
    ///
    /// A policy is looked for beside the other lookups, for at most half of the [`timeout`](Self::timeout), and is
    /// fetched over the client's own sockets.
    pub fn mta_sts(self, store: impl PolicyStore) -> Self {
        let (weighter, hasher, lifecycle) = (quick_cache::UnitWeighter, Default::default(), Default::default());
        let fetches = quick_cache::sync::Cache::with(FAILURES_KEPT, FAILURES_KEPT as u64, weighter, hasher, lifecycle);
        let policies = Policies { store: Box::new(store), fetches, fetched: 0.into(), failed: 0.into() };
        Self { mta_sts: Some(Arc::new(policies)), ..self }
    }

    /// Lets policies be fetched from loopback and private addresses. Off by default, since any domain could otherwise
    /// aim requests at your network.
    pub fn allow_local_policy_hosts(self, allow_local_policy_hosts: bool) -> Self {
        Self { allow_local_policy_hosts, ..self }
    }
}

impl<S: ByteStream> Client<S> {
    /// Fetches again each stored MTA-STS policy that is due, so that none expires between two messages (RFC 8461 10.2).
    /// A program that runs for long should call this every few minutes.
    pub async fn refresh_mta_sts(&self) -> io::Result<()> {
        let Some(policies) = &self.settings.mta_sts else { return Ok(()) };
        let refresh = |domain| async move { drop(self.discover_policy(policies, &domain, self.deadline()).await) };
        stream::iter(policies.store.due(self.now()).await?).for_each_concurrent(REFRESHES_AT_ONCE, refresh).await;
        self.flush_mta_sts().await
    }

    /// Has the store of MTA-STS policies write what it has put off.
    pub async fn flush_mta_sts(&self) -> io::Result<()> {
        OptionFuture::from(self.settings.mta_sts.as_ref().map(|it| it.store.flush())).await.unwrap_or(Ok(()))
    }

    /// How many fetches of an MTA-STS policy have succeeded, and how many have failed.
    pub fn mta_sts_fetches(&self) -> (u64, u64) {
        let counts = |it: &Arc<Policies>| (it.fetched.load(Ordering::Relaxed), it.failed.load(Ordering::Relaxed));
        self.settings.mta_sts.as_ref().map(counts).unwrap_or_default()
    }

    /// It takes half of the time until `deadline`, so that mail can still go on without it.
    pub(crate) async fn discover_policy(&self, policies: &Policies, domain: &Name, deadline: Instant) -> MtaSts {
        let deadline = halfway_to(deadline);
        let cached = policies.load(domain, deadline).await;
        // A record that is withheld must leave time for a refresh.
        let is_due = cached.as_ref().is_ok_and(|entry| entry.as_ref().is_some_and(|entry| entry.is_due(self.now())));
        let answers = self.answers(if is_due { halfway_to(deadline) } else { deadline });
        let record = OptionFuture::from(record_name(domain).map(|name| answers.lookup(name, Type::TXT))).await;
        // Another lookup may have fetched the policy meanwhile.
        let cached = if cached.is_ok() { policies.load(domain, deadline).await.or(cached) } else { cached };
        let mut evidence = Evidence { time: self.now(), record, cached, fetch: None };
        if let Some(id) = id_to_fetch(&evidence.advertised(), evidence.unexpired(), evidence.time) {
            let is_protected = evidence.unexpired().is_some_and(|entry| entry.policy.mode() != Mode::None);
            evidence.fetch =
                Some(self.shared_fetch(policies, (domain.clone(), id.clone()), is_protected, deadline).await);
        }
        let found = MtaSts::conclude(evidence);
        if found.mode() != Mode::None {
            self.settings.tls.load_roots_for(&Demand::pkix_by_dns_id(domain.clone())).await;
        }
        debug!(%domain, mode = %found.mode(), failure = found.failure().map(Reason::message), "MTA-STS");
        found
    }

    async fn shared_fetch(&self, policies: &Policies, key: (Name, Id), is_refresh: bool, deadline: Instant) -> Fetch {
        let now = self.now();
        policies.fetches.remove_if(&key, |last| last.result.is_ok() || now >= last.time.plus(RETRY_AFTER));
        let fetch = async {
            let fetch = self.fetch_policy(&key.0, deadline).await;
            policies.note(&key, &fetch, is_refresh, deadline).await;
            Ok::<_, Infallible>(Arc::new(fetch))
        };
        let shared = timeout_at(deadline + STORE_MARGIN, policies.fetches.get_or_insert_async(&key, fetch)).await;
        policies.fetches.remove_if(&key, |last| last.result.is_ok());
        match shared {
            Ok(Ok(fetch)) => Arc::unwrap_or_clone(fetch),
            Err(_) => Fetch { time: self.now(), result: Err(failed("it took too long")) },
        }
    }
}

impl Policies {
    async fn load(&self, domain: &Name, deadline: Instant) -> Result<Option<Entry>, Reason> {
        let loaded = timeout_at(deadline + STORE_MARGIN, self.store.load(domain)).await;
        loaded.unwrap_or_else(|elapsed| Err(elapsed.into())).map_err(|error| {
            Reason::new(Code::StsStoreFailed, format_args!("the store of policies cannot be read: {error}"))
        })
    }

    async fn note(&self, (domain, id): &(Name, Id), fetch: &Fetch, is_refresh: bool, deadline: Instant) {
        match &fetch.result {
            Ok(fetched) => {
                self.fetched.fetch_add(1, Ordering::Relaxed);
                let saving = self.store.save(domain, Entry::new(id.clone(), fetched.policy.clone(), fetch.time));
                if let Err(error) = timeout_at(deadline.min(Instant::now() + SAVE_PATIENCE), saving)
                    .await
                    .unwrap_or_else(|elapsed| Err(elapsed.into()))
                {
                    warn!(%domain, %error, "an MTA-STS policy may not have been stored");
                }
            }
            Err(reason) => {
                self.failed.fetch_add(1, Ordering::Relaxed);
                // RFC 8461 10.2: this may be an attacker who waits for the cached policy to expire.
                if is_refresh {
                    warn!(%domain, %reason, "a cached MTA-STS policy cannot be refreshed");
                }
            }
        }
    }
}

impl fmt::Debug for Policies {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Policies").field("store", &self.store).finish_non_exhaustive()
    }
}
