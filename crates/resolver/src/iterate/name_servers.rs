//! Where a zone's addresses come from, in this order: its glue, lookups of its servers' names, the glue that other
//! delegations have for those names, and the zone's own NS set.

use std::{
    net::{IpAddr, SocketAddr},
    sync::Arc,
    task::{Context, Poll},
};

use danelaw_dnssec::{Code, Name, Question, Reason};
use futures_util::{FutureExt, StreamExt, future::BoxFuture, stream::FuturesUnordered};

use super::guard::AddressGuard;
use crate::{
    cache::{Cache, Delegation},
    clock::Clock,
    servers::{NameServer, ServerSource},
    transport::DNS_PORT,
};

const SEARCHES_AT_A_TIME: usize = 2;

/// Looks up what a zone's referral left out. Nothing of it is validated: a wrong address can only make a lookup fail.
pub(super) trait Finder: Sync {
    /// The addresses that answer `question`.
    fn addresses(&self, question: Question) -> BoxFuture<'_, Result<Arc<[IpAddr]>, NotFound>>;

    /// Asks the zone for its NS set, which leaves that in the cache if it is news.
    fn ask_for_ns_set(&self) -> BoxFuture<'_, ()>;
}

/// A search failed.
pub(super) struct NotFound {
    /// Set if the cause lies with this lookup, so that another might succeed.
    pub(super) local_cause: Option<Reason>,
}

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
    started: Vec<Question>,
    has_asked_zone: bool,
    has_taken_child_ns_set: bool,
    running: FuturesUnordered<BoxFuture<'a, Result<Arc<[IpAddr]>, NotFound>>>,
    /// Every address so far, those that may not be asked too.
    seen: Vec<IpAddr>,
    pub(super) local_cause: Option<Reason>,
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
            started: Vec::new(),
            has_asked_zone: false,
            has_taken_child_ns_set: false,
            running: FuturesUnordered::new(),
            seen: Vec::new(),
            local_cause: None,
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

    fn cached(&self, question: &Question) -> Option<Arc<[IpAddr]>> {
        self.cache.addresses(question, self.clock.now())
    }

    /// Hands on `addresses` as if a search had found them. Says whether any is new.
    fn offer(&mut self, mut addresses: Vec<IpAddr>) -> bool {
        addresses.retain(|ip| !self.seen.contains(&ip.to_canonical()));
        if addresses.is_empty() {
            return false;
        }
        self.running.push(std::future::ready(Ok(addresses.into())).boxed());
        true
    }

    /// The searches for `names` that have not been started, the next one last. Names without glue come first, and names
    /// in different domains take turns, so that one dead provider does not hold up the others.
    fn searches_for(&self, names: &[Name]) -> Vec<Question> {
        let mut names = names.to_vec();
        fastrand::shuffle(&mut names);
        let place = |index: usize, name: &Name| {
            let has_glue = self.delegation.servers.glue_for(name).next().is_some();
            (has_glue, names.iter().take(index).filter(|earlier| earlier.suffix(2) == name.suffix(2)).count())
        };
        let mut ordered: Vec<_> = names.iter().enumerate().map(|(index, name)| (place(index, name), name)).collect();
        ordered.sort_by_key(|(place, _)| *place);
        let mut questions = Vec::new();
        for rtype in self.guard.address_types() {
            questions.extend(ordered.iter().map(|(_, name)| Question::new((*name).clone(), rtype)));
        }
        questions.retain(|question| !self.started.contains(question));
        questions.reverse();
        questions
    }

    /// Says whether it has started any.
    fn start_searches(&mut self, has_replies: bool) -> bool {
        let mut queue = self.queue.take().unwrap_or_else(|| self.searches_for(&self.delegation.servers.names));
        // A server that is named inside the zone can only be found by asking the zone.
        let zone = &self.delegation.zone;
        let can_start = |question: &Question| has_replies || !question.name().is_within(zone);
        let mut started = 0;
        while started < SEARCHES_AT_A_TIME
            && let Some(index) = queue.iter().rposition(can_start)
        {
            let question = queue.remove(index);
            self.started.push(question.clone());
            match (self.cached(&question), self.finder) {
                (Some(addresses), _) => started += usize::from(self.offer(addresses.to_vec())),
                (None, Some(finder)) => {
                    self.running.push(finder.addresses(question));
                    started += 1;
                }
                (None, None) => self.local_cause = Some(self.explain_none()),
            }
        }
        self.queue = Some(queue);
        started > 0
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

    fn take_child_ns_set(&mut self, has_replies: bool) {
        if self.has_taken_child_ns_set {
            return;
        }
        let Some(own) = self.cache.child_ns_set(&self.delegation.zone, self.clock.now()) else {
            if let Some(finder) =
                self.finder.filter(|_| has_replies && !self.has_asked_zone && !self.delegation.zone.is_root())
            {
                self.has_asked_zone = true;
                self.running.push(finder.ask_for_ns_set().map(|()| Ok(Arc::default())).boxed());
            }
            return;
        };
        self.has_taken_child_ns_set = true;
        self.queue = Some(self.searches_for(&own.names));
        if !self.offer(own.addresses().collect()) {
            self.start_searches(has_replies);
        }
    }
}

impl ServerSource for NameServers<'_> {
    fn widen(&mut self, has_replies: bool) {
        if !self.start_searches(has_replies) && !self.offer_parents_glue() {
            self.take_child_ns_set(has_replies);
        }
    }

    fn is_searching(&self) -> bool {
        !self.running.is_empty()
    }

    fn poll_found(&mut self, cx: &mut Context<'_>) -> Poll<Vec<NameServer>> {
        match self.running.poll_next_unpin(cx) {
            Poll::Ready(Some(Ok(addresses))) => Poll::Ready(self.admit(&addresses)),
            Poll::Ready(Some(Err(not_found))) => {
                self.local_cause = not_found.local_cause.or(self.local_cause.take());
                Poll::Ready(Vec::new())
            }
            Poll::Ready(None) | Poll::Pending => Poll::Pending,
        }
    }
}
