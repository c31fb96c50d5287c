//! Forwarders that are asked over a connection. They plug into the resolver, which knows no TLS.

mod connector;
#[cfg(feature = "doh")]
pub(crate) mod forward;
#[cfg(feature = "doh")]
mod http_pool;
#[cfg(feature = "doh")]
mod https;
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

    /// A forwarder that is asked over HTTPS (RFC 8484) at `path`, such as `/dns-query`. Its certificate is checked as
    /// for [`tls_forwarder`](Self::tls_forwarder). Each of its connections has a task on the runtime that opened it.
    #[cfg(feature = "doh")]
    pub fn https_forwarder(&self, address: SocketAddr, name: Name, path: &str) -> Result<Forwarder, Reason> {
        let port = if address.port() == 443 { String::new() } else { format!(":{}", address.port()) };
        // Providers publish a template, whose variable a POST leaves out (RFC 8484 4.1).
        let uri = format!("https://{name}{port}{}", path.trim_end_matches("{?dns}")).parse().ok();
        let uri = uri.filter(|_| path.starts_with('/')).ok_or_else(|| {
            Reason::new(crate::Code::BadInput, format_args!("\"{path}\" is not a path, such as /dns-query"))
        })?;
        let connector = Connector::tls(self, name, &["h2", "http/1.1"])?;
        Ok(Forwarder::over(address, https::DnsOverHttps::new(connector, uri)))
    }
}
