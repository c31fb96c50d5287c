//! Comparing the names of issuers and subjects (RFC 5280 7.1).

use icu_normalizer::ComposingNormalizerBorrowed;

use super::schema::{Attribute, Name, Oid, RelativeDistinguishedName};
use danelaw_dnssec::sort::CompactSort;

pub(super) const COMMON_NAME: Oid<'_> = Oid(&[0x55, 4, 3]);
pub(super) const ORGANISATION: Oid<'_> = Oid(&[0x55, 4, 10]);
pub(super) const EMAIL_ADDRESS: Oid<'_> = Oid(&[0x2a, 0x86, 0x48, 0x86, 0xf7, 0x0d, 1, 9, 1]);

const CONSTRUCTED: u8 = 0x20;
const UTF8_STRING: u8 = 0x0c;
const NUMERIC_STRING: u8 = 0x12;
const PRINTABLE_STRING: u8 = 0x13;
const TELETEX_STRING: u8 = 0x14;
const IA5_STRING: u8 = 0x16;
const VISIBLE_STRING: u8 = 0x1a;
const UNIVERSAL_STRING: u8 = 0x1c;
const BMP_STRING: u8 = 0x1e;

/// An issuer or a subject. Two are equal if they differ only in case, spacing, Unicode form or string type.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct DistinguishedName<'a>(Vec<Vec<(Oid<'a>, Value<'a>)>>);

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Value<'a> {
    Text(String),
    /// With its tag.
    Other(u8, &'a [u8]),
}

impl<'a> DistinguishedName<'a> {
    /// `None` if a part is empty or a string is malformed: other readers would take it for another name.
    pub(super) fn new(name: &Name<'a>) -> Option<Self> {
        let part = |part: &RelativeDistinguishedName<'a>| {
            let mut attributes: Vec<_> =
                part.0.iter().map(|it| Some((it.oid, Value::of(it)?))).collect::<Option<_>>()?;
            attributes.compact_sort_by(Ord::cmp);
            (!attributes.is_empty()).then_some(attributes)
        };
        name.iter().map(part).collect::<Option<_>>().map(Self)
    }

    pub(super) fn is_within(&self, base: &Self) -> bool {
        self.0.starts_with(&base.0)
    }
}

impl<'a> Value<'a> {
    fn of(attribute: &Attribute<'a>) -> Option<Self> {
        match attribute.tag & !CONSTRUCTED {
            UTF8_STRING | NUMERIC_STRING | PRINTABLE_STRING | TELETEX_STRING | IA5_STRING | VISIBLE_STRING
            | UNIVERSAL_STRING | BMP_STRING => Some(Self::Text(prepare(&text(attribute)?))),
            _ => Some(Self::Other(attribute.tag, attribute.value)),
        }
    }
}

/// The attributes of one type.
pub(super) fn attributes<'a>(name: &Name<'a>, oid: Oid<'_>) -> Vec<Attribute<'a>> {
    name.iter().flat_map(|part| &part.0).filter(|attribute| attribute.oid.0 == oid.0).copied().collect()
}

/// `None` unless the value is a well-formed string.
pub(super) fn text(attribute: &Attribute<'_>) -> Option<String> {
    let value = attribute.value;
    match attribute.tag {
        UTF8_STRING => String::from_utf8(value.into()).ok(),
        // What is sent as Teletex is Latin-1 in practice.
        NUMERIC_STRING | PRINTABLE_STRING | TELETEX_STRING | IA5_STRING | VISIBLE_STRING => {
            Some(value.iter().copied().map(char::from).collect())
        }
        BMP_STRING => {
            let (units, []) = value.as_chunks() else { return None };
            units.iter().map(|unit| char::from_u32(u16::from_be_bytes(*unit).into())).collect()
        }
        UNIVERSAL_STRING => {
            let (units, []) = value.as_chunks() else { return None };
            units.iter().map(|unit| char::from_u32(u32::from_be_bytes(*unit))).collect()
        }
        _ => None,
    }
}

/// RFC 4518 2, without its ban on unassigned characters.
fn prepare(text: &str) -> String {
    let mapped: String = text.chars().filter(|character| !is_ignored(*character)).collect();
    let normalizer = ComposingNormalizerBorrowed::new_nfkc();
    // By way of upper case, so that a sharp s folds to "ss".
    let folded = normalizer.normalize(&mapped).to_uppercase().to_lowercase();
    normalizer.normalize(&folded).split_whitespace().collect::<Vec<_>>().join(" ")
}

/// Control characters, soft hyphens, joiners, direction marks and variation selectors (RFC 4518 2.2).
fn is_ignored(character: char) -> bool {
    let is_invisible = matches!(
        u32::from(character),
        0xad | 0x34f | 0x1806 | 0x180b..=0x180e | 0x200b..=0x200f | 0x202a..=0x202e | 0x2060..=0x2063 | 0xfe00..=0xfe0f | 0xfeff | 0xfffc
    );
    is_invisible || character.is_control() && !character.is_whitespace()
}
