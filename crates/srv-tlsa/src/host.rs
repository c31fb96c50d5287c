//! One host's address and TLSA lookups (RFC 7673 3.2 and 3.3, RFC 7672 2.2.2 and 2.2.3, RFC 7671 7).

use std::{net::IpAddr, pin::pin};

use danelaw_dnssec::{Code, Lookup, Name, Outcome, Reason, Status, Type};
use futures_util::future::{Either, OptionFuture, join_all, maybe_done, select};

use crate::{Candidate, Discovery, Lookups, Tlsa, TlsaSet, discovery::Origin};

/// What DNS says of a host.
#[derive(Default)]
pub(crate) struct Facts {
    pub(crate) addresses: Vec<IpAddr>,
    /// The lookups that the finding rests on.
    pub(crate) lookups: Vec<Lookup>,
}

pub(crate) enum Finding {
    /// A secure TLSA RRset, and its base domain.
    Tlsa(TlsaSet, Name),
    /// DANE provably does not apply.
    NoDane(Reason),
    /// Nothing can be said, so the host must not be used (RFC 7672 2.1.2).
    Unusable(Reason),
}

impl Discovery {
    pub(crate) async fn investigate(
        &self,
        candidate: &Candidate,
        lookups: &impl Lookups,
        facts: &mut Facts,
    ) -> Finding {
        let host = &candidate.host;
        let tlsa_at = |base: &Name| {
            OptionFuture::from(
                Tlsa::owner(base, candidate.port, self.target.transport())
                    .map(|owner| lookups.lookup(owner, Type::TLSA)),
            )
        };
        let needs_proof =
            candidate.origin == Origin::Srv || candidate.origin == Origin::Mx && !self.policy.insecure_mx_dane;
        let unproven_host = self.insecurity().filter(|_| needs_proof);
        // RFC 7673 7: the TLSA query travels beside the address queries, and is dropped if they rule it out.
        let mut own_tlsa = pin!(maybe_done(async { if unproven_host.is_none() { tlsa_at(host).await } else { None } }));
        facts.lookups = beside(self.address_lookups(host, lookups), &mut own_tlsa).await;
        facts.addresses = match addresses(host, &facts.lookups) {
            Ok(addresses) => addresses,
            Err(reason) => return Finding::Unusable(reason),
        };
        let expanded = match unproven_host.cloned().map_or_else(|| secure_expansion(candidate, &facts.lookups), Err) {
            Ok(expanded) => expanded,
            Err(reason) => return Finding::NoDane(reason),
        };
        if let Some(base) = expanded {
            match self.tlsa_finding(beside(tlsa_at(&base), &mut own_tlsa).await, &base, facts) {
                Finding::NoDane(_) => {}
                decided => return decided,
            }
        }
        own_tlsa.as_mut().await;
        self.tlsa_finding(own_tlsa.take_output().flatten(), host, facts)
    }

    async fn address_lookups(&self, host: &Name, lookups: &impl Lookups) -> Vec<Lookup> {
        let types = [(Type::AAAA, self.policy.ipv6), (Type::A, self.policy.ipv4)];
        let wanted = types.into_iter().filter(|(_, is_wanted)| *is_wanted);
        join_all(wanted.map(|(rtype, _)| lookups.lookup(host.clone(), rtype))).await
    }

    /// RFC 7673 3.4. There is no lookup where the TLSA name would be too long to exist.
    fn tlsa_finding(&self, lookup: Option<Lookup>, base: &Name, facts: &mut Facts) -> Finding {
        facts.lookups.extend(lookup.clone());
        let none = || Reason::new(Code::NoTlsa, format_args!("{base} has no TLSA record for this port"));
        let Some(lookup) = lookup else { return Finding::NoDane(none()) };
        let reason = lookup.reason().cloned().unwrap_or_else(none);
        match (lookup.outcome(), lookup.secure()) {
            (Outcome::Failure, _) => Finding::Unusable(reason),
            (Outcome::Answer, Some(answer)) => Finding::Tlsa(TlsaSet::new(&answer, &self.policy), base.clone()),
            _ => Finding::NoDane(reason),
        }
    }
}

fn addresses(host: &Name, lookups: &[Lookup]) -> Result<Vec<IpAddr>, Reason> {
    if let Some(reason) = address_failure(lookups) {
        return Err(reason);
    }
    let found: Vec<_> = lookups.iter().rev().flat_map(Lookup::records).filter_map(|record| record.address()).collect();
    if found.is_empty() { Err(Reason::new(Code::NoAddress, format_args!("{host} has no address"))) } else { Ok(found) }
}

/// RFC 7673 3.2: one bogus or failed family is enough to rule the host out.
fn address_failure(addresses: &[Lookup]) -> Option<Reason> {
    let worst =
        addresses.iter().filter(|lookup| lookup.outcome() == Outcome::Failure).max_by_key(|lookup| lookup.status())?;
    let reason = worst.reason()?;
    let sound = addresses.iter().find(|lookup| lookup.outcome() != Outcome::Failure);
    Some(match sound.map(|lookup| lookup.question().rtype()) {
        Some(Type::A) => reason.reworded(format_args!("{reason}; -4 would use IPv4 alone")),
        Some(_) => reason.reworded(format_args!("{reason}; -6 would use IPv6 alone")),
        None => reason.clone(),
    })
}

/// The name that the host is securely an alias for, if it is one; or why the host's TLSA records do not count.
fn secure_expansion(candidate: &Candidate, addresses: &[Lookup]) -> Result<Option<Name>, Reason> {
    if let Some(answer) = addresses.iter().filter_map(Lookup::secure).max_by_key(|answer| !answer.records().is_empty())
    {
        return Ok(Some(answer.name().clone()).filter(|name| *name != candidate.host));
    }
    // RFC 7672 2.2.2: a signed alias for an unsigned name keeps its own TLSA records. RFC 7673 3.2 has no such case.
    let is_signed_alias =
        |lookup: &Lookup| lookup.aliases().first().is_some_and(|alias| alias.status == Status::Secure);
    match addresses.iter().find_map(Lookup::reason) {
        Some(reason) if candidate.origin == Origin::Srv || !addresses.iter().any(is_signed_alias) => {
            Err(reason.clone())
        }
        _ => Ok(None),
    }
}

/// Waits for `main`, and lets `side` make progress meanwhile.
async fn beside<T>(main: impl Future<Output = T>, side: impl Future<Output = ()> + Unpin) -> T {
    match select(pin!(main), side).await {
        Either::Left((output, _)) => output,
        Either::Right(((), main)) => main.await,
    }
}
