//! How queries reach servers. Implement [`Transport`] to carry them over a channel of your own.

mod network;
mod streams;

use std::{fmt, io, net::SocketAddr, pin::Pin, sync::Arc};

use danelaw_dnssec::{
    Question,
    wire::{Edns, Message, flag, rcode},
};
pub use network::Network;
use ring::rand::{SecureRandom, SystemRandom};
pub use streams::{ByteStream, Streams};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};

pub(crate) const DNS_PORT: u16 = 53;
/// Fits in any IPv6 packet, so that replies are never fragmented.
pub(crate) const EDNS_BUFFER: u16 = 1_232;
const HEADER_LENGTH: usize = 12;

/// The future that [`Transport::exchange`] returns.
pub type Exchanging<'a> = Pin<Box<dyn Future<Output = io::Result<Vec<u8>>> + Send + 'a>>;

/// A way to send a query and get its reply.
///
/// The resolver does the timing, retries and checks. It drops the future when it stops waiting.
pub trait Transport: fmt::Debug + Send + Sync + 'static {
    /// Sends `query` to `server` once, and returns the reply in wire form.
    fn exchange<'a>(&'a self, server: SocketAddr, protocol: Protocol, query: &'a Query) -> Exchanging<'a>;
}

impl<T: Transport + ?Sized> Transport for Arc<T> {
    fn exchange<'a>(&'a self, server: SocketAddr, protocol: Protocol, query: &'a Query) -> Exchanging<'a> {
        T::exchange(self, server, protocol, query)
    }
}

/// The kind of channel that a query needs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Protocol {
    /// The reply may be lost or truncated.
    Udp,
    /// The reply must be whole.
    Tcp,
}

/// A resolver that is told to recurse is also told not to validate, so that it hands over what it would call bogus.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Recursion {
    Desired,
    NotDesired,
}

/// A query with a random id, ready to send.
#[derive(Clone, Debug)]
pub struct Query {
    wire: Vec<u8>,
    question_end: usize,
}

impl Query {
    pub(crate) fn new(question: &Question, recursion: Recursion, uses_edns: bool) -> io::Result<Self> {
        let mut id = [0; 2];
        SystemRandom::new().fill(&mut id).map_err(|_| io::Error::other("the system gives no random numbers"))?;
        let mut message =
            Message::new(question.clone(), if recursion == Recursion::Desired { flag::RD | flag::CD } else { 0 });
        message.id = u16::from_be_bytes(id);
        message.edns = uses_edns.then(|| Edns::new(EDNS_BUFFER, true));
        Ok(Self { wire: message.encode(), question_end: HEADER_LENGTH + question.name().as_wire().len() + 4 })
    }

    /// The message to send.
    pub fn wire(&self) -> &[u8] {
        &self.wire
    }

    /// Whether `reply` has this query's id and question (RFC 5452 9.1). A transport that can receive stray
    /// messages should go on waiting until one does.
    pub fn is_answered_by(&self, reply: &[u8]) -> bool {
        let Some(&[id_high, id_low, high, low, count_high, count_low, ..]) = reply.first_chunk::<HEADER_LENGTH>()
        else {
            return false;
        };
        let flags = u16::from_be_bytes([high, low]);
        let has_question = match [count_high, count_low] {
            // Servers that do not understand a query may not repeat it. Such a reply can carry no data.
            [0, 0] => is_only_a_signal(flags),
            _ if reply.len() == HEADER_LENGTH => is_only_a_signal(flags),
            [0, 1] => self.question_is_in(reply).unwrap_or(false),
            _ => false,
        };
        self.wire.starts_with(&[id_high, id_low]) && flags & (flag::QR | flag::OPCODE) == flag::QR && has_question
    }

    fn question_is_in(&self, reply: &[u8]) -> Option<bool> {
        let (name, type_and_class) = self.wire.get(HEADER_LENGTH..self.question_end)?.split_last_chunk::<4>()?;
        let (its_name, its_type_and_class) = reply.get(HEADER_LENGTH..self.question_end)?.split_last_chunk::<4>()?;
        Some(name.eq_ignore_ascii_case(its_name) && type_and_class == its_type_and_class)
    }

    /// Sends this query over a byte stream, such as TCP or TLS, and reads one reply (RFC 1035 4.2.2).
    pub async fn exchange_over(&self, stream: &mut (impl AsyncRead + AsyncWrite + Unpin)) -> io::Result<Vec<u8>> {
        write_framed(stream, &self.wire).await?;
        read_framed(stream).await
    }
}

fn is_only_a_signal(flags: u16) -> bool {
    flags & flag::TC != 0 || matches!(flags & 0xf, rcode::FORMERR | rcode::SERVFAIL | rcode::NOTIMP | rcode::REFUSED)
}

/// The header alone of a reply that is an error or is truncated, for when the rest of it cannot be read.
pub(crate) fn signal_in(reply: &[u8]) -> Option<Vec<u8>> {
    let &[id_high, id_low, high, low] = reply.first_chunk()?;
    is_only_a_signal(u16::from_be_bytes([high, low])).then(|| [[id_high, id_low, high, low], [0; 4], [0; 4]].concat())
}

/// Length and message go in one write, so that they share a segment (RFC 7766 8).
pub(crate) async fn write_framed(stream: &mut (impl AsyncWrite + Unpin), message: &[u8]) -> io::Result<()> {
    let length = u16::try_from(message.len()).map_err(io::Error::other)?;
    stream.write_all(&[&length.to_be_bytes(), message].concat()).await?;
    stream.flush().await
}

pub(crate) async fn read_framed(stream: &mut (impl AsyncRead + Unpin)) -> io::Result<Vec<u8>> {
    let mut message = vec![0; stream.read_u16().await?.into()];
    stream.read_exact(&mut message).await?;
    Ok(message)
}
