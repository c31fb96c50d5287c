//! Postfix's socketmap protocol: each request is the netstring `TABLE KEY`, and each reply is a netstring.

use std::fmt;

use danelaw_dnssec::ParseError;

/// A key is a domain, of at most 255 characters.
pub const MAX_REQUEST: usize = 2_048;
const MAX_DIGITS: usize = 10;

/// One request.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Request<'a> {
    /// What is looked up, in whichever table. It is empty if there is none, or if it is not UTF-8.
    pub key: &'a str,
    /// How many bytes the request took.
    pub length: usize,
}

/// The request at the start of `received`; `None` if more must come first. After an error, the next request cannot be found.
pub fn read(received: &[u8]) -> Result<Option<Request<'_>>, ParseError> {
    let malformed = || ParseError::new("the request is not a netstring");
    let (digits, rest) = received.split_at(received.iter().take_while(|byte| byte.is_ascii_digit()).count());
    let length = digits.iter().fold(0_usize, |sum, digit| sum.saturating_mul(10).saturating_add((digit - b'0').into()));
    if length > MAX_REQUEST || digits.len() > MAX_DIGITS {
        return Err(ParseError::new(format_args!("the request is longer than {MAX_REQUEST} bytes")));
    }
    let rest = match rest {
        [] => return Ok(None),
        [b':', rest @ ..] if !digits.is_empty() => rest,
        _ => return Err(malformed()),
    };
    match rest.split_at_checked(length) {
        Some((text, [b',', ..])) => {
            let key = str::from_utf8(text).ok().and_then(|text| text.split_once(' ')).map_or("", |(_, key)| key);
            Ok(Some(Request { key, length: digits.len() + length + 2 }))
        }
        None | Some((_, [])) => Ok(None),
        Some(_) => Err(malformed()),
    }
}

/// `text` as a netstring.
pub fn netstring(text: impl fmt::Display) -> String {
    let text = text.to_string();
    format!("{}:{text},", text.len())
}
