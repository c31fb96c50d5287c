//! If each zone on the way has one sound server, a lookup gets the right answer, whatever the others do.

mod conduct;
mod layout;

use std::{
    collections::{BTreeMap, HashMap},
    net::{IpAddr, SocketAddr},
    sync::{Arc, Mutex},
    time::Duration,
};

use danelaw::{
    dnssec::{Question, wire::Message},
    resolver::transport::{Exchanging, Protocol, Query, Transport},
};
use danelaw_lab::{Lab, Tree};
use futures_util::future::join_all;
use tokio::time::{Instant, sleep};

pub use self::{
    conduct::{Conduct, Reaction, Visit},
    layout::Layout,
};
use crate::{Dice, zones::verdict_of};

const ROUND_TRIP: Duration = Duration::from_millis(25);
/// A lookup may have to pass ten zones, each of which may be slow.
const TIME_LIMIT: Duration = Duration::from_secs(45);
/// For each lookup. It is the resolver's own limit, counted here from outside.
const QUERY_LIMIT: usize = 200;

/// Generates a tree with faulty servers, and looks many names up in it at once, in virtual time and under loss.
pub fn servers(data: &[u8]) {
    let dice = &mut Dice::new(data);
    let seed = dice.below(1 << 16) as u64;
    let (loss, count) = (*dice.pick(&[0.0, 0.1, 0.3]), *dice.pick(&[1, 1, 1, 3, 12]));
    let mut layout = Layout::new(dice, 0);
    layout.add_with_glue(".", dice);
    let questions: Vec<_> = (0..count).map(|_| (layout.question(dice), dice.below(4) as u64 * 700)).collect();
    let tree = std::mem::take(&mut layout.zones).into_iter().fold(Lab::new(), Lab::zone).build();
    let seen = Seen {
        first_query: HashMap::new(),
        lost: HashMap::new(),
        log: Vec::new(),
        rng: fastrand::Rng::with_seed(seed),
    };
    let network = Arc::new(Network { tree, conduct: layout.conduct, loss, seen: seen.into() });
    fastrand::seed(seed);
    let runtime = tokio::runtime::Builder::new_current_thread().enable_time().start_paused(true).build();
    runtime.expect("a runtime without I/O can be made").block_on(look_up(&network, &questions));
}

/// Each question comes with the milliseconds after which it is asked.
async fn look_up(network: &Arc<Network>, questions: &[(Question, u64)]) {
    let start = Instant::now();
    let resolver = network.tree.resolver(network.clone()).allow_local(true).timeout(TIME_LIMIT).build();
    let lookups = questions.iter().map(async |(question, after)| {
        sleep(Duration::from_millis(*after)).await;
        resolver.lookup(question.name(), question.rtype()).await
    });
    for lookup in join_all(lookups).await {
        let truth = network.tree.lookup_with(&network.tree.validator(), lookup.question(), |_, _| {});
        let (question, reason) = (lookup.question(), lookup.reason());
        assert!(
            verdict_of(&lookup) == verdict_of(&truth),
            "{question} is {:?}: {reason:?}\n{}",
            verdict_of(&lookup),
            network.story(start)
        );
    }
    let queries = network.seen.lock().unwrap().log.len();
    assert!(queries <= QUERY_LIMIT * questions.len(), "{queries} queries\n{}", network.story(start));
}

#[derive(Debug)]
struct Network {
    tree: Tree,
    conduct: BTreeMap<IpAddr, Conduct>,
    /// The share of round trips over UDP that are lost.
    loss: f64,
    seen: Mutex<Seen>,
}

#[derive(Debug)]
struct Seen {
    first_query: HashMap<IpAddr, Instant>,
    /// How many of each query have been lost.
    lost: HashMap<(IpAddr, Question), u8>,
    log: Vec<(Instant, IpAddr, Protocol, Question, bool)>,
    rng: fastrand::Rng,
}

impl Network {
    fn react(&self, server: IpAddr, protocol: Protocol, query: &Message) -> Reaction {
        let question = query.question.clone().expect("a query has a question");
        let conduct = self.conduct_of(server);
        let seen = &mut *self.seen.lock().unwrap();
        let since_first = seen.first_query.get(&server).map(Instant::elapsed);
        seen.first_query.entry(server).or_insert_with(Instant::now);
        // A server whose every query is lost cannot be reached, so the losses of each query are bounded.
        let most_losses = match conduct {
            Conduct::NoTcp => 2,
            Conduct::FailsOnce => 1,
            _ => 3,
        };
        let lost = seen.lost.entry((server, question.clone())).or_default();
        let is_lost = protocol == Protocol::Udp && *lost < most_losses && seen.rng.f64() < self.loss;
        *lost += u8::from(is_lost);
        seen.log.push((Instant::now(), server, protocol, question, is_lost));
        if is_lost {
            Reaction::Silence
        } else {
            conduct.react(&self.tree, &Visit { server, protocol, query, since_first })
        }
    }

    fn conduct_of(&self, server: IpAddr) -> Conduct {
        self.conduct.get(&server).copied().unwrap_or(Conduct::Silent)
    }

    fn story(&self, start: Instant) -> String {
        let line = |(at, server, protocol, question, is_lost): &(Instant, IpAddr, Protocol, Question, bool)| {
            let fate = if *is_lost { ", lost" } else { "" };
            format!(
                "{:>8?} {question} to {server} ({:?}) by {protocol:?}{fate}\n",
                *at - start,
                self.conduct_of(*server)
            )
        };
        self.seen.lock().unwrap().log.iter().map(line).collect()
    }
}

impl Transport for Network {
    fn exchange<'a>(&'a self, server: SocketAddr, protocol: Protocol, query: &'a Query) -> Exchanging<'a> {
        Box::pin(async move {
            let reaction =
                self.react(server.ip(), protocol, &Message::decode(query.wire()).expect("a query can be read"));
            sleep(if protocol == Protocol::Tcp { 2 * ROUND_TRIP } else { ROUND_TRIP }).await;
            match reaction {
                Reaction::Reply(wire, delay) => {
                    sleep(delay).await;
                    Ok(wire)
                }
                Reaction::Silence => std::future::pending().await,
                Reaction::Failure(kind) => Err(kind.into()),
            }
        })
    }
}
