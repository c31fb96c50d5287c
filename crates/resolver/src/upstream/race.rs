//! Asking the best server first, and the next as well when it is slow. The first usable reply wins.

use std::time::Duration;

use danelaw_dnssec::{Code, Question, Reason};
use futures_util::{StreamExt, stream::FuturesUnordered};
use tokio::time::timeout;

use super::{Patience, Reply, Upstream, fault::Fault};
use crate::{Forwarder, job::Job, transport::Protocol};

/// RFC 9520 3.1: three queries to one address over one transport.
const UDP_TRIES_PER_SERVER: u32 = 3;
const LONGEST_WAIT: Duration = Duration::from_millis(1_200);
/// A forwarder may have to iterate before it replies.
const FORWARDER_WAIT: Duration = Duration::from_millis(800);

impl Job<'_> {
    pub(super) async fn race(&self, upstream: Upstream<'_>, question: &Question) -> Result<Reply, Reason> {
        let mut field = Field::new(self, upstream);
        let mut running = FuturesUnordered::new();
        loop {
            // Time spent waiting for a socket is no server's fault, so it comes before any timer starts.
            let socket = match running.is_empty() {
                true => self.shared.sockets.acquire().await.ok(),
                false => self.shared.sockets.try_acquire().ok(),
            };
            let mut latest = None;
            if let Some(socket) = socket
                && let Some((server, protocol, wait)) = field.next_try()
            {
                self.spend_query()?;
                latest = Some((server.address, wait));
                running.push(self.exchange(upstream, server, protocol, question, socket));
            }
            match timeout(latest.map_or(LONGEST_WAIT, |(_, wait)| wait), running.next()).await {
                Ok(Some((_, Ok(reply)))) => return Ok(reply),
                Ok(Some((server, Err(fault)))) => field.note(server, fault),
                Ok(None) => return field.give_up(question),
                Err(_) => latest.iter().for_each(|(server, _)| self.shared.health.penalise(*server)),
            }
        }
    }
}

/// The servers in one race, and what has come of asking them.
struct Field<'a> {
    job: &'a Job<'a>,
    upstream: Upstream<'a>,
    runners: Vec<Runner<'a>>,
    udp_tries_left: u32,
    tcp_tries_left: u32,
}

struct Runner<'a> {
    server: &'a Forwarder,
    udp_tries: u32,
    has_tried_tcp: bool,
    fault: Option<Fault>,
}

impl<'a> Field<'a> {
    fn new(job: &'a Job<'a>, upstream: Upstream<'a>) -> Self {
        let runner = |server| Runner { server, udp_tries: 0, has_tried_tcp: false, fault: None };
        let mut runners: Vec<_> = upstream.servers.iter().map(runner).collect();
        runners.sort_by_cached_key(|runner| job.shared.health.rank(runner.server.address));
        let (udp_tries_left, tcp_tries_left) = match upstream.patience {
            Patience::Brief => (4.min(runners.len() as u32), 0),
            Patience::Full => (12, 3),
        };
        Self { job, upstream, runners, udp_tries_left, tcp_tries_left }
    }

    /// Rounds of UDP over the servers that have only been silent, then TCP, which gets through heavy loss.
    fn next_try(&mut self) -> Option<(&'a Forwarder, Protocol, Duration)> {
        let udp_tries_left = self.udp_tries_left;
        let wants_udp = |runner: &Runner<'_>| {
            runner.server.channel.is_none() && runner.udp_tries < UDP_TRIES_PER_SERVER && udp_tries_left > 0
        };
        let wants_tcp =
            |runner: &Runner<'_>| !runner.has_tried_tcp && (runner.server.channel.is_some() || self.tcp_tries_left > 0);
        let in_play =
            self.runners.iter_mut().filter(|runner| runner.is_in_play() && (wants_udp(runner) || wants_tcp(runner)));
        let runner =
            in_play.min_by_key(|runner| (runner.server.channel.is_none() && !wants_udp(runner), runner.udp_tries))?;
        let usual = self.job.shared.health.wait(runner.server.address);
        let usual = if self.upstream.cut.is_some() { usual } else { usual.max(FORWARDER_WAIT) };
        if wants_udp(runner) {
            runner.udp_tries += 1;
            self.udp_tries_left -= 1;
            return Some((runner.server, Protocol::Udp, (usual * runner.udp_tries).min(LONGEST_WAIT)));
        }
        runner.has_tried_tcp = true;
        self.tcp_tries_left = self.tcp_tries_left.saturating_sub(1);
        Some((runner.server, Protocol::Tcp, (2 * usual).min(LONGEST_WAIT)))
    }

    fn note(&mut self, server: &Forwarder, fault: Fault) {
        let Some(runner) = self.runners.iter_mut().find(|runner| runner.server.address == server.address) else {
            return;
        };
        // A server that fails at once has cost no time, so it does not use up a try.
        self.udp_tries_left +=
            u32::from(!matches!(fault, Fault::Silent) && runner.is_in_play() && !runner.has_tried_tcp);
        if runner.fault.as_ref().is_none_or(|known| fault.rank() > known.rank()) {
            runner.fault = Some(fault);
        }
    }

    /// The most telling fault, unless a reply was held back for want of a better one.
    fn give_up(self, question: &Question) -> Result<Reply, Reason> {
        let faults = self.runners.into_iter().filter_map(|runner| Some((runner.server.address, runner.fault?)));
        let Some((server, fault)) = faults.max_by_key(|(_, fault)| fault.rank()) else {
            return Err(Reason::new(Code::NoServers, format_args!("no server could be asked for {question}")));
        };
        let (code, source) = (fault.code(), self.upstream.source(server));
        match (fault, self.upstream.zone()) {
            (Fault::Doubtful(reply), _) => Ok(*reply),
            (fault, None) => Err(Reason::new(code, format_args!("no forwarder answers {question}: {source} {fault}"))),
            // The path is at fault, not the zone.
            (fault @ Fault::Intercepted, Some(_)) => {
                Err(Reason::new(code, format_args!("port 53 is intercepted: {source} {fault}")))
            }
            (fault, Some(zone)) => {
                let servers = if zone.is_root() { "root server".into() } else { format!("server of {zone}") };
                Err(Reason::new(code, format_args!("no {servers} answers {question}: {source} {fault}")).in_zone(zone))
            }
        }
    }
}

impl Runner<'_> {
    fn is_in_play(&self) -> bool {
        matches!(self.fault, None | Some(Fault::Silent))
    }
}
