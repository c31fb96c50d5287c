//! Reading a whole file, and the files that it includes.

use alloc::{boxed::Box, format, string::String, vec::Vec};
use std::io::Read;

use super::{
    Entry, RecordReader, Unread, entries, generate,
    lines::{MAX_LINE, each_line, too_long},
    paste::{self, Paste, undecorated},
};
use crate::{Name, ParseError, Record, Type, records::rdata};

/// The most text that is read, includes and generated lines too. A signed zone of a million names has a third of it.
pub const SIZE_LIMIT: u64 = 4 << 30;
const MAX_INCLUDE_DEPTH: usize = 8;
const MAX_INCLUDES: usize = 10_000;
const MAX_GENERATED: usize = 1 << 20;

/// Text to read records from.
#[must_use]
pub struct Input<'a> {
    bytes: Box<dyn Read + 'a>,
    includes: Option<Box<dyn Includes + 'a>>,
    origin: Option<Name>,
    bare_type: Option<Type>,
}

/// Opens the files that `$INCLUDE` names.
pub trait Includes {
    /// The file at `path`, or why it may not be read.
    fn open(&self, path: &str) -> Result<Input<'static>, ParseError>;
}

/// What a text holds.
#[derive(Debug)]
#[non_exhaustive]
pub enum Item<'a> {
    /// A record.
    Record(Found<'a>),
    /// Data without an owner, of the type given to [`Input::bare`].
    Bare(&'a [u8]),
    /// A line without a record. What a tool prints around its records starts with `;;`, and a prompt with `;; $`.
    Comment(&'a str),
    /// A line that cannot be read. One for an SOA record without an owner means that the origin is unknown.
    Unread(Unread),
}

/// A record, and how it was written.
#[derive(Debug)]
#[non_exhaustive]
pub struct Found<'a> {
    /// The record.
    pub record: Record,
    /// Whether its TTL comes from the text.
    pub has_ttl: bool,
    /// Whether a directive came before it, as only in a zone file.
    pub is_after_directive: bool,
    /// Whether a prompt, mail quoting or the remarks of a DNS tool came before it. It is then an excerpt at best.
    pub is_pasted: bool,
    /// Whether its owner is relative, and was put under the root for want of an origin.
    pub lacks_origin: bool,
    /// The comment behind it, from the semicolon on.
    pub comment: &'a str,
}

impl<'a> Input<'a> {
    /// Text in which `$INCLUDE` is refused. Its origin is that of `$ORIGIN`, or else of the last SOA record.
    pub fn new(bytes: impl Read + 'a) -> Self {
        Self { bytes: Box::new(bytes), includes: None, origin: None, bare_type: None }
    }

    /// Allows `$INCLUDE`.
    pub fn includes(self, includes: impl Includes + 'a) -> Self {
        Self { includes: Some(Box::new(includes)), ..self }
    }

    /// Sets the origin that it starts with.
    pub fn origin(self, origin: Name) -> Self {
        Self { origin: Some(origin), ..self }
    }

    /// Also takes data of `rtype` that stands alone, as `dig +short` prints it.
    pub fn bare(self, rtype: Type) -> Self {
        Self { bare_type: Some(rtype), ..self }
    }

    /// Calls `each` with everything in the text, until it returns an error. Its own errors are for a limit that is
    /// passed, or a file that cannot be read at all.
    pub fn read(self, mut each: impl FnMut(Item<'_>) -> Result<(), ParseError>) -> Result<(), ParseError> {
        let mut records = RecordReader::new(self.origin.clone().unwrap_or_else(Name::root));
        records.is_origin_given = self.origin.is_some();
        let (bare_type, each) = (self.bare_type, &mut each);
        Reading {
            records,
            each,
            bare_type,
            has_directive: false,
            has_record: false,
            has_soa: false,
            is_pasted: false,
            files: Vec::new(),
            spent: Spent::default(),
        }
        .file(self)
    }

    /// Every record. The first line that cannot be read is an error.
    pub fn records(self) -> Result<Vec<Record>, ParseError> {
        let mut records = Vec::new();
        self.read(|item| {
            match item {
                Item::Record(found) => records.push(found.record),
                Item::Unread(unread) => return Err(unread.error),
                Item::Bare(_) | Item::Comment(_) => {}
            }
            Ok(())
        })?;
        Ok(records)
    }
}

struct Reading<'a> {
    records: RecordReader,
    each: &'a mut dyn FnMut(Item<'_>) -> Result<(), ParseError>,
    bare_type: Option<Type>,
    has_directive: bool,
    has_record: bool,
    has_soa: bool,
    is_pasted: bool,
    /// The included files that are open, as they were named.
    files: Vec<String>,
    spent: Spent,
}

#[derive(Default)]
struct Spent {
    bytes: u64,
    includes: usize,
    generated: usize,
}

impl Reading<'_> {
    fn file(&mut self, mut input: Input<'_>) -> Result<(), ParseError> {
        let includes = input.includes.as_deref();
        // The lines of an entry whose parenthesis is still open.
        let (mut paste, mut open, mut first_line, mut depth) = (Paste::default(), String::new(), 0, 0);
        each_line(&mut input.bytes, |number, line| {
            let (raw, line) = (line, undecorated(line));
            if open.is_empty() {
                let line = paste.rewrite(&line);
                let line = if line != raw && self.continues_zone(raw) { raw.into() } else { line };
                self.is_pasted |= paste::shows_tool(raw, &line);
                let mut entry = Entry { line: number, is_indented: line.starts_with([' ', '\t']), ..Entry::default() };
                (first_line, depth) = (number, 0);
                entry.split(&line, &mut depth);
                if depth <= 0 || line.trim_start().starts_with('#') {
                    entry.is_unclosed |= depth < 0;
                    return self.spend(&line).and_then(|()| self.entry(&entry, includes));
                }
                open.push_str(&line);
                return Ok(());
            }
            let line = paste.uncommented(&line);
            depth = depth.saturating_add(rdata::split_line(line, drop).nesting);
            open.extend(["\n", line]);
            match depth {
                1.. if open.len() > MAX_LINE => Err(too_long(first_line)),
                1.. => Ok(()),
                _ => self.text(&core::mem::take(&mut open), first_line, includes),
            }
        })?;
        self.text(&open, first_line, includes)
    }

    /// An owner may look like a prompt or a mark of quoting. After plain records, a line that is a record is one.
    fn continues_zone(&self, line: &str) -> bool {
        let is_record = |entry| matches!(self.records.clone().entry(&entry), Ok(Some(_)));
        self.has_record && !self.is_pasted && !line.contains('\x1b') && entries(line).any(is_record)
    }

    /// `text` is one entry, or nothing.
    fn text(&mut self, text: &str, line: usize, includes: Option<&dyn Includes>) -> Result<(), ParseError> {
        self.spend(text)?;
        entries(text).try_for_each(|entry| self.entry(&Entry { line, ..entry }, includes))
    }

    fn spend(&mut self, text: &str) -> Result<(), ParseError> {
        self.spent.bytes += text.len() as u64 + 1;
        match self.spent.bytes > SIZE_LIMIT {
            true => Err(ParseError::new(format!("the text is past the size limit of {} GiB", SIZE_LIMIT >> 30))),
            false => Ok(()),
        }
    }

    fn entry(&mut self, entry: &Entry<'_>, includes: Option<&dyn Includes>) -> Result<(), ParseError> {
        let first = entry.words.first().copied().filter(|_| !entry.is_unclosed).unwrap_or_default();
        let values = entry.words.get(1..).unwrap_or_default();
        if first.eq_ignore_ascii_case("$INCLUDE") {
            return self.include(values, entry.line, includes);
        }
        if first.eq_ignore_ascii_case("$GENERATE") {
            return self.generate(values, entry.line);
        }
        // Its words may look like an owner and a type, as those of `DANE-EE Cert Full` do.
        let bare_type = self.bare_type.filter(|_| !entry.is_unclosed);
        if let Some(data) = bare_type.and_then(|rtype| rdata::read(rtype, &bare_words(entry), &Name::root()).ok()) {
            return (self.each)(Item::Bare(&data));
        }
        match self.records.entry(entry) {
            Ok(Some(record)) => {
                self.has_record = true;
                self.has_soa |= record.rtype() == Type::SOA;
                let has_origin = self.has_soa || self.records.is_origin_given;
                let lacks_origin = !has_origin && !entry.is_indented && !first.ends_with('.');
                let (has_ttl, is_after_directive, is_pasted) =
                    (self.records.ttl.is_some(), self.has_directive, self.is_pasted);
                (self.each)(Item::Record(Found {
                    record,
                    has_ttl,
                    is_after_directive,
                    is_pasted,
                    lacks_origin,
                    comment: entry.comment,
                }))
            }
            Ok(None) => {
                self.has_directive |= first.starts_with('$');
                (self.each)(Item::Comment(entry.comment))
            }
            // Every relative name after it would be wrong.
            Err(unread) if first.eq_ignore_ascii_case("$ORIGIN") => Err(self.located(unread.error, entry.line)),
            Err(unread) => match bare_type.filter(|_| unread.rtype.is_none()) {
                Some(rtype) => self.almost_bare(rtype, entry),
                None => self.unread(unread, entry.line),
            },
        }
    }

    /// A line that is neither a record nor bare data of `rtype`.
    fn almost_bare(&mut self, rtype: Type, entry: &Entry<'_>) -> Result<(), ParseError> {
        let words = bare_words(entry);
        let is_of = |rtype| rdata::read(rtype, &words, &Name::root()).is_ok();
        // `dig +short` prints the aliases on the way, and the signatures.
        if is_of(Type::RRSIG) || matches!(words.as_slice(), [target] if target.ends_with('.')) {
            return Ok(());
        }
        let start = words.iter().take(3).position(|word| word.parse() == Ok(rtype)).map_or(0, |index| index + 1);
        match rdata::read(rtype, words.split_at(start).1, &Name::root()) {
            Ok(data) => (self.each)(Item::Bare(&data)),
            Err(cause) => self.unread(ParseError::new(format!("it is no {rtype} record: {cause}")).into(), entry.line),
        }
    }

    /// RFC 1035 5.1: the included file cannot change the origin of this one. As in BIND, nor its owner.
    fn include(&mut self, values: &[&str], line: usize, includes: Option<&dyn Includes>) -> Result<(), ParseError> {
        self.spent.includes += 1;
        if self.files.len() == MAX_INCLUDE_DEPTH || self.spent.includes > MAX_INCLUDES {
            let error = format!("$INCLUDE is past its limit of {MAX_INCLUDE_DEPTH} levels, or of {MAX_INCLUDES} files");
            return Err(self.located(ParseError::new(error), line));
        }
        let open = || {
            let ([path], origin) = values.split_at(values.len().min(1)) else {
                return Err(ParseError::new("$INCLUDE names no file"));
            };
            let includes =
                includes.ok_or_else(|| ParseError::new("$INCLUDE works only in a file that has a folder"))?;
            let origin = origin.first().map(|name| self.records.name(name)).transpose()?;
            Ok((path.trim_matches('"'), includes.open(path.trim_matches('"'))?, origin))
        };
        let (path, input, origin) = match open() {
            Ok(opened) => opened,
            Err(error) => return self.unread(error.into(), line),
        };
        let outer = self.records.clone();
        if let Some(origin) = origin {
            (self.records.origin, self.records.is_origin_given) = (origin, true);
        }
        self.has_directive = true;
        self.files.push(path.into());
        self.file(input)?;
        self.files.pop();
        self.records.owner = outer.owner;
        if outer.is_origin_given || self.records.is_origin_given {
            (self.records.origin, self.records.is_origin_given) = (outer.origin, outer.is_origin_given);
        }
        Ok(())
    }

    fn generate(&mut self, values: &[&str], line: usize) -> Result<(), ParseError> {
        let (range, template) = values.split_first().unwrap_or((&"", &[]));
        let range = match generate::range(range) {
            Ok(range) => range,
            Err(error) => return self.unread(error.into(), line),
        };
        self.spent.generated = self.spent.generated.saturating_add(range.size_hint().0);
        if self.spent.generated > MAX_GENERATED {
            let error = ParseError::new(format!("$GENERATE is past its limit of {MAX_GENERATED} records"));
            return Err(self.located(error, line));
        }
        let owner = self.records.owner.clone();
        for number in range {
            match generate::line(template, number) {
                Ok(text) => self.text(&text, line, None)?,
                Err(error) => return self.unread(error.into(), line),
            }
        }
        self.records.owner = owner;
        Ok(())
    }

    fn unread(&mut self, unread: Unread, line: usize) -> Result<(), ParseError> {
        let error = self.located(unread.error, line);
        (self.each)(Item::Unread(Unread { error, ..unread }))
    }

    fn located(&self, error: ParseError, line: usize) -> ParseError {
        match self.files.last() {
            Some(file) => ParseError::new(format!("{file}, {}", error.on_line(line))),
            None => error.on_line(line),
        }
    }
}

/// A control panel puts the data in quotes, and a person may add a comment.
fn bare_words<'a>(entry: &Entry<'a>) -> Vec<&'a str> {
    let words = entry.words.iter().flat_map(|word| word.trim_matches('"').split_whitespace());
    words.take_while(|word| !word.starts_with('#')).collect()
}
