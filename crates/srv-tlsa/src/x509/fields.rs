//! A certificate that has been read in full, as path validation needs it.

use danelaw_dnssec::{ParseError, Time};
use der::{Decode, Tag, Tagged, asn1::AnyRef};

use super::{
    DistinguishedName, Identity,
    distinguished_name::{COMMON_NAME, EMAIL_ADDRESS, attributes, text},
    extensions::Extensions,
    general_name::GeneralName,
    schema::{self, Oid, Validity},
};

/// Bits of the key usage.
const DIGITAL_SIGNATURE: usize = 0;
const KEY_ENCIPHERMENT: usize = 2;
const KEY_AGREEMENT: usize = 4;
const KEY_CERT_SIGN: usize = 5;

const SERVER_AUTH: Oid<'_> = Oid(&[0x2b, 6, 1, 5, 5, 7, 3, 1]);

/// What a certificate says. Unlike a [`Certificate`](super::Certificate), it exists only if all of that can be read.
#[derive(Clone, Debug)]
pub struct Fields<'a> {
    size: usize,
    is_version_1: bool,
    is_self_issued: bool,
    validity: (Time, Time),
    common_names: Vec<String>,
    /// The subject unless it is empty, and the mail addresses in it.
    subject_names: Vec<GeneralName<'a>>,
    extensions: Extensions<'a>,
}

impl<'a> Fields<'a> {
    /// The error says which part cannot be read.
    pub fn read(der: &'a [u8]) -> Result<Self, ParseError> {
        let schema::Certificate { signed, algorithm, .. } =
            Decode::from_der(der).map_err(|_| ParseError::new("it is not well-formed DER"))?;
        if signed.algorithm != algorithm {
            return Err(ParseError::new("it names two different signature algorithms"));
        }
        let version = signed.version.unwrap_or(0);
        if version > 2 || version < 2 && signed.extensions.is_some() {
            return Err(ParseError::new("its version is unknown, or does not allow its extensions"));
        }
        let name =
            |name| DistinguishedName::new(name).ok_or_else(|| ParseError::new("its subject or issuer is malformed"));
        let subject = name(&signed.subject)?;
        let is_self_issued = subject == name(&signed.issuer)?;
        // RFC 5280 constrains these only where there is no subjectAltName. OpenSSL always does.
        let emails = attributes(&signed.subject, EMAIL_ADDRESS).into_iter().map(|it| GeneralName::Email(it.value));
        let directory = (!signed.subject.is_empty()).then_some(GeneralName::Directory(subject));
        Ok(Self {
            size: der.len(),
            is_version_1: version == 0,
            is_self_issued,
            validity: dates(&signed.validity).ok_or_else(|| ParseError::new("its dates are malformed"))?,
            common_names: attributes(&signed.subject, COMMON_NAME).iter().filter_map(text).collect(),
            subject_names: emails.chain(directory).collect(),
            extensions: Extensions::read(&signed.extensions.unwrap_or_default())?,
        })
    }

    /// Its length in DER.
    pub fn size(&self) -> usize {
        self.size
    }

    /// When it starts and ends to be valid. A date before 1970 counts as the start of that year.
    pub fn validity(&self) -> (Time, Time) {
        self.validity
    }

    /// Whether issuer and subject are the same name.
    pub fn is_self_issued(&self) -> bool {
        self.is_self_issued
    }

    /// The common names in its subject. They are outside text.
    pub fn common_names(&self) -> &[String] {
        &self.common_names
    }

    /// The identities among its alternative names.
    pub fn identities(&self) -> Vec<Identity<'a>> {
        self.extensions.alt_names.iter().filter_map(GeneralName::identity).collect()
    }

    /// Whether it says that it is a CA's.
    pub fn is_ca(&self) -> bool {
        self.extensions.basic_constraints.as_ref().is_some_and(|constraints| constraints.is_ca == Some(true))
    }

    /// Whether it is a root without basic constraints: one of version 1, or one whose key usage has `keyCertSign`.
    pub fn is_unmarked_root(&self) -> bool {
        let has_cert_sign = self.extensions.key_usage.is_some() && self.may_sign_certificates();
        self.is_self_issued && self.extensions.basic_constraints.is_none() && (self.is_version_1 || has_cert_sign)
    }

    /// How many CAs may stand between it and a server's certificate, if it sets a limit.
    pub fn path_length(&self) -> Option<usize> {
        self.extensions.basic_constraints.as_ref()?.path_length.map(|limit| limit as usize)
    }

    /// How many certificates below it make a path require a policy, if a critical extension says so.
    pub fn requires_policy_after(&self) -> Option<usize> {
        self.extensions.require_explicit_policy.map(|count| count as usize)
    }

    /// Whether it has no key usage, or one with `keyCertSign`.
    pub fn may_sign_certificates(&self) -> bool {
        self.allows_key_usage(KEY_CERT_SIGN)
    }

    /// Whether it has no key usage, or one that a TLS server can have (RFC 5280 4.2.1.12).
    pub fn may_use_key_in_tls(&self) -> bool {
        [DIGITAL_SIGNATURE, KEY_ENCIPHERMENT, KEY_AGREEMENT].into_iter().any(|bit| self.allows_key_usage(bit))
    }

    /// Whether it has no extended key usage, or one for TLS servers.
    pub fn may_serve_tls(&self) -> bool {
        self.extensions.purposes.as_ref().is_none_or(|purposes| purposes.contains(&SERVER_AUTH))
    }

    /// The OID of its first critical extension that is not known here.
    pub fn unknown_critical_extension(&self) -> Option<String> {
        self.extensions.unknown_critical.map(|oid| oid.to_string())
    }

    /// Whether it constrains the names below it in any way.
    pub fn has_name_constraints(&self) -> bool {
        self.extensions.name_constraints.count() > 0
    }

    /// Whether its name constraints allow the host `name`.
    pub fn permits_host(&self, name: &str) -> bool {
        self.extensions.name_constraints.permit(&GeneralName::Dns(name.as_bytes()))
    }

    /// Whether its name constraints allow every name of `below`.
    pub fn permits(&self, below: &Fields<'_>) -> bool {
        !self.has_name_constraints() || below.names().all(|name| self.extensions.name_constraints.permit(name))
    }

    /// How many bytes [`permits`](Self::permits) may have to compare. A caller with a budget charges them first.
    pub fn cost_of_permits(&self, below: &Fields<'_>) -> usize {
        match self.extensions.name_constraints.count() {
            0 => 0,
            subtrees => {
                subtrees.saturating_mul(below.size).saturating_add(below.names().count().saturating_mul(self.size))
            }
        }
    }

    fn names(&self) -> impl Iterator<Item = &GeneralName<'a>> {
        self.subject_names.iter().chain(&self.extensions.alt_names)
    }

    fn allows_key_usage(&self, bit: usize) -> bool {
        self.extensions.key_usage.is_none_or(|usage| usage.get(bit) == Some(true))
    }
}

pub(super) fn dates(validity: &Validity<'_>) -> Option<(Time, Time)> {
    time(validity.not_before).zip(time(validity.not_after))
}

/// RFC 5280 4.1.2.5. The time types of `der` start in 1970.
fn time(time: AnyRef<'_>) -> Option<Time> {
    let digits = str::from_utf8(time.value()).ok()?.strip_suffix('Z')?;
    let full = match time.tag() {
        Tag::UtcTime => [if digits < "50" { "20" } else { "19" }, digits].concat(),
        Tag::GeneralizedTime => digits.into(),
        _ => return None,
    };
    if full.len() != 14 || !full.bytes().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    // The day and time must exist in some year, whatever becomes of this one.
    Time::from_compact(&format!("2000{}", full.get(4..)?))?;
    match full.as_str() {
        // The calendar library stops two days short of the date that stands for "no expiry".
        late if late >= "99991230" => Some(Time::NEVER),
        early if early < "1970" => Some(Time::from_unix(0)),
        full => Time::from_compact(full),
    }
}
