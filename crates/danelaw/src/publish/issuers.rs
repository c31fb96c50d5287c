//! Who issued what, among the certificates that a server sends in any order.

use danelaw_dnssec::Name;
use danelaw_srv_tlsa::{Demand, x509::Certificate};
use danelaw_tls::Presented;

use crate::tls_settings::TlsSettings;

/// No honest chain has more.
const MAX_CERTIFICATES: usize = 16;

/// The server's certificate, and its issuers upward as far as they are sent.
pub(super) fn path(presented: &Presented) -> Vec<Certificate<'_>> {
    let mut rest: Vec<_> = presented.chain().iter().skip(1).filter_map(|der| Certificate::parse(der)).collect();
    rest.truncate(MAX_CERTIFICATES);
    let mut path: Vec<_> = presented.leaf().into_iter().collect();
    while let Some(issuer) = path.last().and_then(|top| issuer_among(&rest, top)) {
        rest.retain(|other| other.public_key().der() != issuer.public_key().der());
        path.push(issuer);
    }
    path
}

/// A CA may have several keys under one name, and several certificates for one key. The one that lasts longest counts.
fn issuer_among<'a>(others: &[Certificate<'a>], below: &Certificate<'_>) -> Option<Certificate<'a>> {
    let verifier = TlsSettings::default().verifier(Demand::unauthenticated(Name::root())).ok();
    let is_named = |it: &&Certificate<'_>| {
        it.subject() == below.issuer() || it.subject_name().is_some_and(|name| Some(name) == below.issuer_name())
    };
    let has_signed = |it: &Certificate<'_>| verifier.as_ref()?.is_signed_by(below, it.public_key());
    let named = others.iter().filter(is_named).map(|it| (has_signed(it), *it));
    let possible = named.filter(|(has_signed, _)| *has_signed != Some(false));
    possible.max_by_key(|(has_signed, it)| (*has_signed, it.validity().map(|(_, end)| end))).map(|(_, it)| it)
}
