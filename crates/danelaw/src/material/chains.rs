//! Sorting a file's certificates into the chains of its servers, by who issued whom.

use danelaw_srv_tlsa::x509::{Certificate, DistinguishedName};
use rustls::pki_types::CertificateDer;

/// More is a bundle of CAs, which is left in its order.
const MAX_SORTED: usize = 256;

struct Entry<'a> {
    certificate: Certificate<'a>,
    issuer: Option<DistinguishedName<'a>>,
    subject: Option<DistinguishedName<'a>>,
}

/// Each chain has its server's certificate first, then its issuers upward, and then any others that go with it.
/// `keys` are the public halves of the file's private keys.
pub(super) fn of(certificates: &[CertificateDer<'static>], keys: &[Vec<u8>]) -> Vec<Vec<CertificateDer<'static>>> {
    if certificates.len() > MAX_SORTED {
        return vec![certificates.to_vec()];
    }
    let entries: Vec<_> = certificates.iter().filter_map(|der| Certificate::parse(der)).map(Entry::new).collect();
    let leaves = leaves(&entries, keys);
    let is_leaf =
        |entry: &Entry<'_>| leaves.iter().any(|index| entries.get(*index).is_some_and(|it| it.is_same(entry)));
    let chain = |index: &usize| {
        let (leaf, following) = entries.get(*index..)?.split_first()?;
        let mut issuers: Vec<_> = following.iter().take_while(|entry| !is_leaf(entry)).collect();
        // A server sends only what follows its own certificate, where the file is written chain by chain.
        let is_chain_by_chain =
            leaves.len() > 1 && leaves.first() == Some(&0) && !(issuers.is_empty() && keys.is_empty());
        if !is_chain_by_chain {
            issuers = entries.iter().filter(|entry| !is_leaf(entry)).collect();
        }
        Some(in_order(leaf, issuers))
    };
    leaves.iter().filter_map(chain).collect()
}

fn leaves(entries: &[Entry<'_>], keys: &[Vec<u8>]) -> Vec<usize> {
    let has_issued =
        |entry: &Entry<'_>| entries.iter().any(|other| entry.is_issuer_of(other) && !other.is_issuer_of(other));
    let has_key = |entry: &Entry<'_>| keys.iter().any(|key| key == entry.certificate.public_key().der());
    let is_for_server = |it: &Entry<'_>| has_key(it) || !it.certificate.is_only_for_a_ca();
    let is_first_copy = |(index, entry): &(usize, &Entry<'_>)| !entries.iter().take(*index).any(|it| it.is_same(entry));
    let ends: Vec<_> =
        entries.iter().enumerate().filter(is_first_copy).filter(|(_, entry)| !has_issued(entry)).collect();
    let servers: Vec<_> = ends.iter().filter(|(_, entry)| is_for_server(entry)).map(|(index, _)| *index).collect();
    if servers.is_empty() { vec![ends.first().map_or(0, |(index, _)| *index)] } else { servers }
}

fn in_order<'a>(leaf: &'a Entry<'a>, mut rest: Vec<&'a Entry<'a>>) -> Vec<CertificateDer<'static>> {
    let (mut chain, mut top) = (vec![leaf], leaf);
    while let Some(index) = rest.iter().position(|entry| entry.is_issuer_of(top)) {
        top = rest.remove(index);
        chain.push(top);
    }
    chain.iter().chain(&rest).map(|entry| entry.certificate.der().to_vec().into()).collect()
}

impl<'a> Entry<'a> {
    fn new(certificate: Certificate<'a>) -> Self {
        Self { certificate, issuer: certificate.issuer_name(), subject: certificate.subject_name() }
    }

    fn is_issuer_of(&self, other: &Entry<'_>) -> bool {
        self.subject.is_some() && self.subject == other.issuer
    }

    fn is_same(&self, other: &Entry<'_>) -> bool {
        self.certificate.der() == other.certificate.der()
    }
}
