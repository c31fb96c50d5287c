//! Queries over TCP, answered in any order (RFC 7766 6.2).

use std::{io, sync::Arc, time::Duration};

use tokio::{
    net::{TcpListener, TcpStream},
    sync::{Mutex, oneshot},
    task::JoinSet,
    time::{sleep, timeout},
};

use super::answer::{Handling, Service};
use crate::transport::{Protocol, read_framed, write_framed};

const MAX_CONNECTIONS: usize = 256;
const MAX_LOOKUPS_PER_CONNECTION: usize = 64;
/// For a whole query to arrive, or a whole reply to be taken.
const IDLE_TIMEOUT: Duration = Duration::from_secs(10);
const ACCEPT_BACKOFF: Duration = Duration::from_millis(100);

pub(super) async fn serve(listener: TcpListener, service: Service) -> io::Result<()> {
    let mut connections = JoinSet::new();
    // Oldest first. Dropping a sender closes its connection.
    let mut open: Vec<oneshot::Sender<()>> = Vec::new();
    loop {
        let Ok((stream, _)) = listener.accept().await else {
            // Out of file descriptors, most likely, which passes.
            sleep(ACCEPT_BACKOFF).await;
            continue;
        };
        while connections.try_join_next().is_some() {}
        open.retain(|connection| !connection.is_closed());
        // Making room, rather than refusing, keeps idle clients from locking others out (RFC 7766 6.1).
        if open.len() >= MAX_CONNECTIONS {
            open.remove(0);
        }
        let (handle, closed) = oneshot::channel();
        open.push(handle);
        let conversation = Box::pin(converse(stream, service.clone()));
        connections.spawn(async move { drop(futures_util::future::select(conversation, closed).await) });
    }
}

async fn converse(stream: TcpStream, service: Service) -> io::Result<()> {
    stream.set_nodelay(true)?;
    let client = stream.peer_addr()?.ip();
    let (mut reader, writer) = stream.into_split();
    let writer = Arc::new(Mutex::new(writer));
    let send = move |reply: Vec<u8>| {
        let writer = writer.clone();
        async move { timeout(IDLE_TIMEOUT, async { write_framed(&mut *writer.lock().await, &reply).await }).await? }
    };
    let mut lookups: JoinSet<io::Result<()>> = JoinSet::new();
    while let Ok(Ok(query)) = timeout(IDLE_TIMEOUT, read_framed(&mut reader)).await {
        let Handling { reply, later } = service.handle(&query, Protocol::Tcp, client, service.resolver.clock().now());
        match reply {
            Some(reply) => send(reply).await?,
            None if later.is_none() => break,
            None => {}
        }
        if let Some(task) = later {
            let send = send.clone();
            lookups.spawn(async move { if let Some(reply) = task.run().await { send(reply).await } else { Ok(()) } });
        }
        if lookups.len() >= MAX_LOOKUPS_PER_CONNECTION
            && let Some(sent) = lookups.join_next().await
        {
            sent??;
        }
    }
    // A client may close its side and still wait for the replies.
    while let Some(sent) = lookups.join_next().await {
        sent??;
    }
    Ok(())
}
