//! Putting one question to a group of servers until one of them gives a usable reply.

mod exchange;
mod fault;
mod health;
mod race;
mod reply;

use std::{net::SocketAddr, pin::pin};

use danelaw_dnssec::{Code, Exchange, Name, Question, Reason, Source, Type};

pub(crate) use self::{
    health::Health,
    reply::{Finding, Reply},
};
use crate::{Forwarder, cut::Cut, flights::Flights, job::Job};

/// Keyed by all that decides what an ask does.
pub(crate) type SharedAsks = Flights<(Option<Name>, Question, Vec<SocketAddr>, Patience), Result<Reply, Reason>>;

/// The servers of one zone, or the forwarders.
#[derive(Clone, Copy)]
pub(crate) struct Upstream<'a> {
    pub(crate) cut: Option<&'a Cut>,
    pub(crate) servers: &'a [Forwarder],
    pub(crate) patience: Patience,
    /// Whether servers were left out for their bogus replies.
    pub(crate) is_retry: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Patience {
    /// Each server once, as there is another way to try.
    Brief,
    Full,
}

impl Upstream<'_> {
    fn zone(&self) -> Option<&Name> {
        self.cut.map(|cut| &cut.zone)
    }

    /// Whether a failure here is the failure of all there is to ask, and so worth caching (RFC 9520 3.2).
    fn is_exhaustive(&self) -> bool {
        let has_all_servers = |cut: &Cut| cut.names.iter().all(|name| name.is_within(&cut.zone));
        self.patience == Patience::Full && !self.is_retry && self.cut.is_none_or(has_all_servers)
    }

    fn source(&self, server: SocketAddr) -> Source {
        self.zone().map_or(Source::Forwarder(server), |zone| Source::Authority(server, zone.clone()))
    }
}

impl Job<'_> {
    /// Concurrent lookups share the queries. Nothing in here starts another ask, so they cannot wait on each other.
    pub(crate) async fn ask(&self, upstream: Upstream<'_>, question: &Question) -> Result<Reply, Reason> {
        if upstream.servers.is_empty() {
            return Err(Reason::new(Code::NoServers, format_args!("there is no server to ask for {question}")));
        }
        if !upstream.is_retry
            && let Some(recent) = self.shared.cache.reply(upstream.zone(), question, self.now())
        {
            return recent;
        }
        let addresses = upstream.servers.iter().map(|server| server.address).collect();
        let key = (upstream.zone().cloned(), question.clone(), addresses, upstream.patience);
        self.shared.asks.share(key, pin!(self.race_for_all(upstream, question))).await?
    }

    /// The outer error is this lookup's own, and is not for those that wait with it.
    async fn race_for_all(&self, upstream: Upstream<'_>, question: &Question) -> Result<Result<Reply, Reason>, Reason> {
        let crowded = |_| {
            let cause = "its servers are silent, and many queries already wait on them";
            Reason::new(Code::Timeout, format_args!("{question} was not sent: {cause}"))
        };
        let _place = upstream.cut.map(|_| self.shared.health.admit(upstream.servers)).transpose().map_err(crowded)?;
        let result = self.race(upstream, question).await;
        let keep = || self.shared.cache.put_reply(upstream.zone(), question, result.clone(), self.now());
        match &result {
            Err(reason) if reason.code() == Code::QueryLimit => return Err(reason.clone()),
            Ok(Reply { finding: Finding::Referral(cut), .. }) => {
                self.shared.cache.put_cut(&cut.zone, Some(cut.clone()), self.now(), cut.expires)
            }
            Ok(_) if question.rtype() == Type::DNSKEY => keep(),
            Err(_) if upstream.is_exhaustive() => keep(),
            _ => {}
        }
        Ok(result)
    }

    /// Notes that a response was bogus, so that other servers are preferred for a while.
    pub(crate) fn distrust(&self, suspect: &Exchange) {
        let zone = if let Source::Authority(_, zone) = suspect.source() { Some(zone) } else { None };
        self.shared.cache.forget_reply(zone, suspect.question());
        suspect.source().address().inspect(|server| self.shared.health.penalise(*server));
    }
}
