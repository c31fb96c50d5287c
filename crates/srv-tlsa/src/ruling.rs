//! From what DNS says of a host, and from the policies, to the demand on its handshake.

use danelaw_dnssec::{Code, Lookup, Name, Reason};

use crate::{
    Candidate, Demand, Discovery, DomainPolicy, HostRule,
    discovery::{Origin, unproven_route},
    host::Finding,
};

pub(crate) struct Ruling {
    /// `None` for a skip.
    pub(crate) demand: Option<Demand>,
    /// Why DANE does not hold, if it does not.
    pub(crate) reason: Option<Reason>,
    /// The rule of a domain's policy that is not enforced.
    pub(crate) trial: Option<HostRule>,
}

impl Ruling {
    fn new(demand: Option<Demand>, reason: Option<Reason>) -> Self {
        Self { demand, reason, trial: None }
    }

    fn skip(reason: Reason) -> Self {
        Self::new(None, Some(reason))
    }
}

impl Discovery {
    /// What DNS alone gives.
    pub(crate) fn rule_by_dns(&self, candidate: &Candidate, finding: &Finding) -> Ruling {
        let (reason, base) = match (finding, unproven_route(&self.target, self.lookup.as_ref(), &self.policy)) {
            (Finding::Unusable(reason), _) => return Ruling::skip(reason.clone()),
            (Finding::NoDane(reason), _) | (_, Some(reason)) => (reason.clone(), None),
            (Finding::Tlsa(set, base), None) if set.has_usable() => {
                let doubt = self.insecurity().filter(|_| candidate.origin == Origin::Mx);
                let doubt = doubt.map(|it| it.reworded(format_args!("a forger could have named this host: {it}")));
                return Ruling::new(Some(Demand::dane(set.clone(), self.dane_names(candidate, base))), doubt);
            }
            (Finding::Tlsa(_, base), None) => (
                Reason::new(Code::NoUsableTlsa, format_args!("none of the TLSA records of {base} is usable")),
                Some(base),
            ),
        };
        if self.policy.require_dane {
            return Ruling::skip(Reason::new(Code::DaneRequired, format_args!("DANE is required, but {reason}")));
        }
        Ruling::new(self.demand_without_dane(candidate, base), Some(reason))
    }

    /// RFC 8461 2: neither a skip nor DANE under secure MX records is ever overridden.
    pub(crate) fn is_open_to_domain_policy(&self, ruling: &Ruling) -> bool {
        let is_unproven = |demand: &Demand| demand.tlsa().is_none() || self.insecurity().is_some();
        self.target.is_mail() && ruling.demand.as_ref().is_some_and(is_unproven)
    }

    /// For a ruling that [is open to it](Self::is_open_to_domain_policy).
    pub(crate) fn rule_by_policy(&self, host: &Name, ruling: Ruling, policy: Option<&dyn DomainPolicy>) -> Ruling {
        let is_dane = ruling.demand.as_ref().is_some_and(|demand| demand.tlsa().is_some());
        let rule = policy.and_then(|policy| policy.rule_for(host));
        match (rule, policy.is_some_and(DomainPolicy::is_enforced), &ruling.reason) {
            (Some(HostRule::Refuse(reason)), true, _) => Ruling::skip(reason),
            (Some(HostRule::Authenticate), true, _) if is_dane => ruling,
            (Some(HostRule::Authenticate), true, _) => {
                Ruling { demand: Some(Demand::pkix_by_dns_id(host.clone())), ..ruling }
            }
            // DANE at a host that a forger could have named authenticates nothing either.
            (_, _, Some(reason)) if self.policy.require_authentication => Ruling::skip(Reason::new(
                Code::AuthenticationRequired,
                format_args!("authentication is required, but no policy is enforced, and {reason}"),
            )),
            (Some(HostRule::Authenticate), false, _) if is_dane => ruling,
            (trial, ..) => Ruling { trial, ..ruling },
        }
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
