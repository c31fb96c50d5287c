//! The parameters of SVCB and HTTPS records (RFC 9460 2.1 and 7).

use alloc::{collections::BTreeMap, format, string::String, vec::Vec};
use core::net::{Ipv4Addr, Ipv6Addr};

use super::{
    Cause,
    fields::{base64, with_length},
    mnemonics::{self, SERVICE_KEYS},
    words::{Words, parsed, string},
};

pub(super) fn parameters(words: &mut Words<'_>, data: &mut Vec<u8>) -> Result<(), Cause> {
    let mut in_order = BTreeMap::new();
    for word in words.rest() {
        let (name, value) = word.split_once('=').unwrap_or((word, ""));
        if in_order.insert(key(name)?, wire_value(name, string(value)?)?).is_some() {
            return Err(format!("it has {name} twice"));
        }
    }
    for (key, value) in in_order {
        data.extend(key.to_be_bytes());
        data.extend(u16::try_from(value.len()).map_err(|_| "a value is too long")?.to_be_bytes());
        data.extend(value);
    }
    Ok(())
}

fn key(name: &str) -> Result<u16, Cause> {
    mnemonics::number(name.strip_prefix("key").unwrap_or(name), SERVICE_KEYS)
}

/// The value of a key that is written by its number is already in wire form.
fn wire_value(name: &str, value: Vec<u8>) -> Result<Vec<u8>, Cause> {
    let (text, mut wire) = (String::from_utf8_lossy(&value), Vec::new());
    let items = text.split(',');
    match name {
        "mandatory" => {
            let mut keys = items.map(key).collect::<Result<Vec<_>, _>>()?;
            keys.sort_unstable();
            wire.extend(keys.into_iter().flat_map(u16::to_be_bytes));
        }
        "alpn" => protocols(&value).iter().try_for_each(|protocol| with_length(protocol, &mut wire))?,
        "port" | "tls-supported-groups" => {
            for item in items {
                wire.extend(parsed::<u16>(item, "a number up to 65535")?.to_be_bytes());
            }
        }
        "ipv4hint" => {
            for item in items {
                wire.extend(parsed::<Ipv4Addr>(item, "an IPv4 address")?.octets());
            }
        }
        "ipv6hint" => {
            for item in items {
                wire.extend(parsed::<Ipv6Addr>(item, "an IPv6 address")?.octets());
            }
        }
        "ech" => wire = base64(&text)?,
        _ => return Ok(value),
    }
    Ok(wire)
}

/// Appendix A.1: the list has escapes of its own, inside those of the string.
fn protocols(value: &[u8]) -> Vec<Vec<u8>> {
    let (mut list, mut current, mut bytes) = (Vec::new(), Vec::new(), value.iter());
    while let Some(byte) = bytes.next() {
        match byte {
            b',' => list.push(core::mem::take(&mut current)),
            b'\\' => current.extend(bytes.next()),
            _ => current.push(*byte),
        }
    }
    list.push(current);
    list
}
