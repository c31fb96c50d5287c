//! Why something is not secure, or could not be read.

use alloc::string::{String, ToString};
use core::fmt;

use crate::{Code, Name};

/// Why a lookup, an endpoint or a connection is not what was hoped for.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct Reason {
    code: Code,
    message: String,
    zone: Option<Name>,
    reply_code: Option<u16>,
}

impl Reason {
    /// A reason whose message has been made [`printable`].
    pub fn new(code: Code, message: impl fmt::Display) -> Self {
        Self { code, message: printable(&message.to_string()), zone: None, reply_code: None }
    }

    /// Names the zone at fault.
    pub fn in_zone(self, zone: &Name) -> Self {
        Self { zone: Some(zone.clone()), ..self }
    }

    /// Notes the number with which a server refused.
    pub fn with_reply_code(self, reply_code: u16) -> Self {
        Self { reply_code: Some(reply_code), ..self }
    }

    /// The same reason with other words.
    pub fn reworded(&self, message: impl fmt::Display) -> Self {
        Self { zone: self.zone.clone(), reply_code: self.reply_code, ..Self::new(self.code, message) }
    }

    /// The kind of reason, for programs.
    pub fn code(&self) -> Code {
        self.code
    }

    /// One line for people. Its wording may change between releases.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// The zone at fault, if one is.
    pub fn zone(&self) -> Option<&Name> {
        self.zone.as_ref()
    }

    /// The number with which a server refused: an SMTP or LMTP reply code, an LDAP result code, or an HTTP status.
    pub fn reply_code(&self) -> Option<u16> {
        self.reply_code
    }
}

/// Input that cannot be read, with the cause in one line.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct ParseError(String);

impl ParseError {
    /// An error whose message has been made [`printable`].
    pub fn new(message: impl fmt::Display) -> Self {
        Self(printable(&message.to_string()))
    }

    /// Says on which line of a file the error is.
    pub fn on_line(self, line: usize) -> Self {
        Self(alloc::format!("line {line}: {}", self.0))
    }
}

/// `text` with control characters, line separators and direction overrides written as escapes, so that outside text
/// cannot steer a terminal or forge a log line.
pub fn printable(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for character in text.chars() {
        match character {
            '\0'..='\x1f'
            | '\x7f'..='\u{9f}'
            | '\u{200b}'..='\u{200f}'
            | '\u{2028}'..='\u{202e}'
            | '\u{2066}'..='\u{2069}' => {
                shown.extend(character.escape_default());
            }
            _ => shown.push(character),
        }
    }
    shown
}
