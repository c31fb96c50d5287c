//! Many queries at once on one connection, with the replies in any order (RFC 7766 6.2.1.1).
//!
//! There is no task. Whichever caller has the stream reads for all, and one that is dropped leaves its work to the next.

use std::{convert::Infallible, io, pin::pin, time::Duration};

use danelaw_resolver::transport::Query;
use futures_util::future::{Either, select};
use tokio::{
    io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, ReadHalf, WriteHalf},
    sync::{Mutex, oneshot},
    time::Instant,
};

use crate::lock;

/// An older connection may have been forgotten by a NAT, and would swallow the query.
pub(super) const MAX_IDLE_TIME: Duration = Duration::from_secs(10);
/// One that has owed a reply for this long may be dead, or stuck behind a slow name.
pub(super) const MAX_SILENCE: Duration = Duration::from_secs(2);

#[derive(Debug)]
pub(crate) struct Pipeline<S> {
    /// Each half has the bytes that are not yet a whole message, or not yet sent.
    reader: Mutex<(ReadHalf<S>, Vec<u8>)>,
    writer: Mutex<(WriteHalf<S>, Vec<u8>)>,
    state: std::sync::Mutex<State>,
}

#[derive(Debug)]
struct State {
    waiting: Vec<(Query, oneshot::Sender<Vec<u8>>)>,
    last_heard: Instant,
    /// When the first query after that was sent.
    silent_since: Option<Instant>,
    is_broken: bool,
    has_answered: bool,
}

impl<S: AsyncRead + AsyncWrite> Pipeline<S> {
    pub(crate) fn new(stream: S) -> Self {
        let (reader, writer) = tokio::io::split(stream);
        let state = State {
            waiting: Vec::new(),
            last_heard: Instant::now(),
            silent_since: None,
            is_broken: false,
            has_answered: false,
        };
        Self { reader: Mutex::new((reader, Vec::new())), writer: Mutex::new((writer, Vec::new())), state: state.into() }
    }

    pub(crate) fn is_usable(&self) -> bool {
        let state = lock(&self.state);
        let is_stuck = state.silent_since.is_some_and(|since| since.elapsed() > MAX_SILENCE);
        !state.is_broken && !is_stuck && state.last_heard.elapsed() < MAX_IDLE_TIME
    }

    pub(crate) fn has_answered(&self) -> bool {
        lock(&self.state).has_answered
    }

    pub(crate) async fn ask(&self, query: &Query) -> io::Result<Vec<u8>> {
        let (sender, reply) = oneshot::channel();
        {
            let mut state = lock(&self.state);
            state.waiting.retain(|(_, caller)| !caller.is_closed());
            state.waiting.push((query.clone(), sender));
            state.silent_since.get_or_insert_with(Instant::now);
        }
        let work = async {
            self.send(query.wire()).await?;
            self.read_for_all().await
        };
        match select(reply, pin!(work)).await {
            Either::Left((reply, _)) => reply.map_err(io::Error::other),
            Either::Right((result, mut reply)) => {
                let Err(error): io::Result<Infallible> = result;
                lock(&self.state).is_broken = true;
                // A server may close the connection right after its reply.
                reply.try_recv().map_err(|_| error)
            }
        }
    }

    async fn send(&self, message: &[u8]) -> io::Result<()> {
        let (stream, unsent) = &mut *self.writer.lock().await;
        unsent.extend((message.len() as u16).to_be_bytes().iter().chain(message));
        while !unsent.is_empty() {
            match stream.write(unsent).await? {
                0 => return Err(io::ErrorKind::WriteZero.into()),
                sent => drop(unsent.drain(..sent)),
            }
        }
        stream.flush().await
    }

    async fn read_for_all(&self) -> io::Result<Infallible> {
        let (stream, unread) = &mut *self.reader.lock().await;
        loop {
            while let Some(message) = take_message(unread) {
                self.deliver(message);
            }
            unread.reserve(4_096);
            if stream.read_buf(unread).await? == 0 {
                return Err(io::Error::new(io::ErrorKind::UnexpectedEof, "the connection was closed"));
            }
        }
    }

    /// A reply that no one waits for any more is dropped.
    fn deliver(&self, message: Vec<u8>) {
        let mut state = lock(&self.state);
        state.last_heard = Instant::now();
        state.silent_since = None;
        if let Some(index) = state.waiting.iter().position(|(query, _)| query.is_answered_by(&message)) {
            state.has_answered = true;
            state.waiting.remove(index).1.send(message).ok();
        }
    }
}

fn take_message(unread: &mut Vec<u8>) -> Option<Vec<u8>> {
    let (length, rest) = unread.split_first_chunk()?;
    let message = rest.get(..u16::from_be_bytes(*length).into())?.to_vec();
    unread.drain(..2 + message.len());
    Some(message)
}
