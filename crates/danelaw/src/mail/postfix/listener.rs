//! Postfix's connections. Each has a task, so a slow domain delays only the process that asked for it.

use std::{
    collections::VecDeque,
    convert::Infallible,
    io,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    time::Duration,
};

use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpListener,
    task::{AbortHandle, JoinSet},
    time::{sleep, timeout},
};

use super::{PolicyServer, socketmap};
use crate::ByteStream;

/// Each of Postfix's SMTP clients has one. By default there are at most 100.
const MAX_CONNECTIONS: usize = 1_000;
/// For a whole request to arrive, or a whole reply to be taken. Postfix closes an idle connection after 10 seconds.
const PATIENCE: Duration = Duration::from_secs(30);
const ACCEPT_BACKOFF: Duration = Duration::from_millis(20);

impl PolicyServer {
    /// Serves until the future is dropped, which ends all of its work.
    pub async fn serve_tcp(&self, listener: TcpListener) -> Infallible {
        self.serve(|| async {
            let (stream, _) = listener.accept().await?;
            stream.set_nodelay(true).ok();
            Ok(stream)
        })
        .await
    }

    /// The same on a Unix socket.
    #[cfg(unix)]
    pub async fn serve_unix(&self, listener: tokio::net::UnixListener) -> Infallible {
        self.serve(|| async { Ok(listener.accept().await?.0) }).await
    }

    async fn serve<S: ByteStream, F: Future<Output = io::Result<S>>>(&self, accept: impl Fn() -> F) -> Infallible {
        // Oldest first, each with whether it waits for a reply.
        let (mut tasks, mut open) = (JoinSet::new(), VecDeque::<(AbortHandle, Arc<AtomicBool>)>::new());
        loop {
            let accepted = accept().await;
            while tasks.try_join_next().is_some() {}
            open.retain(|(task, _)| !task.is_finished());
            // Making room keeps idle clients from locking others out. Postfix connects again when it needs to.
            if open.len() >= MAX_CONNECTIONS || accepted.is_err() {
                let idle = open.iter().position(|(_, is_busy)| !is_busy.load(Ordering::Relaxed));
                open.remove(idle.unwrap_or(0)).inspect(|(task, _)| task.abort());
            }
            match accepted {
                Ok(stream) => {
                    let is_busy = Arc::<AtomicBool>::default();
                    open.push_back((tasks.spawn(self.clone().converse(stream, is_busy.clone())), is_busy));
                }
                // Out of file descriptors, most likely.
                Err(_) => sleep(ACCEPT_BACKOFF).await,
            }
        }
    }

    async fn converse(self, mut stream: impl ByteStream, is_busy: Arc<AtomicBool>) -> io::Result<()> {
        let mut received = Vec::with_capacity(socketmap::MAX_REQUEST);
        loop {
            timeout(PATIENCE, receive_request(&mut stream, &mut received)).await??;
            let (reply, length) = match socketmap::read(&received) {
                Ok(Some(request)) => {
                    is_busy.store(true, Ordering::Relaxed);
                    (socketmap::netstring(self.reply(request.key).await), Some(request.length))
                }
                Ok(None) => return Ok(()),
                Err(error) => (socketmap::netstring(format_args!("PERM {error}")), None),
            };
            is_busy.store(false, Ordering::Relaxed);
            timeout(PATIENCE, stream.write_all(reply.as_bytes())).await??;
            let Some(length) = length else { return Ok(()) };
            received.drain(..length);
        }
    }
}

/// Reads until `received` starts with a request or with what cannot become one, or until the client has closed.
async fn receive_request(stream: &mut impl ByteStream, received: &mut Vec<u8>) -> io::Result<()> {
    while socketmap::read(received) == Ok(None) && stream.read_buf(received).await? > 0 {}
    Ok(())
}
