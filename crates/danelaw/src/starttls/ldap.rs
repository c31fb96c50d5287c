//! LDAP (RFC 4511 4.14).

use danelaw_dnssec::Reason;

use super::dialogue::{Dialogue, not_offered, unexpected};

/// Message 1: an ExtendedRequest with the name of StartTLS.
const REQUEST: &[u8] = b"\x30\x1d\x02\x01\x01\x77\x18\x80\x161.3.6.1.4.1.1466.20037";
const SEQUENCE: u8 = 0x30;
const INTEGER: u8 = 0x02;
const ENUMERATED: u8 = 0x0a;
const EXTENDED_RESPONSE: u8 = 0x78;

pub(super) async fn negotiate(dialogue: &mut Dialogue<'_>) -> Result<(), Reason> {
    dialogue.send(REQUEST).await?;
    let malformed = || unexpected("something other than an LDAP response to StartTLS");
    let code = dialogue.take(|unread| match split(unread, SEQUENCE) {
        Some((message, rest)) => {
            result_code(message).map(|code| Some((code, unread.len() - rest.len()))).ok_or_else(malformed)
        }
        None if unread.first().is_some_and(|tag| *tag != SEQUENCE) => Err(malformed()),
        None => Ok(None),
    });
    match code.await? {
        0 => Ok(()),
        code => Err(not_offered(format_args!("it replied with result code {code}"))),
    }
}

fn result_code(message: &[u8]) -> Option<u8> {
    let ([1], rest) = split(message, INTEGER)? else { return None };
    let (response, _) = split(rest, EXTENDED_RESPONSE)?;
    let ([code], _) = split(response, ENUMERATED)? else { return None };
    Some(*code)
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
