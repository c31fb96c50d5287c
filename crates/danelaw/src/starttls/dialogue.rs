//! Bounded reading and writing before TLS.

use std::{fmt, io, time::Duration};

use danelaw_dnssec::{Code, Reason};
use futures_util::FutureExt;
use tokio::io::{AsyncReadExt, AsyncWriteExt};

use crate::connect::connection::Io;

/// Far more than any greeting with all its capabilities.
const MAX_BYTES: usize = 32 << 10;

pub(crate) struct Dialogue<'a> {
    stream: &'a mut dyn Io,
    /// Received, and not yet taken.
    unread: Vec<u8>,
    total: usize,
    /// How long to wait for what the server may or may not send. With zero, no timer is needed.
    patience: Duration,
    /// Each line ends in CRLF.
    pub(crate) greeting: Option<String>,
}

impl<'a> Dialogue<'a> {
    pub(crate) fn new(stream: &'a mut dyn Io, patience: Duration) -> Self {
        Self { stream, unread: Vec::new(), total: 0, patience, greeting: None }
    }

    pub(super) async fn send(&mut self, bytes: impl AsRef<[u8]>) -> Result<(), Reason> {
        self.stream.write_all(bytes.as_ref()).await.and(self.stream.flush().await).map_err(broken)
    }

    /// The next line, without its end.
    pub(super) async fn line(&mut self) -> Result<String, Reason> {
        self.take(|unread| {
            let length = unread.iter().position(|byte| *byte == b'\n').map(|end| end + 1);
            Ok(length.map(|length| (String::from_utf8_lossy(unread.split_at(length).0).trim_end().into(), length)))
        })
        .await
    }

    /// Reads until `parse` finds a whole unit at the start of what is unread, and returns its value and length.
    pub(super) async fn take<T>(
        &mut self,
        parse: impl Fn(&[u8]) -> Result<Option<(T, usize)>, Reason>,
    ) -> Result<T, Reason> {
        loop {
            if let Some((value, length)) = parse(&self.unread)? {
                self.unread.drain(..length.min(self.unread.len()));
                return Ok(value);
            }
            if self.total >= MAX_BYTES {
                return Err(unexpected(format_args!("more than {} KiB before TLS", MAX_BYTES >> 10)));
            }
            self.unread.reserve(1_024);
            match self.stream.read_buf(&mut self.unread).await {
                Ok(0) => {
                    let closed =
                        Reason::new(Code::ConnectionFailed, "the server closed the connection before TLS started");
                    return Err(after(&closed, &String::from_utf8_lossy(&self.unread)));
                }
                Ok(count) => self.total += count,
                Err(error) => return Err(after(&broken(error), &String::from_utf8_lossy(&self.unread))),
            }
        }
    }

    /// As [`take`](Self::take), for what may never come.
    pub(super) async fn take_if_sent<T>(&mut self, parse: impl Fn(&[u8]) -> Option<(T, usize)>) -> Option<T> {
        let (patience, taking) = (self.patience, self.take(|unread| Ok(parse(unread))));
        let taken =
            if patience.is_zero() { taking.now_or_never() } else { tokio::time::timeout(patience, taking).await.ok() };
        taken?.ok()
    }

    /// The client speaks first in TLS, so whatever is here already was injected or is out of turn (CVE-2011-0411).
    pub(super) fn expect_silence(&mut self) -> Result<(), Reason> {
        self.stream.read_buf(&mut self.unread).now_or_never();
        match self.unread.len() {
            0 => Ok(()),
            count => Err(Reason::new(
                Code::PlaintextInjected,
                format_args!("the server sent {count} bytes of plaintext after its go-ahead for TLS"),
            )),
        }
    }
}

pub(super) fn not_offered(why: impl fmt::Display) -> Reason {
    Reason::new(Code::TlsNotOffered, format_args!("the server does not offer TLS: {:.200}", why.to_string()))
}

/// The server has turned STARTTLS down with `reply`.
pub(super) fn declined(reply: impl fmt::Display, is_for_now: bool) -> Reason {
    match is_for_now {
        true => Reason::new(Code::TlsUnavailable, format_args!("TLS is not available now: {}", unexpected(reply))),
        false => Reason::new(Code::TlsNotOffered, format_args!("TLS was declined: {}", unexpected(reply))),
    }
}

/// `reason`, with the server's last words if it had any.
pub(super) fn after(reason: &Reason, words: &str) -> Reason {
    match words.trim() {
        "" => reason.clone(),
        words => reason.reworded(format_args!("{reason}, after \"{words:.200}\"")),
    }
}

pub(super) fn unexpected(what: impl fmt::Display) -> Reason {
    Reason::new(Code::ProtocolError, format_args!("the server sent {:.200}", what.to_string()))
}

fn broken(error: io::Error) -> Reason {
    Reason::new(Code::ConnectionFailed, format_args!("the connection broke before TLS started: {error}"))
}
