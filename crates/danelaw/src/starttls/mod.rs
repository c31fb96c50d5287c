//! The exchange in cleartext that leads up to a TLS handshake.
//!
//! Reads are bounded, and anything that the server sends between its go-ahead and the handshake fails the connection.

mod dialogue;
mod ldap;
mod mailbox;
mod smtp;
mod xmpp;

use std::{fmt, net::IpAddr, pin::Pin, time::Duration};

use danelaw_dnssec::{Code, Name, Reason};
use danelaw_srv_tlsa::{StartTls, Target};
use tokio::{
    io::{AsyncRead, AsyncWrite},
    net::TcpStream,
};

pub(crate) use self::{dialogue::Dialogue, mailbox::without_response_code};
use crate::ByteStream;

/// The future that [`Negotiate::negotiate`] returns.
pub type Negotiating<'a> = Pin<Box<dyn Future<Output = Result<(), Reason>> + Send + 'a>>;

/// An application's own STARTTLS step.
pub trait Negotiate: fmt::Debug + Send + Sync + 'static {
    /// Talks to the server until it is ready for the handshake, reading nothing beyond its go-ahead.
    ///
    /// A reason with [`Code::TlsNotOffered`] or [`Code::TlsUnavailable`]
    /// lets the connection go on in cleartext where that is allowed. Any other fails the attempt.
    fn negotiate<'a>(&'a self, socket: &'a mut TcpStream, target: &'a Target) -> Negotiating<'a>;

    /// The same on a stream of [`Client::over`](crate::Client::over) that is no TCP socket. By default it fails.
    fn negotiate_over<'a>(&'a self, _stream: &'a mut dyn ByteStream, _target: &'a Target) -> Negotiating<'a> {
        Box::pin(async { Err(Reason::new(Code::BadInput, "the application's STARTTLS step needs a TCP socket")) })
    }
}

/// The names that go into a greeting.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Parties {
    /// The service domain, which is XMPP's `to` (RFC 7673 4.1).
    pub domain: Name,
    /// The client's own name, for EHLO, LHLO and an XMPP server's `from`.
    pub client_name: Option<Name>,
    /// The client's address, which EHLO and LHLO give when there is no name.
    pub client_address: Option<IpAddr>,
}

impl Parties {
    /// A client without a name, which wants the service of `domain`.
    pub fn new(domain: Name) -> Self {
        Self { domain, client_name: None, client_address: None }
    }
}

/// Speaks `protocol` until the server is ready for the handshake. It has no deadline of its own.
pub async fn negotiate(
    protocol: StartTls,
    stream: &mut (impl AsyncRead + AsyncWrite + Unpin + Send),
    parties: &Parties,
) -> Result<(), Reason> {
    Dialogue::new(stream, Duration::ZERO).negotiate(protocol, parties).await
}

impl Dialogue<'_> {
    /// It is boxed so that the protocols are compiled once, whatever the stream.
    pub(crate) fn negotiate<'a>(&'a mut self, protocol: StartTls, parties: &'a Parties) -> Negotiating<'a> {
        Box::pin(self.speak(protocol, parties))
    }

    async fn speak(&mut self, protocol: StartTls, parties: &Parties) -> Result<(), Reason> {
        match protocol {
            StartTls::Smtp | StartTls::Lmtp => smtp::negotiate(self, protocol, parties).await?,
            StartTls::Imap => mailbox::imap(self).await?,
            StartTls::Pop3 => mailbox::pop3(self).await?,
            StartTls::Sieve => mailbox::sieve(self).await?,
            StartTls::Xmpp | StartTls::XmppServer => xmpp::negotiate(self, protocol, parties).await?,
            StartTls::Ldap => ldap::negotiate(self).await?,
            _ => return Ok(()),
        }
        self.expect_silence()
    }

    /// Only the greeting and EHLO, for a mail connection that stays in cleartext.
    pub(crate) fn greet_mail_server<'a>(&'a mut self, protocol: StartTls, parties: &'a Parties) -> Negotiating<'a> {
        Box::pin(async move { smtp::greet(self, protocol, parties).await.map(drop) })
    }
}
