//! The one reader of records as text: zone files ([RFC 1035](https://www.rfc-editor.org/rfc/rfc1035) 5) with BIND's
//! directives and types, and what `dig` and other tools print, also with prompts or mail quoting around it.
//!
//! [`Input::read`] hands on each record, and each line that it cannot read. The caller decides what such a line means.

mod entry;
mod generate;
mod input;
mod lines;
mod paste;
mod record_reader;
mod tools;

use alloc::vec::Vec;

pub use self::{
    entry::{Entry, entries},
    input::{Found, Includes, Input, Item, SIZE_LIMIT},
    lines::decode,
    record_reader::{RecordReader, Unread},
};
use crate::{Name, ParseError, Record};

/// Every record of `text`, with names relative to `origin`. The first bad line is an error.
pub fn records(text: &str, origin: &Name) -> Result<Vec<Record>, ParseError> {
    Input::new(text.as_bytes()).origin(origin.clone()).records()
}

/// A TTL in seconds, or in BIND's units, such as `1h30m`.
pub fn seconds(word: &str) -> Option<u32> {
    crate::records::rdata::seconds(word)
}

/// An absolute name, as zone files and DNS tools write it: with escapes, or in Unicode.
pub fn name(word: &str) -> Result<Name, ParseError> {
    RecordReader::new(Name::root()).name(word)
}
