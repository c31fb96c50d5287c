//! The fields that only one or two rare types have.

use alloc::vec::Vec;
use core::net::{Ipv4Addr, Ipv6Addr};

use super::{
    Cause,
    fields::{Field, base64, hex_digits, rtype, set_bit},
    mnemonics::{self, PORTS},
    words::{Words, is_not, parsed},
};

/// WKS (RFC 1035 3.4.2).
pub(super) fn ports(words: &mut Words<'_>, data: &mut Vec<u8>) -> Result<(), Cause> {
    plain_bitmap(words, |word| mnemonics::number(word, PORTS), data)
}

/// NXT (RFC 2535 5.2).
pub(super) fn old_bitmap(words: &mut Words<'_>, data: &mut Vec<u8>) -> Result<(), Cause> {
    plain_bitmap(words, rtype, data)
}

fn plain_bitmap(words: &mut Words<'_>, bit: fn(&str) -> Result<u16, Cause>, data: &mut Vec<u8>) -> Result<(), Cause> {
    let mut bits = Vec::new();
    for word in words.rest() {
        set_bit(&mut bits, bit(word)?.into());
    }
    data.extend(bits);
    Ok(())
}

/// RFC 1706 7.
pub(super) fn nsap(words: &mut Words<'_>, data: &mut Vec<u8>) -> Result<(), Cause> {
    let word = words.next()?;
    let digits = word.strip_prefix("0x").or(word.strip_prefix("0X")).ok_or_else(|| is_not(word, "an NSAP address"))?;
    hex_digits(&digits.replace('.', ""), data)
}

/// ATMA: a telephone number after a plus, or else hex.
pub(super) fn atm_address(words: &mut Words<'_>, data: &mut Vec<u8>) -> Result<(), Cause> {
    let address = words.next()?.replace('.', "");
    data.push(address.starts_with('+').into());
    match address.strip_prefix('+') {
        Some(digits) => data.extend(digits.bytes()),
        None => hex_digits(&address, data)?,
    }
    Ok(())
}

/// RFC 2874 3.1: the length of a prefix, the rest of the address, and the name that has the prefix.
pub(super) fn a6(words: &mut Words<'_>, data: &mut Vec<u8>) -> Result<(), Cause> {
    let length: u8 = words.number()?;
    data.push(length);
    if length < 128 {
        let suffix = parsed::<Ipv6Addr>(words.next()?, "an IPv6 address")?.to_bits() & u128::MAX >> length;
        data.extend(suffix.to_be_bytes().into_iter().skip(usize::from(length / 8)));
    }
    if length > 0 {
        // RFC 4034 6.2.
        data.extend(words.name()?.to_ascii_lowercase());
    }
    Ok(())
}

/// APL (RFC 3123 4 and 5).
pub(super) fn address_prefixes(words: &mut Words<'_>, data: &mut Vec<u8>) -> Result<(), Cause> {
    for word in words.rest() {
        let refuse = || is_not(word, "an address prefix");
        let (item, length) = word.trim_start_matches('!').rsplit_once('/').ok_or_else(refuse)?;
        let (family, mut address) = match item.split_once(':') {
            Some(("1", address)) => (1, parsed::<Ipv4Addr>(address, "an IPv4 address")?.octets().to_vec()),
            Some(("2", address)) => (2, parsed::<Ipv6Addr>(address, "an IPv6 address")?.octets().to_vec()),
            _ => return Err(refuse()),
        };
        while address.pop_if(|byte| *byte == 0).is_some() {}
        let negation = u8::from(word.starts_with('!')) << 7;
        data.extend([0, family, parsed(length, "a prefix length")?, negation | address.len() as u8]);
        data.extend(address);
    }
    Ok(())
}

/// IPSECKEY (RFC 4025 2.1): the kind of gateway, the algorithm, and the gateway.
pub(super) fn ipsec_gateway(words: &mut Words<'_>, data: &mut Vec<u8>) -> Result<(), Cause> {
    let kind = words.number()?;
    data.extend([kind, words.number()?]);
    gateway(kind, words, data)
}

/// AMTRELAY (RFC 8777 4.2): a flag and the kind of relay in one byte, and the relay.
pub(super) fn multicast_relay(words: &mut Words<'_>, data: &mut Vec<u8>) -> Result<(), Cause> {
    let (is_optional, kind): (u8, u8) = (words.number()?, words.number()?);
    data.push(is_optional << 7 | kind);
    gateway(kind, words, data)
}

fn gateway(kind: u8, words: &mut Words<'_>, data: &mut Vec<u8>) -> Result<(), Cause> {
    match kind {
        0 if words.next_if(".") || words.peek().is_none() => Ok(()),
        1 => Field::Ipv4.read(words, data),
        2 => Field::Ipv6.read(words, data),
        3 => Field::Name.read(words, data),
        _ => Err("its gateway is not of a known kind".into()),
    }
}

/// HIP (RFC 8005 5 and 6).
pub(super) fn host_identity(words: &mut Words<'_>, data: &mut Vec<u8>) -> Result<(), Cause> {
    let (algorithm, mut tag) = (words.number()?, Vec::new());
    hex_digits(words.next()?, &mut tag)?;
    let key = base64(words.next()?)?;
    let (Ok(tag_length), Ok(key_length)) = (u8::try_from(tag.len()), u16::try_from(key.len())) else {
        return Err("its tag or key is too long".into());
    };
    data.extend([[tag_length, algorithm].as_slice(), &key_length.to_be_bytes(), &tag, &key].concat());
    while words.peek().is_some() {
        data.extend(words.name()?);
    }
    Ok(())
}

/// NID and L64 (RFC 6742 2.1 and 2.3).
pub(super) fn locator(words: &mut Words<'_>, data: &mut Vec<u8>) -> Result<(), Cause> {
    let groups: [u16; 4] = hex_groups(words.next()?, ':', |group| u16::from_str_radix(group, 16).ok())?;
    data.extend(groups.into_iter().flat_map(u16::to_be_bytes));
    Ok(())
}

/// EUI48 and EUI64 (RFC 7043 3 and 4).
pub(super) fn hardware_address<const N: usize>(words: &mut Words<'_>, data: &mut Vec<u8>) -> Result<(), Cause> {
    data.extend(hex_groups::<_, N>(words.next()?, '-', |group| u8::from_str_radix(group, 16).ok())?);
    Ok(())
}

fn hex_groups<T, const N: usize>(word: &str, joint: char, group: fn(&str) -> Option<T>) -> Result<[T; N], Cause> {
    let groups: Option<Vec<_>> = word.split(joint).map(group).collect();
    groups.and_then(|groups| groups.try_into().ok()).ok_or_else(|| is_not(word, "an address of its type"))
}

/// DOA: base64, or a hyphen for nothing.
pub(super) fn object_data(words: &mut Words<'_>, data: &mut Vec<u8>) -> Result<(), Cause> {
    if words.next_if("-") { Ok(()) } else { Field::Base64.read(words, data) }
}
