//! A policy server for Postfix's `smtp_tls_policy_maps`, over the socketmap protocol.

mod listener;
mod reply;
pub mod socketmap;

use std::{
    fmt,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
};

use danelaw_dnssec::Time;
use danelaw_srv_tlsa::{Policy, Target};
use quick_cache::{Weighter, sync::Cache};

pub use self::reply::Reply;
use super::PolicyCache;
use crate::{Builder, Client, pending_policy::PendingPolicy};

const CACHE_BYTES: u64 = 32 << 20;
const ENTRY_OVERHEAD: usize = 96;
/// So that a policy that was refreshed, or that another process stored, soon counts.
const LONGEST_TTL: u32 = 300;

/// Tells Postfix what to demand of each destination. Clones share their caches.
#[derive(Clone)]
pub struct PolicyServer(Arc<Shared>);

struct Shared {
    client: Client,
    replies: Cache<Box<str>, (Reply, Time), ByWeight, std::hash::RandomState>,
    /// In the order of [`Reply::KINDS`].
    counts: [AtomicU64; Reply::KINDS.len()],
}

impl PolicyServer {
    /// A server with these settings. MTA-STS is on, in memory unless they name a store. Their levels and usages do not
    /// apply, since Postfix has its own.
    pub fn new(mut settings: Builder) -> Self {
        let (ipv4, ipv6) = (settings.policy.ipv4, settings.policy.ipv6);
        settings.policy = Policy::default();
        (settings.policy.ipv4, settings.policy.ipv6) = (ipv4, ipv6);
        if settings.mta_sts.is_none() {
            settings = settings.mta_sts(PolicyCache::in_memory());
        }
        let replies = Cache::with(1_024, CACHE_BYTES, ByWeight, Default::default(), Default::default());
        Self(Arc::new(Shared { client: settings.build(), replies, counts: Default::default() }))
    }

    /// The client that it asks. Its [`refresh_mta_sts`](Client::refresh_mta_sts) should be called every few minutes.
    pub fn client(&self) -> &Client {
        &self.0.client
    }

    /// The reply for a key of `smtp_tls_policy_maps`: a domain or a `[relay]`, perhaps with a port.
    pub async fn reply(&self, key: &str) -> Reply {
        let reply = match self.0.replies.get(key) {
            Some((reply, until)) if (1..=LONGEST_TTL).contains(&self.client().now().until(until)) => reply,
            _ => Box::pin(self.fresh_reply(key)).await,
        };
        let mut counts = Reply::KINDS.iter().zip(&self.0.counts);
        if let Some((_, count)) = counts.find(|(kind, _)| **kind == reply.kind()) {
            count.fetch_add(1, Ordering::Relaxed);
        }
        reply
    }

    /// How many replies of each [kind](Reply::kind) it has given.
    pub fn counts(&self) -> impl Iterator<Item = (&'static str, u64)> {
        Reply::KINDS.into_iter().zip(self.0.counts.iter().map(|count| count.load(Ordering::Relaxed)))
    }

    async fn fresh_reply(&self, key: &str) -> Reply {
        let target = match target_of(key) {
            Ok(target) => target,
            Err(reply) => return reply,
        };
        let (client, none) = (self.client(), PendingPolicy::none());
        let deadline = client.deadline();
        let policy = client.look_for_policy(&target, deadline);
        let mut plan = policy.beside(client.plan_under(&target, &none, deadline)).await;
        if Reply::by_dns_alone(&plan).is_none() {
            plan = plan.with_domain_policy(policy.get().await);
        }
        let reply = Reply::to(&plan);
        tracing::debug!(%target, %reply, "policy for Postfix");
        let (now, expires) = (client.now(), plan.expires());
        if now < expires {
            self.0.replies.insert(key.into(), (reply.clone(), expires.min(now.plus(LONGEST_TTL))));
        }
        reply
    }
}

/// Postfix also asks for parent domains, as `.example.com`, and for address literals. Neither has a policy.
fn target_of(key: &str) -> Result<Target, Reply> {
    let (destination, port) = key.rsplit_once(':').unwrap_or((key, "25"));
    let port = match port {
        "smtp" | "mail" => Some(25),
        "submission" => Some(587),
        "submissions" | "smtps" | "ssmtp" => Some(465),
        number => number.parse().ok().filter(|number| *number > 0),
    };
    let target = match destination.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')) {
        Some(relay) => Target::relay(relay, port.unwrap_or(25)),
        None => Target::mx_on_port(destination, port.unwrap_or(25)),
    };
    match (target, port) {
        (Ok(target), Some(_)) => Ok(target),
        // Postfix takes any name in /etc/services, and "not found" would switch the domain's policy off.
        (Ok(target), None) if target.domain().label_count() > 1 => Err(Reply::Temp("give the port as a number".into())),
        _ => Err(Reply::NotFound),
    }
}

#[derive(Clone)]
struct ByWeight;

impl Weighter<Box<str>, (Reply, Time)> for ByWeight {
    fn weight(&self, key: &Box<str>, (reply, _): &(Reply, Time)) -> u64 {
        let text = if let Reply::Secure(text) | Reply::Temp(text) = reply { text.len() } else { 0 };
        (ENTRY_OVERHEAD + key.len() + text) as u64
    }
}

impl fmt::Debug for PolicyServer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("PolicyServer").field(self.client()).finish()
    }
}
