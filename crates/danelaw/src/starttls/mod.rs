//! The exchange in cleartext that leads up to a TLS handshake.
//!
//! Reads are bounded, and anything that the server sends between its go-ahead and the handshake fails the connection.

mod dialogue;
mod ldap;
mod mailbox;
mod smtp;
mod xmpp;

use std::{fmt, net::IpAddr, pin::Pin, time::Duration};

use danelaw_dnssec::{Name, Reason};
use danelaw_srv_tlsa::{StartTls, Target};
use tokio::{
    io::{AsyncRead, AsyncWrite},
    net::TcpStream,
};

use self::dialogue::Dialogue;

/// The future that [`Negotiate::negotiate`] returns.
pub type Negotiating<'a> = Pin<Box<dyn Future<Output = Result<(), Reason>> + Send + 'a>>;

/// An application's own STARTTLS step.
pub trait Negotiate: fmt::Debug + Send + Sync + 'static {
    /// Talks to the server until it is ready for the handshake, reading nothing beyond its go-ahead.
    ///
    /// A reason with [`Code::TlsNotOffered`](crate::Code::TlsNotOffered) or [`TlsUnavailable`](crate::Code::TlsUnavailable)
    /// lets the connection go on in cleartext where that is allowed. Any other fails the attempt.
    fn negotiate<'a>(&'a self, socket: &'a mut TcpStream, target: &'a Target) -> Negotiating<'a>;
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
    negotiate_patiently(protocol, stream, parties, Duration::ZERO).await
}

/// As [`negotiate`], but it waits for up to `patience` where a server may yet say why it refuses.
pub(crate) async fn negotiate_patiently(
    protocol: StartTls,
    stream: &mut (impl AsyncRead + AsyncWrite + Unpin + Send),
    parties: &Parties,
    patience: Duration,
) -> Result<(), Reason> {
    let dialogue = &mut Dialogue::new(stream, patience);
    match protocol {
        StartTls::Smtp | StartTls::Lmtp => smtp::negotiate(dialogue, protocol, parties).await?,
        StartTls::Imap => mailbox::imap(dialogue).await?,
        StartTls::Pop3 => mailbox::pop3(dialogue).await?,
        StartTls::Sieve => mailbox::sieve(dialogue).await?,
        StartTls::Xmpp | StartTls::XmppServer => xmpp::negotiate(dialogue, protocol, parties).await?,
        StartTls::Ldap => ldap::negotiate(dialogue).await?,
        _ => return Ok(()),
    }
    dialogue.expect_silence()
}

/// Only the greeting and EHLO, for a mail connection that stays in cleartext.
pub(crate) async fn greet_mail_server(
    protocol: StartTls,
    socket: &mut TcpStream,
    parties: &Parties,
) -> Result<(), Reason> {
    smtp::greet(&mut Dialogue::new(socket, Duration::ZERO), protocol, parties).await.map(drop)
}
