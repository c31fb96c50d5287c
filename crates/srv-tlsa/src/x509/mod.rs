//! The parts of a certificate that DANE needs ([RFC 5280](https://www.rfc-editor.org/rfc/rfc5280) 4).
//!
//! This reads certificates that a path validator refuses, such as version 1, since DANE-EE must accept them.
//! It checks no signature.

mod element;
mod extensions;
mod key;

use danelaw_dnssec::Time;
pub use extensions::Identity;
pub use key::{KeyKind, PublicKey};

use self::element::{BIT_STRING, Element, OID, SEQUENCE};

const VERSION: u8 = 0xa0;
const EXTENSIONS: u8 = 0xa3;
const COMMON_NAME: &[u8] = &[0x55, 4, 3];
const UTC_TIME: u8 = 0x17;

/// A certificate in DER. Its fields are read when they are asked for.
#[derive(Clone, Copy, Debug)]
pub struct Certificate<'a> {
    der: &'a [u8],
    is_version_1: bool,
    signature_algorithm: Element<'a>,
    issuer: Element<'a>,
    validity: Element<'a>,
    subject: Element<'a>,
    key: PublicKey<'a>,
    extensions: Option<Element<'a>>,
}

impl<'a> Certificate<'a> {
    /// `None` unless `der` has the outline of a certificate, with nothing after it.
    pub fn parse(der: &'a [u8]) -> Option<Self> {
        let mut fields = signed_fields(der)?.peekable();
        let is_version_1 = fields.next_if(|field| field.tag == VERSION).is_none();
        let _serial = fields.next()?;
        let mut sequence = || fields.next()?.tagged(SEQUENCE);
        let (signature_algorithm, issuer, validity, subject) = (sequence()?, sequence()?, sequence()?, sequence()?);
        let key = PublicKey::parse(sequence()?.whole)?;
        let extensions = fields.find(|field| field.tag == EXTENSIONS).and_then(|field| field.children().next());
        Some(Self { der, is_version_1, signature_algorithm, issuer, validity, subject, key, extensions })
    }

    /// The whole certificate.
    pub fn der(&self) -> &'a [u8] {
        self.der
    }

    /// Its public key.
    pub fn public_key(&self) -> PublicKey<'a> {
        self.key
    }

    /// The contents of its issuer name, in DER.
    pub fn issuer(&self) -> &'a [u8] {
        self.issuer.contents
    }

    /// The contents of its subject name, in DER.
    pub fn subject(&self) -> &'a [u8] {
        self.subject.contents
    }

    /// Whether issuer and subject are the same name.
    pub fn is_self_issued(&self) -> bool {
        self.issuer() == self.subject()
    }

    /// The common names in its subject. They are outside text.
    pub fn common_names(&self) -> impl Iterator<Item = &'a [u8]> + use<'a> {
        self.subject.children().flat_map(Element::children).filter_map(|attribute| {
            let mut parts = attribute.children();
            parts
                .next()?
                .tagged(OID)
                .filter(|oid| oid.contents == COMMON_NAME)
                .and(parts.next())
                .map(|value| value.contents)
        })
    }

    /// When it starts and ends to be valid.
    pub fn validity(&self) -> Option<(Time, Time)> {
        let mut times = self.validity.children().map(time);
        times.next()?.zip(times.next()?)
    }

    /// Whether it is of version 1, and so has no extensions.
    pub fn is_version_1(&self) -> bool {
        self.is_version_1
    }

    /// The contents of its signature's algorithm identifier, the bytes that are signed, and the signature.
    pub fn signature(&self) -> Option<(&'a [u8], &'a [u8], &'a [u8])> {
        let mut parts = Element::only(self.der)?.children();
        Some((self.signature_algorithm.contents, parts.next()?.whole, parts.nth(1)?.contents.strip_prefix(&[0])?))
    }

    /// Whether its issuer signed it with SHA-1 or MD5.
    pub fn has_weak_signature(&self) -> bool {
        let oid = self.signature_algorithm.children().next().map(|oid| oid.contents);
        matches!(oid, Some([0x2a, 0x86, 0x48, 0x86, 0xf7, 0x0d, 1, 1, 4 | 5] | [0x2a, 0x86, 0x48, 0xce, 0x3d, 4, 1]))
    }
}

/// The fields of the signed part of a certificate or a signing request.
fn signed_fields(der: &[u8]) -> Option<impl Iterator<Item = Element<'_>>> {
    let mut parts = Element::only(der)?.tagged(SEQUENCE)?.children();
    let signed = parts.next()?.tagged(SEQUENCE)?;
    parts.next()?.tagged(SEQUENCE).and(parts.next()?.tagged(BIT_STRING)).map(|_| signed.children())
}

/// RFC 5280 4.1.2.5.
fn time(element: Element<'_>) -> Option<Time> {
    let digits = str::from_utf8(element.contents).ok()?.strip_suffix('Z')?;
    let full = match element.tag {
        UTC_TIME => [if digits < "50" { "20" } else { "19" }, digits].concat(),
        _ => digits.into(),
    };
    match full.as_str() {
        _ if full.len() != 14 => None,
        // The calendar library stops two days short of the date that stands for "no expiry".
        late if late >= "99991230" => Some(Time::NEVER),
        early if early < "1970" => Some(Time::from_unix(0)),
        full => full.parse().ok(),
    }
}
