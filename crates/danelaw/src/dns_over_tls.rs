//! DNS over TLS to a forwarder ([RFC 7858](https://www.rfc-editor.org/rfc/rfc7858)), with one query at a time on each
//! connection.

use std::{
    io,
    net::SocketAddr,
    sync::{Arc, Mutex},
    time::Duration,
};

use danelaw_dnssec::{Name, Reason};
use danelaw_resolver::transport::{Exchanging, Protocol, Query, Transport};
use danelaw_srv_tlsa::Demand;
use rustls::{ClientConfig, pki_types::ServerName};
use tokio::{net::TcpStream, time::Instant};
use tokio_rustls::{TlsConnector, client::TlsStream};

use crate::{
    handshake_error, lock,
    tls_settings::{TlsSettings, bare_config},
};

const MAX_IDLE_CONNECTIONS: usize = 8;
/// An older connection may have been forgotten by a NAT, and would swallow the query.
const MAX_IDLE_TIME: Duration = Duration::from_secs(10);

#[derive(Debug)]
pub(crate) struct DnsOverTls {
    config: Arc<ClientConfig>,
    name: ServerName<'static>,
    idle: Mutex<Vec<(TlsStream<TcpStream>, Instant)>>,
}

impl DnsOverTls {
    pub(crate) fn new(settings: &TlsSettings, name: Name) -> Result<Self, Reason> {
        let verifier = settings.verifier(Demand::pkix(vec![name]))?.audit(false);
        Ok(Self { config: Arc::new(bare_config(&verifier)?), name: verifier.server_name()?, idle: Mutex::default() })
    }

    async fn ask(&self, server: SocketAddr, query: &Query) -> io::Result<Vec<u8>> {
        let idle = lock(&self.idle).pop().filter(|(_, since)| since.elapsed() < MAX_IDLE_TIME);
        // The server may have closed it meanwhile (RFC 7858 3.4).
        if let Some((stream, _)) = idle
            && let Ok(reply) = self.ask_over(stream, query).await
        {
            return Ok(reply);
        }
        let socket = TcpStream::connect(server).await?;
        socket.set_nodelay(true)?;
        let stream = TlsConnector::from(self.config.clone()).connect(self.name.clone(), socket).await;
        let stream =
            stream.map_err(|error| handshake_error::refusal(&error).cloned().map_or(error, io::Error::other))?;
        self.ask_over(stream, query).await
    }

    async fn ask_over(&self, mut stream: TlsStream<TcpStream>, query: &Query) -> io::Result<Vec<u8>> {
        let reply = query.exchange_over(&mut stream).await?;
        let mut idle = lock(&self.idle);
        idle.retain(|(_, since)| since.elapsed() < MAX_IDLE_TIME);
        if idle.len() < MAX_IDLE_CONNECTIONS && query.is_answered_by(&reply) {
            idle.push((stream, Instant::now()));
        }
        Ok(reply)
    }
}

impl Transport for DnsOverTls {
    fn exchange<'a>(&'a self, server: SocketAddr, _: Protocol, query: &'a Query) -> Exchanging<'a> {
        Box::pin(self.ask(server, query))
    }
}
