//! The whole decision for one target.

use std::{fmt, sync::Arc};

use danelaw_dnssec::{Lookup, Reason, Status, Time};
use futures_util::future::join_all;

use crate::{Discovery, DomainPolicy, Endpoint, Lookups, Order, Policy, Target};

/// Where a client may connect, in order, and what it must demand at each place.
#[derive(Clone, Debug)]
pub struct Plan {
    pub(crate) target: Target,
    pub(crate) discoveries: Vec<Lookup>,
    pub(crate) lookup: Option<Lookup>,
    pub(crate) refusal: Option<(Decision, Reason)>,
    pub(crate) endpoints: Vec<Endpoint>,
    pub(crate) domain_policy: Option<Arc<dyn DomainPolicy>>,
}

/// Whether there is anything to connect to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Decision {
    /// There are endpoints, though each may be skipped.
    Connect,
    /// The SRV or MX lookup was bogus or failed.
    Abort,
    /// The domain offers no such service.
    Unavailable,
}

/// How well a service stands, from best to worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Grade {
    /// DANE holds.
    Dane,
    /// It can be reached, but not by DANE.
    WithoutDane,
    /// A lookup or a connection failed, or no service is offered.
    Failed,
    /// Something is bogus, or was refused by a check or by policy.
    Refused,
}

impl Plan {
    /// Discovers the endpoints of `target` and looks all of them up in parallel.
    pub async fn make(target: &Target, lookups: &impl Lookups, policy: &Policy, order: &Order) -> Self {
        let discovery = Discovery::run(target, lookups, policy, order).await;
        let endpoints =
            join_all(discovery.candidates().iter().map(|candidate| discovery.endpoint(candidate, lookups))).await;
        discovery.into_plan(endpoints)
    }

    /// Notes the policy that the endpoints were [decided under](Discovery::endpoint_under).
    #[must_use]
    pub fn with_domain_policy(self, domain_policy: Option<Arc<dyn DomainPolicy>>) -> Self {
        Self { domain_policy, ..self }
    }

    /// The mail domain's own policy, if it was looked for.
    pub fn domain_policy(&self) -> Option<&dyn DomainPolicy> {
        self.domain_policy.as_deref()
    }

    /// What was asked for.
    pub fn target(&self) -> &Target {
        &self.target
    }

    /// The SRV or MX lookup; `None` for a target that names its host. Of several, it is the weakest that was used.
    pub fn discovery(&self) -> Option<&Lookup> {
        self.lookup.as_ref()
    }

    /// The MX lookup, or the SRV lookup of each of the target's services, used or not.
    pub fn discoveries(&self) -> &[Lookup] {
        &self.discoveries
    }

    /// Whether there is anything to connect to.
    pub fn decision(&self) -> Decision {
        self.refusal.as_ref().map_or(Decision::Connect, |(decision, _)| *decision)
    }

    /// Why the decision is not to connect.
    pub fn reason(&self) -> Option<&Reason> {
        self.refusal.as_ref().map(|(_, reason)| reason)
    }

    /// The endpoints, in the order a client tries them.
    pub fn endpoints(&self) -> &[Endpoint] {
        &self.endpoints
    }

    /// Every lookup that the plan rests on.
    pub fn lookups(&self) -> impl Iterator<Item = &Lookup> {
        self.discoveries.iter().chain(self.endpoints.iter().flat_map(Endpoint::lookups))
    }

    /// Until when it holds. One with a failed lookup holds no longer than the moment it was made.
    pub fn expires(&self) -> Time {
        self.lookups()
            .map(Lookup::expires)
            .chain(self.domain_policy().map(DomainPolicy::expires))
            .min()
            .unwrap_or(Time::NEVER)
    }

    /// The grade of the worst endpoint.
    pub fn grade(&self) -> Grade {
        let is_bogus = self.lookup.as_ref().is_some_and(|lookup| lookup.status() == Status::Bogus);
        self.endpoints.iter().filter_map(Endpoint::grade).max().unwrap_or(if is_bogus {
            Grade::Refused
        } else {
            Grade::Failed
        })
    }
}

impl fmt::Display for Decision {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Connect => "connect",
            Self::Abort => "abort",
            Self::Unavailable => "unavailable",
        })
    }
}
