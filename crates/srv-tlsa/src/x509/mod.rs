//! The parts of a certificate that DANE needs ([RFC 5280](https://www.rfc-editor.org/rfc/rfc5280) 4).
//!
//! A [`Certificate`] needs only a key that can be found, since DANE-EE must accept certificates that a path validator
//! refuses. Its [`Fields`] are all that path validation needs, read strictly. Neither checks a signature.

mod distinguished_name;
mod element;
mod extensions;
mod fields;
mod general_name;
mod key;
mod name_constraints;
mod schema;

use danelaw_dnssec::Time;
use der::Decode;
pub use distinguished_name::DistinguishedName;
pub use fields::Fields;
pub use general_name::Identity;
pub use key::{KeyKind, PublicKey};

use self::{
    distinguished_name::{COMMON_NAME, ORGANISATION, attributes, text},
    element::{BIT_STRING, Element, SEQUENCE},
    schema::{Attribute, Name, Validity},
};

const VERSION: u8 = 0xa0;

/// A certificate in DER. Its fields are read when they are asked for.
///
/// If its [`Fields`] cannot be read, it has no identity, is no CA's, and permits nothing.
#[derive(Clone, Copy, Debug)]
pub struct Certificate<'a> {
    der: &'a [u8],
    is_version_1: bool,
    signature_algorithm: Element<'a>,
    issuer: Element<'a>,
    validity: Element<'a>,
    subject: Element<'a>,
    key: PublicKey<'a>,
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
        Some(Self { der, is_version_1, signature_algorithm, issuer, validity, subject, key })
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

    /// Its issuer, for comparing; `None` if that cannot be read.
    pub fn issuer_name(&self) -> Option<DistinguishedName<'a>> {
        DistinguishedName::new(&Name::from_der(self.issuer.whole).ok()?)
    }

    /// Its subject, for comparing; `None` if that cannot be read.
    pub fn subject_name(&self) -> Option<DistinguishedName<'a>> {
        DistinguishedName::new(&Name::from_der(self.subject.whole).ok()?)
    }

    /// Whether issuer and subject are the same name.
    pub fn is_self_issued(&self) -> bool {
        self.issuer() == self.subject() || self.issuer_name().is_some_and(|name| Some(name) == self.subject_name())
    }

    /// The first common name in its subject. It is outside text.
    pub fn common_name(&self) -> Option<String> {
        self.common_name_attributes().iter().find_map(text)
    }

    /// The first organisation in its subject. It is outside text.
    pub fn organisation(&self) -> Option<String> {
        attributes(&Name::from_der(self.subject.whole).unwrap_or_default(), ORGANISATION).iter().find_map(text)
    }

    /// The bytes of the common names in its subject, whatever their string type. To match one against a host, use
    /// [`Fields::common_names`], which are decoded.
    pub fn common_names(&self) -> impl Iterator<Item = &'a [u8]> + use<'a> {
        self.common_name_attributes().into_iter().map(|attribute| attribute.value)
    }

    /// When it starts and ends to be valid.
    pub fn validity(&self) -> Option<(Time, Time)> {
        fields::dates(&Validity::from_der(self.validity.whole).ok()?)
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

    /// The identities among its alternative names.
    pub fn identities(&self) -> impl Iterator<Item = Identity<'a>> + use<'a> {
        self.fields().map(|fields| fields.identities()).unwrap_or_default().into_iter()
    }

    /// Whether it is a CA's. A self-issued certificate of version 1 cannot say, and counts as one.
    pub fn is_ca(&self) -> bool {
        self.fields().is_some_and(|fields| fields.is_ca() || fields.is_unmarked_root())
    }

    /// Whether it is a CA's, and shows no sign that a server has it as its own.
    ///
    /// The `openssl` command marks a server's self-signed certificate as a CA's too, unless it is told not to.
    pub fn is_only_for_a_ca(&self) -> bool {
        let is_host = |name: String| name.contains('.') && !name.contains(' ');
        let names_host = self.identities().next().is_some() || self.common_name().is_some_and(is_host);
        self.is_ca() && !(names_host && self.fields().is_some_and(|fields| fields.may_use_key_in_tls()))
    }

    /// How many CAs may stand between it and a server's certificate, if it sets a limit.
    pub fn path_length(&self) -> Option<usize> {
        self.fields().map_or(Some(0), |fields| fields.path_length())
    }

    /// Whether it has no key usage, or one with `keyCertSign`.
    pub fn may_sign_certificates(&self) -> bool {
        self.fields().is_some_and(|fields| fields.may_sign_certificates())
    }

    /// Whether it has no extended key usage, or one for TLS servers.
    pub fn may_serve_tls(&self) -> bool {
        self.fields().is_some_and(|fields| fields.may_serve_tls())
    }

    /// Whether it has a critical extension that no check here knows.
    pub fn has_unknown_critical_extension(&self) -> bool {
        self.fields().is_none_or(|fields| fields.unknown_critical_extension().is_some())
    }

    /// Whether it constrains the names below it in any way.
    pub fn has_name_constraints(&self) -> bool {
        self.fields().is_none_or(|fields| fields.has_name_constraints())
    }

    /// Whether its name constraints allow the host `name`.
    pub fn permits_host(&self, name: &str) -> bool {
        self.fields().is_some_and(|fields| fields.permits_host(name))
    }

    fn fields(&self) -> Option<Fields<'a>> {
        Fields::read(self.der).ok()
    }

    fn common_name_attributes(&self) -> Vec<Attribute<'a>> {
        attributes(&Name::from_der(self.subject.whole).unwrap_or_default(), COMMON_NAME)
    }
}

/// The fields of the signed part of a certificate or a signing request.
fn signed_fields(der: &[u8]) -> Option<impl Iterator<Item = Element<'_>>> {
    let mut parts = Element::only(der)?.tagged(SEQUENCE)?.children();
    let signed = parts.next()?.tagged(SEQUENCE)?;
    parts.next()?.tagged(SEQUENCE).and(parts.next()?.tagged(BIT_STRING)).map(|_| signed.children())
}
