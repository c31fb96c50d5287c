//! Logs in to an XMPP server with tokio-xmpp, with SCRAM bound to the TLS session. The password is in `PASSWORD`.

use std::io;

use danelaw::{Client, Connection, Target};
use danelaw_examples::{Result, arguments, client};
use futures_util::StreamExt;
use sasl::common::ChannelBinding;
use tokio::io::BufStream;
use tokio_xmpp::{
    Error, Event,
    connect::ServerConnector,
    jid::Jid,
    xmlstream::{PendingFeaturesRecv, StreamHeader, Timeouts, initiate_stream},
};

#[derive(Clone, Debug)]
struct Dane(Client);

type Opened = std::result::Result<(PendingFeaturesRecv<BufStream<Connection>>, ChannelBinding), Error>;

impl ServerConnector for Dane {
    type Stream = BufStream<Connection>;

    async fn connect(&self, jid: &Jid, namespace: &'static str, timeouts: Timeouts) -> Opened {
        let target = Target::xmpp(jid.domain().as_str()).map_err(io::Error::other)?;
        let connection = self.0.connect(&target).await.map_err(io::Error::from)?;
        println!("connected under {}", connection.security());
        let binding =
            connection.tls_exporter().map_or(ChannelBinding::None, |it| ChannelBinding::TlsExporter(it.into()));
        let header = StreamHeader { to: Some(jid.domain().as_str().into()), from: None, id: None };
        Ok((initiate_stream(BufStream::new(connection), namespace, header, timeouts).await?, binding))
    }
}

#[tokio::main]
async fn main() -> Result {
    let [jid] = arguments(["JID"])?;
    let (jid, password) = (Jid::new(&jid)?, std::env::var("PASSWORD")?);
    let mut xmpp = tokio_xmpp::Client::new_with_connector(jid, password, Dane(client()?), Timeouts::default());
    // tokio-xmpp tries again for ever.
    match tokio::time::timeout(std::time::Duration::from_secs(30), xmpp.next()).await? {
        Some(Event::Online { bound_jid, .. }) => println!("online as {bound_jid}"),
        other => return Err(format!("not online: {other:?}").into()),
    }
    Ok(xmpp.send_end().await?)
}
