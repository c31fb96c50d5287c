//! What a path must satisfy once its names chain and its signatures verify: RFC 5280 6.1, less policies and
//! revocation, for a TLS server.

use std::fmt;

use danelaw_dnssec::{Code, ParseError, Reason, Time};
use danelaw_srv_tlsa::{Demand, x509::Fields};

use crate::{budget::Budget, names};

pub(crate) struct Path<'a> {
    pub(crate) leaf: &'a Fields<'a>,
    /// From the leaf's issuer upward.
    pub(crate) intermediates: Vec<&'a Fields<'a>>,
    /// `None` for a bare key. An anchor's certificate binds as any other issuer's does (RFC 7671 5.2.1).
    pub(crate) anchor: Option<&'a Fields<'a>>,
}

/// Where a certificate stands, as a reason names it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Role {
    Server,
    Intermediate,
    Anchor,
}

impl Path<'_> {
    pub(crate) fn check(&self, demand: &Demand, time: Time, budget: &Budget) -> Result<(), Reason> {
        check_any(self.leaf, Role::Server, time)?;
        check_server(self.leaf)?;
        // 6.1.3 (b) and 6.1.4 (l): a self-issued CA, as in a key rollover, is neither counted nor constrained.
        let mut below = vec![self.leaf];
        for (role, issuer) in self.issuers() {
            check_any(issuer, role, time)?;
            check_issuer(issuer, role, &below)?;
            check_name_constraints(issuer, role, &below, budget)?;
            if !issuer.is_self_issued() {
                below.push(issuer);
            }
        }
        budget.charge_bytes(self.leaf.size())?;
        names::check(demand, self)
    }

    pub(crate) fn issuers(&self) -> impl Iterator<Item = (Role, &Fields<'_>)> {
        let intermediates = self.intermediates.iter().map(|issuer| (Role::Intermediate, *issuer));
        intermediates.chain(self.anchor.map(|anchor| (Role::Anchor, anchor)))
    }
}

fn check_any(certificate: &Fields<'_>, role: Role, time: Time) -> Result<(), Reason> {
    // 6.1.3 (a)(2).
    let (start, end) = certificate.validity();
    if time < start {
        return Err(Reason::new(Code::CertificateNotYetValid, format_args!("{role} is not valid before {start}")));
    }
    if time > end {
        return Err(Reason::new(Code::CertificateExpired, format_args!("{role} expired at {end}")));
    }
    // 6.1.4 (o) and 6.1.5 (f).
    if let Some(oid) = certificate.unknown_critical_extension() {
        return Err(role.invalid(format_args!("has an unknown critical extension, {oid:.100}")));
    }
    // 4.2.1.12. As in OpenSSL and webpki, an issuer's purposes bind too.
    if !certificate.may_serve_tls() {
        return Err(role.invalid("has an extended key usage that is not for TLS servers"));
    }
    Ok(())
}

fn check_server(leaf: &Fields<'_>) -> Result<(), Reason> {
    // 4.2.1.12.
    if !leaf.may_use_key_in_tls() {
        return Err(Role::Server.invalid("has a key usage that is not for TLS servers"));
    }
    // 6.1.5 (b).
    check_no_policy_is_required(leaf, Role::Server, 0)
}

/// `below` are the server's certificate, and the CAs between that count.
fn check_issuer(issuer: &Fields<'_>, role: Role, below: &[&Fields<'_>]) -> Result<(), Reason> {
    // 6.1.4 (k). For a root that does not say so, being an anchor is the word from outside that this asks for.
    if !(issuer.is_ca() || role == Role::Anchor && issuer.is_unmarked_root()) {
        return Err(role.invalid("is not a CA"));
    }
    // 6.1.4 (l) and (m).
    if issuer.path_length().is_some_and(|limit| below.len() - 1 > limit) {
        return Err(role.invalid("allows no path this long"));
    }
    // 6.1.4 (n).
    if !issuer.may_sign_certificates() {
        return Err(role.invalid("has a key usage without keyCertSign"));
    }
    // 6.1.4 (h) and (i), and 6.1.5 (a).
    check_no_policy_is_required(issuer, role, below.len())
}

/// Policies are not processed. That changes no verdict, unless the path requires one (6.1.5 (g)).
fn check_no_policy_is_required(certificate: &Fields<'_>, role: Role, below: usize) -> Result<(), Reason> {
    match certificate.requires_policy_after() {
        Some(count) if count <= below => {
            Err(role.invalid("requires a certificate policy, and policies are not checked"))
        }
        _ => Ok(()),
    }
}

/// 6.1.3 (b) and (c).
fn check_name_constraints(
    issuer: &Fields<'_>,
    role: Role,
    below: &[&Fields<'_>],
    budget: &Budget,
) -> Result<(), Reason> {
    for certificate in below {
        budget.charge_bytes(issuer.cost_of_permits(certificate))?;
        if !issuer.permits(certificate) {
            return Err(role.invalid("has name constraints that a certificate below it does not meet"));
        }
    }
    Ok(())
}

impl Role {
    pub(crate) fn invalid(self, fault: impl fmt::Display) -> Reason {
        Reason::new(Code::CertificateInvalid, format_args!("{self} {fault}"))
    }

    pub(crate) fn unreadable(self, cause: &ParseError) -> Reason {
        self.invalid(format_args!("cannot be read: {cause}"))
    }
}

impl fmt::Display for Role {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Server => "the server's certificate",
            Self::Intermediate => "an intermediate certificate",
            Self::Anchor => "the anchor certificate",
        })
    }
}
