//! Changing a server's certificate or its TLSA parameters without locking any client out (RFC 7671 8).

use std::collections::BTreeSet;

use danelaw_dnssec::{Name, ParseError, StepKind, Type};
use danelaw_srv_tlsa::{Demand, Endpoint, Parameters, Policy, Tlsa, TlsaSet, x509::Identity};
use danelaw_tls::Presented;

use super::tlsa_for;
use crate::Client;

/// A change from the published records to the next certificate or key.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Rollover {
    /// The records that are published now.
    pub published: Vec<Tlsa>,
    /// Their TTL, as the zone publishes it.
    pub ttl: u32,
    /// What the server is to present.
    pub next: Presented,
    /// What it presents now. It is needed only when some of the published parameters cannot be used for `next`.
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
        let steps = endpoint.lookups().last()?.steps().into_iter().filter(|step| step.kind == StepKind::Records);
        rollover.ttl =
            steps.filter(|step| step.subject.rtype() == Type::TLSA).find_map(|step| step.signature)?.original_ttl();
        Some(rollover)
    }

    /// The published parameters under which a client would refuse the next certificate.
    ///
    /// With none, it is safe to deploy, provided that the records have been published for two TTLs. DNS cannot tell
    /// that. `client` supplies the roots and the time.
    pub fn blockers(&self, client: &Client) -> Vec<Parameters> {
        self.combinations()
            .into_iter()
            .filter(|parameters| self.each_next().any(|next| self.published_for(client, *parameters, next).is_empty()))
            .collect()
    }

    /// Whether any published record is usable. If none is, nothing authenticates the server, before or after.
    pub fn has_usable_records(&self) -> bool {
        !self.combinations().is_empty()
    }

    /// The steps, such that at any time each combination of parameters in any cache matches what the server presents.
    pub fn steps(&self, client: &Client) -> Result<Vec<RolloverStep>, ParseError> {
        let mut steps = Vec::new();
        let mut rrset: BTreeSet<_> = self.published.iter().cloned().collect();
        let last = self.final_rrset(client)?;
        if !self.blockers(client).is_empty() {
            publish(self.transitional_rrset(client)?, &mut rrset, &mut steps);
            steps.push(RolloverStep::Wait(self.ttl.saturating_mul(2)));
        }
        if !self.each_current().eq(self.each_next()) {
            steps.push(RolloverStep::Deploy);
        }
        publish(last, &mut rrset, &mut steps);
        Ok(steps)
    }

    /// RFC 7671 8.1 and 8.2: the next key is added under the parameters in use, never under new ones.
    fn transitional_rrset(&self, client: &Client) -> Result<BTreeSet<Tlsa>, ParseError> {
        let (mut kept, mut rrset) = (self.combinations(), BTreeSet::new());
        // Parameters that cannot describe the next chain must go before it comes.
        kept.retain(|parameters| self.fits_all(client, *parameters, self.each_next()));
        if kept != self.combinations() && self.current.is_none() {
            let cause = "some published parameters do not fit the next certificate, so the current one is needed too";
            return Err(ParseError::new(cause));
        }
        kept.retain(|parameters| self.fits_all(client, *parameters, self.each_current()));
        kept.extend(kept.is_empty().then_some(Parameters::RECOMMENDED));
        for parameters in kept {
            rrset.extend(self.published.iter().filter(|record| record.parameters() == parameters).cloned());
            for presented in self.each_current().chain(self.each_next()) {
                rrset.extend(self.records_for(client, parameters, presented)?);
            }
        }
        Ok(rrset)
    }

    /// RFC 7671 8.3: every combination covers the same keys.
    fn final_rrset(&self, client: &Client) -> Result<BTreeSet<Tlsa>, ParseError> {
        let mut wanted = self.parameters.clone();
        if wanted.is_empty() {
            wanted.extend(
                self.combinations()
                    .into_iter()
                    .filter(|parameters| self.fits_all(client, *parameters, self.each_next())),
            );
        }
        wanted.extend(wanted.is_empty().then_some(Parameters::RECOMMENDED));
        let mut rrset = BTreeSet::new();
        for presented in self.each_next().chain(&self.spares) {
            for parameters in &wanted {
                rrset.extend(self.records_for(client, *parameters, presented)?);
            }
        }
        Ok(rrset)
    }

    fn each_next(&self) -> impl Iterator<Item = &Presented> {
        [&self.next].into_iter().chain(&self.more_next)
    }

    fn each_current(&self) -> impl Iterator<Item = &Presented> {
        self.current.iter().chain(&self.more_current)
    }

    fn fits_all<'a>(
        &self,
        client: &Client,
        parameters: Parameters,
        mut all: impl Iterator<Item = &'a Presented>,
    ) -> bool {
        all.all(|presented| self.records_for(client, parameters, presented).is_ok())
    }

    /// The published records with `parameters` that authenticate `presented`, or else a new one that does.
    fn records_for(
        &self,
        client: &Client,
        parameters: Parameters,
        presented: &Presented,
    ) -> Result<Vec<Tlsa>, ParseError> {
        let published = self.published_for(client, parameters, presented);
        if !published.is_empty() {
            return Ok(published);
        }
        let record = tlsa_for(presented, parameters, None)?;
        self.authenticates(client, &record, presented).map(|()| vec![record])
    }

    fn published_for(&self, client: &Client, parameters: Parameters, presented: &Presented) -> Vec<Tlsa> {
        let fits =
            |record: &&Tlsa| record.parameters() == parameters && self.authenticates(client, record, presented).is_ok();
        self.published.iter().filter(fits).cloned().collect()
    }

    fn authenticates(&self, client: &Client, record: &Tlsa, presented: &Presented) -> Result<(), ParseError> {
        let refuse = |why: &dyn std::fmt::Display| {
            ParseError::new(format_args!("a {} record would not authenticate the server: {why}", record.parameters()))
        };
        let set = TlsaSet::assume_secure([record.clone()], &Policy::default());
        let names = if self.names.is_empty() { own_name(presented).into_iter().collect() } else { self.names.clone() };
        let verifier = client.verifier(Demand::dane(set, names)).map_err(|reason| refuse(&reason))?;
        verifier.judge(presented, client.now()).result.map(drop).map_err(|reason| refuse(&reason))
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

/// A name that the server's certificate is for.
fn own_name(presented: &Presented) -> Option<Name> {
    let leaf = presented.leaf()?;
    let dns_names =
        leaf.identities().filter_map(|identity| if let Identity::Dns(name) = identity { Some(name) } else { None });
    let names = dns_names.filter_map(|name| String::from_utf8(name.into()).ok());
    names.chain(leaf.common_name()).find_map(|name| name.replace('*', "any").parse().ok())
}

fn publish(next: BTreeSet<Tlsa>, rrset: &mut BTreeSet<Tlsa>, steps: &mut Vec<RolloverStep>) {
    if next != *rrset {
        let (added, removed) = (next.difference(rrset).cloned().collect(), rrset.difference(&next).cloned().collect());
        steps.push(RolloverStep::Publish { records: next.iter().cloned().collect(), added, removed });
        *rrset = next;
    }
}
