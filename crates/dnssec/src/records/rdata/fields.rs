//! The kinds of field that many types have.

use alloc::{collections::BTreeMap, format, vec::Vec};
use core::net::{Ipv4Addr, Ipv6Addr};

use data_encoding::{BASE32HEX_NOPAD, BASE64};

use super::{
    Cause,
    mnemonics::{self, Mnemonics},
    words::{Words, is_not, parsed, seconds, string, strings},
};
use crate::{Time, Type};

pub(super) type Reader = fn(&mut Words<'_>, &mut Vec<u8>) -> Result<(), Cause>;

#[derive(Clone, Copy)]
pub(super) enum Field {
    U8,
    U16,
    U32,
    /// A number, or its name.
    Named8(Mnemonics),
    Named16(Mnemonics),
    /// Numbers or names, joined by `|`.
    Flags(Mnemonics),
    Seconds,
    Date,
    Rtype,
    Name,
    Ipv4,
    Ipv6,
    /// A character string.
    Text,
    /// Each of the next takes all the words that are left.
    Texts,
    Hex,
    Base64,
    Bitmap,
    /// The same, if any word is left.
    Optional(&'static Field),
    Other(Reader),
}

impl Field {
    pub(super) fn read(self, words: &mut Words<'_>, data: &mut Vec<u8>) -> Result<(), Cause> {
        match self {
            Self::U8 => data.push(words.number()?),
            Self::U16 => data.extend(words.number::<u16>()?.to_be_bytes()),
            Self::U32 => data.extend(words.number::<u32>()?.to_be_bytes()),
            Self::Named8(names) => data.push(mnemonics::number(words.next()?, names)?),
            Self::Named16(names) => data.extend(mnemonics::number::<u16>(words.next()?, names)?.to_be_bytes()),
            Self::Flags(names) => {
                let add = |bits, word| mnemonics::number(word, names).map(|more: u16| bits | more);
                data.extend(words.next()?.split('|').try_fold(0, add)?.to_be_bytes());
            }
            Self::Seconds => {
                let word = words.next()?;
                data.extend(seconds(word).ok_or_else(|| is_not(word, "a time in seconds"))?.to_be_bytes());
            }
            // RFC 4034 3.1.5: only the lower 32 bits count.
            Self::Date => data.extend((parsed::<Time>(words.next()?, "a date")?.unix() as u32).to_be_bytes()),
            Self::Rtype => data.extend(rtype(words.next()?)?.to_be_bytes()),
            Self::Name => data.extend(words.name()?),
            Self::Ipv4 => data.extend(parsed::<Ipv4Addr>(words.next()?, "an IPv4 address")?.octets()),
            Self::Ipv6 => data.extend(parsed::<Ipv6Addr>(words.next()?, "an IPv6 address")?.octets()),
            Self::Text => with_length(&string(words.next()?)?, data)?,
            Self::Texts => {
                for word in [words.next()?].iter().chain(words.rest()) {
                    strings(word)?.iter().try_for_each(|text| with_length(text, data))?;
                }
            }
            Self::Hex => hex_digits(&[words.next()?, &words.rest().concat()].concat().replace(':', ""), data)?,
            Self::Base64 => data.extend(base64(&[words.next()?, &words.rest().concat()].concat())?),
            Self::Bitmap => bitmap(words.rest(), data)?,
            Self::Optional(field) if words.peek().is_some() => field.read(words, data)?,
            Self::Optional(_) => {}
            Self::Other(read) => read(words, data)?,
        }
        Ok(())
    }
}

pub(super) fn with_length(bytes: &[u8], data: &mut Vec<u8>) -> Result<(), Cause> {
    data.push(u8::try_from(bytes.len()).map_err(|_| "a string has more than 255 bytes")?);
    data.extend(bytes);
    Ok(())
}

pub(super) fn hex_digits(digits: &str, data: &mut Vec<u8>) -> Result<(), Cause> {
    data.extend(hex::decode(digits).map_err(|_| is_not(digits, "hex, with two digits for each byte"))?);
    Ok(())
}

pub(super) fn base64(text: &str) -> Result<Vec<u8>, Cause> {
    BASE64.decode(text.as_bytes()).map_err(|_| is_not(text, "base64"))
}

pub(super) fn rtype(word: &str) -> Result<u16, Cause> {
    word.parse().map(Type::number).or_else(|_| parsed(word, "a record type"))
}

/// RFC 4034 4.1.2.
fn bitmap(words: &[&str], data: &mut Vec<u8>) -> Result<(), Cause> {
    let mut windows: BTreeMap<u8, Vec<u8>> = BTreeMap::new();
    for word in words {
        let [window, bit] = rtype(word)?.to_be_bytes();
        set_bit(windows.entry(window).or_default(), bit.into());
    }
    for (window, bits) in windows {
        data.push(window);
        with_length(&bits, data)?;
    }
    Ok(())
}

pub(super) fn set_bit(bits: &mut Vec<u8>, bit: usize) {
    bits.resize(bits.len().max(bit / 8 + 1), 0);
    bits.get_mut(bit / 8).into_iter().for_each(|byte| *byte |= 0x80 >> (bit % 8));
}

/// RFC 5155 3.3.
pub(super) fn salt(words: &mut Words<'_>, data: &mut Vec<u8>) -> Result<(), Cause> {
    let mut salt = Vec::new();
    if !words.next_if("-") {
        hex_digits(words.next()?, &mut salt)?;
    }
    with_length(&salt, data)
}

pub(super) fn hashed_name(words: &mut Words<'_>, data: &mut Vec<u8>) -> Result<(), Cause> {
    let word = words.next()?;
    let hash = BASE32HEX_NOPAD.decode(word.trim_end_matches('=').to_ascii_uppercase().as_bytes());
    with_length(&hash.map_err(|_| format!("\"{word:.40}\" is not base32"))?, data)
}

/// A string that fills the rest of the data, and so has no length.
pub(super) fn last_text(words: &mut Words<'_>, data: &mut Vec<u8>) -> Result<(), Cause> {
    data.extend(string(words.next()?)?);
    Ok(())
}
