//! The structures that hold certificates: PKCS #7 (RFC 2315 9.1), PKCS #12, and OpenSSL's trusted certificates.

use der::{Decode, Encode, Tag, TagNumber, Tagged, asn1::AnyRef};

const SIGNED_DATA: &[u8] = &[0x2a, 0x86, 0x48, 0x86, 0xf7, 0x0d, 1, 7, 2];
const SERVER_AUTH: &[u8] = &[0x2b, 6, 1, 5, 5, 7, 3, 1];
const ANY_PURPOSE: &[u8] = &[0x55, 0x1d, 0x25, 0];

/// The elements inside `element`.
pub(super) fn children(element: AnyRef<'_>) -> Option<Vec<AnyRef<'_>>> {
    AnyRef::new(Tag::Sequence, element.value()).ok()?.decode_as().ok()
}

pub(super) fn tagged<'a>(elements: &[AnyRef<'a>], number: u32) -> Option<AnyRef<'a>> {
    elements
        .iter()
        .copied()
        .find(|it| it.tag() == Tag::ContextSpecific { constructed: true, number: TagNumber(number) })
}

/// Also where it is BER, which [`pkcs7_certificates`] cannot read.
pub(super) fn is_pkcs7(bytes: &[u8]) -> bool {
    bytes.first() == Some(&0x30) && bytes.windows(SIGNED_DATA.len()).take(9).any(|window| window == SIGNED_DATA)
}

pub(super) fn pkcs7_certificates(der: &[u8]) -> Option<Vec<Vec<u8>>> {
    let content = tagged(&children(AnyRef::from_der(der).ok()?)?, 0)?;
    let signed_data = children(*children(content)?.first()?)?;
    children(tagged(&signed_data, 0)?)?.iter().map(|certificate| certificate.to_der().ok()).collect()
}

/// It starts with the version 3, and then a PKCS #7 structure.
pub(super) fn is_pkcs12(bytes: &[u8]) -> bool {
    bytes.first() == Some(&0x30) && bytes.windows(4).take(7).any(|window| window == [2, 1, 3, 0x30])
}

/// The certificate, and whether the settings that follow it let it vouch for TLS servers.
pub(super) fn trusted_certificate(bytes: &[u8]) -> Option<(Vec<u8>, bool)> {
    let (certificate, settings) = AnyRef::from_der_partial(bytes).ok()?;
    let settings = if settings.is_empty() { Vec::new() } else { children(AnyRef::from_der(settings).ok()?)? };
    let has_servers = |list| Some(children(list)?.iter().any(|oid| matches!(oid.value(), SERVER_AUTH | ANY_PURPOSE)));
    let is_trusted =
        settings.iter().find(|list| list.tag() == Tag::Sequence).map_or(Some(true), |it| has_servers(*it))?;
    let is_rejected = tagged(&settings, 0).map_or(Some(false), has_servers)?;
    Some((certificate.to_der().ok()?, is_trusted && !is_rejected))
}
