//! From a file's bytes to its lines, however it was saved.

use alloc::{borrow::Cow, format, string::String, vec::Vec};
use std::io::Read;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

use crate::ParseError;

/// The longest record data, with each byte escaped, is a quarter of this.
pub(super) const MAX_LINE: usize = 1 << 20;
const CHUNK: u64 = 64 << 10;

/// A text file's characters: UTF-8 or UTF-16, with or without a byte-order mark, with any line ends.
/// Bytes of another encoding become U+FFFD, which is harmless in a comment and an error anywhere else.
pub fn decode(bytes: &[u8]) -> Cow<'_, str> {
    let (text, ..) = unmarked_encoding(bytes).decode(bytes);
    if text.contains(UNTIDY) { tidy(&text).into() } else { text }
}

/// As [`decode`], for a file of any size. `each` gets every line and its number.
pub(super) fn each_line(
    bytes: &mut dyn Read,
    mut each: impl FnMut(usize, &str) -> Result<(), ParseError>,
) -> Result<(), ParseError> {
    let (mut chunk, mut text, mut decoder, mut number) = (Vec::new(), String::new(), None, 0);
    loop {
        chunk.clear();
        let is_last = bytes.take(CHUNK).read_to_end(&mut chunk).map_err(ParseError::new)? == 0;
        let decoder = decoder.get_or_insert_with(|| unmarked_encoding(&chunk).new_decoder());
        text.reserve(decoder.max_utf8_buffer_length(chunk.len()).unwrap_or(0));
        let _ = decoder.decode_to_string(&chunk, &mut text, is_last);
        // A carriage return at the very end may be half of a pair.
        let last_end = text.strip_suffix('\r').unwrap_or(&text).rfind(['\n', '\r']);
        let (whole, rest) = text.split_at(if is_last { text.len() } else { last_end.map_or(0, |end| end + 1) });
        let whole = if whole.contains(UNTIDY) { Cow::Owned(tidy(whole)) } else { whole.into() };
        for line in whole.lines() {
            number += 1;
            each(number, line)?;
        }
        if rest.len() > MAX_LINE {
            return Err(too_long(number + 1));
        }
        if is_last {
            return Ok(());
        }
        text = rest.into();
    }
}

pub(super) fn too_long(line: usize) -> ParseError {
    ParseError::new(format!("it goes on past the size limit of {} MiB for one record", MAX_LINE >> 20)).on_line(line)
}

fn unmarked_encoding(bytes: &[u8]) -> &'static Encoding {
    match bytes {
        [1..=127, 0, 1..=127, 0, ..] => UTF_16LE,
        [0, 1..=127, 0, 1..=127, ..] => UTF_16BE,
        _ => UTF_8,
    }
}

/// Joining files leaves their marks inside, and pasting from a page brings no-break spaces.
const UNTIDY: [char; 4] = ['\r', '\u{feff}', '\u{a0}', '\x1a'];

fn tidy(text: &str) -> String {
    text.replace("\r\n", "\n").replace('\r', "\n").replace(['\u{feff}', '\x1a'], "").replace('\u{a0}', " ")
}
