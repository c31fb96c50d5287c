//! TLSA records (RFC 6698 2).

use std::{fmt, str::FromStr};

use danelaw_dnssec::{Name, ParseError, Record, Type};

/// A record's usage, selector and matching type, such as `3 1 1`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Parameters {
    /// 0 PKIX-TA, 1 PKIX-EE, 2 DANE-TA, 3 DANE-EE.
    pub usage: u8,
    /// 0 the whole certificate, 1 its public key.
    pub selector: u8,
    /// 0 the data in full, 1 SHA-256, 2 SHA-512.
    pub matching: u8,
}

impl Parameters {
    /// `3 1 1`, which RFC 7671 5.1 recommends.
    pub const RECOMMENDED: Self = Self::new(3, 1, 1);

    /// These three numbers.
    pub const fn new(usage: u8, selector: u8, matching: u8) -> Self {
        Self { usage, selector, matching }
    }

    /// Whether the record is about an issuer, not the server's own certificate.
    pub fn is_for_issuer(self) -> bool {
        matches!(self.usage, 0 | 2)
    }

    /// Numbers, or the names of RFC 7218.
    pub(crate) fn from_words([usage, selector, matching]: [&str; 3]) -> Result<Self, ParseError> {
        let field = |word: &str, what: &str, names: &[&str]| {
            let named =
                names.iter().zip(0..).find(|(name, _)| name.eq_ignore_ascii_case(word)).map(|(_, number)| number);
            named.or(word.parse().ok()).ok_or_else(|| ParseError::new(format_args!("\"{word}\" is not a TLSA {what}")))
        };
        Ok(Self {
            usage: field(usage, "usage", &["PKIX-TA", "PKIX-EE", "DANE-TA", "DANE-EE"])?,
            selector: field(selector, "selector", &["Cert", "SPKI"])?,
            matching: field(matching, "matching type", &["Full", "SHA2-256", "SHA2-512"])?,
        })
    }
}

impl FromStr for Parameters {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        let words: Vec<_> = text.split([' ', '\t', ',']).filter(|word| !word.is_empty()).collect();
        let refuse = |_| {
            ParseError::new(format_args!(
                "\"{text}\" is not a usage, a selector and a matching type, such as \"3 1 1\""
            ))
        };
        Self::from_words(words.try_into().map_err(refuse)?)
    }
}

impl fmt::Display for Parameters {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {} {}", self.usage, self.selector, self.matching)
    }
}

/// One TLSA record. It prints as its zone-file data.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Tlsa {
    parameters: Parameters,
    data: Vec<u8>,
}

impl Tlsa {
    /// A record with this certificate association data.
    pub fn new(parameters: Parameters, data: Vec<u8>) -> Self {
        Self { parameters, data }
    }

    /// The name at which the records for a port of `base` stand (RFC 6698 3); `None` if it would be too long.
    pub fn owner(base: &Name, port: u16, transport: &str) -> Option<Name> {
        base.child(format!("_{transport}").as_bytes())?.child(format!("_{port}").as_bytes())
    }

    /// Data that is too short gets private-use parameters. It is unusable, but still a record, and so demands TLS.
    pub(crate) fn from_wire(wire: &[u8]) -> Self {
        match wire {
            [usage, selector, matching, data @ ..] => {
                Self::new(Parameters::new(*usage, *selector, *matching), data.into())
            }
            short => Self::new(Parameters::new(255, 255, 255), short.into()),
        }
    }

    /// This as a DNS record.
    pub fn to_record(&self, owner: Name, ttl: u32) -> Record {
        let Parameters { usage, selector, matching } = self.parameters;
        Record::new(owner, Type::TLSA, ttl, [&[usage, selector, matching], self.data.as_slice()].concat())
    }

    /// The usage, selector and matching type.
    pub fn parameters(&self) -> Parameters {
        self.parameters
    }

    /// The certificate association data.
    pub fn data(&self) -> &[u8] {
        &self.data
    }
}

impl fmt::Display for Tlsa {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.parameters, hex::encode(&self.data))
    }
}
