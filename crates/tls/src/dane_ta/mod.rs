//! DANE-TA: the records name the anchors (RFC 7671 5.2).

mod link;
mod search;

use danelaw_srv_tlsa::{
    Tlsa,
    x509::{Certificate, PublicKey},
};

use self::{
    link::{Anchor, Link},
    search::Search,
};
use crate::{
    judge::{Judge, mismatch},
    records::{Outcomes, Records},
};

const NOT_SENT: &str =
    "it is for no issuer that the server sent, and a digest cannot stand in for one (RFC 7671 5.2.2)";

pub(crate) const NO_PATH: &str =
    "the issuer that it names did not issue the server's chain, or an intermediate is missing";

/// Notes an outcome for each of `records`.
pub(crate) fn judge<'r>(judge: &Judge<'_>, leaf: Certificate<'_>, records: &Records<'r>, outcomes: &mut Outcomes<'r>) {
    if records.all().is_empty() {
        return;
    }
    let others = judge.presented.chain().iter().filter(|der| der.as_ref() != leaf.der());
    let sent: Vec<_> = others.filter_map(|der| Certificate::parse(der)).map(Link::new).collect();
    // The server is never its own anchor, however often it repeats its key.
    let is_issuer = |anchor: &Anchor<'_, '_>| anchor.key.der() != leaf.public_key().der();
    let of_chain: Vec<_> = sent.iter().flat_map(|link| sent_anchors(link, records)).filter(is_issuer).collect();
    let of_dns: Vec<_> = records.all().iter().filter_map(|record| published_anchor(record)).filter(is_issuer).collect();
    if !of_chain.is_empty() || !of_dns.is_empty() {
        let leaf = Link::new(leaf);
        let cause = Search::new(judge, &leaf, &sent, outcomes).run(&of_chain, &of_dns);
        let cause = cause.unwrap_or_else(|| mismatch(NO_PATH));
        of_chain.iter().chain(&of_dns).for_each(|anchor| outcomes.note(anchor.record, Err(cause.clone())));
    }
    outcomes.note_all(records.all(), &Err(mismatch(NOT_SENT)));
}

/// Under selector 1 only the key is vouched for, so the rest of its certificate counts for nothing (5.2.1).
fn sent_anchors<'r, 'a>(link: &Link<'a>, records: &Records<'r>) -> Vec<Anchor<'r, 'a>> {
    let key = link.certificate.public_key();
    let anchor = |record: &'r Tlsa| Anchor {
        record,
        key,
        link: Some(link.clone()),
        is_whole_certificate: record.parameters().selector == 0,
    };
    records.matching(Some(link.certificate.der()), key).into_iter().map(anchor).collect()
}

/// The certificate (5.2.2) or key (5.2.3) that a record carries in full, which the server need not send.
fn published_anchor(record: &Tlsa) -> Option<Anchor<'_, '_>> {
    match (record.parameters().selector, record.parameters().matching) {
        (0, 0) => {
            let certificate = Certificate::parse(record.data())?;
            let link = Some(Link::new(certificate));
            Some(Anchor { record, key: certificate.public_key(), link, is_whole_certificate: true })
        }
        (1, 0) => {
            Some(Anchor { record, key: PublicKey::parse(record.data())?, link: None, is_whole_certificate: false })
        }
        _ => None,
    }
}
