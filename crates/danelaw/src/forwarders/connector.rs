//! Opening a connection to a forwarder.

use std::{io, net::SocketAddr, sync::Arc};

use danelaw_dnssec::{Name, Reason};
use danelaw_resolver::transport::Streams;
use danelaw_srv_tlsa::Demand;
use rustls::{ClientConfig, pki_types::ServerName};
use tokio_rustls::TlsConnector;

use crate::{Builder, ByteStream, explain_tls_error, tls_settings::bare_config};

#[derive(Debug)]
pub(super) struct Connector {
    streams: Streams,
    tls: Option<(Arc<ClientConfig>, ServerName<'static>)>,
}

impl Connector {
    pub(super) fn plain(settings: &Builder) -> Self {
        Self { streams: settings.forwarder_streams.clone(), tls: None }
    }

    pub(super) fn tls(settings: &Builder, name: Name, alpn: &[&str]) -> Result<Self, Reason> {
        let verifier = settings.tls.verifier(Demand::pkix(vec![name]))?.audit(false);
        let mut config = bare_config(&verifier)?;
        config.alpn_protocols = alpn.iter().map(|protocol| Vec::from(*protocol)).collect();
        Ok(Self { tls: Some((config.into(), verifier.server_name()?)), ..Self::plain(settings) })
    }

    /// The stream, and the ALPN protocol that the server chose.
    pub(super) async fn connect(&self, server: SocketAddr) -> io::Result<(Box<dyn ByteStream>, Option<Vec<u8>>)> {
        let stream = self.streams.open(server).await?;
        let Some((config, name)) = &self.tls else { return Ok((Box::new(stream), None)) };
        let stream = TlsConnector::from(config.clone()).connect(name.clone(), stream).await.map_err(explained)?;
        let protocol = stream.get_ref().1.alpn_protocol().map(Vec::from);
        Ok((Box::new(stream), protocol))
    }
}

/// A TLS error in plain words.
pub(super) fn explained(error: io::Error) -> io::Error {
    if error.kind() == io::ErrorKind::InvalidData { io::Error::other(explain_tls_error(&error)) } else { error }
}
