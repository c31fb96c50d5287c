//! Finding a target's hosts (RFC 7673 3.1, RFC 7672 2.2.1).

use std::collections::HashSet;

use danelaw_dnssec::{Code, Lookup, Name, Outcome, Reason, Record, Status, Type};
use futures_util::future::join_all;

use crate::{Decision, Endpoint, Order, Plan, Policy, Target, service::Service, target::Form};

/// A source of validated answers.
pub trait Lookups: Sync {
    /// The validated answer for `rtype` at `name`. The future may be dropped before it ends.
    fn lookup(&self, name: Name, rtype: Type) -> impl Future<Output = Lookup> + Send;
}

/// A target's hosts in the order to try them, before any has been looked up.
///
/// [`Plan::make`] looks all of them up at once. A client that stops at the first that works can take them one by one.
#[derive(Clone, Debug)]
pub struct Discovery {
    pub(crate) target: Target,
    pub(crate) policy: Policy,
    /// The MX lookup, or one for each SRV service.
    pub(crate) lookups: Vec<Lookup>,
    /// The weakest of those that were used.
    pub(crate) lookup: Option<Lookup>,
    pub(crate) candidates: Result<Vec<Candidate>, (Decision, Reason)>,
}

/// A host and port that a target names.
#[derive(Clone, Debug)]
pub struct Candidate {
    pub(crate) host: Name,
    pub(crate) port: u16,
    pub(crate) priority: u16,
    pub(crate) weight: u16,
    pub(crate) service: Option<String>,
    pub(crate) origin: Origin,
    pub(crate) is_within_limit: bool,
}

/// Where a host's name came from, which decides the rules for it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Origin {
    Srv,
    Mx,
    /// A named relay, or a mail domain without MX records.
    MailHost,
    Host,
}

impl Discovery {
    /// Looks up the SRV or MX records of `target`, if it has any to look up.
    pub async fn run(target: &Target, lookups: &impl Lookups, policy: &Policy, order: &Order) -> Self {
        let found = match &target.form {
            Form::Srv { sets, .. } => {
                join_all(sets.iter().map(|set| lookups.lookup(set.owner.clone(), Type::SRV))).await
            }
            Form::Mx { .. } => vec![lookups.lookup(target.domain().clone(), Type::MX).await],
            Form::Relay { .. } | Form::Host { .. } => Vec::new(),
        };
        let used = sets_in_use(target, &found);
        let weakest = used.iter().rev().max_by_key(|set| (set.lookup.status(), !set.hosts.is_empty(), set.has_records));
        let lookup = weakest.map(|set| set.lookup.clone());
        let candidates = candidates(target, used, lookup.as_ref(), policy).map(|mut candidates| {
            order.arrange(&mut candidates);
            let mut seen = HashSet::new();
            candidates.retain(|it| seen.insert((it.host.clone(), it.port, it.service.clone())));
            candidates.iter_mut().skip(policy.max_endpoints).for_each(|candidate| candidate.is_within_limit = false);
            candidates
        });
        let policy = if target.is_mail() { policy.for_mail() } else { policy.clone() };
        Self { target: target.clone(), policy, lookups: found, lookup, candidates }
    }

    /// The hosts, in the order to try them. There are none if the decision is not to connect.
    pub fn candidates(&self) -> &[Candidate] {
        self.candidates.as_deref().unwrap_or_default()
    }

    /// The plan with the endpoints that were looked up.
    pub fn into_plan(self, endpoints: Vec<Endpoint>) -> Plan {
        let Self { target, lookups, lookup, candidates, .. } = self;
        Plan { target, discoveries: lookups, lookup, refusal: candidates.err(), endpoints, domain_policy: None }
    }

    /// Why the SRV or MX records cannot be relied on, if they cannot.
    pub(crate) fn insecurity(&self) -> Option<&Reason> {
        self.lookup.as_ref().filter(|lookup| lookup.status() != Status::Secure)?.reason()
    }
}

/// What one SRV or MX lookup found.
struct RecordSet<'a> {
    lookup: &'a Lookup,
    /// A record whose target is `.` names no host.
    hosts: Vec<Candidate>,
    has_records: bool,
}

/// Beside a secure set that names hosts, an insecure one is left out: a forger could have made it, to offer a host
/// that comes first and needs no DANE.
fn sets_in_use<'a>(target: &Target, lookups: &'a [Lookup]) -> Vec<RecordSet<'a>> {
    let mut services = target.srv_services();
    let mut sets: Vec<_> = lookups.iter().map(|lookup| RecordSet::new(lookup, &target.form, services.next())).collect();
    if sets.iter().any(|set| set.lookup.status() == Status::Secure && !set.hosts.is_empty()) {
        sets.retain(|set| set.lookup.status() != Status::Insecure);
    }
    sets
}

impl<'a> RecordSet<'a> {
    fn new(lookup: &'a Lookup, form: &Form, service: Option<&str>) -> Self {
        let answer = lookup.answer();
        let records = answer.as_ref().map(|answer| answer.records()).unwrap_or_default();
        let hosts = records.iter().filter_map(|record| Some(Candidate::from_record(record, form)?.of_service(service)));
        Self { lookup, hosts: hosts.collect(), has_records: !records.is_empty() }
    }
}

fn candidates(
    target: &Target,
    sets: Vec<RecordSet<'_>>,
    weakest: Option<&Lookup>,
    policy: &Policy,
) -> Result<Vec<Candidate>, (Decision, Reason)> {
    let domain = target.domain();
    let itself = |port, origin| Ok(vec![Candidate::new(domain.clone(), port, origin)]);
    let unavailable = |why| Err((Decision::Unavailable, not_offered(target, why, weakest, policy)));
    if let Some(reason) = weakest.filter(|lookup| lookup.outcome() == Outcome::Failure).and_then(Lookup::reason) {
        return Err((Decision::Abort, reason.clone()));
    }
    let has_records = sets.iter().any(|set| set.has_records);
    let named: Vec<_> = sets.into_iter().flat_map(|set| set.hosts).collect();
    match target.form {
        _ if !named.is_empty() => Ok(named),
        Form::Relay { port } => itself(port, Origin::MailHost),
        Form::Host { port } => itself(port, Origin::Host),
        Form::Mx { .. } if has_records => unavailable("the domain has a null MX record (RFC 7505)"),
        Form::Mx { .. } if weakest.is_some_and(|lookup| lookup.outcome() == Outcome::NxDomain) => {
            unavailable("the domain does not exist")
        }
        // RFC 7672 2.2.2.
        Form::Mx { port } => itself(port, Origin::MailHost),
        Form::Srv { .. } if has_records => unavailable("the SRV target is \".\" (RFC 2782)"),
        Form::Srv { .. } => match fallbacks(target) {
            none if none.is_empty() => unavailable("there is no SRV record"),
            some => Ok(some),
        },
    }
}

/// Where the protocols of `target` send a client that finds no SRV record.
fn fallbacks(target: &Target) -> Vec<Candidate> {
    let fallback = |service| {
        let port = Service::named(service)?.fallback_port()?;
        Some(Candidate::new(target.domain().clone(), port, Origin::Host).of_service(Some(service)))
    };
    target.srv_services().filter_map(fallback).collect()
}

/// RFC 7672 2.2.1: mandatory DANE needs proof of a mail domain's MX records, or that it has none. Why there is no proof.
pub(crate) fn unproven_route<'a>(target: &Target, lookup: Option<&'a Lookup>, policy: &Policy) -> Option<&'a Reason> {
    lookup?.reason().filter(|_| policy.require_dane && target.is_mail())
}

/// A denial that may be forged must not make mail bounce.
fn not_offered(target: &Target, why: &str, lookup: Option<&Lookup>, policy: &Policy) -> Reason {
    match unproven_route(target, lookup, policy) {
        Some(insecure) => Reason::new(
            Code::DaneRequired,
            format_args!("DANE is required, and it is not proven that {why}: {insecure}"),
        ),
        None if policy.require_authentication && target.is_mail() && lookup.is_some_and(|it| it.reason().is_some()) => {
            let message = format!("authentication is required, and it is not proven that {why}");
            Reason::new(Code::AuthenticationRequired, message)
        }
        None => Reason::new(Code::NoService, format_args!("{target} is not offered: {why}")),
    }
}

impl Candidate {
    fn new(host: Name, port: u16, origin: Origin) -> Self {
        Self { host, port, priority: 0, weight: 0, service: None, origin, is_within_limit: true }
    }

    fn of_service(self, service: Option<&str>) -> Self {
        Self { service: service.map(String::from), ..self }
    }

    fn from_record(record: &Record, form: &Form) -> Option<Self> {
        let host = record.target().filter(|host| !host.is_root())?;
        let number = |index: usize| Some(u16::from_be_bytes(*record.data().get(2 * index..)?.first_chunk()?));
        Some(match form {
            Form::Mx { port } => Self { priority: number(0)?, ..Self::new(host, *port, Origin::Mx) },
            _ => Self { priority: number(0)?, weight: number(1)?, ..Self::new(host, number(2)?, Origin::Srv) },
        })
    }

    /// The host, as the SRV or MX record names it.
    pub fn host(&self) -> &Name {
        &self.host
    }

    /// The port.
    pub fn port(&self) -> u16 {
        self.port
    }

    /// The SRV priority or MX preference.
    pub fn priority(&self) -> u16 {
        self.priority
    }

    /// The SRV service that it offers, such as `imaps`.
    pub fn service(&self) -> Option<&str> {
        self.service.as_deref()
    }
}
