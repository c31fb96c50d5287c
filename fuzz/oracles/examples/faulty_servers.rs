//! Serves generated trees whose name servers misbehave, on port 53 of loopback addresses, for the comparison with
//! Unbound: `faulty_servers FOLDER SEED COUNT`. It writes the anchor, the hints, and questions with their true answers.

use std::{
    error::Error,
    fs, io,
    net::IpAddr,
    path::Path,
    sync::{Arc, Mutex},
    time::Instant,
};

use danelaw::{
    Status,
    dnssec::{Question, wire::Message},
    resolver::{Clock, transport::Protocol},
};
use danelaw_lab::{Lab, Tree, Zone};
use danelaw_oracles::{
    Dice,
    servers::{Conduct, Layout, Reaction, Visit},
};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::{TcpListener, TcpStream, UdpSocket},
    task::JoinSet,
};

const ROOT: &str = "127.0.1.1";
const QUESTIONS_PER_LAYOUT: usize = 4;

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn Error>> {
    let [folder, seed, count] = &std::env::args().skip(1).collect::<Vec<_>>()[..] else {
        return Err("give a folder, a seed and a count".into());
    };
    let (mut rng, count): (_, usize) = (fastrand::Rng::with_seed(seed.parse()?), count.parse()?);
    let mut lab = Lab::new().at(Clock::system().now()).zone(Zone::new(".").served_at(&[ROOT]));
    let (mut servers, mut questions) = (Vec::new(), Vec::new());
    for number in 0..count.div_ceil(QUESTIONS_PER_LAYOUT) {
        let mut choices = [0; 256];
        rng.fill(&mut choices);
        let dice = &mut Dice::new(&choices);
        let layout = Layout::new(dice, number.try_into()?);
        questions.extend((0..QUESTIONS_PER_LAYOUT).map(|_| layout.question(dice)));
        servers.extend(layout.conduct);
        lab = layout.zones.into_iter().fold(lab, Lab::zone);
    }
    let tree = Arc::new(lab.build());
    tree.write_to(Path::new(folder))?;
    let lines: String = questions[..count].iter().map(|question| with_true_answer(&tree, question)).collect();
    fs::write(Path::new(folder).join("questions"), lines)?;
    // The root comes last, so that all are there once it listens.
    servers.push((ROOT.parse()?, Conduct::Sound));
    let mut tasks = JoinSet::new();
    for (address, conduct) in servers {
        let server = Arc::new(Server { tree: tree.clone(), address, conduct, first_query: Mutex::default() });
        if !matches!(conduct, Conduct::PortClosed | Conduct::NoRoute) {
            tasks.spawn(server.clone().serve_udp(UdpSocket::bind((address, 53)).await?));
        }
        if conduct.has_tcp() {
            tasks.spawn(server.serve_tcp(TcpListener::bind((address, 53)).await?));
        }
    }
    Ok(tasks.join_next().await.ok_or("there is no server")???)
}

/// The name, the type, the rcode, the AD bit and the number of answers.
fn with_true_answer(tree: &Tree, question: &Question) -> String {
    let lookup = tree.lookup_with(&tree.validator(), question, |_, _| {});
    let (rcode, is_secure) = (lookup.to_message().rcode, u8::from(lookup.status() == Status::Secure));
    format!("{:#} {} {rcode} {is_secure} {}\n", question.name(), question.rtype(), lookup.records().len())
}

struct Server {
    tree: Arc<Tree>,
    address: IpAddr,
    conduct: Conduct,
    first_query: Mutex<Option<Instant>>,
}

impl Server {
    async fn serve_udp(self: Arc<Self>, socket: UdpSocket) -> io::Result<()> {
        let (socket, mut buffer) = (Arc::new(socket), [0; 512]);
        loop {
            let (length, client) = socket.recv_from(&mut buffer).await?;
            let (server, socket, query) = (self.clone(), socket.clone(), buffer[..length].to_vec());
            tokio::spawn(async move { socket.send_to(&server.reply(&query, Protocol::Udp).await?, client).await.ok() });
        }
    }

    async fn serve_tcp(self: Arc<Self>, listener: TcpListener) -> io::Result<()> {
        loop {
            tokio::spawn(self.clone().converse(listener.accept().await?.0));
        }
    }

    async fn converse(self: Arc<Self>, mut stream: TcpStream) -> io::Result<()> {
        loop {
            let mut query = vec![0; stream.read_u16().await?.into()];
            stream.read_exact(&mut query).await?;
            if let Some(reply) = self.reply(&query, Protocol::Tcp).await {
                stream.write_all(&[&(reply.len() as u16).to_be_bytes(), reply.as_slice()].concat()).await?;
            }
        }
    }

    async fn reply(&self, query: &[u8], protocol: Protocol) -> Option<Vec<u8>> {
        let query = Message::decode(query).ok()?;
        let since_first = {
            let mut first = self.first_query.lock().unwrap();
            let since_first = first.map(|first| first.elapsed());
            first.get_or_insert_with(Instant::now);
            since_first
        };
        match self.conduct.react(&self.tree, &Visit { server: self.address, protocol, query: &query, since_first }) {
            Reaction::Reply(wire, delay) => {
                tokio::time::sleep(delay).await;
                Some(wire)
            }
            Reaction::Silence | Reaction::Failure(_) => None,
        }
    }
}
