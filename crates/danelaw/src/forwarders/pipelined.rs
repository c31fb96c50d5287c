//! DNS over TCP or TLS ([RFC 7858](https://www.rfc-editor.org/rfc/rfc7858)), with all queries on one connection.

use std::{fmt, io, net::SocketAddr, sync::Arc};

use danelaw_resolver::transport::{Exchanging, Protocol, Query, Transport};
use tokio::sync::Mutex;

use super::{
    connector::{Connector, explained},
    pipeline::Pipeline,
};
use crate::ByteStream;

type Connection = Pipeline<Box<dyn ByteStream>>;

pub(super) struct Pipelined {
    connector: Connector,
    current: Mutex<Option<Arc<Connection>>>,
}

impl Pipelined {
    pub(super) fn new(connector: Connector) -> Self {
        Self { connector, current: Mutex::default() }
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
        Ok(Pipeline::new(self.connector.connect(server).await?.0))
    }
}

impl Transport for Pipelined {
    fn exchange<'a>(&'a self, server: SocketAddr, _: Protocol, query: &'a Query) -> Exchanging<'a> {
        Box::pin(async move { self.ask(server, query).await.map_err(explained) })
    }
}

impl fmt::Debug for Pipelined {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Pipelined").field(&self.connector).finish()
    }
}
