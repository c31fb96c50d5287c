//! LDAP (RFC 4511 4.14).

use danelaw_dnssec::Reason;

use super::dialogue::{Dialogue, declined, unexpected};

/// Message 1: an ExtendedRequest with the name of StartTLS.
const REQUEST: &[u8] = b"\x30\x1d\x02\x01\x01\x77\x18\x80\x161.3.6.1.4.1.1466.20037";
const SEQUENCE: u8 = 0x30;
const INTEGER: u8 = 0x02;
const OCTET_STRING: u8 = 0x04;
const ENUMERATED: u8 = 0x0a;
const EXTENDED_RESPONSE: u8 = 0x78;

/// Result codes (4.1.9).
const SUCCESS: u8 = 0;
const BUSY: u8 = 51;
const UNAVAILABLE: u8 = 52;

struct Response {
    /// The server is closing the connection (4.4.1).
    is_unsolicited: bool,
    code: u8,
    diagnostic: String,
}

pub(super) async fn negotiate(dialogue: &mut Dialogue<'_>) -> Result<(), Reason> {
    dialogue.send(REQUEST).await?;
    let malformed = || unexpected("something other than an LDAP response to StartTLS");
    let response = dialogue.take(|unread| match split(unread, SEQUENCE) {
        Some((message, rest)) => {
            read_response(message).map(|response| Some((response, unread.len() - rest.len()))).ok_or_else(malformed)
        }
        None if unread.first().is_some_and(|tag| *tag != SEQUENCE) => {
            Err(unexpected(format_args!("\"{}\", which is not LDAP", String::from_utf8_lossy(unread).trim_end())))
        }
        None => Ok(None),
    });
    let Response { is_unsolicited, code, diagnostic } = response.await?;
    let result = format!("result code {code}{}{diagnostic}", if diagnostic.is_empty() { "" } else { ": " });
    let reason = match code {
        _ if is_unsolicited => unexpected(format_args!("a notice of disconnection, with {result}")),
        SUCCESS => return Ok(()),
        _ => declined(result, matches!(code, BUSY | UNAVAILABLE)),
    };
    Err(reason.with_reply_code(code.into()))
}

fn read_response(message: &[u8]) -> Option<Response> {
    let ([id @ (0 | 1)], rest) = split(message, INTEGER)? else { return None };
    let (response, _) = split(rest, EXTENDED_RESPONSE)?;
    let ([code], rest) = split(response, ENUMERATED)? else { return None };
    let diagnostic = split(rest, OCTET_STRING).and_then(|(_matched_name, rest)| split(rest, OCTET_STRING));
    let diagnostic = String::from_utf8_lossy(diagnostic.map_or(&[], |(text, _)| text)).into();
    Some(Response { is_unsolicited: *id == 0, code: *code, diagnostic })
}

/// The contents of the element with `tag` at the start of `bytes`, and what follows it.
/// A DER reader will not do: LDAP is BER, and servers pad their lengths.
fn split(bytes: &[u8], tag: u8) -> Option<(&[u8], &[u8])> {
    let (&first, rest) = bytes.strip_prefix(&[tag])?.split_first()?;
    if first < 0x80 {
        return rest.split_at_checked(first.into());
    }
    let (digits, rest) = rest.split_at_checked(usize::from(first & 0x7f))?;
    rest.split_at_checked(
        digits.iter().try_fold(0_usize, |length, digit| length.checked_mul(256)?.checked_add((*digit).into()))?,
    )
}
