//! Matching a certificate's names against the reference identifiers (RFC 6125 6, RFC 7672 3.2.3).

use danelaw_dnssec::{Code, Name, Reason};
use danelaw_srv_tlsa::{
    Demand,
    x509::{Fields, Identity},
};

use crate::path::Path;

const NAMES_SHOWN: usize = 5;

/// The name that matches is held to the issuers' DNS name constraints, whatever its kind.
pub(crate) fn check(demand: &Demand, path: &Path<'_>) -> Result<(), Reason> {
    let identities = identities(path.leaf, demand);
    let references = demand.reference_ids().iter().map(Name::to_string);
    let mut matched = references.filter(|name| presents(&identities, name, demand)).peekable();
    if matched.peek().is_none() {
        return Err(mismatch(demand, &identities));
    }
    match matched.any(|name| path.issuers().all(|(_, issuer)| issuer.permits_host(&name))) {
        true => Ok(()),
        false => {
            Err(Reason::new(Code::CertificateInvalid, "the server's name is outside an issuer's name constraints"))
        }
    }
}

/// The common name counts only without any other identity (RFC 6125 6.4.4), or for mail without a DNS-ID.
fn identities<'a>(leaf: &'a Fields<'_>, demand: &Demand) -> Vec<Identity<'a>> {
    let mut identities = leaf.identities();
    if demand.is_mail() {
        identities.retain(|identity| matches!(identity, Identity::Dns(_)));
    }
    if identities.is_empty() && !demand.needs_dns_id() {
        identities.extend(leaf.common_names().iter().map(|name| Identity::Dns(name.as_bytes())));
    }
    identities
}

fn presents(identities: &[Identity<'_>], reference: &str, demand: &Demand) -> bool {
    // A name with escapes is no host name, and its dots are not all label boundaries.
    if reference.contains(['\\', '*']) {
        return false;
    }
    let in_unicode = demand.is_xmpp().then(|| idna::domain_to_unicode(reference).0);
    let srv_id = demand.service().map(|service| format!("_{service}.{reference}"));
    identities.iter().any(|identity| match identity {
        Identity::Dns(pattern) => dns_id_matches(pattern, reference),
        Identity::Srv(name) => srv_id.as_ref().is_some_and(|wanted| name.eq_ignore_ascii_case(wanted.as_bytes())),
        Identity::Xmpp(domain) => in_unicode.as_ref().is_some_and(|it| xmpp_address_matches(domain, reference, it)),
        _ => false,
    })
}

/// An xmppAddr has U-labels (RFC 7622 3.2.1). It is the reference that is converted, as Punycode takes quadratic time.
fn xmpp_address_matches(domain: &[u8], reference: &str, in_unicode: &str) -> bool {
    let lower_case = str::from_utf8(domain).map(str::to_lowercase);
    lower_case.is_ok_and(|domain| domain == reference || domain == in_unicode)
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

fn mismatch(demand: &Demand, identities: &[Identity<'_>]) -> Reason {
    let text = |identity| match identity {
        Identity::Dns(name) | Identity::Srv(name) | Identity::Xmpp(name) | Identity::Uri(name) => {
            Some(format!("{:.255}", String::from_utf8_lossy(name)))
        }
        _ => None,
    };
    let list =
        |names: Vec<String>, or_else: &str, joint| if names.is_empty() { or_else.into() } else { names.join(joint) };
    let presented = list(identities.iter().copied().filter_map(text).take(NAMES_SHOWN).collect(), "no name", ", ");
    let wanted = list(
        demand.reference_ids().iter().map(Name::to_string).collect(),
        "any reference name, as none was given",
        " or ",
    );
    Reason::new(Code::NameMismatch, format_args!("the certificate is for {presented}, not for {wanted}"))
}
