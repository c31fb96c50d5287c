//! Forwarders that are asked over a connection. They plug into the resolver, which knows no TLS.

mod connector;
mod pipeline;
mod pipelined;

use std::net::SocketAddr;

use danelaw_dnssec::{Name, Reason};
use danelaw_resolver::{Forwarder, transport::Streams};

use self::{connector::Connector, pipelined::Pipelined};
use crate::Builder;

impl Builder {
    /// The streams for the forwarders that are made after this call, in place of TCP sockets.
    pub fn forwarders_over(self, forwarder_streams: Streams) -> Self {
        Self { forwarder_streams, ..self }
    }

    /// A forwarder that is asked only over TCP, with all queries on one connection (RFC 7766).
    pub fn tcp_forwarder(&self, address: SocketAddr) -> Forwarder {
        Forwarder::over(address, Pipelined::new(Connector::plain(self)))
    }

    /// A forwarder that is asked over TLS (RFC 7858). Its certificate must be for `name`, under the roots, provider and
    /// clock set so far. What it answers is validated like anything else.
    pub fn tls_forwarder(&self, address: SocketAddr, name: Name) -> Result<Forwarder, Reason> {
        Ok(Forwarder::over(address, Pipelined::new(Connector::tls(self, name, &[])?)))
    }
}
