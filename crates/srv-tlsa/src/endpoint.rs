//! What to do at one host and port.

use std::{fmt, future::ready, net::IpAddr, sync::Arc};

use danelaw_dnssec::{Code, Lookup, Name, Reason, Status, Time};

use crate::{
    Action, Candidate, Demand, Discovery, DomainPolicy, Grade, HostRule, Lookups, StartTls, TlsaSet,
    host::{Facts, Finding},
    ruling::Ruling,
    service::Service,
};

/// A host and port, with what DNS says of it and what a client must demand there. It prints as `host:port`.
#[derive(Clone, Debug)]
pub struct Endpoint {
    candidate: Candidate,
    starttls: StartTls,
    addresses: Vec<IpAddr>,
    tlsa: Option<(TlsaSet, Name)>,
    demand: Option<Demand>,
    reason: Option<Reason>,
    trial: Option<HostRule>,
    lookups: Vec<Lookup>,
}

impl Discovery {
    /// Looks up one of the [`candidates`](Self::candidates), and decides what to demand of it.
    pub async fn endpoint(&self, candidate: &Candidate, lookups: &impl Lookups) -> Endpoint {
        self.endpoint_under(candidate, lookups, ready(None)).await
    }

    /// The same, under the policy of a mail domain. That is awaited after the lookups, and only if it can matter.
    pub async fn endpoint_under(
        &self,
        candidate: &Candidate,
        lookups: &impl Lookups,
        domain_policy: impl Future<Output = Option<Arc<dyn DomainPolicy>>>,
    ) -> Endpoint {
        let mut facts = Facts::default();
        let finding = match candidate.is_within_limit {
            true => self.investigate(candidate, lookups, &mut facts).await,
            false => Finding::Unusable(Reason::new(
                Code::NotTried,
                format_args!("not tried: only the first {} endpoints are", self.policy.max_endpoints),
            )),
        };
        let mut ruling = self.rule_by_dns(candidate, &finding);
        if self.is_open_to_domain_policy(&ruling) {
            ruling = self.rule_by_policy(&candidate.host, ruling, domain_policy.await.as_deref());
        }
        self.assemble(candidate, facts, finding, ruling)
    }

    fn assemble(&self, candidate: &Candidate, facts: Facts, finding: Finding, ruling: Ruling) -> Endpoint {
        let Ruling { demand, reason, trial } = ruling;
        let all = || self.lookups.iter().chain(&facts.lookups);
        let demand = demand.map(|demand| candidate.service().into_iter().fold(demand, Demand::for_service));
        let starttls = self.target.starttls_for(candidate.service(), candidate.port);
        let speaks_xmpp = matches!(starttls, StartTls::Xmpp | StartTls::XmppServer);
        let demand = demand.map(|demand| Demand {
            is_xmpp: demand.is_xmpp || speaks_xmpp,
            is_mail: demand.is_mail || self.target.is_mail(),
            made: all().map(Lookup::time).max().unwrap_or(demand.made),
            expires: all().map(Lookup::expires).min().unwrap_or(demand.expires),
            ..demand
        });
        let tlsa = if let Finding::Tlsa(set, base) = finding { Some((set, base)) } else { None };
        Endpoint {
            candidate: candidate.clone(),
            starttls,
            addresses: facts.addresses,
            tlsa,
            demand,
            reason,
            trial,
            lookups: facts.lookups,
        }
    }
}

impl Endpoint {
    /// The host, as the SRV or MX record names it.
    pub fn host(&self) -> &Name {
        &self.candidate.host
    }

    /// The port.
    pub fn port(&self) -> u16 {
        self.candidate.port
    }

    /// The SRV priority or MX preference.
    pub fn priority(&self) -> u16 {
        self.candidate.priority
    }

    /// The SRV weight.
    pub fn weight(&self) -> u16 {
        self.candidate.weight
    }

    /// The SRV service that it offers, such as `imaps`; `None` for other kinds of target.
    pub fn service(&self) -> Option<&str> {
        self.candidate.service()
    }

    /// How TLS starts here: by the service if it is known, else by the port.
    pub fn starttls(&self) -> StartTls {
        self.starttls
    }

    /// The ALPN protocol that its service calls for.
    pub fn alpn(&self) -> Option<&'static str> {
        Service::named(self.service()?)?.alpn
    }

    /// The host's addresses, IPv4 first.
    pub fn addresses(&self) -> &[IpAddr] {
        &self.addresses
    }

    /// How a client treats it.
    pub fn action(&self) -> Action {
        self.demand.as_ref().map_or(Action::Skip, Demand::action)
    }

    /// What its handshake must show; `None` if it is skipped.
    pub fn demand(&self) -> Option<&Demand> {
        self.demand.as_ref()
    }

    /// Whether TLS is demanded: by a secure TLSA RRset, usable or not, or by a mail domain's policy.
    pub fn tls_required(&self) -> bool {
        self.tlsa.is_some() || self.demand.as_ref().is_some_and(Demand::needs_dns_id)
    }

    /// Whether a client may go on without TLS if the server offers none. Only opportunistic mail delivery may.
    pub fn allows_cleartext(&self) -> bool {
        self.action() == Action::Unauthenticated && !self.tls_required()
    }

    /// What a mail domain's policy would demand here, if it were enforced and not only being tested.
    pub fn trial(&self) -> Option<&HostRule> {
        self.trial.as_ref()
    }

    /// The secure TLSA RRset.
    pub fn tlsa(&self) -> Option<&TlsaSet> {
        self.tlsa.as_ref().map(|(set, _)| set)
    }

    /// The name that the secure TLSA RRset was found for.
    pub fn tlsa_base(&self) -> Option<&Name> {
        self.tlsa.as_ref().map(|(_, base)| base)
    }

    /// Why the action is not [`Action::Dane`], or why that proves nothing under unsigned MX records.
    pub fn reason(&self) -> Option<&Reason> {
        self.reason.as_ref()
    }

    /// The address and TLSA lookups that the action rests on.
    pub fn lookups(&self) -> &[Lookup] {
        &self.lookups
    }

    /// When the first of its lookups expires.
    pub fn expires(&self) -> Time {
        self.lookups.iter().map(Lookup::expires).min().unwrap_or(Time::NEVER)
    }

    /// How well it stands; `None` if it was not tried.
    pub fn grade(&self) -> Option<Grade> {
        Some(match (self.action(), self.reason.as_ref().map(Reason::code)) {
            (Action::Dane, None) => Grade::Dane,
            (Action::Dane | Action::Pkix | Action::Unauthenticated, _) => Grade::WithoutDane,
            (Action::Skip, Some(Code::NotTried)) => return None,
            (Action::Skip, Some(Code::DaneRequired | Code::NoUsableTlsa)) => Grade::Refused,
            (Action::Skip, Some(Code::AuthenticationRequired | Code::MxNotListed)) => Grade::Refused,
            (Action::Skip, _) if self.lookups.iter().any(|lookup| lookup.status() == Status::Bogus) => Grade::Refused,
            (Action::Skip, _) => Grade::Failed,
        })
    }
}

impl fmt::Display for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.host(), self.port())
    }
}
