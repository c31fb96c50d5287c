//! One question to one server, with the second query that truncation or a lack of EDNS calls for.

use std::{io, time::Duration};

use danelaw_dnssec::{
    Exchange, Question, Reason,
    wire::{Message, flag, rcode},
};
use tokio::{
    sync::SemaphorePermit,
    time::{Instant, timeout},
};
use tracing::debug;

use super::{Reply, Upstream, fault::Fault};
use crate::{
    Forwarder,
    job::Job,
    transport::{Protocol, Query},
};

const AUTHORITY_TIMEOUT: Duration = Duration::from_secs(2);
/// Leaves room for a TCP handshake to be sent again, or for a forwarder to iterate.
const PATIENT_TIMEOUT: Duration = Duration::from_secs(5);

impl Job<'_> {
    pub(super) async fn exchange<'a>(
        &self,
        upstream: Upstream<'_>,
        server: &'a Forwarder,
        protocol: Protocol,
        question: &Question,
        _socket: SemaphorePermit<'_>,
    ) -> (&'a Forwarder, Result<Reply, Fault>) {
        let started = Instant::now();
        let result = self.converse(upstream, server, protocol, question).await.and_then(|(exchange, message)| {
            self.observe(|| exchange.clone());
            Reply::read(upstream.cut, question, exchange, &message)
        });
        match &result {
            Ok(_) => self.shared.health.replied(server.address, started.elapsed()),
            Err(fault) => {
                debug!(server = %server.address, %question, %fault, "no usable reply");
                self.shared.health.penalise(server.address);
                let reason = || Reason::new(fault.code(), format_args!("{} {fault}", upstream.source(server.address)));
                self.observe(|| Exchange::failed(question.clone(), reason(), self.now()));
            }
        }
        (server, result)
    }

    async fn converse(
        &self,
        upstream: Upstream<'_>,
        server: &Forwarder,
        mut protocol: Protocol,
        question: &Question,
    ) -> Result<(Exchange, Message), Fault> {
        let (mut uses_edns, mut was_truncated) = (true, false);
        loop {
            let query = Query::new(question, upstream.cut.is_none(), uses_edns).map_err(Fault::Network)?;
            let result = self.send(upstream, server, protocol, question, &query).await;
            let (exchange, message) =
                result.map_err(|fault| if was_truncated { Fault::NoTcp(Box::new(fault)) } else { fault })?;
            match (message.has(flag::TC), protocol) {
                // RFC 7766 5.
                (true, Protocol::Udp) => (protocol, was_truncated) = (Protocol::Tcp, true),
                (true, _) => return Err(Fault::Malformed),
                // RFC 6891 7. Some such servers echo the OPT record, so its presence is not looked at.
                _ if uses_edns && matches!(message.rcode, rcode::FORMERR | rcode::NOTIMP) => uses_edns = false,
                _ => return Ok((exchange, message)),
            }
            self.spend_query().map_err(|reason| Fault::Network(io::Error::other(reason)))?;
        }
    }

    async fn send(
        &self,
        upstream: Upstream<'_>,
        server: &Forwarder,
        protocol: Protocol,
        question: &Question,
        query: &Query,
    ) -> Result<(Exchange, Message), Fault> {
        debug!(server = %server.address, %question, ?protocol, "query");
        let transport = server.channel.as_ref().unwrap_or(&self.shared.settings.transport);
        let limit =
            if protocol == Protocol::Udp && upstream.cut.is_some() { AUTHORITY_TIMEOUT } else { PATIENT_TIMEOUT };
        let sent = timeout(limit, transport.exchange(server.address, protocol, query)).await;
        let wire = sent.map_err(|_| Fault::Silent)?.map_err(Fault::Network)?;
        // An application's own transport may not have looked.
        if !query.is_answered_by(&wire) {
            return Err(Fault::Malformed);
        }
        let exchange = Exchange::answered(question.clone(), wire, upstream.source(server.address), self.now());
        let message = exchange.message().map_err(|_| Fault::Malformed)?;
        Ok((exchange, message))
    }
}
