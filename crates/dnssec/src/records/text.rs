//! Zone-file text ([RFC 1035](https://www.rfc-editor.org/rfc/rfc1035) 5), as signers and `dig` write it.
//!
//! Lines are joined here, so that one bad record does not hide the rest; `domain` reads each record's data.
//! `$INCLUDE` and `$GENERATE` are refused.

use alloc::{
    borrow::Cow,
    format,
    string::{String, ToString},
    vec::Vec,
};
use core::{iter::Enumerate, str::Lines};

use domain::{
    base::rdata::ComposeRecordData,
    zonefile::inplace::{Entry as Scanned, Zonefile},
};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

use crate::{Name, ParseError, Record, Type, wire};

/// A text file's characters: UTF-8 or UTF-16, with or without a byte-order mark, with any line ends.
/// Bytes of another encoding become U+FFFD, which is harmless in a comment and an error anywhere else.
pub fn decode(bytes: &[u8]) -> Cow<'_, str> {
    let unmarked: &Encoding = match bytes {
        [1..=127, 0, 1..=127, 0, ..] => UTF_16LE,
        [0, 1..=127, 0, 1..=127, ..] => UTF_16BE,
        _ => UTF_8,
    };
    let (text, ..) = unmarked.decode(bytes);
    // Joining files leaves their marks inside, and pasting from a page brings no-break spaces.
    match text.contains(['\r', '\u{feff}', '\u{a0}', '\x1a']) {
        true => text
            .replace("\r\n", "\n")
            .replace('\r', "\n")
            .replace(['\u{feff}', '\x1a'], "")
            .replace('\u{a0}', " ")
            .into(),
        false => text,
    }
}

/// Every record of `text`, with names relative to `origin`. The first bad line is an error.
pub fn records(text: &str, origin: &Name) -> Result<Vec<Record>, ParseError> {
    let mut reader = RecordReader::new(origin.clone());
    entries(text).filter_map(|entry| reader.read(&entry).transpose()).collect()
}

/// One logical line: parentheses joined and comments set aside.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Entry<'a> {
    /// The line it starts on, from 1.
    pub line: usize,
    /// Whether it starts with white space, which stands for the previous owner.
    pub is_indented: bool,
    /// Its words; a quoted string is one, with its quotes.
    pub words: Vec<&'a str>,
    /// Its last comment, from the semicolon on.
    pub comment: &'a str,
    /// Whether a parenthesis or a quote is left open.
    pub is_unclosed: bool,
}

/// The logical lines of `text`, those with only a comment included.
pub fn entries(text: &str) -> impl Iterator<Item = Entry<'_>> {
    let mut lines = text.lines().enumerate();
    core::iter::from_fn(move || Entry::read(&mut lines))
}

impl<'a> Entry<'a> {
    fn read(lines: &mut Enumerate<Lines<'a>>) -> Option<Self> {
        let (index, first) = lines.next()?;
        let mut entry = Self { line: index + 1, is_indented: first.starts_with([' ', '\t']), ..Self::default() };
        let mut depth = 0;
        entry.split(first, &mut depth);
        while depth > 0
            && let Some((_, line)) = lines.next()
        {
            entry.split(line, &mut depth);
        }
        entry.is_unclosed |= depth != 0;
        Some(entry)
    }

    fn split(&mut self, line: &'a str, depth: &mut i32) {
        let (mut start, mut is_quoted, mut is_escaped) = (0, false, false);
        let mut end = line.len();
        for (index, character) in line.char_indices() {
            match character {
                _ if is_escaped => is_escaped = false,
                '\\' => is_escaped = true,
                '"' => is_quoted = !is_quoted,
                _ if is_quoted => {}
                ';' => {
                    (end, self.comment) = (index, line.split_at(index).1);
                    break;
                }
                ' ' | '\t' | '(' | ')' => {
                    self.words.extend(line.get(start..index).filter(|word| !word.is_empty()));
                    start = index + 1;
                    *depth += i32::from(character == '(') - i32::from(character == ')');
                }
                _ => {}
            }
        }
        self.words.extend(line.get(start..end).filter(|word| !word.is_empty()));
        self.is_unclosed |= is_quoted;
    }
}

/// Turns entries into records, keeping the origin, owner and TTL that later ones inherit.
#[derive(Clone, Debug)]
pub struct RecordReader {
    origin: Name,
    owner: Option<Name>,
    ttl: u32,
    default_ttl: Option<u32>,
}

impl RecordReader {
    /// A reader whose relative names end in `origin`.
    pub fn new(origin: Name) -> Self {
        Self { origin, owner: None, ttl: 3_600, default_ttl: None }
    }

    /// The record in `entry`; `None` for a comment or a directive. Errors name the line.
    pub fn read(&mut self, entry: &Entry<'_>) -> Result<Option<Record>, ParseError> {
        let result = match entry.words.as_slice() {
            _ if entry.is_unclosed => Err(ParseError::new("a parenthesis or a quote is not closed")),
            [] => Ok(None),
            [first, ..] if first.starts_with('#') => Ok(None),
            [directive, value] if directive.eq_ignore_ascii_case("$ORIGIN") => {
                self.name(value).map(|origin| self.origin = origin).map(|()| None)
            }
            [directive, value] if directive.eq_ignore_ascii_case("$TTL") => {
                self.default_ttl = seconds(value);
                self.default_ttl.map(|_| None).ok_or_else(|| ParseError::new(format!("\"{value}\" is not a TTL")))
            }
            [directive, ..] if directive.starts_with('$') => {
                Err(ParseError::new(format!("{directive} is not supported")))
            }
            words => self.record(words, entry.is_indented).map(Some),
        };
        result.map_err(|error| error.on_line(entry.line))
    }

    fn record(&mut self, mut words: &[&str], is_indented: bool) -> Result<Record, ParseError> {
        // Pasted records are often indented, owner and all. No TTL, class or type ends in a dot.
        if let [owner, rest @ ..] = words
            && (!is_indented || owner.ends_with('.'))
        {
            (self.owner, words) = (Some(self.name(owner)?), rest);
        }
        let owner = self.owner.clone().ok_or_else(|| ParseError::new("the first record has no owner name"))?;
        self.ttl = self.default_ttl.unwrap_or(self.ttl);
        while let [word, rest @ ..] = words {
            words = rest;
            match seconds(word) {
                Some(ttl) => self.ttl = ttl,
                None if word.eq_ignore_ascii_case("IN") => {}
                None => return self.with_data(owner, word.parse()?, words),
            }
        }
        Err(ParseError::new("the line has no record type"))
    }

    fn with_data(&self, owner: Name, rtype: Type, words: &[&str]) -> Result<Record, ParseError> {
        let refuse = |cause: &dyn core::fmt::Display| {
            ParseError::new(format!("cannot read the {rtype} record of {owner}: {cause}"))
        };
        if words.is_empty() || !words.iter().all(|word| word.is_ascii() || word.starts_with('"')) {
            return Err(refuse(&"its data is missing or not ASCII"));
        }
        let data = match words {
            ["\\#", length, digits @ ..] => hex::decode(digits.concat())
                .ok()
                .filter(|data| length.parse() == Ok(data.len()))
                .ok_or_else(|| refuse(&"bad generic data"))?,
            _ => self.scan(rtype, words).map_err(|cause| refuse(&cause))?,
        };
        // The round trip folds and checks the data just as if it had come off the network.
        let mut encoded = Vec::new();
        wire::append_record(&Record::new(owner.clone(), rtype, self.ttl, data), &mut encoded);
        let mut decoded = wire::decode_records(&encoded).map_err(|error| refuse(&error))?;
        decoded.pop().filter(|_| decoded.is_empty()).ok_or_else(|| refuse(&"its data is too long"))
    }

    fn scan(&self, rtype: Type, words: &[&str]) -> Result<Vec<u8>, String> {
        // `domain` lacks these types, but knows others that are written the same way.
        let spelled_like = match rtype.number() {
            18 | 21 | 36 => Type::MX, // AFSDB, RT, KX
            53 => Type::TLSA,         // SMIMEA
            99 => Type::TXT,          // SPF
            32769 => Type::DS,        // DLV
            _ => rtype,
        };
        let origin = format!("{:#}", self.origin);
        let words: Vec<_> = words.iter().map(|word| if *word == "@" { origin.as_str() } else { word }).collect();
        let line = format!("$ORIGIN {origin}\n. 0 IN {spelled_like} {}\n", words.join(" "));
        let mut data = Vec::new();
        match Zonefile::from(line.as_str()).next_entry() {
            Ok(Some(Scanned::Record(record))) => {
                record.data().compose_rdata(&mut data).map_err(|error| error.to_string())?
            }
            Ok(_) => return Err("it has no data".into()),
            // Its position is in the line made above, not in the user's file.
            Err(error) => {
                return Err(error
                    .to_string()
                    .trim_start_matches(|it: char| it.is_ascii_digit() || ": ".contains(it))
                    .into());
            }
        }
        Ok(data)
    }

    fn name(&self, word: &str) -> Result<Name, ParseError> {
        let backslashes =
            word.strip_suffix('.').map(|rest| rest.bytes().rev().take_while(|byte| *byte == b'\\').count());
        match word {
            "@" => Ok(self.origin.clone()),
            _ if backslashes.is_some_and(|count| count % 2 == 0) || self.origin.is_root() => word.parse(),
            _ => format!("{word}.{}", self.origin).parse(),
        }
    }
}

/// A TTL in seconds, or in BIND's units, such as `1h30m`.
pub fn seconds(word: &str) -> Option<u32> {
    word.split_inclusive(|character: char| !character.is_ascii_digit()).try_fold(0_u32, |total, part| {
        let digits = part.trim_end_matches(|character: char| !character.is_ascii_digit());
        let unit = match part.get(digits.len()..)?.to_ascii_lowercase().as_str() {
            "" | "s" => 1,
            "m" => 60,
            "h" => 3_600,
            "d" => 86_400,
            "w" => 604_800,
            _ => return None,
        };
        total.checked_add(digits.parse::<u32>().ok()?.checked_mul(unit)?)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn lines(text: &str) -> Vec<String> {
        records(text, &Name::root()).unwrap().iter().map(Record::to_string).collect()
    }

    #[test]
    fn owners_ttls_and_origins_are_inherited() {
        let text = "$ORIGIN test.\n$TTL 1h\n@ MX ( 10 ; preference\n Mail )\n  60 IN TXT \"a;b (\"\nwww CNAME @\n";
        assert_eq!(
            lines(text),
            ["test. 3600 IN MX 10 mail.test.", "test. 60 IN TXT \"a;b (\"", "www.test. 3600 IN CNAME test."]
        );
    }

    #[test]
    fn names_are_folded_in_types_that_the_library_lacks() {
        assert_eq!(lines("a. 1 KX 1 B."), ["a. 1 IN KX \\# 5 0001016200"]);
    }

    #[test]
    fn signature_times_are_written_as_dates() {
        let line = &lines("a. 60 RRSIG A 13 1 60 1800000000 20231106000000 7 a. AAAA")[0];
        assert!(line.contains(" 60 20270115080000 20231106000000 7 "), "{line}");
    }

    #[test]
    fn an_error_names_its_line() {
        for bad in ["a. A 1.2.3", "a. BOGUS 1", "a. TXT ( \"x\"", "$INCLUDE x", "a. A \\# 3 010203", "a. 60"] {
            let error = records(&format!("; note\n{bad}"), &Name::root()).unwrap_err().to_string();
            assert!(error.starts_with("line 2: "), "{error}");
        }
    }

    #[test]
    fn saved_forms_decode_alike() {
        let utf16 = |text: &str| text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>();
        for bytes in
            [b"\xef\xbb\xbfa b\r\nc".to_vec(), b"a\xc2\xa0b\rc".to_vec(), utf16("\u{feff}a b\r\nc"), utf16("a b\nc")]
        {
            assert_eq!(decode(&bytes), "a b\nc");
        }
    }
}
