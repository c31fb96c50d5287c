//! Changing a server's certificate or its TLSA parameters without locking any client out (RFC 7671 8).

mod planner;

use std::collections::BTreeSet;

use danelaw_dnssec::{Name, ParseError, Reason, StepKind, Type};
use danelaw_srv_tlsa::{Endpoint, Parameters, Policy, Tlsa, TlsaSet};
use danelaw_tls::Presented;

use self::planner::Planner;
use crate::Client;

/// A change from the published records to the next certificate or key.
///
/// An RRset may serve several keys and hosts, so a record goes only if `current` shows it to be retiring. An issuer's
/// record goes only with its parameters.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Rollover {
    /// The records that are published now.
    pub published: Vec<Tlsa>,
    /// Their TTL, as the zone publishes it.
    pub ttl: u32,
    /// The name that holds them, behind any alias or wildcard, if it is known.
    pub owner: Option<Name>,
    /// What the server is to present.
    pub next: Presented,
    /// What it presents now. Without it, no record is removed.
    pub current: Option<Presented>,
    /// The rest of `next`, for a server that has a chain for each kind of key.
    pub more_next: Vec<Presented>,
    /// The same for `current`.
    pub more_current: Vec<Presented>,
    /// Further keys or chains whose records are to stay published, such as the one after next.
    pub spares: Vec<Presented>,
    /// The parameters to end with. If empty, those that are published.
    pub parameters: Vec<Parameters>,
    /// The names that clients check. If empty, each certificate is taken to have the right one.
    pub names: Vec<Name>,
    /// Which of the published records clients use.
    pub policy: Policy,
}

/// One thing to do, after all those before it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum RolloverStep {
    /// Replace the RRset, in one update.
    Publish {
        /// The whole RRset afterwards.
        records: Vec<Tlsa>,
        /// Those of them that are new.
        added: Vec<Tlsa>,
        /// Those that go.
        removed: Vec<Tlsa>,
    },
    /// Wait this many seconds after every name server has the update: two TTLs.
    Wait(u32),
    /// Switch the server to the next certificate or key, and check it.
    Deploy,
}

impl Rollover {
    /// A rollover that keeps the published parameters.
    pub fn new(published: Vec<Tlsa>, ttl: u32, next: Presented) -> Self {
        Self {
            published,
            ttl,
            owner: None,
            next,
            current: None,
            more_next: Vec::new(),
            more_current: Vec::new(),
            spares: Vec::new(),
            parameters: Vec::new(),
            names: Vec::new(),
            policy: Policy::default(),
        }
    }

    /// This rollover, from the records, TTL and names that a plan found for `endpoint`; `None` if it has no secure
    /// TLSA records.
    pub fn at(&self, endpoint: &Endpoint) -> Option<Self> {
        let mut rollover = self.clone();
        rollover.published = endpoint.tlsa()?.records().iter().map(|(record, _)| record.clone()).collect();
        rollover.names.extend(endpoint.demand().iter().flat_map(|demand| demand.reference_ids()).cloned());
        // A cache may have aged the TTL; the signature has the one that the zone publishes.
        let mut steps = endpoint.lookups().last()?.steps().into_iter().filter(|step| step.kind == StepKind::Records);
        let step = steps.find(|step| step.subject.rtype() == Type::TLSA)?;
        let signature = step.signature?;
        (rollover.ttl, rollover.owner) = (signature.original_ttl(), Some(signature.owner_in_zone(step.subject.name())));
        Some(rollover)
    }

    /// The published parameters under which a client would refuse the next certificate.
    ///
    /// With none, it is safe to deploy, provided that the records have been published for two TTLs. DNS cannot tell
    /// that. `client` supplies the roots and the time.
    pub fn blockers(&self, client: &Client) -> Vec<Parameters> {
        self.objections(client).into_iter().map(|(parameters, _)| parameters).collect()
    }

    /// The [`blockers`](Self::blockers), each with its cause.
    pub fn objections(&self, client: &Client) -> Vec<(Parameters, Reason)> {
        Planner::new(self, client).objections()
    }

    /// Whether any published record is usable. If none is, nothing authenticates the server, before or after.
    pub fn has_usable_records(&self) -> bool {
        !self.combinations().is_empty()
    }

    /// The steps, such that at any time each combination of parameters in any cache matches what the server presents.
    pub fn steps(&self, client: &Client) -> Result<Vec<RolloverStep>, ParseError> {
        Planner::new(self, client).steps()
    }

    /// The published records that are for no current, next or spare chain. They stay, as they may serve another key or host.
    pub fn unaccounted(&self, client: &Client) -> Vec<Tlsa> {
        Planner::new(self, client).unaccounted
    }

    /// The published records that authenticate `presented` for every client.
    pub fn records_for(&self, client: &Client, presented: &Presented) -> Vec<Tlsa> {
        let planner = Planner::new(self, client);
        self.published.iter().filter(|record| planner.clients.accept(record, presented).is_ok()).cloned().collect()
    }

    fn each_next(&self) -> impl Iterator<Item = &Presented> + Clone {
        [&self.next].into_iter().chain(&self.more_next)
    }

    fn each_current(&self) -> impl Iterator<Item = &Presented> + Clone {
        self.current.iter().chain(&self.more_current)
    }

    fn combinations(&self) -> BTreeSet<Parameters> {
        let set = TlsaSet::assume_secure(self.published.iter().cloned(), &self.policy);
        set.records()
            .iter()
            .filter(|(_, standing)| standing.is_usable())
            .map(|(record, _)| record.parameters())
            .collect()
    }
}
