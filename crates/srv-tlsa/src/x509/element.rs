//! Walking DER without a schema.

use der::{Decode, Length, Reader, SliceReader};

pub(super) const BOOLEAN: u8 = 0x01;
pub(super) const INTEGER: u8 = 0x02;
pub(super) const BIT_STRING: u8 = 0x03;
pub(super) const OID: u8 = 0x06;
pub(super) const SEQUENCE: u8 = 0x30;

#[derive(Clone, Copy, Debug)]
pub(super) struct Element<'a> {
    pub(super) tag: u8,
    pub(super) contents: &'a [u8],
    pub(super) whole: &'a [u8],
}

impl<'a> Element<'a> {
    /// The one element that fills `der`.
    pub(super) fn only(der: &'a [u8]) -> Option<Self> {
        Self::first(der).filter(|element| element.whole.len() == der.len())
    }

    /// The elements inside this one, up to the first that is malformed.
    pub(super) fn children(self) -> impl Iterator<Item = Element<'a>> + Clone {
        let mut rest = self.contents;
        std::iter::from_fn(move || {
            let element = Self::first(rest)?;
            rest = rest.get(element.whole.len()..)?;
            Some(element)
        })
    }

    pub(super) fn tagged(self, tag: u8) -> Option<Self> {
        (self.tag == tag).then_some(self)
    }

    /// The tag is read as a plain byte, as `der` refuses the rarer string types that old names use.
    fn first(der: &'a [u8]) -> Option<Self> {
        let mut reader = SliceReader::new(der).ok()?;
        let tag = reader.read_byte().ok()?;
        let length = Length::decode(&mut reader).ok()?;
        let contents = reader.read_slice(length).ok()?;
        Some(Self { tag, contents, whole: der.get(..usize::try_from(reader.position()).ok()?)? })
    }
}
