//! Trust anchors and root hints as other programs store them, and danelaw's own RFC 5011 state.

mod bind;
mod state;
mod state_format;
mod xml;

use std::net::IpAddr;

use danelaw_dnssec::{
    Anchors, Name, ParseError, Record, Time, Type,
    text::{self, RecordReader},
};
pub use state::AnchorState;
pub use state_format::StateError;

/// The anchors in a file, recognised by its content: DS or DNSKEY lines, Unbound's `auto-trust-anchor-file`, BIND's
/// `trust-anchors` statement, or IANA's XML (RFC 9718).
///
/// Keys that the file marks as pending or revoked, or that are not valid at `now`, are left out.
/// It is an error if no usable anchor remains.
pub fn anchors(bytes: &[u8], now: Time) -> Result<Anchors, ParseError> {
    let text = text::decode(bytes);
    let records = if text.trim_start().starts_with('<') {
        xml::anchors(&text, now)?
    } else if bind::is_configuration(&text) {
        bind::anchors(&text)?
    } else {
        zone_text_anchors(&text)?
    };
    Anchors::new(records)
}

/// The addresses of the root's name servers, from a file in the form of `named.root`.
pub fn root_hints(bytes: &[u8]) -> Result<Vec<IpAddr>, ParseError> {
    let records = text::records(&text::decode(bytes), &Name::root())?;
    let is_root_ns = |record: &&Record| record.rtype() == Type::NS && record.name().is_root();
    let names: Vec<_> = records.iter().filter(is_root_ns).filter_map(Record::target).collect();
    let addresses: Vec<_> =
        records.iter().filter(|record| names.contains(record.name())).filter_map(Record::address).collect();
    match addresses.is_empty() {
        true => {
            Err(ParseError::new("no root hints: there is no NS record for the root with an address for its server"))
        }
        false => Ok(addresses),
    }
}

fn zone_text_anchors(text: &str) -> Result<Vec<Record>, ParseError> {
    let mut reader = RecordReader::new(Name::root());
    let mut records = Vec::new();
    for entry in text::entries(text) {
        let record = reader.read(&entry)?.filter(|record| matches!(record.rtype(), Type::DS | Type::DNSKEY));
        records.extend(record.filter(|_| unbound_trusts(entry.comment)));
    }
    Ok(records)
}

/// Unbound notes each key's RFC 5011 state in a comment. It trusts 2 (valid) and 3 (missing).
fn unbound_trusts(comment: &str) -> bool {
    comment.split_once(";;state=").is_none_or(|(_, state)| state.starts_with(['2', '3']))
}

/// One record from its zone-file words.
fn record(words: std::fmt::Arguments<'_>) -> Result<Record, ParseError> {
    let line = words.to_string().replace('\n', " ");
    let record = text::records(&line, &Name::root())
        .map_err(|error| ParseError::new(error.to_string().trim_start_matches("line 1: ")))?;
    record.into_iter().next().ok_or_else(|| ParseError::new("the anchor is empty"))
}
