//! What to do at one host and port.

use std::{fmt, net::IpAddr};

use danelaw_dnssec::{Code, Lookup, Name, Reason, Status, Time};

use crate::{
    Action, Candidate, Demand, Discovery, Grade, Lookups, StartTls, TlsaSet,
    discovery::{Origin, unproven_route},
    host::{Facts, Finding},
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
    lookups: Vec<Lookup>,
}

impl Discovery {
    /// Looks up one of the [`candidates`](Self::candidates), and decides what to demand of it.
    pub async fn endpoint(&self, candidate: &Candidate, lookups: &impl Lookups) -> Endpoint {
        let mut facts = Facts::default();
        let finding = match candidate.is_within_limit {
            true => self.investigate(candidate, lookups, &mut facts).await,
            false => Finding::Unusable(Reason::new(
                Code::NotTried,
                format_args!("not tried: only the first {} endpoints are", self.policy.max_endpoints),
            )),
        };
        let (demand, reason) = self.decide(candidate, &finding);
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
            lookups: facts.lookups,
        }
    }

    /// The demand, or none for a skip; and why it is not DANE, if it is not.
    fn decide(&self, candidate: &Candidate, finding: &Finding) -> (Option<Demand>, Option<Reason>) {
        let (reason, base) = match (finding, unproven_route(&self.target, self.lookup.as_ref(), &self.policy)) {
            (Finding::Unusable(reason), _) => return (None, Some(reason.clone())),
            (Finding::NoDane(reason), _) | (_, Some(reason)) => (reason.clone(), None),
            (Finding::Tlsa(set, base), None) if set.has_usable() => {
                return (Some(Demand::dane(set.clone(), self.dane_names(candidate, base))), None);
            }
            (Finding::Tlsa(_, base), None) => (
                Reason::new(Code::NoUsableTlsa, format_args!("none of the TLSA records of {base} is usable")),
                Some(base),
            ),
        };
        if self.policy.require_dane {
            return (None, Some(Reason::new(Code::DaneRequired, format_args!("DANE is required, but {reason}"))));
        }
        (self.demand_without_dane(candidate, base), Some(reason))
    }

    /// `unusable_at` is the base domain of a secure TLSA RRset in which nothing is usable.
    fn demand_without_dane(&self, candidate: &Candidate, unusable_at: Option<&Name>) -> Option<Demand> {
        let (host, domain) = (&candidate.host, self.target.domain());
        Some(match candidate.origin {
            // RFC 7673 4.1.
            Origin::Srv if self.insecurity().is_some() => Demand::pkix(distinct([domain])),
            Origin::Srv => Demand::pkix(distinct([domain, host])),
            // RFC 7672 2.2.
            Origin::Mx | Origin::MailHost => Demand::unauthenticated(unusable_at.unwrap_or(host).clone()),
            // RFC 7671 10.3.
            Origin::Host if unusable_at.is_some() => return None,
            Origin::Host => Demand::pkix(distinct([host])),
        })
    }

    /// RFC 7671 10.2, RFC 7673 6, RFC 7672 3.2.2.
    fn dane_names(&self, candidate: &Candidate, base: &Name) -> Vec<Name> {
        let (host, domain) = (&candidate.host, self.target.domain());
        let expanded_domain = self.lookup.as_ref().and_then(Lookup::secure);
        match candidate.origin {
            Origin::Srv => distinct([base, host, domain]),
            Origin::Mx => distinct([base, domain, expanded_domain.as_ref().map_or(domain, |answer| answer.name())]),
            Origin::MailHost | Origin::Host => distinct([base, host]),
        }
    }
}

fn distinct<const N: usize>(names: [&Name; N]) -> Vec<Name> {
    let is_first = |(index, name): &(usize, &&Name)| !names.iter().take(*index).any(|earlier| earlier == *name);
    names.iter().enumerate().filter(is_first).map(|(_, name)| Name::clone(name)).collect()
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

    /// Whether DNS demands TLS: there is a secure TLSA RRset, usable or not.
    pub fn tls_required(&self) -> bool {
        self.tlsa.is_some()
    }

    /// The secure TLSA RRset.
    pub fn tlsa(&self) -> Option<&TlsaSet> {
        self.tlsa.as_ref().map(|(set, _)| set)
    }

    /// The name that the secure TLSA RRset was found for.
    pub fn tlsa_base(&self) -> Option<&Name> {
        self.tlsa.as_ref().map(|(_, base)| base)
    }

    /// Why the action is not [`Action::Dane`].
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
            (Action::Dane, _) => Grade::Dane,
            (Action::Pkix | Action::Unauthenticated, _) => Grade::WithoutDane,
            (Action::Skip, Some(Code::NotTried)) => return None,
            (Action::Skip, Some(Code::DaneRequired | Code::NoUsableTlsa)) => Grade::Refused,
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
