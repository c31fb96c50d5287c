//! Whom to ask next, and when. It reads no clock and sends nothing.
//!
//! Every address gets one query, the best first. One that stays silent gets two more over UDP (RFC 9520 3.1), the last
//! late enough to outlast a short outage, and then one over TCP, which gets through heavy loss.

use std::{net::SocketAddr, time::Duration};

use tokio::time::Instant;

use super::{
    exchange::{Attempt, NameServer},
    fault::Fault,
    infrastructure::Outlook,
};
use crate::transport::{Protocol, Recursion};

const UDP_TRIES: u8 = 3;
/// Of a forwarder that has replied with an error, which it has already tried to get past, or over a reliable channel.
const FEW_TRIES: u8 = 2;
/// For all addresses together, so that a dead zone with many does not use up a lookup's queries.
const MAX_RESENDS: u8 = 24;
const MAX_ADDRESSES: usize = 32;

/// The longest that one server is waited for before the next is asked too. After that, the pace rises.
const GAPS: [Duration; 4] =
    [Duration::from_millis(1_200), Duration::from_millis(300), Duration::from_millis(200), Duration::from_millis(100)];
const LEAST_GAP: Duration = Duration::from_millis(100);
const LAST_UDP_TRY_AFTER: Duration = Duration::from_millis(1_500);
const LEAST_WAIT_FOR_TCP: Duration = Duration::from_millis(500);
/// A forwarder may have to iterate before it replies.
const LEAST_WAIT_FOR_FORWARDER: Duration = Duration::from_millis(800);
const WAIT_ON_CHANNEL: Duration = Duration::from_millis(2_500);

pub(super) struct Schedule {
    candidates: Vec<Candidate>,
    are_forwarders: bool,
    sent: usize,
    resends: u8,
    /// No query goes out before this.
    next_turn: Instant,
    /// A doubtful reply is held, so a server that is known to be down gets only one query, and its usual time.
    has_reply: bool,
}

struct Candidate {
    server: NameServer,
    outlook: Outlook,
    recursion: Recursion,
    /// It replied from a resolver's cache, and has not been asked to recurse.
    is_resolver: bool,
    tries: u8,
    max_tries: u8,
    in_flight: u8,
    first_sent: Instant,
    /// When it is to be asked again.
    due: Instant,
    fault: Option<Fault>,
}

impl Schedule {
    pub(super) fn new(are_forwarders: bool, now: Instant) -> Self {
        Self { candidates: Vec::new(), are_forwarders, sent: 0, resends: 0, next_turn: now, has_reply: false }
    }

    pub(super) fn add(&mut self, server: NameServer, mut outlook: Outlook, now: Instant) {
        if self.candidates.len() >= MAX_ADDRESSES || self.find(server.address).is_some() {
            return;
        }
        if self.are_forwarders {
            outlook.wait = outlook.wait.max(LEAST_WAIT_FOR_FORWARDER);
        }
        self.candidates.push(Candidate {
            max_tries: if server.channel.is_some() { FEW_TRIES } else { UDP_TRIES + 1 },
            server,
            outlook,
            recursion: if self.are_forwarders { Recursion::Desired } else { Recursion::NotDesired },
            is_resolver: false,
            tries: 0,
            in_flight: 0,
            first_sent: now,
            due: now,
            fault: None,
        });
    }

    pub(super) fn is_turn(&self, now: Instant) -> bool {
        now >= self.next_turn
    }

    /// Whether some address is yet to be asked, and nothing speaks against it.
    pub(super) fn has_promising(&self) -> bool {
        self.candidates.iter().any(|candidate| candidate.tries == 0 && candidate.is_promising())
    }

    /// Whether the next query is sent because another has had no reply.
    pub(super) fn has_gone_unanswered(&self) -> bool {
        self.candidates.iter().any(|it| it.in_flight > 0 || matches!(it.fault, Some(Fault::Silent | Fault::Jostled)))
    }

    /// Whether `server` has been bogus before, and the reply of one that has not is on its way.
    pub(super) fn awaits_better_than(&self, server: SocketAddr) -> bool {
        self.candidates.iter().any(|it| it.server.address == server && it.outlook.is_distrusted)
            && self.candidates.iter().any(|it| it.in_flight > 0 && it.is_promising())
    }

    pub(super) fn was_asked_to_recurse(&self, server: SocketAddr) -> bool {
        self.candidates.iter().any(|it| it.server.address == server && it.recursion == Recursion::Desired)
    }

    /// Whether some server has replied, and no other is still expected to.
    pub(super) fn has_only_useless_replies(&self) -> bool {
        let has_replied = |it: &Candidate| it.fault.as_ref().is_some_and(Fault::is_reply);
        self.candidates.iter().any(has_replied) && !self.has_query_in_flight()
    }

    fn has_query_in_flight(&self) -> bool {
        self.candidates.iter().any(|candidate| candidate.in_flight > 0)
    }

    /// The next attempt, if one is due. With `only_promising`, servers that were lame or down wait for better ones.
    pub(super) fn next(&self, now: Instant, only_promising: bool) -> Option<Attempt> {
        let unasked = self.candidates.iter().filter(|it| it.tries == 0 && (it.is_promising() || !only_promising));
        let best = unasked.min_by_key(|candidate| (!candidate.is_promising(), candidate.outlook.rank));
        let candidate = best.or_else(|| self.to_resend().filter(|it| it.due <= now).min_by_key(|it| it.due))?;
        let is_udp = candidate.tries < UDP_TRIES && candidate.server.channel.is_none();
        Some(Attempt {
            server: candidate.server.clone(),
            protocol: if is_udp { Protocol::Udp } else { Protocol::Tcp },
            recursion: candidate.recursion,
            wait: candidate.outlook.wait,
        })
    }

    /// When there may be something to do, if no reply comes first.
    pub(super) fn wake_time(&self, now: Instant) -> Option<Instant> {
        if !self.is_turn(now) {
            return Some(self.next_turn);
        }
        let awaited = self.candidates.iter().filter(|it| it.in_flight > 0 && !self.is_worth_waiting_for(it));
        self.to_resend().chain(awaited).map(|candidate| candidate.due).filter(|due| *due > now).min()
    }

    pub(super) fn note_sent(&mut self, attempt: &Attempt, now: Instant) {
        let gap = GAPS.get(self.sent).copied().unwrap_or(LEAST_GAP);
        self.sent += 1;
        let Some(candidate) = self.find(attempt.server.address) else { return };
        let is_resend = candidate.tries > 0;
        if !is_resend {
            candidate.first_sent = now;
        }
        candidate.tries += 1;
        candidate.in_flight += 1;
        let wait = if candidate.server.channel.is_some() { WAIT_ON_CHANNEL } else { attempt.wait };
        candidate.plan_resend(now, wait);
        self.resends += u8::from(is_resend);
        self.next_turn = now + if is_resend { LEAST_GAP } else { attempt.wait.min(gap) };
    }

    pub(super) fn note_fault(&mut self, server: SocketAddr, fault: Fault, now: Instant) {
        let most_tries = if self.are_forwarders && fault.is_reply() { FEW_TRIES } else { u8::MAX };
        let Some(candidate) = self.note_end(server, now) else { return };
        candidate.max_tries = candidate.max_tries.min(fault.tries()).min(most_tries);
        if candidate.in_flight == 0 {
            candidate.plan_resend(now, LEAST_GAP);
        }
        if candidate.fault.as_ref().is_none_or(|known| fault.rank() > known.rank()) {
            candidate.fault = Some(fault);
        }
    }

    /// The server has said what it has to say, and is not asked the same again.
    pub(super) fn note_doubtful(&mut self, server: SocketAddr, is_held: bool, is_resolver: bool, now: Instant) {
        self.has_reply |= is_held;
        let Some(candidate) = self.note_end(server, now) else { return };
        candidate.is_resolver = is_resolver && candidate.recursion == Recursion::NotDesired;
        candidate.max_tries = 0;
        candidate.fault = Some(Fault::Lame);
    }

    /// Whether no address is left to ask, or to wait for.
    pub(super) fn is_exhausted(&self, now: Instant) -> bool {
        let is_awaited =
            |it: &Candidate| it.in_flight > 0 && it.max_tries > 0 && (self.is_worth_waiting_for(it) || now < it.due);
        self.to_resend().next().is_none() && !self.candidates.iter().any(|it| it.tries == 0 || is_awaited(it))
    }

    /// The last resort, as in Unbound: a zone that is delegated to a resolver works if that is asked to recurse.
    /// Says whether there is one to ask.
    pub(super) fn ask_a_resolver(&mut self) -> bool {
        let Some(candidate) = self.candidates.iter_mut().find(|candidate| candidate.is_resolver) else { return false };
        candidate.is_resolver = false;
        candidate.recursion = Recursion::Desired;
        candidate.tries = 0;
        candidate.max_tries = UDP_TRIES;
        true
    }

    /// The most telling fault, and whose it is.
    pub(super) fn into_fault(self) -> Option<(SocketAddr, Fault)> {
        let faults = self.candidates.into_iter().filter_map(|it| Some((it.server.address, it.fault?)));
        faults.max_by_key(|(_, fault)| fault.rank())
    }

    fn to_resend(&self) -> impl Iterator<Item = &Candidate> {
        let (has_resends, is_idle) = (self.resends < MAX_RESENDS, !self.has_query_in_flight());
        self.candidates.iter().filter(move |it| {
            let is_last_resort = it.fault.as_ref().is_some_and(Fault::seldom_passes);
            has_resends
                && (1..it.max_tries).contains(&it.tries)
                && self.is_worth_waiting_for(it)
                && (is_idle || !is_last_resort)
        })
    }

    fn is_worth_waiting_for(&self, candidate: &Candidate) -> bool {
        !(self.has_reply && candidate.outlook.is_down)
    }

    /// The end of a query is the turn of the next.
    fn note_end(&mut self, server: SocketAddr, now: Instant) -> Option<&mut Candidate> {
        self.next_turn = now;
        let candidate = self.find(server)?;
        candidate.in_flight -= 1;
        Some(candidate)
    }

    fn find(&mut self, server: SocketAddr) -> Option<&mut Candidate> {
        self.candidates.iter_mut().find(|candidate| candidate.server.address == server)
    }
}

impl Candidate {
    fn is_promising(&self) -> bool {
        !self.outlook.is_lame && !self.outlook.is_distrusted && !self.outlook.is_down
    }

    fn plan_resend(&mut self, now: Instant, wait: Duration) {
        self.due = match self.tries {
            ..=1 => now + wait,
            2 => (now + wait).max(self.first_sent + LAST_UDP_TRY_AFTER),
            _ => now + wait.max(LEAST_WAIT_FOR_TCP),
        };
    }
}
