//! Requests to one server side by side: on one HTTP/2 connection, or else on a few in HTTP/1.1.

use std::{
    io,
    net::SocketAddr,
    pin::pin,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    time::Duration,
};

use http_body_util::{BodyExt, Full, LengthLimitError, Limited};
use hyper::{
    Request, Response,
    body::{Bytes, Incoming},
    client::conn::{http1, http2},
    header::HOST,
};
use hyper_util::rt::{TokioExecutor, TokioIo, TokioTimer};
use tokio::{
    sync::{Mutex, Semaphore},
    time::{Instant, timeout},
};

use super::{
    connector::Connector,
    pipeline::{MAX_IDLE_TIME, MAX_SILENCE},
};
use crate::{http::explained, lock};

const HTTP1_TURNS: usize = 8;
/// A request that takes longer gives its turn to the next, so that a few slow names cannot hold up all others.
const HTTP1_TURN_TIME: Duration = Duration::from_millis(400);

#[derive(Debug)]
pub(super) struct HttpPool {
    connector: Connector,
    max_body: usize,
    /// The HTTP/2 connection, or the free HTTP/1.1 ones.
    open: std::sync::Mutex<Vec<Connection>>,
    /// The first requests wait for one connection, as it may serve them all.
    connecting: Mutex<()>,
    speaks_http1: AtomicBool,
    http1_turns: Semaphore,
}

/// Its task ends when the last sender is dropped.
#[derive(Debug)]
struct Connection {
    sender: Sender,
    last_used: Instant,
    has_answered: Arc<AtomicBool>,
}

#[derive(Debug)]
enum Sender {
    Http1(http1::SendRequest<Full<Bytes>>),
    Http2(http2::SendRequest<Full<Bytes>>),
}

impl HttpPool {
    pub(super) fn new(connector: Connector, max_body: usize) -> Self {
        let (open, connecting, speaks_http1) = Default::default();
        Self { connector, max_body, open, connecting, speaks_http1, http1_turns: Semaphore::new(HTTP1_TURNS) }
    }

    /// `request` has an absolute URI, and may be sent more than once.
    pub(super) async fn send(&self, server: SocketAddr, request: Request<Bytes>) -> io::Result<Response<Bytes>> {
        let mut is_last_try = false;
        loop {
            let mut connecting = Some(self.connecting.lock().await);
            let mut turn = None;
            if self.speaks_http1.load(Ordering::Relaxed) {
                connecting = None;
                turn = Some(self.http1_turns.acquire().await);
            }
            let connection = match self.take_open() {
                Some(connection) => connection,
                None => self.connect(server).await?,
            };
            drop(connecting);
            let has_answered = connection.has_answered.clone();
            let mut exchange = pin!(self.exchange(connection, request.clone().map(Full::new)));
            let in_turn = timeout(HTTP1_TURN_TIME, &mut exchange).await;
            drop(turn);
            let error = match if let Ok(result) = in_turn { result } else { exchange.await } {
                Err(error) if error.kind() == io::ErrorKind::ConnectionAborted && !is_last_try => error,
                result => return result,
            };
            tracing::debug!(%server, %error, "the request is sent again");
            // A server may close a connection at any time. As long as each has served someone, a new one gets further.
            lock(&self.open).retain(|other| !Arc::ptr_eq(&other.has_answered, &has_answered));
            is_last_try = !has_answered.load(Ordering::Relaxed);
        }
    }

    async fn exchange(&self, mut connection: Connection, request: Request<Full<Bytes>>) -> io::Result<Response<Bytes>> {
        let response = match &mut connection.sender {
            Sender::Http2(sender) => sender.send_request(request).await,
            Sender::Http1(sender) => {
                sender.ready().await.map_err(explained)?;
                sender.send_request(in_origin_form(request)?).await
            }
        };
        let response = read_body(response.map_err(explained)?, self.max_body).await?;
        connection.has_answered.store(true, Ordering::Relaxed);
        if let Sender::Http1(_) = connection.sender {
            lock(&self.open).push(Connection { last_used: Instant::now(), ..connection });
        }
        Ok(response)
    }

    fn take_open(&self) -> Option<Connection> {
        let mut open = lock(&self.open);
        open.retain(Connection::is_usable);
        let connection = open.pop()?;
        open.extend(connection.shared());
        Some(connection)
    }

    async fn connect(&self, server: SocketAddr) -> io::Result<Connection> {
        let (stream, protocol) = self.connector.connect(server).await?;
        let is_http2 = protocol.is_some_and(|protocol| protocol == b"h2");
        self.speaks_http1.store(!is_http2, Ordering::Relaxed);
        let sender = if is_http2 {
            // While a reply is owed, a ping tells a slow name from a dead connection.
            let mut settings = http2::Builder::new(TokioExecutor::new());
            settings.timer(TokioTimer::new()).keep_alive_interval(MAX_SILENCE).keep_alive_timeout(MAX_SILENCE);
            let (sender, task) = settings.handshake(TokioIo::new(stream)).await.map_err(explained)?;
            tokio::spawn(task);
            Sender::Http2(sender)
        } else {
            let (sender, task) = http1::handshake(TokioIo::new(stream)).await.map_err(explained)?;
            tokio::spawn(task);
            Sender::Http1(sender)
        };
        let connection = Connection { sender, last_used: Instant::now(), has_answered: Arc::default() };
        lock(&self.open).extend(connection.shared());
        Ok(connection)
    }
}

impl Connection {
    fn is_usable(&self) -> bool {
        let is_closed = match &self.sender {
            Sender::Http1(sender) => sender.is_closed(),
            Sender::Http2(sender) => sender.is_closed(),
        };
        !is_closed && self.last_used.elapsed() < MAX_IDLE_TIME
    }

    /// Another handle on it, if it can carry several requests at once.
    fn shared(&self) -> Option<Self> {
        let Sender::Http2(sender) = &self.sender else { return None };
        let (sender, has_answered) = (Sender::Http2(sender.clone()), self.has_answered.clone());
        Some(Self { sender, last_used: Instant::now(), has_answered })
    }
}

/// HTTP/1.1 has only the path in its request line, and the host in a header.
fn in_origin_form<B>(mut request: Request<B>) -> io::Result<Request<B>> {
    let uri = request.uri().clone();
    let host = uri.authority().map_or("", |authority| authority.as_str());
    request.headers_mut().insert(HOST, host.try_into().map_err(io::Error::other)?);
    *request.uri_mut() = uri.path_and_query().cloned().map(Into::into).unwrap_or_default();
    Ok(request)
}

async fn read_body(response: Response<Incoming>, limit: usize) -> io::Result<Response<Bytes>> {
    let (head, body) = response.into_parts();
    match Limited::new(body, limit).collect().await {
        Ok(body) => Ok(Response::from_parts(head, body.to_bytes())),
        Err(error) if error.is::<LengthLimitError>() => {
            Err(io::Error::other(format!("the response is longer than {limit} bytes")))
        }
        Err(error) => Err(error.downcast().map_or_else(io::Error::other, |error| explained(*error))),
    }
}
