//! Putting one question to a zone's servers, or to the forwarders, until one of them gives a usable reply.
//!
//! | module | job |
//! | --- | --- |
//! | `race` | runs the queries of one question side by side, while further addresses turn up |
//! | `schedule` | whom to ask next, and when |
//! | `exchange` | one query to one server |
//! | `reply`, `fault` | what a reply amounts to |
//! | `infrastructure` | what is known of each address |
//! | `sockets`, `queries` | the limits of the resolver, and of one lookup |

mod exchange;
mod fault;
mod infrastructure;
mod queries;
mod race;
mod reply;
mod schedule;
mod sockets;

use std::sync::Arc;

use danelaw_dnssec::{Question, Source};

use self::{exchange::Exchanger, infrastructure::Infrastructure, race::Race, sockets::Sockets};
pub(crate) use self::{
    exchange::NameServer,
    queries::{Observer, Queries},
    race::{Failure, FailureKind, Need, ServerSource},
    reply::{Finding, Reply, Upstream},
    sockets::FIRST_TRY_SOCKETS,
};
use crate::{clock::Clock, transport::Transport};

/// The way to other servers, and what is known of them.
pub(crate) struct Servers {
    transport: Arc<dyn Transport>,
    clock: Clock,
    infrastructure: Infrastructure,
    sockets: Sockets,
}

impl Servers {
    pub(crate) fn new(transport: Arc<dyn Transport>, clock: Clock) -> Self {
        Self { transport, clock, infrastructure: Infrastructure::default(), sockets: Sockets::default() }
    }

    /// Asks `question` of `known`, and of the servers that `source` finds when those do not suffice.
    pub(crate) async fn race(
        &self,
        upstream: Upstream<'_>,
        question: &Question,
        known: Vec<NameServer>,
        source: &mut impl ServerSource,
        queries: &Queries,
    ) -> Result<Reply, Failure> {
        let Self { transport, clock, infrastructure, sockets } = self;
        let exchanger =
            Exchanger { transport: &**transport, clock: *clock, infrastructure, sockets, upstream, question, queries };
        Race::new(&exchanger, known).run(source).await
    }

    pub(crate) fn forget_all(&self) {
        self.infrastructure.clear();
    }

    /// Notes that a response was bogus or wrong, so that the zone's other servers are preferred for a while.
    pub(crate) fn distrust(&self, suspect: &Source) {
        match suspect {
            Source::Authority(address, zone) => self.infrastructure.distrust(*address, Some(zone)),
            Source::Forwarder(address) => self.infrastructure.distrust(*address, None),
            _ => {}
        }
    }
}
