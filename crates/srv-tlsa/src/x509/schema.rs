//! The structures of RFC 5280 appendix A, for the `der` crate to read.
//!
//! The types of `x509-cert` will not do. They refuse dates before 1970, long serial numbers and UniversalStrings, and
//! they copy the names that this crate lends out.

use std::fmt;

use der::{
    Decode, DecodeValue, Error, FixedTag, Header, Length, Reader, Result, Tag,
    asn1::{AnyRef, BitStringRef, OctetStringRef, UintRef},
};

#[derive(DecodeValue)]
pub(super) struct Certificate<'a> {
    pub(super) signed: TbsCertificate<'a>,
    pub(super) algorithm: AnyRef<'a>,
    _signature: BitStringRef<'a>,
}

#[derive(DecodeValue)]
pub(super) struct TbsCertificate<'a> {
    #[asn1(context_specific = "0", optional = "true")]
    pub(super) version: Option<u8>,
    _serial: AnyRef<'a>,
    pub(super) algorithm: AnyRef<'a>,
    pub(super) issuer: Name<'a>,
    pub(super) validity: Validity<'a>,
    pub(super) subject: Name<'a>,
    _key: AnyRef<'a>,
    #[asn1(context_specific = "1", tag_mode = "IMPLICIT", optional = "true")]
    _issuer_id: Option<BitStringRef<'a>>,
    #[asn1(context_specific = "2", tag_mode = "IMPLICIT", optional = "true")]
    _subject_id: Option<BitStringRef<'a>>,
    #[asn1(context_specific = "3", optional = "true")]
    pub(super) extensions: Option<Vec<Extension<'a>>>,
}

#[derive(DecodeValue)]
pub(super) struct Validity<'a> {
    pub(super) not_before: AnyRef<'a>,
    pub(super) not_after: AnyRef<'a>,
}

#[derive(DecodeValue)]
pub(super) struct SubjectPublicKeyInfo<'a> {
    pub(super) algorithm: AlgorithmIdentifier<'a>,
    pub(super) key: BitStringRef<'a>,
}

#[derive(DecodeValue)]
pub(super) struct AlgorithmIdentifier<'a> {
    pub(super) oid: Oid<'a>,
    _parameters: Option<AnyRef<'a>>,
}

/// RFC 8017 A.1.1.
#[derive(DecodeValue)]
pub(super) struct RsaPublicKey<'a> {
    pub(super) modulus: UintRef<'a>,
    pub(super) exponent: UintRef<'a>,
}

#[derive(DecodeValue)]
pub(super) struct Extension<'a> {
    pub(super) oid: Oid<'a>,
    pub(super) is_critical: Option<bool>,
    pub(super) value: &'a OctetStringRef,
}

#[derive(Clone, Debug, DecodeValue)]
pub(super) struct BasicConstraints {
    pub(super) is_ca: Option<bool>,
    pub(super) path_length: Option<u32>,
}

#[derive(DecodeValue)]
pub(super) struct PolicyConstraints {
    #[asn1(context_specific = "0", tag_mode = "IMPLICIT", optional = "true")]
    pub(super) require_explicit_policy: Option<u32>,
    #[asn1(context_specific = "1", tag_mode = "IMPLICIT", optional = "true")]
    _inhibit_policy_mapping: Option<u32>,
}

#[derive(DecodeValue)]
pub(super) struct NameConstraints<'a> {
    #[asn1(context_specific = "0", tag_mode = "IMPLICIT", optional = "true")]
    pub(super) permitted: Option<Vec<GeneralSubtree<'a>>>,
    #[asn1(context_specific = "1", tag_mode = "IMPLICIT", optional = "true")]
    pub(super) excluded: Option<Vec<GeneralSubtree<'a>>>,
}

#[derive(DecodeValue)]
pub(super) struct GeneralSubtree<'a> {
    pub(super) base: AnyRef<'a>,
    #[asn1(context_specific = "0", tag_mode = "IMPLICIT", optional = "true")]
    pub(super) minimum: Option<u32>,
    #[asn1(context_specific = "1", tag_mode = "IMPLICIT", optional = "true")]
    pub(super) maximum: Option<u32>,
}

#[derive(DecodeValue)]
pub(super) struct OtherName<'a> {
    pub(super) oid: Oid<'a>,
    #[asn1(context_specific = "0")]
    pub(super) value: AnyRef<'a>,
}

pub(super) type Name<'a> = Vec<RelativeDistinguishedName<'a>>;

/// A set, whose order is not checked.
pub(super) struct RelativeDistinguishedName<'a>(pub(super) Vec<Attribute<'a>>);

#[derive(Clone, Copy, Debug)]
pub(super) struct Attribute<'a> {
    pub(super) oid: Oid<'a>,
    /// A plain byte, as `der` has no tag for UniversalString.
    pub(super) tag: u8,
    pub(super) value: &'a [u8],
}

/// The contents of an object identifier. Its arcs may be of any size, as in those that are made from a UUID.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Oid<'a>(pub(super) &'a [u8]);

macro_rules! sequences {
    ($($name:ty),*) => {
        $(impl FixedTag for $name {
            const TAG: Tag = Tag::Sequence;
        })*
    };
}

sequences!(Certificate<'_>, TbsCertificate<'_>, Validity<'_>, Extension<'_>, Attribute<'_>);
sequences!(SubjectPublicKeyInfo<'_>, AlgorithmIdentifier<'_>, RsaPublicKey<'_>);
sequences!(BasicConstraints, PolicyConstraints, NameConstraints<'_>, GeneralSubtree<'_>, OtherName<'_>);

impl FixedTag for RelativeDistinguishedName<'_> {
    const TAG: Tag = Tag::Set;
}

impl<'a> DecodeValue<'a> for RelativeDistinguishedName<'a> {
    type Error = Error;

    fn decode_value<R: Reader<'a>>(reader: &mut R, header: Header) -> Result<Self> {
        Vec::decode_value(reader, header).map(Self)
    }
}

impl<'a> DecodeValue<'a> for Attribute<'a> {
    type Error = Error;

    fn decode_value<R: Reader<'a>>(reader: &mut R, _: Header) -> Result<Self> {
        let (oid, tag, length) = (reader.decode()?, reader.read_byte()?, Length::decode(reader)?);
        Ok(Self { oid, tag, value: reader.read_slice(length)? })
    }
}

impl FixedTag for Oid<'_> {
    const TAG: Tag = Tag::ObjectIdentifier;
}

impl<'a> DecodeValue<'a> for Oid<'a> {
    type Error = Error;

    /// A padded arc is refused, or a known identifier could pass for an unknown one.
    fn decode_value<R: Reader<'a>>(reader: &mut R, header: Header) -> Result<Self> {
        let oid = Self(reader.read_slice(header.length())?);
        let is_whole = oid.0.last().is_some_and(|byte| *byte < 0x80);
        match is_whole && oid.arcs().all(|arc| !arc.starts_with(&[0x80])) {
            true => Ok(oid),
            false => Err(reader.error(Self::TAG.value_error())),
        }
    }
}

impl Oid<'_> {
    /// Each in base 128. The first holds two arcs.
    fn arcs(&self) -> impl Iterator<Item = &[u8]> {
        self.0.split_inclusive(|byte| *byte < 0x80)
    }
}

impl fmt::Display for Oid<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let append = |value: u128, digit: &u8| value.saturating_mul(128).saturating_add((digit & 0x7f).into());
        let mut arcs = self.arcs().map(|digits| digits.iter().fold(0, append));
        let both = arcs.next().unwrap_or(0);
        let first = (both / 40).min(2);
        write!(f, "{first}.{}", both - 40 * first)?;
        arcs.try_for_each(|arc| write!(f, ".{arc}"))
    }
}
