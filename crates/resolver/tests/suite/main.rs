//! The resolver on simulated networks in virtual time, and on loopback where sockets matter.

mod cache;
mod files;
mod forwarders;
mod iteration;
mod layers;
mod load;
mod serve;
mod sloppy;
mod sockets;
mod state;

use std::sync::Arc;

use danelaw_dnssec::{Code, Lookup, Outcome, Status, Type};
use danelaw_lab::{Lab, Sent, SimulatedNetwork, Tree, Zone, name};
use danelaw_resolver::{Builder, Resolver};

const SERVERS: [&str; 3] = ["198.18.1.1", "198.18.1.2", "198.18.1.3"];

fn example() -> Zone {
    Zone::new("example.com").records("www A 192.0.2.1\nbrief 10 A 192.0.2.2")
}

/// A tree and the network that it is served on.
struct World {
    tree: Arc<Tree>,
    network: SimulatedNetwork,
}

impl World {
    fn new(zones: impl IntoIterator<Item = Zone>) -> Self {
        let tree = Arc::new(zones.into_iter().fold(Lab::new(), Lab::zone).build());
        Self { network: SimulatedNetwork::new(tree.clone()), tree }
    }

    fn with(self, change: impl FnOnce(SimulatedNetwork) -> SimulatedNetwork) -> Self {
        Self { network: change(self.network), ..self }
    }

    fn builder(&self) -> Builder {
        self.tree.resolver(self.network.clone())
    }

    fn resolver(&self) -> Resolver {
        self.builder().build()
    }

    /// One lookup with a cold cache.
    async fn lookup(&self, text: &str, rtype: Type) -> Lookup {
        self.resolver().lookup(&name(text), rtype).await
    }
}

async fn address(resolver: &Resolver, host: &str) -> Lookup {
    resolver.lookup(&name(host), Type::A).await
}

fn is_to(sent: &Sent, server: &str) -> bool {
    sent.server.to_string() == server
}

#[track_caller]
fn assert_answer(lookup: &Lookup, status: Status) {
    assert_eq!((lookup.status(), lookup.outcome()), (status, Outcome::Answer), "{:?}", lookup.reason());
}

#[track_caller]
fn assert_failure(lookup: &Lookup, status: Status, code: Code, words: &str) {
    let reason = lookup.reason().expect("the lookup fails");
    assert_eq!((lookup.status(), lookup.outcome(), reason.code()), (status, Outcome::Failure, code), "{reason}");
    assert!(reason.message().contains(words), "{reason}");
}
