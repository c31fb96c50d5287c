//! Carrying queries over a channel of the application's own. Here that is a queue to a task that answers from the lab;
//! it could be a tunnel, or a platform's own DNS call. Whatever comes back is still validated.

use std::{io, net::SocketAddr, sync::Arc};

use danelaw::{
    Type,
    dnssec::wire::Message,
    resolver::transport::{Exchanging, Protocol, Query, Transport},
};
use danelaw_lab::{Lab, Tree, Zone};
use tokio::sync::{mpsc, oneshot};

type Parcel = (SocketAddr, Vec<u8>, oneshot::Sender<Vec<u8>>);

#[derive(Debug)]
struct Queue(mpsc::Sender<Parcel>);

impl Transport for Queue {
    fn exchange<'a>(&'a self, server: SocketAddr, _: Protocol, query: &'a Query) -> Exchanging<'a> {
        Box::pin(async move {
            let (sender, reply) = oneshot::channel();
            self.0.send((server, query.wire().into(), sender)).await.map_err(io::Error::other)?;
            reply.await.map_err(io::Error::other)
        })
    }
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let tree = Arc::new(Lab::new().zone(Zone::new("example.com").records("www A 192.0.2.1")).build());
    let (queue, parcels) = mpsc::channel(16);
    tokio::spawn(far_end(parcels, tree.clone()));

    // Outside the lab: `Resolver::builder().transport(Queue(queue)).build()`.
    let resolver = tree.resolver(Queue(queue)).build();
    let lookup = resolver.lookup(&"www.example.com".parse()?, Type::A).await;
    println!("{:?}", lookup.secure().ok_or("the answer is not secure")?.records());
    Ok(())
}

async fn far_end(mut parcels: mpsc::Receiver<Parcel>, tree: Arc<Tree>) {
    while let Some((server, query, sender)) = parcels.recv().await {
        if let Some(reply) = Message::decode(&query).ok().and_then(|query| tree.reply(server.ip(), &query)) {
            sender.send(reply.encode()).ok();
        }
    }
}
