//! An open connection.

use std::{
    io,
    pin::Pin,
    task::{Context, Poll},
};

use tokio::{
    io::{AsyncRead, AsyncWrite, ReadBuf},
    net::TcpStream,
};
use tokio_rustls::client::TlsStream;

use crate::{Report, Security};

/// A stream to a service, with the report of how it was authenticated.
///
/// After STARTTLS the server's greeting has been read, so the client speaks first: EHLO, CAPABILITY, or a new XMPP
/// stream. Only a ManageSieve server speaks first again, with its capabilities (RFC 5804 2.2). If the connection went
/// on in cleartext, it is the client's turn, and an XMPP stream is still open.
#[derive(Debug)]
pub struct Connection {
    pub(crate) stream: Stream,
    pub(crate) security: Security,
    pub(crate) report: Report,
}

#[derive(Debug)]
pub(crate) enum Stream {
    Tls(Box<TlsStream<TcpStream>>),
    Plain(TcpStream),
}

pub(crate) trait Io: AsyncRead + AsyncWrite + Unpin + Send {}

impl<T: AsyncRead + AsyncWrite + Unpin + Send> Io for T {}

impl Stream {
    pub(crate) fn io(&mut self) -> Pin<&mut dyn Io> {
        Pin::new(match self {
            Self::Tls(stream) => stream.as_mut(),
            Self::Plain(stream) => stream,
        })
    }
}

impl Connection {
    /// How it is protected.
    pub fn security(&self) -> Security {
        self.security
    }

    /// The lookups and attempts that led to it.
    pub fn report(&self) -> &Report {
        &self.report
    }

    /// The TLS session, for its ALPN protocol or exported keys; `None` in cleartext.
    pub fn tls(&self) -> Option<&rustls::ClientConnection> {
        if let Stream::Tls(stream) = &self.stream { Some(stream.get_ref().1) } else { None }
    }

    /// The socket, for its addresses and options.
    pub fn tcp(&self) -> &TcpStream {
        match &self.stream {
            Stream::Tls(stream) => stream.get_ref().0,
            Stream::Plain(stream) => stream,
        }
    }
}

impl AsyncRead for Connection {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        self.stream.io().poll_read(context, buffer)
    }
}

impl AsyncWrite for Connection {
    fn poll_write(mut self: Pin<&mut Self>, context: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        self.stream.io().poll_write(context, bytes)
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.stream.io().poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.stream.io().poll_shutdown(context)
    }
}
