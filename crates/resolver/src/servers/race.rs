//! One question to one zone is one race. Addresses join it as they turn up, and the first usable reply wins.

use std::{
    future::poll_fn,
    io::ErrorKind,
    net::SocketAddr,
    pin::pin,
    task::{Context, Poll},
    time::Duration,
};

use danelaw_dnssec::{Code, Reason};
use futures_util::{FutureExt, StreamExt, future::BoxFuture, stream::FuturesUnordered};
use tokio::time::{Instant, sleep_until};

use super::{
    exchange::{Attempt, Exchanger, NameServer},
    fault::Fault,
    reply::{Doubt, Reading, Reply},
    schedule::Schedule,
    sockets::Socket,
};

/// How long the first searches for addresses are waited for before more are started, and then each further one.
const FIRST_SEARCH_GAP: Duration = Duration::from_millis(400);
const SEARCH_GAP: Duration = Duration::from_millis(200);

/// Finds further addresses for a race. It does nothing until it is asked to.
pub(crate) trait ServerSource {
    /// Starts some more searches, if any are left.
    fn widen(&mut self, need: Need);

    fn is_searching(&self) -> bool;

    /// What the next search to end has found, which may be nothing.
    fn poll_found(&mut self, cx: &mut Context<'_>) -> Poll<Vec<NameServer>>;
}

/// How the known servers have fared.
#[derive(Clone, Copy)]
pub(crate) struct Need {
    /// They are there, but of no use for this question.
    pub(crate) may_ask_zone: bool,
    /// None of them is left to ask or to wait for.
    pub(crate) is_last_resort: bool,
}

/// Finds nothing.
impl ServerSource for () {
    fn widen(&mut self, _: Need) {}

    fn is_searching(&self) -> bool {
        false
    }

    fn poll_found(&mut self, _: &mut Context<'_>) -> Poll<Vec<NameServer>> {
        Poll::Pending
    }
}

/// Why a race brought no reply.
#[derive(Clone)]
pub(crate) struct Failure {
    pub(crate) reason: Reason,
    pub(crate) kind: FailureKind,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum FailureKind {
    /// No server has an address that may be asked.
    NoServers,
    /// No server replied.
    Unreachable,
    /// Some server replied, but with nothing of use.
    Unusable,
    /// The same has just failed, and was not tried again.
    Remembered,
    /// A search for servers was left out, since it is part of that very search. Another lookup may have more luck.
    Circle,
    /// The cause lies with this host or this lookup. It says nothing of the zone, and is not to be remembered.
    Local,
}

impl Failure {
    /// Whether any other lookup would have failed too.
    pub(crate) fn is_conclusive(&self) -> bool {
        !matches!(self.kind, FailureKind::Circle | FailureKind::Local)
    }
}

pub(super) struct Race<'a> {
    exchanger: &'a Exchanger<'a>,
    schedule: Schedule,
    held: Option<(Reply, Doubt)>,
    /// The server that was asked last, until its query ends.
    awaited: Option<SocketAddr>,
    /// When the first search began, and when the next may.
    searches: Option<(Instant, Instant)>,
}

enum Event<'a> {
    Ended(SocketAddr, Result<Reading, Fault>),
    Found(Vec<NameServer>),
    Socket(Attempt, Socket<'a>),
    Time,
}

impl<'a> Race<'a> {
    pub(super) fn new(exchanger: &'a Exchanger<'a>, known: Vec<NameServer>) -> Self {
        let schedule = Schedule::new(exchanger.upstream.zone().is_none(), Instant::now());
        let mut race = Self { exchanger, schedule, held: None, awaited: None, searches: None };
        race.add(known);
        race
    }

    pub(super) async fn run(mut self, source: &mut impl ServerSource) -> Result<Reply, Failure> {
        let mut in_flight = FuturesUnordered::new();
        // An attempt that waits for a socket. That is no server's fault, so no timer runs for it meanwhile.
        let mut queued: Option<BoxFuture<'a, Event<'a>>> = None;
        loop {
            let now = Instant::now();
            let mut event = None;
            if queued.is_none() && self.schedule.is_turn(now) {
                self.widen_if_due(source, now);
                match self.schedule.next(now, source.is_searching() && self.is_first_search_young(now)) {
                    Some(attempt) => match self.take_socket(attempt) {
                        Ok(ready) => event = Some(ready),
                        Err(waiting) => queued = Some(waiting),
                    },
                    None if source.is_searching() || !self.schedule.is_exhausted(now) => {}
                    None if self.could_a_resolver_do_better() && self.schedule.ask_a_resolver() => continue,
                    None => return self.give_up(),
                }
            }
            let event = match event {
                Some(event) => event,
                None => {
                    let wake = self.wake_time(source.is_searching(), now).filter(|_| queued.is_none());
                    let mut timer = pin!(wake.map(sleep_until));
                    poll_fn(|cx| {
                        if let Poll::Ready(Some((server, result))) = in_flight.poll_next_unpin(cx) {
                            return Poll::Ready(Event::Ended(server, result));
                        }
                        if let Some(Poll::Ready(event)) = queued.as_mut().map(|socket| socket.poll_unpin(cx)) {
                            queued = None;
                            return Poll::Ready(event);
                        }
                        if let Poll::Ready(found) = source.poll_found(cx) {
                            return Poll::Ready(Event::Found(found));
                        }
                        timer.as_mut().as_pin_mut().map_or(Poll::Pending, |timer| timer.poll(cx).map(|()| Event::Time))
                    })
                    .await
                }
            };
            match event {
                Event::Socket(attempt, socket) => {
                    self.note_sent(&attempt)?;
                    in_flight.push(self.exchanger.exchange(attempt, socket));
                }
                Event::Ended(server, result) => {
                    if let Some(reply) = self.note_end(server, result) {
                        return Ok(reply);
                    }
                }
                Event::Found(servers) => self.add(servers),
                Event::Time => {}
            }
        }
    }

    fn add(&mut self, servers: Vec<NameServer>) {
        for server in servers {
            let outlook = self.exchanger.infrastructure.outlook(server.address, self.exchanger.upstream.zone());
            self.schedule.add(server, outlook, Instant::now());
        }
    }

    fn widen_if_due(&mut self, source: &mut impl ServerSource, now: Instant) {
        let is_too_soon = source.is_searching() && self.searches.is_some_and(|(_, next)| now < next);
        if self.schedule.has_promising() || is_too_soon {
            return;
        }
        source.widen(Need {
            may_ask_zone: self.schedule.has_only_useless_replies(),
            is_last_resort: self.schedule.is_exhausted(now),
        });
        self.searches = Some(match self.searches {
            None => (now, now + FIRST_SEARCH_GAP),
            Some((first, _)) => (first, now + SEARCH_GAP),
        });
    }

    fn is_first_search_young(&self, now: Instant) -> bool {
        self.searches.is_some_and(|(first, _)| now < first + FIRST_SEARCH_GAP)
    }

    fn wake_time(&self, is_searching: bool, now: Instant) -> Option<Instant> {
        let next_search = self.searches.map(|(_, next)| next).filter(|next| is_searching && *next > now);
        self.schedule.wake_time(now).into_iter().chain(next_search).min()
    }

    fn take_socket(&self, attempt: Attempt) -> Result<Event<'a>, BoxFuture<'a, Event<'a>>> {
        let sockets = self.exchanger.sockets;
        let pool = if self.schedule.has_gone_unanswered() { &sockets.spares } else { &sockets.first_tries };
        match pool.try_take() {
            Some(socket) => Ok(Event::Socket(attempt, socket)),
            None => Err(Box::pin(async move { Event::Socket(attempt, pool.take().await) })),
        }
    }

    fn note_sent(&mut self, attempt: &Attempt) -> Result<(), Failure> {
        self.exchanger.queries.spend().map_err(|reason| Failure { reason, kind: FailureKind::Local })?;
        if let Some(late) = self.awaited.replace(attempt.server.address) {
            self.exchanger.infrastructure.note_miss(late);
        }
        self.schedule.note_sent(attempt, Instant::now());
        Ok(())
    }

    /// The reply, if it wins the race.
    fn note_end(&mut self, server: SocketAddr, result: Result<Reading, Fault>) -> Option<Reply> {
        let Exchanger { infrastructure, upstream, .. } = self.exchanger;
        self.awaited.take_if(|awaited| *awaited == server);
        let (doubtful, is_resolver) = match result {
            Ok(Reading::Usable(reply)) if self.schedule.awaits_better_than(server) => {
                (Some((reply, Doubt::Distrusted)), false)
            }
            Ok(Reading::Usable(reply)) => {
                infrastructure.forget_lame(server, upstream.zone());
                return Some(reply);
            }
            Ok(Reading::FromResolver(Some(reply))) if self.schedule.was_asked_to_recurse(server) => return Some(reply),
            Ok(Reading::FromResolver(cached)) => (cached.map(|reply| (reply, Doubt::FromCache)), true),
            Ok(Reading::Doubtful(reply, doubt)) => (Some((reply, doubt)), false),
            Err(fault) => {
                // One name that a forwarder cannot resolve says nothing of the forwarder.
                if fault.is_reply() && (upstream.zone().is_some() || matches!(fault, Fault::Lame)) {
                    infrastructure.note_lame(server, upstream.zone());
                }
                self.schedule.note_fault(server, fault, Instant::now());
                return None;
            }
        };
        infrastructure.note_lame(server, upstream.zone());
        self.schedule.note_doubtful(server, doubtful.is_some(), is_resolver, Instant::now());
        self.held = self.held.take().into_iter().chain(doubtful).max_by_key(|(_, doubt)| *doubt);
        None
    }

    fn could_a_resolver_do_better(&self) -> bool {
        self.held.as_ref().is_none_or(|(_, doubt)| *doubt <= Doubt::FromCache)
    }

    /// The reply that was held for want of a better one, or else the most telling fault.
    fn give_up(self) -> Result<Reply, Failure> {
        if let Some((reply, _)) = self.held {
            return Ok(Reply { is_doubtful: true, ..reply });
        }
        let Exchanger { upstream, question, .. } = self.exchanger;
        let Some((server, fault)) = self.schedule.into_fault() else {
            let reason = Reason::new(Code::NoServers, format_args!("there is no server to ask for {question}"));
            return Err(Failure { reason, kind: FailureKind::NoServers });
        };
        let (code, source) = (fault.code(), upstream.source(server));
        let reason = match (&fault, upstream.zone()) {
            (Fault::NoSocket(_), _) => Reason::new(code, format_args!("{question} was not sent: {source} {fault}")),
            // It is the least of faults, so every root server had it.
            (Fault::NoRoute(error), Some(zone)) if zone.is_root() && error.kind() != ErrorKind::PermissionDenied => {
                Reason::new(code, "this host has no network: there is no route to any root server").in_zone(zone)
            }
            (_, None) => Reason::new(code, format_args!("no forwarder answers {question}: {source} {fault}")),
            // The path is at fault, not the zone.
            (Fault::Intercepted, _) => Reason::new(code, format_args!("port 53 is intercepted: {source} {fault}")),
            (_, Some(zone)) => {
                let servers = if zone.is_root() { "root server".into() } else { format!("server of {zone}") };
                Reason::new(code, format_args!("no {servers} answers {question}: {source} {fault}")).in_zone(zone)
            }
        };
        let kind = match fault {
            Fault::NoSocket(_) | Fault::NoRoute(_) | Fault::Jostled => FailureKind::Local,
            _ if fault.is_reply() => FailureKind::Unusable,
            _ => FailureKind::Unreachable,
        };
        Err(Failure { reason, kind })
    }
}
