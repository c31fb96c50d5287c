//! An open connection.

use std::{
    io,
    pin::Pin,
    task::{Context, Poll},
};

use rustls::ProtocolVersion;
use tokio::{
    io::{AsyncRead, AsyncWrite, ReadBuf},
    net::TcpStream,
};
use tokio_rustls::client::TlsStream;

use crate::{Attempt, ByteStream, Report, Security, starttls::without_response_code};

/// A stream to a service, with the report of how it was authenticated.
///
/// After STARTTLS the server's greeting has been read, so the client speaks first: EHLO, CAPABILITY, or a new XMPP
/// stream. For a library that waits for a greeting, there is [`with_greeting`](Self::with_greeting). Only a ManageSieve
/// server speaks first again, with its capabilities (RFC 5804 2.2). If the connection went on in cleartext, it is the
/// client's turn, and an XMPP stream is still open.
#[derive(Debug)]
pub struct Connection<S = TcpStream> {
    stream: MaybeTls<S>,
    security: Security,
    report: Report,
    /// What reads give before anything from the stream.
    unread: Vec<u8>,
}

/// What a [`Connection`] reads from and writes to.
#[derive(Debug)]
pub enum MaybeTls<S = TcpStream> {
    /// A TLS session.
    Tls(Box<TlsStream<S>>),
    /// The bare stream, if the connection went on in cleartext.
    Plain(S),
}

pub(crate) trait Io: AsyncRead + AsyncWrite + Unpin + Send {}

impl<T: AsyncRead + AsyncWrite + Unpin + Send> Io for T {}

impl<S: ByteStream> MaybeTls<S> {
    pub(crate) fn io(&mut self) -> Pin<&mut dyn Io> {
        Pin::new(match self {
            Self::Tls(stream) => stream.as_mut(),
            Self::Plain(stream) => stream,
        })
    }
}

impl<S> Connection<S> {
    pub(crate) fn new(stream: MaybeTls<S>, security: Security, report: Report) -> Self {
        Self { stream, security, report, unread: Vec::new() }
    }

    /// How it is protected.
    pub fn security(&self) -> Security {
        self.security
    }

    /// The lookups and attempts that led to it.
    pub fn report(&self) -> &Report {
        &self.report
    }

    /// The SMTP, LMTP, IMAP or POP3 greeting that was read before STARTTLS, each line ending in CRLF. It came in
    /// cleartext, so anyone on the path could have written it. Where TLS starts at once, there is none.
    pub fn greeting(&self) -> Option<&str> {
        self.report.settled().map(|(_, attempt)| attempt).and_then(Attempt::greeting)
    }

    /// Makes the next reads give the [`greeting`](Self::greeting), so that the server seems to speak first whichever
    /// way TLS started. An IMAP greeting loses its capabilities, which no client may keep after STARTTLS (RFC 2595 3.1).
    #[must_use]
    pub fn with_greeting(self) -> Self {
        Self { unread: self.greeting().map(without_response_code).unwrap_or_default().into(), ..self }
    }

    /// The TLS session, for its ALPN protocol or exported keys; `None` in cleartext.
    pub fn tls(&self) -> Option<&rustls::ClientConnection> {
        if let MaybeTls::Tls(stream) = &self.stream { Some(stream.get_ref().1) } else { None }
    }

    /// The `tls-exporter` channel binding (RFC 9266), for SCRAM. Only TLS 1.3 has one here: in TLS 1.2 it is safe only
    /// with the extended master secret, and rustls does not say whether that was used.
    pub fn tls_exporter(&self) -> Option<[u8; 32]> {
        let session = self.tls().filter(|session| session.protocol_version() == Some(ProtocolVersion::TLSv1_3))?;
        session.export_keying_material([0; 32], b"EXPORTER-Channel-Binding", Some(b"")).ok()
    }

    /// The stream under TLS.
    pub fn get_ref(&self) -> &S {
        match &self.stream {
            MaybeTls::Tls(stream) => stream.get_ref().0,
            MaybeTls::Plain(stream) => stream,
        }
    }

    /// The stream and the report. A greeting that was put back and not yet read is dropped.
    pub fn into_parts(self) -> (MaybeTls<S>, Report) {
        (self.stream, self.report)
    }
}

impl Connection {
    /// The socket, for its addresses and options.
    pub fn tcp(&self) -> &TcpStream {
        self.get_ref()
    }
}

impl<S: ByteStream> AsyncRead for Connection<S> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        if self.unread.is_empty() {
            return self.stream.io().poll_read(context, buffer);
        }
        let length = self.unread.len().min(buffer.remaining());
        buffer.put_slice(self.unread.drain(..length).as_slice());
        Poll::Ready(Ok(()))
    }
}

impl<S: ByteStream> AsyncWrite for Connection<S> {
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

/// Rust lets only this crate or lettre write this.
#[cfg(feature = "lettre")]
impl<S: ByteStream + Sync + std::fmt::Debug> lettre::transport::smtp::client::AsyncTokioStream for Connection<S> {
    fn peer_addr(&self) -> io::Result<std::net::SocketAddr> {
        let (endpoint, attempt) = self.report.settled().ok_or(io::ErrorKind::NotConnected)?;
        Ok((attempt.address(), endpoint.port()).into())
    }
}
