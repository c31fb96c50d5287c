//! An HTTPS server on loopback that answers as a test says.

use std::{
    net::SocketAddr,
    sync::atomic::{AtomicUsize, Ordering},
};

use http_body_util::{BodyExt, Full};
use hyper::{
    Request, Response,
    body::{Bytes, Incoming},
    server::conn::{http1, http2},
    service::service_fn,
};
use hyper_util::rt::{TokioExecutor, TokioIo};

use super::*;

pub(crate) struct WebServer {
    pub(crate) address: SocketAddr,
    connections: Arc<AtomicUsize>,
}

impl WebServer {
    /// It speaks HTTP/2 if `protocol` is `h2`, and runs as long as the test's runtime.
    pub(crate) async fn start<F>(
        identity: &Identity,
        protocol: &'static str,
        answer: impl Fn(Request<Bytes>) -> F + Send + Sync + 'static,
    ) -> Self
    where
        F: Future<Output = Response<Bytes>> + Send + 'static,
    {
        let mut config = TlsServer::new(identity).config();
        config.alpn_protocols = vec![protocol.into()];
        let (acceptor, answer) = (tokio_rustls::TlsAcceptor::from(Arc::new(config)), Arc::new(answer));
        let service = service_fn(move |request: Request<Incoming>| {
            let (answer, (head, body)) = (answer.clone(), request.into_parts());
            async move {
                let request = Request::from_parts(head, body.collect().await?.to_bytes());
                hyper::Result::Ok(answer(request).await.map(Full::new))
            }
        });
        let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
        let server = Self { address: listener.local_addr().unwrap(), connections: Arc::default() };
        let connections = server.connections.clone();
        tokio::spawn(async move {
            while let Ok((socket, _)) = listener.accept().await {
                connections.fetch_add(1, Ordering::Relaxed);
                let (accepting, service) = (acceptor.accept(socket), service.clone());
                tokio::spawn(async move {
                    let stream = TokioIo::new(accepting.await.ok()?);
                    match protocol {
                        "h2" => http2::Builder::new(TokioExecutor::new()).serve_connection(stream, service).await.ok(),
                        _ => http1::Builder::new().serve_connection(stream, service).await.ok(),
                    }
                });
            }
        });
        server
    }

    pub(crate) fn connections(&self) -> usize {
        self.connections.load(Ordering::Relaxed)
    }
}
