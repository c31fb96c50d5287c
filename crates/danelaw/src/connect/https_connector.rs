//! Connections for `hyper-util`'s HTTP client.

use std::{
    io,
    pin::Pin,
    task::{Context, Poll},
};

use danelaw_dnssec::{Code, Reason};
use danelaw_srv_tlsa::{StartTls, Target};
use futures_util::future::BoxFuture;
use hyper::{
    Uri,
    http::uri::Scheme,
    rt::{Read, ReadBufCursor, Write},
};
use hyper_util::{
    client::legacy::connect::{self, Connected},
    rt::TokioIo,
};
use tokio::net::TcpStream;

use crate::{Builder, ByteStream, Client, Connection, Error};

/// A connector for `hyper_util::client::legacy::Client`. It makes a plan for each connection's own host and port, so
/// a redirect cannot reach one server under another's TLSA records.
///
/// It refuses `http` URIs and addresses, to which DANE cannot apply. Each response has the [`Security`](crate::Security)
/// of its connection among its extensions.
#[derive(Debug)]
pub struct HttpsConnector<S = TcpStream>(Client<S>);

/// A [`Connection`] as hyper takes it.
#[derive(Debug)]
pub struct HttpsStream<S = TcpStream>(TokioIo<Connection<S>>);

impl<S: ByteStream> HttpsConnector<S> {
    /// A connector for HTTP/1.1, with the settings and the cache of `client`.
    pub fn new(client: &Client<S>) -> Self {
        Self::offering(client, &["http/1.1"])
    }

    /// One that offers HTTP/2 as well. That needs the `http2` feature of `hyper-util`.
    pub fn with_http2(client: &Client<S>) -> Self {
        Self::offering(client, &["h2", "http/1.1"])
    }

    fn offering(client: &Client<S>, protocols: &[&str]) -> Self {
        // Whatever the port suggests, HTTPS starts with TLS.
        let settings = Builder { negotiate: None, ..Builder::clone(&client.settings) }.starttls(StartTls::None);
        let settings = settings.alpn(protocols.iter().map(|protocol| Vec::from(*protocol)).collect());
        Self(Client { settings: settings.into(), ..client.clone() })
    }
}

impl<S> Clone for HttpsConnector<S> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<S: ByteStream> tower_service::Service<Uri> for HttpsConnector<S> {
    type Response = HttpsStream<S>;
    type Error = Error;
    type Future = BoxFuture<'static, Result<HttpsStream<S>, Error>>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Error>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, uri: Uri) -> Self::Future {
        let client = self.0.clone();
        Box::pin(async move { Ok(HttpsStream(TokioIo::new(client.connect(&target_of(&uri)?).await?))) })
    }
}

fn target_of(uri: &Uri) -> Result<Target, Error> {
    let (true, Some(authority)) = (uri.scheme() == Some(&Scheme::HTTPS), uri.authority()) else {
        return Err(Reason::new(Code::BadInput, "only https URIs can be authenticated").into());
    };
    // `Uri` reports a port that is out of range as no port at all.
    let port = match authority.as_str().rsplit_once(authority.host()) {
        Some((_, "" | ":")) => 443,
        _ => authority.port_u16().ok_or_else(|| Reason::new(Code::BadInput, "the URI's port is out of range"))?,
    };
    Ok(Target::host(authority.host(), port)?)
}

impl<S> HttpsStream<S> {
    /// The connection, for its report.
    pub fn connection(&self) -> &Connection<S> {
        self.0.inner()
    }
}

impl<S> connect::Connection for HttpsStream<S> {
    fn connected(&self) -> Connected {
        let connected = Connected::new().extra(self.connection().security());
        let protocol = self.connection().tls().and_then(|session| session.alpn_protocol());
        if protocol == Some(b"h2") { connected.negotiated_h2() } else { connected }
    }
}

impl<S: ByteStream> Read for HttpsStream<S> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: ReadBufCursor<'_>,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut self.0).poll_read(context, buffer)
    }
}

impl<S: ByteStream> Write for HttpsStream<S> {
    fn poll_write(mut self: Pin<&mut Self>, context: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.0).poll_write(context, bytes)
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.0).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.0).poll_shutdown(context)
    }
}
