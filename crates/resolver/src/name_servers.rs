//! Finding addresses at which a zone can be asked, with glue or without.

use std::{
    net::{IpAddr, SocketAddr},
    sync::Arc,
};

use danelaw_dnssec::{Code, Name, Question, Reason, Record, Type};
use futures_util::future::{BoxFuture, select_all};

use crate::{
    cut::Cut,
    job::Job,
    upstream::{Patience, Reply, Upstream},
    walk::Stride,
};

/// Zones whose servers are named in zones whose servers are named elsewhere, and so on: real chains reach three.
const MAX_DEPTH: usize = 5;
const PARALLEL_SEARCHES: usize = 2;
/// A name server may not be an alias (RFC 2181 10.3), but some are.
const MAX_ALIASES: usize = 4;
const MAX_ADDRESSES: usize = 8;
const NO_ADDRESS_TTL: u32 = 60;
const MAX_ADDRESS_TTL: u32 = 86_400;

/// The zones whose servers are being searched for, innermost first. Meeting one again is a cycle (RFC 9520 2.4).
#[derive(Clone, Copy, Default)]
pub(crate) struct Ancestry<'a>(Option<(&'a Name, &'a Ancestry<'a>)>);

impl Ancestry<'_> {
    fn zones(&self) -> impl Iterator<Item = &Name> {
        std::iter::successors(self.0, |(_, outer)| outer.0).map(|(zone, _)| zone)
    }
}

impl Job<'_> {
    /// Asks the servers of `cut`: first at the addresses that are known, then at those that must be looked up.
    pub(crate) async fn ask_zone(
        &self,
        cut: &Cut,
        question: &Question,
        avoid: &[SocketAddr],
        patience: Patience,
        ancestry: &Ancestry<'_>,
    ) -> Result<Reply, Reason> {
        let mut addresses = cut.glue.clone();
        let searches = (!cut.is_fully_glued).then(|| self.unknown_addresses(cut, ancestry, &mut addresses));
        let servers = self.askable(&addresses, avoid);
        let is_last_chance = searches.as_ref().is_none_or(Vec::is_empty);
        let upstream = Upstream {
            cut: Some(cut),
            servers: &servers,
            patience: if is_last_chance { patience } else { Patience::Brief },
            is_retry: !avoid.is_empty(),
        };
        let failure = match self.ask(upstream, question).await {
            Err(reason) if reason.code() != Code::QueryLimit => reason,
            decided => return decided,
        };
        let tried = if is_last_chance { addresses.clone() } else { Vec::new() };
        let searches = searches.unwrap_or_else(|| self.unknown_addresses(cut, ancestry, &mut addresses));
        let search = Search { cut, question, avoid, addresses, tried, failure };
        Box::pin(self.search_and_ask(search, searches, ancestry)).await
    }

    /// Asks each server briefly as its address turns up, and in the end all of them with full patience.
    async fn search_and_ask(
        &self,
        mut search: Search<'_>,
        searches: Vec<Question>,
        ancestry: &Ancestry<'_>,
    ) -> Result<Reply, Reason> {
        let inner = Ancestry(Some((&search.cut.zone, ancestry)));
        for batch in searches.chunks(PARALLEL_SEARCHES) {
            // The search that is still running is dropped while a server is asked, and taken up again if that fails.
            let mut pending = batch.to_vec();
            while !pending.is_empty() {
                let running: Vec<_> =
                    pending.iter().map(|question| self.find_addresses(question.clone(), &inner)).collect();
                let (found, index, unfinished) = select_all(running).await;
                drop(unfinished);
                pending.swap_remove(index);
                let new: Vec<_> =
                    found?.iter().copied().filter(|address| !search.addresses.contains(address)).collect();
                search.addresses.extend(&new);
                if let Some(reply) = self.try_addresses(&mut search, &new, Patience::Brief).await? {
                    return Ok(reply);
                }
            }
        }
        let untried: Vec<_> =
            search.addresses.iter().copied().filter(|address| !search.tried.contains(address)).collect();
        match self.try_addresses(&mut search, &untried, Patience::Full).await? {
            Some(reply) => Ok(reply),
            None if search.failure.code() == Code::NoServers => Err(self.no_servers(&search)),
            None => Err(search.failure),
        }
    }

    async fn try_addresses(
        &self,
        search: &mut Search<'_>,
        addresses: &[IpAddr],
        patience: Patience,
    ) -> Result<Option<Reply>, Reason> {
        let servers = self.askable(addresses, search.avoid);
        let upstream =
            Upstream { cut: Some(search.cut), servers: &servers, patience, is_retry: !search.avoid.is_empty() };
        match self.ask(upstream, search.question).await {
            Ok(reply) => return Ok(Some(reply)),
            Err(reason) if reason.code() == Code::QueryLimit => return Err(reason),
            Err(reason) if reason.code() == Code::NoServers => {}
            Err(reason) => search.failure = reason,
        }
        Ok(None)
    }

    /// Adds the cached addresses of the zone's servers to `known`, and returns the questions for the rest.
    fn unknown_addresses(&self, cut: &Cut, ancestry: &Ancestry<'_>, known: &mut Vec<IpAddr>) -> Vec<Question> {
        let settings = &self.shared.settings;
        let types = [(Type::A, settings.ipv4), (Type::AAAA, settings.ipv6)]
            .into_iter()
            .filter_map(|(rtype, wanted)| wanted.then_some(rtype));
        let mut questions: Vec<_> =
            types.flat_map(|rtype| cut.names.iter().map(move |name| Question::new(name.clone(), rtype))).collect();
        let now = self.now();
        questions.retain(|question| {
            self.shared.cache.addresses(question, now).map(|cached| known.extend(cached.iter())).is_none()
        });
        let is_cycle = ancestry.zones().any(|zone| *zone == cut.zone) || ancestry.zones().count() >= MAX_DEPTH;
        // A server named inside the zone can only be found by asking the zone, which is what has just failed.
        questions.retain(|question| !is_cycle && !question.name().is_within(&cut.zone));
        questions
    }

    /// A name server's addresses, unvalidated: a wrong one can only make a lookup fail.
    fn find_addresses<'a>(
        &'a self,
        question: Question,
        ancestry: &'a Ancestry<'a>,
    ) -> BoxFuture<'a, Result<Arc<[IpAddr]>, Reason>> {
        Box::pin(async move {
            let mut name = question.name().clone();
            for _ in 0..MAX_ALIASES {
                self.spend_query()?;
                let mut walk = self.start_walk(Question::new(name.clone(), question.rtype()), Vec::new());
                let exchange = loop {
                    match self.stride(walk, ancestry).await {
                        Stride::Referred(further) => walk = further,
                        Stride::Done(exchange) => break exchange,
                    }
                };
                // A failure may be due to this search's own ancestry, so it is not cached.
                let Ok(message) = exchange.message() else { break };
                let at_name = || message.answer.iter().filter(|record| *record.name() == name);
                if let Some(target) = at_name().find(|record| record.rtype() == Type::CNAME).and_then(Record::target) {
                    name = target;
                    continue;
                }
                let addresses: Arc<[_]> = at_name().filter_map(Record::address).take(MAX_ADDRESSES).collect();
                let ttl = at_name().map(Record::ttl).min().unwrap_or(NO_ADDRESS_TTL).min(MAX_ADDRESS_TTL);
                self.shared.cache.put_addresses(&question, addresses.clone(), self.now(), self.now().plus(ttl));
                return Ok(addresses);
            }
            Ok(Arc::default())
        })
    }

    fn no_servers(&self, search: &Search<'_>) -> Reason {
        let zone = &search.cut.zone;
        let cause = match search.addresses.iter().find(|ip| self.is_too_local(**ip)) {
            Some(local) => format!("is at a public address: {local} is local, and asked only with --allow-local"),
            None => "has an address that can be found and used".into(),
        };
        Reason::new(Code::NoServers, format_args!("no name server of {zone} {cause}")).in_zone(zone)
    }
}

struct Search<'a> {
    cut: &'a Cut,
    question: &'a Question,
    avoid: &'a [SocketAddr],
    addresses: Vec<IpAddr>,
    /// Those that have had their full share of patience.
    tried: Vec<IpAddr>,
    failure: Reason,
}
