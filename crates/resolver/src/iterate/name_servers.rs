//! Where a zone's addresses come from, in this order: its glue, lookups of its servers' names, the glue that other
//! delegations have for those names, and the zone's own NS set.

use std::{
    net::{IpAddr, SocketAddr},
    sync::Arc,
    task::{Context, Poll},
    time::Duration,
};

use danelaw_dnssec::{Code, Name, Question, Reason, sort::CompactSort};
use futures_util::{FutureExt, StreamExt, future::BoxFuture, stream::FuturesUnordered};
use tokio::time::Instant;

use super::guard::AddressGuard;
use crate::{
    cache::{Cache, Delegation, Note},
    clock::Clock,
    servers::{Failure, FailureKind, NameServer, Need, ServerSource},
    transport::DNS_PORT,
};

const SEARCHES_AT_A_TIME: usize = 2;
/// A search that is still under way after this long, when the race ends, is only a last resort, for so many seconds.
const SLOW_SEARCH: Duration = Duration::from_secs(1);
const SLOW_SEARCH_TTL: u32 = 60;

/// Looks up what a zone's referral left out. Nothing of it is validated: a wrong address can only make a lookup fail.
pub(super) trait Finder: Sync {
    /// The addresses that answer `question`.
    fn addresses(&self, question: Question) -> BoxFuture<'_, Result<Arc<[IpAddr]>, Failure>>;

    /// Asks the zone for its NS set, which leaves that in the cache if it is news.
    fn ask_for_ns_set(&self) -> BoxFuture<'_, ()>;
}

/// The domain that a search was busy with, and its result.
type Found = (Option<Name>, Result<Arc<[IpAddr]>, Failure>);

pub(super) struct NameServers<'a> {
    delegation: &'a Delegation,
    cache: &'a Cache,
    clock: Clock,
    guard: AddressGuard,
    /// Servers whose response to this question was bogus.
    avoid: &'a [SocketAddr],
    /// `None` where searching would go round in a circle.
    finder: Option<&'a dyn Finder>,
    /// Each name and type that is to be searched for, the next one last. Made when it is first needed.
    queue: Option<Vec<Question>>,
    has_asked_zone: bool,
    has_taken_child_ns_set: bool,
    running: FuturesUnordered<BoxFuture<'a, Found>>,
    busy_domains: Vec<(Name, Instant)>,
    /// Zones in which a search has found no server that replies.
    dead_zones: Vec<Name>,
    /// Every address so far, those that may not be asked too.
    seen: Vec<IpAddr>,
    /// Why some search was cut short, if one was. The zone may then have servers that were not asked.
    pub(super) cut_short: Option<Failure>,
}

impl<'a> NameServers<'a> {
    pub(super) fn new(
        delegation: &'a Delegation,
        cache: &'a Cache,
        clock: Clock,
        guard: AddressGuard,
        avoid: &'a [SocketAddr],
        finder: Option<&'a dyn Finder>,
    ) -> Self {
        Self {
            delegation,
            cache,
            clock,
            guard,
            avoid,
            finder,
            queue: None,
            has_asked_zone: false,
            has_taken_child_ns_set: false,
            running: FuturesUnordered::new(),
            busy_domains: Vec::new(),
            dead_zones: Vec::new(),
            seen: Vec::new(),
            cut_short: None,
        }
    }

    /// The glue, and the cached addresses of the servers that have none.
    pub(super) fn known(&mut self) -> Vec<NameServer> {
        let servers = &self.delegation.servers;
        let mut addresses: Vec<_> = servers.addresses().collect();
        for name in servers.names.iter().filter(|name| servers.glue_for(name).next().is_none()) {
            for rtype in self.guard.address_types() {
                addresses.extend(self.cached(&Question::new(name.clone(), rtype)).iter().flat_map(|it| it.iter()));
            }
        }
        self.admit(&addresses)
    }

    /// Why there was no address to ask.
    pub(super) fn explain_none(&self) -> Reason {
        let zone = &self.delegation.zone;
        let cause = match self.seen.iter().find(|ip| self.guard.is_too_local(**ip)) {
            Some(local) => format!("is at a public address: {local} is local, and asked only with --allow-local"),
            None => "has an address that can be found and used".into(),
        };
        Reason::new(Code::NoServers, format_args!("no name server of {zone} {cause}")).in_zone(zone)
    }

    /// Those of `addresses` that are new and may be asked.
    fn admit(&mut self, addresses: &[IpAddr]) -> Vec<NameServer> {
        let mut servers = Vec::new();
        for ip in addresses.iter().map(IpAddr::to_canonical) {
            if self.seen.contains(&ip) {
                continue;
            }
            self.seen.push(ip);
            let address = SocketAddr::new(ip, DNS_PORT);
            if self.guard.allows(ip) && !self.avoid.contains(&address) {
                servers.push(NameServer { address, channel: None });
            }
        }
        servers
    }

    fn note_failure(&mut self, failure: Failure) {
        if failure.is_conclusive() && failure.reason.code() == Code::Timeout {
            self.dead_zones.extend(failure.reason.zone().cloned());
        }
        if failure.kind == FailureKind::Local || failure.kind == FailureKind::Circle && self.cut_short.is_none() {
            self.cut_short = Some(failure);
        }
    }

    fn cached(&self, question: &Question) -> Option<Arc<[IpAddr]>> {
        self.cache.addresses(question, self.clock.now())
    }

    /// Hands on `addresses` as if a search had found them. Says whether any is new.
    fn offer(&mut self, mut addresses: Vec<IpAddr>) -> bool {
        addresses.retain(|ip| !self.seen.contains(&ip.to_canonical()));
        if addresses.is_empty() {
            return false;
        }
        self.running.push(std::future::ready((None, Ok(addresses.into()))).boxed());
        true
    }

    /// The searches for `names`, the next one last. Names without glue come first.
    fn searches_for(&self, names: &[Name]) -> Vec<Question> {
        let has_glue = |name: &Name| self.delegation.servers.glue_for(name).next().is_some();
        // For a name inside the zone, only the servers that have just failed could correct the glue.
        let mut names: Vec<_> =
            names.iter().filter(|name| !(has_glue(name) && name.is_within(&self.delegation.zone))).collect();
        fastrand::shuffle(&mut names);
        names.compact_sort_by_key(|name| has_glue(name));
        let mut questions = Vec::new();
        for rtype in self.guard.address_types() {
            questions.extend(names.iter().map(|name| Question::new((*name).clone(), rtype)));
        }
        questions.reverse();
        questions
    }

    /// Says whether it has started any.
    fn start_searches(&mut self, need: Need) -> bool {
        let mut queue = self.queue.take().unwrap_or_else(|| self.searches_for(&self.delegation.servers.names));
        let mut started = 0;
        // Another lookup may have found them meanwhile.
        queue.retain(|question| {
            let Some(addresses) = self.cached(question) else { return true };
            started += usize::from(self.offer(addresses.to_vec()));
            false
        });
        while started < SEARCHES_AT_A_TIME
            && let Some(index) = queue.iter().rposition(|question| self.may_search_for(question.name(), need))
        {
            let question = queue.remove(index);
            match self.finder {
                Some(finder) => {
                    let domain = domain_of(question.name());
                    self.busy_domains.push((domain.clone(), Instant::now()));
                    self.running.push(finder.addresses(question).map(|result| (Some(domain), result)).boxed());
                    started += 1;
                }
                None => self.note_failure(Failure { reason: self.explain_none(), kind: FailureKind::Circle }),
            }
        }
        self.queue = Some(queue);
        started > 0
    }

    /// Each domain has one search at a time, so that a dead provider neither holds up a live one nor uses up the
    /// lookup's queries.
    fn may_search_for(&self, name: &Name, need: Need) -> bool {
        let domain = domain_of(name);
        (need.may_ask_zone || !name.is_within(&self.delegation.zone))
            && (need.is_last_resort || !self.cache.has_note(&domain, Note::SlowToSearch, self.clock.now()))
            && !self.busy_domains.iter().any(|(busy, _)| *busy == domain)
            && !self.dead_zones.iter().any(|zone| name.is_within(zone))
    }

    /// A host's own zone may have a stale address for it, or none, while the glue above that zone is kept right.
    fn offer_parents_glue(&mut self) -> bool {
        let mut glue = Vec::new();
        for name in &self.delegation.servers.names {
            for delegation in name.ancestors().filter_map(|zone| self.cache.delegation(&zone, self.clock.now())) {
                glue.extend(delegation.servers.glue_for(name));
            }
        }
        self.offer(glue)
    }

    fn take_child_ns_set(&mut self, need: Need) {
        if self.has_taken_child_ns_set {
            return;
        }
        let Some(own) = self.cache.child_ns_set(&self.delegation.zone, self.clock.now()) else {
            if let Some(finder) = self.finder.filter(|_| {
                need.may_ask_zone && !self.is_searching() && !self.has_asked_zone && !self.delegation.zone.is_root()
            }) {
                self.has_asked_zone = true;
                self.running.push(finder.ask_for_ns_set().map(|()| (None, Ok(Arc::default()))).boxed());
            }
            return;
        };
        self.has_taken_child_ns_set = true;
        let parents = &self.delegation.servers.names;
        let new: Vec<_> = own.names.iter().filter(|name| !parents.contains(name)).cloned().collect();
        self.queue = Some([self.searches_for(&new), self.queue.take().unwrap_or_default()].concat());
        if !self.offer(own.addresses().collect()) {
            self.start_searches(need);
        }
    }
}

impl ServerSource for NameServers<'_> {
    fn widen(&mut self, need: Need) {
        if !self.start_searches(need) && !self.offer_parents_glue() {
            self.take_child_ns_set(need);
        }
    }

    fn is_searching(&self) -> bool {
        !self.running.is_empty()
    }

    fn poll_found(&mut self, cx: &mut Context<'_>) -> Poll<Vec<NameServer>> {
        let Poll::Ready(Some((domain, result))) = self.running.poll_next_unpin(cx) else { return Poll::Pending };
        self.busy_domains.retain(|(busy, _)| Some(busy) != domain.as_ref());
        Poll::Ready(match result {
            Ok(addresses) => self.admit(&addresses),
            Err(failure) => {
                self.note_failure(failure);
                Vec::new()
            }
        })
    }
}

impl Drop for NameServers<'_> {
    /// A search that is dropped never fails, so each further question would spend queries on it again.
    fn drop(&mut self) {
        for (domain, _) in self.busy_domains.iter().filter(|(_, since)| since.elapsed() >= SLOW_SEARCH) {
            self.cache.put_note(domain, Note::SlowToSearch, self.clock.now(), SLOW_SEARCH_TTL);
        }
    }
}

/// A guess at the zone that holds a server's name.
fn domain_of(host: &Name) -> Name {
    host.parent().filter(|parent| parent.label_count() > 1).unwrap_or_else(|| host.clone())
}
