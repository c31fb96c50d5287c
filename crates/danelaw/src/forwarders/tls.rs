//! DNS over TLS to a forwarder ([RFC 7858](https://www.rfc-editor.org/rfc/rfc7858)), with all queries on one connection.

use std::{io, net::SocketAddr, sync::Arc};

use danelaw_dnssec::{Name, Reason};
use danelaw_resolver::transport::{Exchanging, Protocol, Query, Transport};
use danelaw_srv_tlsa::Demand;
use rustls::{ClientConfig, pki_types::ServerName};
use tokio::{net::TcpStream, sync::Mutex};
use tokio_rustls::{TlsConnector, client::TlsStream};

use crate::{
    connect::handshake_error::explain_tls_error,
    forwarders::pipeline::Pipeline,
    tls_settings::{TlsSettings, bare_config},
};

type Connection = Pipeline<TlsStream<TcpStream>>;

#[derive(Debug)]
pub(crate) struct DnsOverTls {
    config: Arc<ClientConfig>,
    name: ServerName<'static>,
    current: Mutex<Option<Arc<Connection>>>,
}

impl DnsOverTls {
    pub(crate) fn new(settings: &TlsSettings, name: Name) -> Result<Self, Reason> {
        let verifier = settings.verifier(Demand::pkix(vec![name]))?.audit(false);
        Ok(Self { config: Arc::new(bare_config(&verifier)?), name: verifier.server_name()?, current: Mutex::default() })
    }

    async fn ask(&self, server: SocketAddr, query: &Query) -> io::Result<Vec<u8>> {
        loop {
            let shared = self.shared(server).await?;
            match shared.ask(query).await {
                Ok(reply) => return Ok(reply),
                // The server may close it at any time (RFC 7858 3.4). Each new one gets some query further.
                Err(_) if shared.has_answered() => {}
                // It may take no second query before it has answered the first.
                Err(_) => return self.connect(server).await?.ask(query).await,
            }
        }
    }

    async fn shared(&self, server: SocketAddr) -> io::Result<Arc<Connection>> {
        let mut current = self.current.lock().await;
        match current.take().filter(|connection| connection.is_usable()) {
            Some(connection) => Ok(current.insert(connection).clone()),
            None => Ok(current.insert(Arc::new(self.connect(server).await?)).clone()),
        }
    }

    async fn connect(&self, server: SocketAddr) -> io::Result<Connection> {
        let socket = TcpStream::connect(server).await?;
        socket.set_nodelay(true)?;
        let stream = TlsConnector::from(self.config.clone()).connect(self.name.clone(), socket).await?;
        Ok(Pipeline::new(stream))
    }
}

impl Transport for DnsOverTls {
    fn exchange<'a>(&'a self, server: SocketAddr, _: Protocol, query: &'a Query) -> Exchanging<'a> {
        let explain = |error: io::Error| match error.kind() {
            io::ErrorKind::InvalidData => io::Error::other(explain_tls_error(&error)),
            _ => error,
        };
        Box::pin(async move { self.ask(server, query).await.map_err(explain) })
    }
}
