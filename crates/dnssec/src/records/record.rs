//! Questions and resource records.

use alloc::format;
use core::{fmt, net::IpAddr, str::FromStr};

use bytes::Bytes;
use domain::base::Rtype;

use super::rrsig::Rrsig;
use crate::{Name, ParseError};

/// A record type.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Type(u16);

macro_rules! types {
    ($($name:ident = $number:literal),*) => {
        impl Type {
            $(#[doc = concat!("Type ", stringify!($number), ".")] pub const $name: Self = Self($number);)*
        }
    };
}

types! {
    A = 1, NS = 2, CNAME = 5, SOA = 6, MX = 15, TXT = 16, AAAA = 28, SRV = 33, DNAME = 39, OPT = 41, DS = 43, RRSIG = 46,
    NSEC = 47, DNSKEY = 48, NSEC3 = 50, TLSA = 52, NXNAME = 128, ANY = 255
}

impl Type {
    /// The type with this number.
    pub const fn new(number: u16) -> Self {
        Self(number)
    }

    /// The type's number.
    pub const fn number(self) -> u16 {
        self.0
    }

    /// Whether an answer of this type can be proven: signatures are not signed, and meta-types are not data.
    pub fn is_provable(self) -> bool {
        !matches!(self, Self::RRSIG | Self::OPT | Self(0 | 128..=254))
    }
}

impl FromStr for Type {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        // `domain` spells it without the hyphen.
        match Rtype::from_str(if text.eq_ignore_ascii_case("NSAP-PTR") { "NSAPPTR" } else { text }) {
            Ok(rtype) => Ok(Self(rtype.to_int())),
            Err(_) => {
                Err(ParseError::new(format!("\"{text}\" is not a record type: write a name such as TLSA, or TYPE52")))
            }
        }
    }
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&Rtype::from_int(self.0), f)
    }
}

impl fmt::Debug for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// A name and a type, in class IN.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Question {
    pub(crate) name: Name,
    pub(crate) rtype: Type,
}

impl Question {
    /// The question for records of `rtype` at `name`.
    pub fn new(name: Name, rtype: Type) -> Self {
        Self { name, rtype }
    }

    /// The name asked about.
    pub fn name(&self) -> &Name {
        &self.name
    }

    /// The type asked for.
    pub fn rtype(&self) -> Type {
        self.rtype
    }

    /// The name whose zone holds the answer: a DS record lives above the cut (RFC 4035 2.4).
    pub fn holder(&self) -> Name {
        self.name.parent().filter(|_| self.rtype == Type::DS).unwrap_or_else(|| self.name.clone())
    }
}

impl fmt::Display for Question {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.name, self.rtype)
    }
}

/// A resource record in class IN. It prints as a zone-file line.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Record {
    pub(crate) name: Name,
    pub(crate) rtype: Type,
    pub(crate) ttl: u32,
    pub(crate) data: Bytes,
}

impl Record {
    /// A record with `data` in canonical wire form (RFC 4034 6.2).
    pub fn new(name: Name, rtype: Type, ttl: u32, data: impl Into<alloc::vec::Vec<u8>>) -> Self {
        Self { name, rtype, ttl, data: data.into().into() }
    }

    /// The owner.
    pub fn name(&self) -> &Name {
        &self.name
    }

    /// The type.
    pub fn rtype(&self) -> Type {
        self.rtype
    }

    /// The time to live, in seconds.
    pub fn ttl(&self) -> u32 {
        self.ttl
    }

    /// The data in canonical wire form.
    pub fn data(&self) -> &[u8] {
        &self.data
    }

    /// The address in an A or AAAA record.
    pub fn address(&self) -> Option<IpAddr> {
        match self.rtype {
            Type::A => <[u8; 4]>::try_from(self.data()).ok().map(IpAddr::from),
            Type::AAAA => <[u8; 16]>::try_from(self.data()).ok().map(IpAddr::from),
            _ => None,
        }
    }

    /// The name that an NS, CNAME, DNAME, MX or SRV record points to.
    pub fn target(&self) -> Option<Name> {
        let start = match self.rtype {
            Type::NS | Type::CNAME | Type::DNAME => 0,
            Type::MX => 2,
            Type::SRV => 6,
            _ => return None,
        };
        Name::take(&mut self.data.slice(start.min(self.data.len())..))
    }

    /// The zone that an RRSIG record names as its signer.
    pub fn signer(&self) -> Option<Name> {
        (self.rtype == Type::RRSIG).then(|| Rrsig::parse(&self.data)).flatten().map(|rrsig| rrsig.signer)
    }

    /// The type of the RRset that this record belongs to or, if it is an RRSIG, signs.
    pub fn covered_type(&self) -> Type {
        match (self.rtype, self.data.first_chunk()) {
            (Type::RRSIG, Some(covered)) => Type(u16::from_be_bytes(*covered)),
            _ => self.rtype,
        }
    }
}
