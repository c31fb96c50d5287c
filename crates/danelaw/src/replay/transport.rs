//! A recording in the place of a forwarder.

use std::{
    io,
    net::{Ipv4Addr, SocketAddr},
};

use danelaw_capture::Recording;
use danelaw_dnssec::{
    Time,
    wire::{Message, flag, rcode},
};
use danelaw_resolver::{
    Forwarder,
    transport::{Exchanging, Protocol, Query, Transport},
};

/// Answers a [`Resolver`](crate::Resolver)'s queries from a recording, so that its listener can serve from a file.
/// For a [`Client`](crate::Client), [`Builder::recording`](crate::Builder::recording) gives better reasons.
#[derive(Debug)]
pub struct ReplayTransport(Recording);

impl ReplayTransport {
    /// A forwarder that opens no socket.
    pub fn forwarder(recording: Recording) -> Forwarder {
        Forwarder::over((Ipv4Addr::UNSPECIFIED, 0).into(), Self(recording))
    }

    fn reply(&self, query: &Query) -> io::Result<Vec<u8>> {
        let query = Message::decode(query.wire()).map_err(io::Error::other)?;
        let found = query
            .question
            .iter()
            .flat_map(|question| self.0.responses_to(question, Time::NEVER))
            .find_map(|it| it.message().ok());
        let mut reply = found.unwrap_or_else(|| {
            let mut failure = Message::default();
            failure.rcode = rcode::SERVFAIL;
            failure
        });
        (reply.id, reply.flags, reply.question) = (query.id, flag::QR | flag::RA, query.question);
        Ok(reply.encode())
    }
}

impl Transport for ReplayTransport {
    fn exchange<'a>(&'a self, _: SocketAddr, _: Protocol, query: &'a Query) -> Exchanging<'a> {
        Box::pin(std::future::ready(self.reply(query)))
    }
}
