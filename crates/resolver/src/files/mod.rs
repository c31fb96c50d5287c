//! Trust anchors and root hints as other programs store them, and danelaw's own RFC 5011 state.

mod bind;
mod settings;
mod state;
mod state_format;
mod xml;

use std::{collections::HashSet, net::IpAddr};

use danelaw_dnssec::{
    Anchors, Name, ParseError, Record, Time, Type,
    text::{self, Includes, Input, Item},
};
pub use state::AnchorState;
pub use state_format::StateError;

/// The anchors in a file, recognised by its content: DS or DNSKEY lines, Unbound's `auto-trust-anchor-file`, BIND's
/// `trust-anchors` statement, IANA's XML (RFC 9718), the configuration of dnsmasq or Unbound, or what `pdnsutil` prints.
///
/// Keys that the file marks as pending or revoked, or that are not valid at `now`, are left out.
/// It is an error if no usable anchor remains.
pub fn anchors(bytes: &[u8], now: Time) -> Result<Anchors, ParseError> {
    read_anchors(bytes, now, |input| input)
}

/// As [`anchors`], for a file that may have `$INCLUDE` lines.
pub fn anchors_including(bytes: &[u8], includes: impl Includes + 'static, now: Time) -> Result<Anchors, ParseError> {
    read_anchors(bytes, now, |input| input.includes(includes))
}

fn read_anchors(bytes: &[u8], now: Time, prepare: impl FnOnce(Input<'_>) -> Input<'_>) -> Result<Anchors, ParseError> {
    let text = text::decode(bytes);
    let records = if text.trim_start().starts_with('<') {
        xml::anchors(&text, now)?
    } else if bind::is_configuration(&text) {
        bind::anchors(&text)?
    } else if let Some(lines) = settings::as_zone_text(&text)? {
        zone_text_anchors(Input::new(lines.as_bytes()))?
    } else {
        zone_text_anchors(prepare(Input::new(text.as_bytes())))?
    };
    Anchors::new(records)
}

/// The addresses of the root's name servers, from a file in the form of `named.root`.
pub fn root_hints(bytes: &[u8]) -> Result<Vec<IpAddr>, ParseError> {
    root_hints_in(Input::new(bytes))
}

/// As [`root_hints`], for any text.
pub fn root_hints_in(input: Input<'_>) -> Result<Vec<IpAddr>, ParseError> {
    let records = input.origin(Name::root()).records()?;
    let is_root_ns = |record: &&Record| record.rtype() == Type::NS && record.name().is_root();
    let names: HashSet<_> = records.iter().filter(is_root_ns).filter_map(Record::target).collect();
    let addresses: Vec<_> =
        records.iter().filter(|record| names.contains(record.name())).filter_map(Record::address).collect();
    match addresses.is_empty() {
        true => {
            Err(ParseError::new("no root hints: there is no NS record for the root with an address for its server"))
        }
        false => Ok(addresses),
    }
}

fn zone_text_anchors(input: Input<'_>) -> Result<Vec<Record>, ParseError> {
    let mut records = Vec::new();
    input.read(|item| {
        match item {
            Item::Record(found) if matches!(found.record.rtype(), Type::DS | Type::DNSKEY) => {
                records.extend(unbound_trusts(found.comment).then_some(found.record));
            }
            Item::Unread(line) => return Err(line.error),
            _ => {}
        }
        Ok(())
    })?;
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
