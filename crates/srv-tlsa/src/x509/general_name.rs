//! The names that a certificate is for, and the subtrees that they lie in (RFC 5280 4.2.1.6 and 4.2.1.10).

use der::{Decode, DecodeValue, SliceReader, Tag, Tagged, asn1::AnyRef};

use super::{
    DistinguishedName,
    schema::{Name, Oid, OtherName},
};

const XMPP_ADDR: Oid<'_> = Oid(&[0x2b, 6, 1, 5, 5, 7, 8, 5]);
/// RFC 9598.
const UTF8_MAILBOX: Oid<'_> = Oid(&[0x2b, 6, 1, 5, 5, 7, 8, 9]);
const SRV_NAME: Oid<'_> = Oid(&[0x2b, 6, 1, 5, 5, 7, 8, 7]);

/// A name that a certificate presents (RFC 6125 1.8). It is outside text.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Identity<'a> {
    /// A DNS-ID.
    Dns(&'a [u8]),
    /// An SRV-ID, such as `_imap.example.com` (RFC 4985).
    Srv(&'a [u8]),
    /// An xmppAddr (RFC 6120 13.7.1.4).
    Xmpp(&'a [u8]),
    /// A URI-ID.
    Uri(&'a [u8]),
}

#[derive(Clone, Debug)]
pub(super) enum GeneralName<'a> {
    Other(Oid<'a>, &'a [u8]),
    Email(&'a [u8]),
    Dns(&'a [u8]),
    Directory(DistinguishedName<'a>),
    Uri(&'a [u8]),
    Address(&'a [u8]),
    /// An X.400 address, an EDI party or a registered identifier, by its tag.
    Rare(u32),
}

impl<'a> GeneralName<'a> {
    pub(super) fn read(name: AnyRef<'a>) -> Option<Self> {
        let Tag::ContextSpecific { constructed, number } = name.tag() else { return None };
        let value = name.value();
        Some(match (number.0, constructed) {
            (0, true) => {
                let mut reader = SliceReader::new(value).ok()?;
                let other = OtherName::decode_value(&mut reader, name.header()).ok()?;
                der::Reader::finish(reader).ok()?;
                let is_text = matches!(other.value.tag(), Tag::Utf8String | Tag::Ia5String);
                match other.oid {
                    XMPP_ADDR | SRV_NAME | UTF8_MAILBOX if !is_text => return None,
                    UTF8_MAILBOX => Self::Email(other.value.value()),
                    oid => Self::Other(oid, other.value.value()),
                }
            }
            (1, false) => Self::Email(value),
            (2, false) => Self::Dns(value),
            (4, true) => Self::Directory(DistinguishedName::new(&Name::from_der(value).ok()?)?),
            (6, false) => Self::Uri(value),
            (7, false) => Self::Address(value),
            (3 | 5, true) | (8, false) => Self::Rare(number.0),
            _ => return None,
        })
    }

    pub(super) fn identity(&self) -> Option<Identity<'a>> {
        match *self {
            Self::Dns(name) => Some(Identity::Dns(name)),
            Self::Uri(uri) => Some(Identity::Uri(uri)),
            Self::Other(SRV_NAME, name) => Some(Identity::Srv(name)),
            Self::Other(XMPP_ADDR, name) => Some(Identity::Xmpp(name)),
            _ => None,
        }
    }

    pub(super) fn has_form_of(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Other(own, _), Self::Other(other, _)) => own == other,
            (Self::Rare(own), Self::Rare(other)) => own == other,
            _ => std::mem::discriminant(self) == std::mem::discriminant(other),
        }
    }

    /// `None` if that cannot be told, because either is malformed or their form has no rule.
    pub(super) fn is_within(&self, base: &Self) -> Option<bool> {
        match (self, base) {
            (Self::Dns(name), Self::Dns(base)) => {
                let (host, base) = (without_final_dot(name), without_final_dot(base));
                match base.strip_prefix(b"*.") {
                    // A wildcard means nothing here, but it is clear what it does not mean.
                    Some(domain) => (!is_below(host, domain)).then_some(false),
                    None => Some(is_host_within(host, base)? || is_below(host, base)),
                }
            }
            (Self::Email(address), Self::Email(base)) => is_mailbox_within(address, base),
            (Self::Uri(uri), Self::Uri(base)) => is_host_within(host_of(uri)?, base),
            (Self::Directory(name), Self::Directory(base)) => Some(name.is_within(base)),
            (Self::Address(address), Self::Address(base)) => is_address_within(address, base),
            _ => None,
        }
    }
}

/// `base` is one host, or after a dot a domain whose hosts are meant. An empty one means every host.
fn is_host_within(host: &[u8], base: &[u8]) -> Option<bool> {
    let is_plain = base.iter().all(|byte| byte.is_ascii_alphanumeric() || b"-_.".contains(byte));
    match base {
        [] => Some(true),
        _ if !is_plain || base.ends_with(b".") => None,
        [b'.', domain @ ..] => Some(is_below(host, domain)),
        _ => Some(host.eq_ignore_ascii_case(base)),
    }
}

fn without_final_dot(name: &[u8]) -> &[u8] {
    name.strip_suffix(b".").filter(|rest| !rest.is_empty()).unwrap_or(name)
}

fn is_below(host: &[u8], domain: &[u8]) -> bool {
    let parts = host.len().checked_sub(domain.len()).and_then(|start| host.split_at_checked(start));
    parts.is_some_and(|(labels, rest)| labels.ends_with(b".") && rest.eq_ignore_ascii_case(domain))
}

/// RFC 5280 7.5: case counts only in the local part.
fn is_mailbox_within(address: &[u8], base: &[u8]) -> Option<bool> {
    let (local, host) = str::from_utf8(address).ok()?.rsplit_once('@')?;
    let host = Some(host.trim_end_matches('.')).filter(|host| host.bytes().all(|byte| byte.is_ascii_graphic()))?;
    let base = str::from_utf8(base).ok()?;
    let (only_local, base_host) = base.rsplit_once('@').unwrap_or(("", base));
    Some(is_host_within(host.as_bytes(), base_host.as_bytes())? && (only_local.is_empty() || only_local == local))
}

/// `None` unless the URI has a host that is a domain name.
fn host_of(uri: &[u8]) -> Option<&[u8]> {
    let (_scheme, rest) = str::from_utf8(uri).ok()?.split_once(':')?;
    let authority = rest.strip_prefix("//")?.split(['/', '?', '#']).next()?;
    let host = authority.rsplit('@').next()?.split(':').next()?.trim_end_matches('.');
    let is_name = host.contains(|it: char| it.is_ascii_alphabetic()) && !host.contains(['[', '%']);
    is_name.then_some(host.as_bytes())
}

/// `base` is a network, and then its mask.
fn is_address_within(address: &[u8], base: &[u8]) -> Option<bool> {
    if !matches!((address.len(), base.len()), (4 | 16, 8 | 32)) {
        return None;
    }
    let (network, mask) = base.split_at(base.len() / 2);
    let is_masked_alike = address.iter().zip(network).zip(mask).all(|((own, other), mask)| own & mask == other & mask);
    Some(address.len() == network.len() && is_masked_alike)
}
