//! A tree's servers on real sockets, without root and without port 53.

use std::{
    collections::HashMap,
    io,
    net::{IpAddr, Ipv4Addr, SocketAddr},
    sync::Arc,
};

use danelaw_dnssec::wire::Message;
use danelaw_resolver::transport::{Exchanging, Network, Protocol, Query, Transport};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::{TcpListener, TcpStream, UdpSocket},
    task::JoinSet,
};

use crate::{Tree, tree::datagram};

/// Each of a tree's servers on a port of its own on 127.0.0.1, until the last clone is dropped.
///
/// As a [`Transport`], it sends a query for one of the tree's addresses to that port, and refuses all others.
#[derive(Clone, Debug)]
pub struct Loopback(Arc<Running>);

#[derive(Debug)]
struct Running {
    ports: HashMap<IpAddr, SocketAddr>,
    network: Network,
    _tasks: JoinSet<io::Result<()>>,
}

impl Loopback {
    /// Starts the servers on the current runtime.
    pub async fn start(tree: Arc<Tree>) -> io::Result<Self> {
        let (mut ports, mut tasks) = (HashMap::new(), JoinSet::new());
        for address in
            tree.zones().flat_map(|zone| zone.addresses()).copied().chain([Tree::FORWARDER]).collect::<Vec<_>>()
        {
            if let std::collections::hash_map::Entry::Vacant(entry) = ports.entry(address) {
                let (udp, tcp) = bind_both().await?;
                entry.insert(udp.local_addr()?);
                tasks.spawn(serve_udp(udp, tree.clone(), address));
                tasks.spawn(serve_tcp(tcp, tree.clone(), address));
            }
        }
        Ok(Self(Arc::new(Running { ports, network: Network::default(), _tasks: tasks })))
    }

    /// Where [`Tree::FORWARDER`] really listens, for programs that cannot use this transport.
    pub fn forwarder(&self) -> SocketAddr {
        self.0.ports[&Tree::FORWARDER]
    }
}

impl Transport for Loopback {
    fn exchange<'a>(&'a self, server: SocketAddr, protocol: Protocol, query: &'a Query) -> Exchanging<'a> {
        match self.0.ports.get(&server.ip()) {
            Some(real) => self.0.network.exchange(*real, protocol, query),
            None => Box::pin(async { Err(io::ErrorKind::NetworkUnreachable.into()) }),
        }
    }
}

async fn bind_both() -> io::Result<(UdpSocket, TcpListener)> {
    loop {
        let tcp = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await?;
        match UdpSocket::bind(tcp.local_addr()?).await {
            Err(error) if error.kind() == io::ErrorKind::AddrInUse => {}
            udp => return Ok((udp?, tcp)),
        }
    }
}

async fn serve_udp(socket: UdpSocket, tree: Arc<Tree>, address: IpAddr) -> io::Result<()> {
    let mut buffer = [0; 1_232];
    loop {
        let (length, client) = socket.recv_from(&mut buffer).await?;
        if let Ok(query) = Message::decode(&buffer[..length])
            && let Some(reply) = tree.reply(address, &query)
        {
            socket.send_to(&datagram(&query, reply), client).await?;
        }
    }
}

async fn serve_tcp(listener: TcpListener, tree: Arc<Tree>, address: IpAddr) -> io::Result<()> {
    let mut connections = JoinSet::new();
    loop {
        let (mut stream, tree): (TcpStream, _) = (listener.accept().await?.0, tree.clone());
        connections.spawn(async move { serve_stream(&mut stream, &tree, address).await });
        while connections.try_join_next().is_some() {}
    }
}

pub(crate) async fn serve_stream(
    stream: &mut (impl AsyncReadExt + AsyncWriteExt + Unpin),
    tree: &Tree,
    address: IpAddr,
) -> io::Result<()> {
    loop {
        let mut query = vec![0; stream.read_u16().await?.into()];
        stream.read_exact(&mut query).await?;
        let reply = Message::decode(&query)
            .ok()
            .and_then(|query| tree.reply(address, &query))
            .ok_or(io::ErrorKind::InvalidData)?
            .encode();
        stream.write_all(&[&(reply.len() as u16).to_be_bytes(), reply.as_slice()].concat()).await?;
        stream.flush().await?;
    }
}
