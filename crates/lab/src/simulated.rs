//! A network without sockets, for tests in tokio's virtual time.

use std::{
    fmt, io,
    net::{IpAddr, SocketAddr},
    sync::{Arc, Mutex},
    time::Duration,
};

use danelaw_dnssec::{Question, wire::Message};
use danelaw_resolver::transport::{Exchanging, Protocol, Query, Transport};
use tokio::time::sleep;

use crate::{Tree, tree::datagram};

type Meddler = dyn Fn(&Sent, &mut Option<Message>) -> io::Result<()> + Send + Sync;

/// Carries queries to a [`Tree`]'s servers with a delay, and keeps a log. Clones are the same network.
#[derive(Clone)]
#[must_use]
pub struct SimulatedNetwork {
    tree: Arc<Mutex<Arc<Tree>>>,
    round_trip: Duration,
    delay: Arc<dyn Fn(&Sent) -> Duration + Send + Sync>,
    loss: f64,
    rng: Arc<Mutex<fastrand::Rng>>,
    meddlers: Vec<Arc<Meddler>>,
    log: Arc<Mutex<Vec<Sent>>>,
}

/// One query that was sent.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Sent {
    /// Where it went.
    pub server: IpAddr,
    /// How it went.
    pub protocol: Protocol,
    /// What it asked.
    pub question: Question,
    /// The whole query.
    pub query: Message,
}

impl SimulatedNetwork {
    /// A network on which each round trip takes 25 ms and nothing is lost.
    pub fn new(tree: Arc<Tree>) -> Self {
        let rng = Arc::new(Mutex::new(fastrand::Rng::with_seed(0)));
        Self {
            tree: Arc::new(Mutex::new(tree)),
            round_trip: Duration::from_millis(25),
            delay: Arc::new(|_| Duration::ZERO),
            loss: 0.0,
            rng,
            meddlers: Vec::new(),
            log: Arc::default(),
        }
    }

    /// Loses this share of all packets, each way. TCP sends its own again.
    pub fn lossy(self, loss: f64, seed: u64) -> Self {
        Self { loss, rng: Arc::new(Mutex::new(fastrand::Rng::with_seed(seed))), ..self }
    }

    /// Holds each reply back for as long as `delay` says, on top of the round trip.
    pub fn delay(self, delay: impl Fn(&Sent) -> Duration + Send + Sync + 'static) -> Self {
        Self { delay: Arc::new(delay), ..self }
    }

    /// Lets `meddler` change each reply, remove it so that the server stays silent, or fail the query.
    pub fn meddle(
        mut self,
        meddler: impl Fn(&Sent, &mut Option<Message>) -> io::Result<()> + Send + Sync + 'static,
    ) -> Self {
        self.meddlers.push(Arc::new(meddler));
        self
    }

    /// Lets `edit` change each reply that there is.
    pub fn edit(self, edit: impl Fn(&Sent, &mut Message) + Send + Sync + 'static) -> Self {
        self.meddle(move |sent, reply| {
            reply.iter_mut().for_each(|reply| edit(sent, reply));
            Ok(())
        })
    }

    /// Leaves the queries for which `is_dropped` holds without a reply.
    pub fn drop_if(self, is_dropped: impl Fn(&Sent) -> bool + Send + Sync + 'static) -> Self {
        self.meddle(move |sent, reply| {
            reply.take_if(|_| is_dropped(sent));
            Ok(())
        })
    }

    /// Serves another tree from now on.
    pub fn switch_to(&self, tree: Arc<Tree>) {
        *self.tree.lock().unwrap() = tree;
    }

    /// The queries sent since the last call.
    pub fn take_log(&self) -> Vec<Sent> {
        std::mem::take(&mut self.log.lock().unwrap())
    }

    async fn carry(&self, server: IpAddr, protocol: Protocol, query: &Query) -> io::Result<Vec<u8>> {
        let query = Message::decode(query.wire()).map_err(io::Error::other)?;
        let sent = Sent { server, protocol, question: query.question.clone().expect("a query has a question"), query };
        self.log.lock().unwrap().push(sent.clone());
        let mut reply = self.tree.lock().unwrap().reply(server, &sent.query);
        self.meddlers.iter().try_for_each(|meddler| meddler(&sent, &mut reply))?;
        let Some(reply) = reply.filter(|_| protocol == Protocol::Tcp || !self.loses_a_round_trip()) else {
            return std::future::pending().await;
        };
        if protocol == Protocol::Udp {
            sleep(self.round_trip + (self.delay)(&sent)).await;
            return Ok(datagram(&sent.query, reply));
        }
        // Linux sends a SYN again after a second, and data after 200 ms.
        for resend in [Duration::from_secs(1), Duration::from_millis(200)] {
            while self.loses_a_round_trip() {
                sleep(resend).await;
            }
            sleep(self.round_trip).await;
        }
        sleep((self.delay)(&sent)).await;
        Ok(reply.encode())
    }

    fn loses_a_round_trip(&self) -> bool {
        let mut rng = self.rng.lock().unwrap();
        rng.f64().min(rng.f64()) < self.loss
    }
}

impl Transport for SimulatedNetwork {
    fn exchange<'a>(&'a self, server: SocketAddr, protocol: Protocol, query: &'a Query) -> Exchanging<'a> {
        Box::pin(self.carry(server.ip(), protocol, query))
    }
}

impl fmt::Debug for SimulatedNetwork {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SimulatedNetwork")
            .field("round_trip", &self.round_trip)
            .field("loss", &self.loss)
            .finish_non_exhaustive()
    }
}
