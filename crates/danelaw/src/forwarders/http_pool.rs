//! Requests to one server side by side: on one HTTP/2 connection, or else on a few in HTTP/1.1.

use std::{
    io,
    net::SocketAddr,
    sync::atomic::{AtomicBool, Ordering},
};

use http_body_util::Full;
use hyper::{
    Request, Response,
    body::Bytes,
    client::conn::{http1, http2},
};
use hyper_util::rt::{TokioExecutor, TokioIo, TokioTimer};
use tokio::{
    sync::{Mutex, Semaphore},
    time::Instant,
};

use super::{
    connector::Connector,
    pipeline::{MAX_IDLE_TIME, MAX_SILENCE},
};
use crate::{
    http::{explained, in_origin_form, read_body},
    lock,
};

const MAX_HTTP1_CONNECTIONS: usize = 8;

#[derive(Debug)]
pub(super) struct HttpPool {
    connector: Connector,
    max_body: usize,
    /// The HTTP/2 connection, or the free HTTP/1.1 ones, each with when it was last used.
    open: std::sync::Mutex<Vec<(Sender, Instant)>>,
    /// The first requests wait for one connection, as it may serve them all.
    connecting: Mutex<()>,
    speaks_http1: AtomicBool,
    http1_turns: Semaphore,
}

/// A connection's task ends when its last sender is dropped.
#[derive(Debug)]
enum Sender {
    Http1(http1::SendRequest<Full<Bytes>>),
    Http2(http2::SendRequest<Full<Bytes>>),
}

impl HttpPool {
    pub(super) fn new(connector: Connector, max_body: usize) -> Self {
        let (open, connecting, speaks_http1) = Default::default();
        Self { connector, max_body, open, connecting, speaks_http1, http1_turns: Semaphore::new(MAX_HTTP1_CONNECTIONS) }
    }

    /// `request` has an absolute URI, and may be sent more than once.
    pub(super) async fn send(&self, server: SocketAddr, request: Request<Bytes>) -> io::Result<Response<Bytes>> {
        let mut is_retry = false;
        loop {
            match self.send_once(server, request.clone()).await {
                // A server may close a connection just as a request sets out.
                Err(error) if !is_retry && error.kind() == io::ErrorKind::ConnectionAborted => is_retry = true,
                result => return result,
            }
        }
    }

    async fn send_once(&self, server: SocketAddr, request: Request<Bytes>) -> io::Result<Response<Bytes>> {
        let mut connecting = Some(self.connecting.lock().await);
        let mut _turn = None;
        if self.speaks_http1.load(Ordering::Relaxed) {
            connecting = None;
            _turn = Some(self.http1_turns.acquire().await);
        }
        let sender = match self.take_open() {
            Some(sender) => sender,
            None => self.connect(server).await?,
        };
        drop(connecting);
        match sender {
            Sender::Http2(mut sender) => {
                let response = sender.send_request(request.map(Full::new)).await.map_err(explained)?;
                read_body(response, self.max_body).await
            }
            Sender::Http1(mut sender) => {
                sender.ready().await.map_err(explained)?;
                let response = sender.send_request(in_origin_form(request.map(Full::new))?).await.map_err(explained)?;
                let response = read_body(response, self.max_body).await?;
                if sender.ready().await.is_ok() {
                    lock(&self.open).push((Sender::Http1(sender), Instant::now()));
                }
                Ok(response)
            }
        }
    }

    fn take_open(&self) -> Option<Sender> {
        let mut open = lock(&self.open);
        open.retain(|(sender, last_used)| !sender.is_closed() && last_used.elapsed() < MAX_IDLE_TIME);
        let (sender, _) = open.pop()?;
        if let Sender::Http2(shared) = &sender {
            open.push((Sender::Http2(shared.clone()), Instant::now()));
        }
        Some(sender)
    }

    async fn connect(&self, server: SocketAddr) -> io::Result<Sender> {
        let (stream, protocol) = self.connector.connect(server).await?;
        let is_http2 = protocol.is_some_and(|protocol| protocol == b"h2");
        self.speaks_http1.store(!is_http2, Ordering::Relaxed);
        if !is_http2 {
            let (sender, connection) = http1::handshake(TokioIo::new(stream)).await.map_err(explained)?;
            tokio::spawn(connection);
            return Ok(Sender::Http1(sender));
        }
        // While a reply is owed, a ping tells a slow name from a dead connection.
        let mut settings = http2::Builder::new(TokioExecutor::new());
        settings.timer(TokioTimer::new()).keep_alive_interval(MAX_SILENCE).keep_alive_timeout(MAX_SILENCE);
        let (sender, connection) = settings.handshake(TokioIo::new(stream)).await.map_err(explained)?;
        tokio::spawn(connection);
        lock(&self.open).push((Sender::Http2(sender.clone()), Instant::now()));
        Ok(Sender::Http2(sender))
    }
}

impl Sender {
    fn is_closed(&self) -> bool {
        match self {
            Self::Http1(sender) => sender.is_closed(),
            Self::Http2(sender) => sender.is_closed(),
        }
    }
}
