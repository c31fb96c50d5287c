//! The words of zone-file text, and the escapes in them (RFC 1035 5.1).

use alloc::{format, vec::Vec};
use core::str::FromStr;

use super::Cause;
use crate::Name;

/// What one physical line holds beside its words.
pub(crate) struct LineEnd<'a> {
    /// From the semicolon on.
    pub(crate) comment: Option<&'a str>,
    /// Opening parentheses, less closing ones.
    pub(crate) nesting: i32,
    pub(crate) is_in_quotes: bool,
}

/// Calls `each` with the words of `line`. A quoted string is part of one, with its quotes.
pub(crate) fn split_line<'a>(line: &'a str, mut each: impl FnMut(&'a str)) -> LineEnd<'a> {
    let mut end = LineEnd { comment: None, nesting: 0, is_in_quotes: false };
    let (mut start, mut stop, mut is_escaped) = (0, line.len(), false);
    let mut word = |from, to| line.get(from..to).into_iter().filter(|word| !word.is_empty()).for_each(&mut each);
    for (index, byte) in line.bytes().enumerate() {
        match byte {
            _ if is_escaped => is_escaped = false,
            b'\\' => is_escaped = true,
            b'"' => end.is_in_quotes = !end.is_in_quotes,
            _ if end.is_in_quotes => {}
            b';' => {
                (stop, end.comment) = (index, line.get(index..));
                break;
            }
            b' ' | b'\t' | b'(' | b')' => {
                word(start, index);
                start = index + 1;
                end.nesting += i32::from(byte == b'(') - i32::from(byte == b')');
            }
            _ => {}
        }
    }
    word(start, stop);
    end
}

/// The words of one record's data that are yet to be read.
pub(super) struct Words<'a> {
    rest: &'a [&'a str],
    origin: &'a Name,
}

impl<'a> Words<'a> {
    pub(super) fn new(words: &'a [&'a str], origin: &'a Name) -> Self {
        Self { rest: words, origin }
    }

    pub(super) fn peek(&self) -> Option<&'a str> {
        self.rest.first().copied()
    }

    pub(super) fn next(&mut self) -> Result<&'a str, Cause> {
        self.rest.split_off_first().copied().ok_or_else(|| "some of its data is missing".into())
    }

    pub(super) fn next_if(&mut self, word: &str) -> bool {
        self.peek() == Some(word) && self.next().is_ok()
    }

    pub(super) fn rest(&mut self) -> &'a [&'a str] {
        core::mem::take(&mut self.rest)
    }

    pub(super) fn number<T: FromStr>(&mut self) -> Result<T, Cause> {
        parsed(self.next()?, "a number in the range of its field")
    }

    pub(super) fn name(&mut self) -> Result<Vec<u8>, Cause> {
        name_wire(self.next()?, self.origin)
    }
}

pub(super) fn parsed<T: FromStr>(word: &str, what: &str) -> Result<T, Cause> {
    word.parse().map_err(|_| is_not(word, what))
}

pub(super) fn is_not(word: &str, what: &str) -> Cause {
    format!("\"{word:.40}\" is not {what}")
}

/// Each byte of `word`, and whether it was escaped.
fn unescaped(word: &str) -> Result<Vec<(u8, bool)>, Cause> {
    let (mut rest, mut bytes) = (word.as_bytes(), Vec::with_capacity(word.len()));
    loop {
        let (byte, length) = match rest {
            [] => return Ok(bytes),
            [b'\\', a @ b'0'..=b'9', b @ b'0'..=b'9', c @ b'0'..=b'9', ..] => {
                let value = [a, b, c].into_iter().fold(0, |value, digit| 10 * value + u16::from(digit - b'0'));
                (u8::try_from(value).map_err(|_| is_not(word, "properly escaped"))?, 4)
            }
            [b'\\'] | [b'\\', b'0'..=b'9', ..] => return Err(is_not(word, "properly escaped")),
            [b'\\', byte, ..] => (*byte, 2),
            [byte, ..] => (*byte, 1),
        };
        bytes.push((byte, length > 1));
        rest = rest.split_at(length).1;
    }
}

/// The strings in `word`. There are several where quotes touch each other or other text.
pub(super) fn strings(word: &str) -> Result<Vec<Vec<u8>>, Cause> {
    let bytes = unescaped(word)?;
    let parts = bytes.split(|byte| *byte == (b'"', false)).enumerate();
    let kept = parts.filter(|(index, part)| index % 2 == 1 || !part.is_empty());
    Ok(kept.map(|(_, part)| part.iter().map(|(byte, _)| *byte).collect()).collect())
}

pub(super) fn string(word: &str) -> Result<Vec<u8>, Cause> {
    strings(word).map(|parts| parts.concat())
}

/// The name in wire form, with its case: some types are signed that way.
pub(crate) fn name_wire(word: &str, origin: &Name) -> Result<Vec<u8>, Cause> {
    let refuse = |why| format!("\"{word:.80}\" is not a domain name: {why}");
    let word = word.strip_prefix('"').and_then(|word| word.strip_suffix('"')).unwrap_or(word);
    let bytes = match word {
        "@" => return Ok(origin.as_wire().into()),
        "." => return Ok([0].into()),
        _ if word.is_ascii() => unescaped(word)?,
        _ => unescaped(&with_a_labels(word).ok_or_else(|| refuse("it is no valid internationalised name"))?)?,
    };
    let (labels, suffix) = match bytes.strip_suffix(&[(b'.', false)]) {
        Some(labels) => (labels, [0].as_slice()),
        None => (bytes.as_slice(), origin.as_wire()),
    };
    let mut wire = Vec::with_capacity(labels.len() + 1 + suffix.len());
    for label in labels.split(|byte| *byte == (b'.', false)) {
        match u8::try_from(label.len()) {
            Ok(length @ 1..=63) => wire.push(length),
            _ => return Err(refuse("a label is empty, or has more than 63 bytes")),
        }
        wire.extend(label.iter().map(|(byte, _)| byte));
    }
    wire.extend(suffix);
    if wire.len() > 255 { Err(refuse("it is too long")) } else { Ok(wire) }
}

/// On a terminal, `dig` shows names in Unicode.
#[cfg(feature = "std")]
fn with_a_labels(name: &str) -> Option<alloc::string::String> {
    Some(name).filter(|name| name.len() <= 1_024).and_then(|name| idna::domain_to_ascii(name).ok())
}

#[cfg(not(feature = "std"))]
fn with_a_labels(_: &str) -> Option<alloc::string::String> {
    None
}

/// A time in seconds, or in BIND's units, such as `1h30m`.
pub(crate) fn seconds(word: &str) -> Option<u32> {
    word.split_inclusive(|character: char| !character.is_ascii_digit()).try_fold(0_u32, |total, part| {
        let digits = part.trim_end_matches(|character: char| !character.is_ascii_digit());
        let unit = match part.get(digits.len()..)? {
            "" | "s" | "S" => 1,
            "m" | "M" => 60,
            "h" | "H" => 3_600,
            "d" | "D" => 86_400,
            "w" | "W" => 604_800,
            _ => return None,
        };
        total.checked_add(digits.parse::<u32>().ok()?.checked_mul(unit)?)
    })
}
