//! Matching a certificate's names against the reference identifiers (RFC 6125 6, RFC 7672 3.2.3).

use danelaw_dnssec::{Code, Name, Reason};
use danelaw_srv_tlsa::{
    Demand,
    x509::{Certificate, Identity},
};

use crate::path::Path;

const NAMES_SHOWN: usize = 5;

/// webpki holds only DNS-IDs to name constraints, so here the name that matched is held to them, whatever its kind.
pub(crate) fn check(demand: &Demand, path: &Path<'_>) -> Result<(), Reason> {
    let mut matched =
        demand.reference_ids().iter().map(Name::to_string).filter(|name| presents(&path.leaf, name, demand)).peekable();
    if matched.peek().is_none() {
        return Err(mismatch(demand, &path.leaf));
    }
    match matched.any(|name| path.issuers().all(|issuer| issuer.permits_host(&name))) {
        true => Ok(()),
        false => {
            Err(Reason::new(Code::CertificateInvalid, "the server's name is outside an issuer's name constraints"))
        }
    }
}

/// The common name counts only where there is no other identity (RFC 6125 6.4.4).
fn identities<'a>(leaf: &Certificate<'a>) -> Vec<Identity<'a>> {
    let identities: Vec<_> = leaf.identities().collect();
    if identities.is_empty() { leaf.common_names().map(Identity::Dns).collect() } else { identities }
}

fn presents(leaf: &Certificate<'_>, reference: &str, demand: &Demand) -> bool {
    // A name with escapes is no host name, and its dots are not all label boundaries.
    let is_host_name = !reference.contains(['\\', '*']);
    is_host_name
        && identities(leaf).into_iter().any(|identity| match identity {
            Identity::Dns(pattern) => dns_id_matches(pattern, reference),
            Identity::Srv(name) => demand
                .service()
                .is_some_and(|service| name.eq_ignore_ascii_case(format!("_{service}.{reference}").as_bytes())),
            // An xmppAddr is UTF-8, where the reference has A-labels.
            Identity::Xmpp(domain) => {
                demand.is_xmpp()
                    && str::from_utf8(domain).is_ok_and(|it| idna::domain_to_ascii(it).is_ok_and(|it| it == reference))
            }
            _ => false,
        })
}

/// A wildcard is a whole first label, stands for exactly one label, and may not cover a whole TLD.
fn dns_id_matches(pattern: &[u8], reference: &str) -> bool {
    match (pattern.strip_prefix(b"*."), reference.split_once('.')) {
        (Some(parent), Some((_, its_parent))) => {
            parent.contains(&b'.') && parent.eq_ignore_ascii_case(its_parent.as_bytes())
        }
        _ => pattern.eq_ignore_ascii_case(reference.as_bytes()),
    }
}

fn mismatch(demand: &Demand, leaf: &Certificate<'_>) -> Reason {
    let text = |identity| match identity {
        Identity::Dns(name) | Identity::Srv(name) | Identity::Xmpp(name) | Identity::Uri(name) => {
            Some(format!("{:.255}", String::from_utf8_lossy(name)))
        }
        _ => None,
    };
    let list =
        |names: Vec<String>, or_else: &str, joint| if names.is_empty() { or_else.into() } else { names.join(joint) };
    let presented = list(identities(leaf).into_iter().filter_map(text).take(NAMES_SHOWN).collect(), "no name", ", ");
    let wanted = list(
        demand.reference_ids().iter().map(Name::to_string).collect(),
        "any reference name, as none was given",
        " or ",
    );
    Reason::new(Code::NameMismatch, format_args!("the certificate is for {presented}, not for {wanted}"))
}
