//! From one entry to one record (RFC 1035 5.1).

use alloc::format;

use super::{Entry, seconds};
use crate::{Name, ParseError, Record, Type, records::rdata};

const DEFAULT_TTL: u32 = 3_600;

/// Turns entries into records, keeping the origin, owner and TTL that later ones inherit.
///
/// `$INCLUDE` and `$GENERATE` give many records, and so need an [`Input`](super::Input).
#[derive(Clone, Debug)]
pub struct RecordReader {
    pub(super) origin: Name,
    /// Otherwise the origin is the owner of the last SOA record, or the root.
    pub(super) is_origin_given: bool,
    pub(super) owner: Option<Name>,
    /// Of the last record, if the text gave it one in any way.
    pub(super) ttl: Option<u32>,
    pub(super) default_ttl: Option<u32>,
}

/// A line that cannot be read, with as much as can be told of what it was meant to be.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Unread {
    /// What is wrong, and on which line.
    pub error: ParseError,
    /// Its owner.
    pub owner: Option<Name>,
    /// Its type.
    pub rtype: Option<Type>,
}

impl From<ParseError> for Unread {
    fn from(error: ParseError) -> Self {
        Self { error, owner: None, rtype: None }
    }
}

impl RecordReader {
    /// A reader whose relative names end in `origin`.
    pub fn new(origin: Name) -> Self {
        Self { origin, is_origin_given: true, owner: None, ttl: None, default_ttl: None }
    }

    /// The record in `entry`; `None` for a comment or a directive. Errors name the line.
    pub fn read(&mut self, entry: &Entry<'_>) -> Result<Option<Record>, ParseError> {
        self.entry(entry).map_err(|unread| unread.error.on_line(entry.line))
    }

    pub(super) fn entry(&mut self, entry: &Entry<'_>) -> Result<Option<Record>, Unread> {
        match entry.words.as_slice() {
            [] if !entry.is_unclosed => Ok(None),
            [first, ..] if first.starts_with('#') => Ok(None),
            _ if entry.is_unclosed => {
                self.owner = None;
                Err(ParseError::new("a parenthesis or a quote is not closed").into())
            }
            [directive, values @ ..] if directive.starts_with('$') => {
                Ok(self.directive(directive, values).map(|()| None)?)
            }
            words => self.record(words, entry.is_indented).map(Some),
        }
    }

    fn directive(&mut self, directive: &str, values: &[&str]) -> Result<(), ParseError> {
        match (directive.to_ascii_uppercase().as_str(), values) {
            ("$ORIGIN", [name]) => (self.origin, self.is_origin_given) = (self.name(name)?, true),
            ("$TTL", [ttl]) => {
                self.default_ttl = Some(seconds(ttl).ok_or_else(|| ParseError::new(format!("\"{ttl}\" is not a TTL")))?)
            }
            // BIND writes it into dumps of its cache.
            ("$DATE", [_]) => {}
            ("$ORIGIN" | "$TTL" | "$DATE", _) => return Err(ParseError::new(format!("{directive} takes one word"))),
            _ => return Err(ParseError::new(format!("{directive:.40} is not supported"))),
        }
        Ok(())
    }

    pub(super) fn record(&mut self, mut words: &[&str], is_indented: bool) -> Result<Record, Unread> {
        // Pasted records are often indented, owner and all. No TTL, class or type ends in a dot.
        let written_owner = words.first().copied().filter(|owner| !is_indented || owner.ends_with('.'));
        if let Some(owner) = written_owner {
            words.split_off_first();
            // The lines that inherit a bad owner are bad too.
            self.owner = Some(self.name(owner).inspect_err(|_| self.owner = None)?);
        }
        let owner = self.owner.clone().ok_or_else(|| ParseError::new("the record has no owner name"))?;
        let (ttl, rtype) = ttl_and_type(&mut words, &owner)?;
        let refuse = |owner, error| Unread { error: ParseError::new(error), owner, rtype: Some(rtype) };
        if rtype == Type::SOA && !self.is_origin_given {
            match written_owner {
                Some("@") => {
                    return Err(refuse(None, "the zone does not give its name: put an $ORIGIN line first".into()));
                }
                _ => self.origin = owner.clone(),
            }
        }
        let data = rdata::read(rtype, words, &self.origin).map_err(|cause| {
            refuse(Some(owner.clone()), format!("cannot read the {rtype} record of {owner}: {cause}"))
        })?;
        self.ttl = ttl.or(self.default_ttl).or(self.ttl);
        // A zone without any TTL has the last field of its SOA record for one, as before RFC 2308.
        if rtype == Type::SOA && self.ttl.is_none() {
            self.default_ttl = data.last_chunk().copied().map(u32::from_be_bytes);
            self.ttl = self.default_ttl;
        }
        // RFC 2181 8.
        let ttl = self.ttl.map_or(DEFAULT_TTL, |ttl| if ttl >> 31 == 1 { 0 } else { ttl });
        Ok(Record { name: owner, rtype, ttl, data })
    }

    pub(super) fn name(&self, word: &str) -> Result<Name, ParseError> {
        let wire = rdata::name_wire(word, &self.origin).map_err(ParseError::new)?.to_ascii_lowercase();
        // Records of one owner mostly follow each other, and can then share it.
        let known = self.owner.iter().find(|owner| owner.as_wire() == wire).cloned();
        Ok(known.unwrap_or_else(|| Name::folded(&wire)))
    }
}

/// Takes the words before the data. The TTL and the class may each be missing, and come in either order.
fn ttl_and_type(words: &mut &[&str], owner: &Name) -> Result<(Option<u32>, Type), Unread> {
    let (mut ttl, mut has_class) = (None, false);
    loop {
        let word = *words.split_off_first().ok_or_else(|| ParseError::new("the line has no record type"))?;
        if !has_class && (word.eq_ignore_ascii_case("IN") || word.eq_ignore_ascii_case("CLASS1")) {
            has_class = true;
        } else if ttl.is_none()
            && let Some(seconds) = seconds(word)
        {
            ttl = Some(seconds);
        } else {
            // Without a class, the line may be anything, such as the rest of one that was wrapped.
            let unread = |error| Unread { error, owner: has_class.then(|| owner.clone()), rtype: None };
            return word.parse().map(|rtype| (ttl, rtype)).map_err(unread);
        }
    }
}
