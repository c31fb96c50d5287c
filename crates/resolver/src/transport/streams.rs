//! Queries over streams that the application opens.

use std::{fmt, io, net::SocketAddr, sync::Arc};

use futures_util::future::BoxFuture;
use tokio::{
    io::{AsyncRead, AsyncWrite},
    net::TcpStream,
};

use super::{Exchanging, Protocol, Query, Transport};

/// Anything that can carry a connection, such as a TCP socket, a proxy's tunnel or a pipe.
pub trait ByteStream: AsyncRead + AsyncWrite + Unpin + Send + 'static {}

impl<T: AsyncRead + AsyncWrite + Unpin + Send + 'static> ByteStream for T {}

type Open = dyn Fn(SocketAddr) -> BoxFuture<'static, io::Result<Box<dyn ByteStream>>> + Send + Sync;

/// A way to open a stream to a DNS server, such as through a SOCKS proxy. By default it opens TCP sockets.
///
/// As a [`Transport`], it sends each query over a stream of its own, and none over UDP.
#[derive(Clone)]
pub struct Streams(Arc<Open>);

impl Streams {
    /// The streams that `open` makes.
    pub fn new<S: ByteStream, F>(open: impl Fn(SocketAddr) -> F + Send + Sync + 'static) -> Self
    where
        F: Future<Output = io::Result<S>> + Send + 'static,
    {
        Self(Arc::new(move |server| {
            let opening = open(server);
            Box::pin(async { Ok(Box::new(opening.await?) as Box<dyn ByteStream>) })
        }))
    }

    /// A stream to `server`.
    pub async fn open(&self, server: SocketAddr) -> io::Result<Box<dyn ByteStream>> {
        self.0(server).await
    }
}

impl Default for Streams {
    fn default() -> Self {
        Self::new(async |server| {
            let socket = TcpStream::connect(server).await?;
            socket.set_nodelay(true)?;
            Ok(socket)
        })
    }
}

impl Transport for Streams {
    fn exchange<'a>(&'a self, server: SocketAddr, _: Protocol, query: &'a Query) -> Exchanging<'a> {
        Box::pin(async move { query.exchange_over(&mut self.open(server).await?).await })
    }
}

impl fmt::Debug for Streams {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Streams").finish_non_exhaustive()
    }
}
