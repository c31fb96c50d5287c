//! Cutting a certificate into its fields, to get at the key. It takes BER's padded lengths, as OpenSSL does, so that
//! DANE-EE can match a certificate that `schema` refuses.

pub(super) const INTEGER: u8 = 0x02;
pub(super) const BIT_STRING: u8 = 0x03;
pub(super) const SEQUENCE: u8 = 0x30;

#[derive(Clone, Copy, Debug)]
pub(super) struct Element<'a> {
    pub(super) tag: u8,
    pub(super) contents: &'a [u8],
    pub(super) whole: &'a [u8],
}

impl<'a> Element<'a> {
    /// The one element that fills `bytes`.
    pub(super) fn only(bytes: &'a [u8]) -> Option<Self> {
        Self::first(bytes).filter(|element| element.whole.len() == bytes.len())
    }

    /// The elements inside this one, up to the first that is malformed.
    pub(super) fn children(self) -> impl Iterator<Item = Element<'a>> {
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

    fn first(bytes: &'a [u8]) -> Option<Self> {
        let ([tag, first], rest) = bytes.split_first_chunk()?;
        let (length, rest) = match first {
            ..0x80 => (usize::from(*first), rest),
            // An indefinite length.
            0x80 => return None,
            _ => {
                let (digits, rest) = rest.split_at_checked(usize::from(first & 0x7f))?;
                let append = |length: usize, digit: &u8| length.checked_mul(256)?.checked_add((*digit).into());
                (digits.iter().try_fold(0, append)?, rest)
            }
        };
        let (contents, after) = rest.split_at_checked(length)?;
        Some(Self { tag: *tag, contents, whole: bytes.get(..bytes.len() - after.len())? })
    }
}
