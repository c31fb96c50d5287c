//! One question to one server, with the second query that truncation or a lack of EDNS calls for.

use std::{net::SocketAddr, pin::pin, sync::Arc, time::Duration};

use danelaw_dnssec::{
    Exchange, Question, Reason,
    wire::{Message, flag, rcode},
};
use futures_util::future::{Either, select};
use tokio::time::{Instant, sleep, timeout};
use tracing::debug;

use super::{
    fault::Fault,
    infrastructure::Infrastructure,
    queries::Queries,
    reply::{Reading, Upstream},
    sockets::{Socket, Sockets},
};
use crate::{
    clock::Clock,
    transport::{Protocol, Query, Recursion, Transport, signal_in},
};

/// A reply is listened for this long, while other servers are asked. It leaves room for a TCP handshake to be sent
/// again, or for a forwarder to iterate.
const TIMEOUT: Duration = Duration::from_secs(5);
/// No query is jostled sooner, however fast its server usually is.
const LEAST_GRACE: Duration = Duration::from_millis(400);
/// How long to wait for the system to have a file descriptor again, and how often to try.
const SHORTAGE_PATIENCE: Duration = Duration::from_secs(10);
const SHORTAGE_RETRY: Duration = Duration::from_millis(20);

/// An address to ask.
#[derive(Clone, Debug)]
pub(crate) struct NameServer {
    pub(crate) address: SocketAddr,
    /// A reliable transport, such as TLS, that it is asked over instead of UDP and TCP.
    pub(crate) channel: Option<Arc<dyn Transport>>,
}

/// One try at one server.
#[derive(Clone)]
pub(super) struct Attempt {
    pub(super) server: NameServer,
    pub(super) protocol: Protocol,
    pub(super) recursion: Recursion,
    /// By when the server should have replied.
    pub(super) wait: Duration,
}

/// Carries out the attempts at one question.
pub(super) struct Exchanger<'a> {
    pub(super) transport: &'a dyn Transport,
    pub(super) clock: Clock,
    pub(super) infrastructure: &'a Infrastructure,
    pub(super) sockets: &'a Sockets,
    pub(super) upstream: Upstream<'a>,
    pub(super) question: &'a Question,
    pub(super) queries: &'a Queries,
}

impl Exchanger<'_> {
    pub(super) async fn exchange(&self, attempt: Attempt, socket: Socket<'_>) -> (SocketAddr, Result<Reading, Fault>) {
        let (server, question) = (attempt.server.address, self.question);
        let jostled = socket.jostled(attempt.wait.max(LEAST_GRACE));
        let result = match select(pin!(self.converse(&attempt)), pin!(jostled)).await {
            Either::Left((result, _)) => result,
            Either::Right(_) => Err(Fault::Jostled),
        };
        let result = result.and_then(|(exchange, message)| {
            self.queries.observe(|| exchange.clone());
            self.upstream.read(exchange, &message, attempt.recursion)
        });
        if let Err(fault) = &result {
            debug!(%server, %question, %fault, "no usable reply");
            let reason = || Reason::new(fault.code(), format_args!("{} {fault}", self.upstream.source(server)));
            self.queries.observe(|| Exchange::failed(question.clone(), reason(), self.clock.now()));
        }
        (server, result)
    }

    async fn converse(&self, attempt: &Attempt) -> Result<(Exchange, Message), Fault> {
        let (mut protocol, mut uses_edns) = (attempt.protocol, true);
        loop {
            let query = Query::new(self.question, attempt.recursion, uses_edns).map_err(Fault::NoSocket)?;
            let (exchange, message) = match self.send(&attempt.server, protocol, &query).await {
                Err(fault) if protocol != attempt.protocol => return Err(Fault::NoTcp(fault.into())),
                result => result?,
            };
            let lacks_edns = matches!(message.rcode, rcode::FORMERR | rcode::NOTIMP | rcode::BADVERS);
            match (message.has(flag::TC), protocol) {
                // RFC 7766 5.
                (true, Protocol::Udp) => protocol = Protocol::Tcp,
                (true, Protocol::Tcp) => return Err(Fault::Malformed),
                // RFC 6891 7. Some such servers echo the OPT record, so its presence is not looked at.
                _ if uses_edns && lacks_edns => uses_edns = false,
                _ => return Ok((exchange, message)),
            }
            // The race ends at its next query.
            self.queries.spend().map_err(|_| Fault::Jostled)?;
        }
    }

    async fn send(&self, server: &NameServer, protocol: Protocol, query: &Query) -> Result<(Exchange, Message), Fault> {
        debug!(server = %server.address, question = %self.question, ?protocol, "query");
        let start = Instant::now();
        let wire = loop {
            match self.send_once(server, protocol, query).await {
                Err(Fault::NoSocket(_)) if start.elapsed() < SHORTAGE_PATIENCE => {
                    self.sockets.spares.report_shortage();
                    sleep(SHORTAGE_RETRY).await;
                }
                result => break result?,
            }
        };
        // An application's own transport may not have looked.
        if !query.is_answered_by(&wire) {
            return Err(Fault::Malformed);
        }
        let read = |wire| {
            let source = self.upstream.source(server.address);
            let exchange = Exchange::answered(self.question.clone(), wire, source, self.clock.now());
            exchange.message().ok().map(|message| (exchange, message))
        };
        let signal = signal_in(&wire);
        read(wire).or_else(|| read(signal?)).ok_or(Fault::Malformed)
    }

    async fn send_once(&self, server: &NameServer, protocol: Protocol, query: &Query) -> Result<Vec<u8>, Fault> {
        let transport = server.channel.as_deref().unwrap_or(self.transport);
        let start = Instant::now();
        let result = match timeout(TIMEOUT, transport.exchange(server.address, protocol, query)).await {
            Ok(result) => result.map_err(Fault::of_io),
            Err(_) => Err(Fault::Silent),
        };
        // How TCP fares says nothing of a server that is usually asked over UDP.
        if protocol == Protocol::Udp || server.channel.is_some() {
            match &result {
                Ok(_) => self.infrastructure.note_reply(server.address, start.elapsed()),
                Err(Fault::Silent) => self.infrastructure.note_timeout(server.address),
                Err(Fault::NoSocket(_)) => {}
                Err(_) => self.infrastructure.note_miss(server.address),
            }
        }
        result
    }
}
