//! The blocks of a PEM file.

use danelaw_dnssec::ParseError;
use data_encoding::BASE64_NOPAD;

pub(super) struct Block<'a> {
    line: usize,
    pub(super) label: &'a str,
    body: String,
}

impl Block<'_> {
    pub(super) fn der(&self) -> Result<Vec<u8>, ParseError> {
        BASE64_NOPAD.decode(self.body.as_bytes()).map_err(|_| self.error("is not valid base64"))
    }

    /// In the form of PKCS #8, or in OpenSSL's older one.
    pub(super) fn is_encrypted(&self) -> bool {
        self.label.contains("ENCRYPTED") || self.body.starts_with("Proc-Type:")
    }

    /// The label is shown, and never the body, which may be a key.
    pub(super) fn error(&self, what: &str) -> ParseError {
        ParseError::new(format_args!("the {:.40} block {what}", self.label)).on_line(self.line)
    }
}

/// The blocks of RFC 7468, which may be indented, quoted in a mail, or run together as when files are joined.
pub(super) fn blocks(text: &str) -> Result<Vec<Block<'_>>, ParseError> {
    let mut parts = text.split("-----BEGIN ");
    let mut line = 1 + parts.next().map_or(0, |preamble| preamble.matches('\n').count());
    let block = |part| {
        let (label, rest) =
            str::split_once(part, "-----").filter(|(label, _)| !label.contains('\n')).unwrap_or(("PEM", ""));
        let mut block = Block { line, label, body: String::new() };
        line += part.matches('\n').count();
        let (body, _) = rest.split_once("-----END ").ok_or_else(|| block.error("has no end"))?;
        block.body =
            body.chars().filter(|character| !character.is_whitespace() && !matches!(character, '=' | '>')).collect();
        Ok(block)
    };
    parts.map(block).collect()
}
