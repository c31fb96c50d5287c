//! Certificates written field by field, for what private CAs and hostile servers send and rcgen will not make.

use std::sync::Arc;

use danelaw_srv_tlsa::x509::Certificate;
use rcgen::{CertificateParams, KeyPair, PublicKeyData, SigningKey};

use crate::{
    Identity,
    der::{self, element, sequence},
};

const ECDSA_WITH_SHA256: &[u8] = &[0x2a, 0x86, 0x48, 0xce, 0x3d, 4, 3, 2];
const EMAIL_ADDRESS: &[u8] = &[0x2a, 0x86, 0x48, 0x86, 0xf7, 0x0d, 1, 9, 1];

/// An X.509 v3 certificate to be made, with a new P-256 key. Nothing in it is checked.
#[derive(Clone)]
#[must_use]
pub struct Draft {
    version: u8,
    issuer: Option<Vec<u8>>,
    dates: [String; 2],
    subject: Vec<u8>,
    key: Arc<KeyPair>,
    public_key: Option<Vec<u8>>,
    has_unique_ids: bool,
    extensions: Vec<(Vec<u8>, bool, Vec<u8>)>,
    has_ber_length: bool,
}

/// One part of a distinguished name. The first field of each is the tag of its string type.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Attribute<'a> {
    /// CN.
    CommonName(u8, &'a [u8]),
    /// O.
    Organization(u8, &'a [u8]),
    /// The mail address that old certificates have in their subject.
    EmailAddress(u8, &'a [u8]),
}

impl Attribute<'_> {
    /// The tag of a UTF8String.
    pub const UTF8: u8 = 0x0c;

    /// The name that has these parts, from the top down.
    pub fn name(attributes: &[Self]) -> Vec<u8> {
        let part = |attribute: &Self| {
            let (oid, tag, value) = match *attribute {
                Self::CommonName(tag, value) => ([0x55, 4, 3].as_slice(), tag, value),
                Self::Organization(tag, value) => ([0x55, 4, 10].as_slice(), tag, value),
                Self::EmailAddress(tag, value) => (EMAIL_ADDRESS, tag, value),
            };
            element(0x31, &sequence(&[&element(0x06, oid), &element(tag, value)]))
        };
        element(0x30, &attributes.iter().flat_map(part).collect::<Vec<_>>())
    }
}

impl Draft {
    /// A certificate without extensions.
    pub fn new(common_name: &str) -> Self {
        let key = KeyPair::generate_for(&rcgen::PKCS_ECDSA_P256_SHA256).expect("the system has random numbers");
        Self {
            version: 3,
            issuer: None,
            dates: ["750101000000Z".into(), "40960101000000Z".into()],
            subject: Attribute::name(&[Attribute::CommonName(Attribute::UTF8, common_name.as_bytes())]),
            key: key.into(),
            public_key: None,
            has_unique_ids: false,
            extensions: Vec::new(),
            has_ber_length: false,
        }
    }

    /// A CA's certificate.
    pub fn ca(common_name: &str) -> Self {
        Self::new(common_name).extension(19, true, &sequence(&[&[1, 1, 0xff]]))
    }

    /// A server's certificate for one DNS name.
    pub fn server(host: &str) -> Self {
        Self::new("Lab server").alt_names(&[element(0x82, host.as_bytes())])
    }

    /// Sets the X.509 version: 1, 2 or 3.
    pub fn version(self, version: u8) -> Self {
        Self { version, ..self }
    }

    /// Sets the subject.
    pub fn subject(self, attributes: &[Attribute<'_>]) -> Self {
        Self { subject: Attribute::name(attributes), ..self }
    }

    /// Names the issuer in this way, whatever its own certificate says.
    pub fn issuer(self, attributes: &[Attribute<'_>]) -> Self {
        Self { issuer: Some(Attribute::name(attributes)), ..self }
    }

    /// Sets the dates, each as the text of a UTCTime or a GeneralizedTime.
    pub fn dates(self, from: &str, until: &str) -> Self {
        Self { dates: [from.into(), until.into()], ..self }
    }

    /// Uses the key of `other`.
    pub fn key_of(self, other: &Identity) -> Self {
        Self { key: other.key.clone(), ..self }
    }

    /// Shows this `SubjectPublicKeyInfo` in place of its own.
    pub fn public_key(self, der: &[u8]) -> Self {
        Self { public_key: Some(der.into()), ..self }
    }

    /// Adds the unique identifiers of X.509 v2.
    pub fn unique_ids(self) -> Self {
        Self { has_unique_ids: true, ..self }
    }

    /// Pads the length of its signed part.
    pub fn ber_length(self) -> Self {
        Self { has_ber_length: true, ..self }
    }

    /// Sets the extension 2.5.29.`arc`.
    pub fn extension(mut self, arc: u8, is_critical: bool, value: &[u8]) -> Self {
        self.extensions.retain(|(oid, ..)| *oid != [0x55, 0x1d, arc]);
        self.add_extension(&[0x55, 0x1d, arc], is_critical, value)
    }

    /// Adds any extension, even one that it already has.
    pub fn add_extension(mut self, oid: &[u8], is_critical: bool, value: &[u8]) -> Self {
        self.extensions.push((oid.into(), is_critical, value.into()));
        self
    }

    /// Sets the subjectAltName to these `GeneralName` elements.
    pub fn alt_names(self, names: &[Vec<u8>]) -> Self {
        self.extension(17, false, &element(0x30, &names.concat()))
    }

    /// Sets the name constraints, from `GeneralName` elements.
    pub fn name_constraints(self, permitted: &[Vec<u8>], excluded: &[Vec<u8>]) -> Self {
        let subtrees = |tag, bases: &[Vec<u8>]| match bases {
            [] => Vec::new(),
            _ => element(tag, &bases.iter().flat_map(|base| sequence(&[base])).collect::<Vec<_>>()),
        };
        self.extension(30, true, &sequence(&[&subtrees(0xa0, permitted), &subtrees(0xa1, excluded)]))
    }

    /// Makes it, signed by its own key.
    pub fn self_signed(self) -> Identity {
        let key = self.key.clone();
        self.signed_with(None, ECDSA_WITH_SHA256, |signed| key.sign(signed).expect("the key is sound"))
    }

    /// Makes it, signed by `issuer`, whose key must be P-256. Its chain goes on with the issuer's.
    pub fn signed_by(self, issuer: &Identity) -> Identity {
        self.signed_with(Some(issuer), ECDSA_WITH_SHA256, |signed| issuer.key.sign(signed).expect("the key is sound"))
    }

    /// Makes it with any signature, under the algorithm that has the OID `algorithm` and no parameters.
    pub fn signed_with(self, issuer: Option<&Identity>, algorithm: &[u8], sign: impl Fn(&[u8]) -> Vec<u8>) -> Identity {
        let algorithm = sequence(&[&element(0x06, algorithm)]);
        let signed = self.signed_part(issuer, &algorithm);
        let own = sequence(&[&signed, &algorithm, &element(0x03, &[vec![0], sign(&signed)].concat())]);
        let chain = [own.into()].into_iter().chain(issuer.into_iter().flat_map(|issuer| issuer.chain.clone()));
        Identity { chain: chain.collect(), key: self.key, parameters: CertificateParams::default() }
    }

    fn signed_part(&self, issuer: Option<&Identity>, algorithm: &[u8]) -> Vec<u8> {
        let subject_of = |issuer: &Identity| {
            element(0x30, Certificate::parse(&issuer.chain[0]).expect("an issuer can be read").subject())
        };
        let date = |text: &String| element(if text.len() == 13 { 0x17 } else { 0x18 }, text.as_bytes());
        let mut fields = Vec::new();
        if self.version > 1 {
            fields.push(element(0xa0, &der::unsigned(&[self.version - 1])));
        }
        fields.extend([
            der::unsigned(&[1]),
            algorithm.into(),
            self.issuer.clone().or(issuer.map(subject_of)).unwrap_or_else(|| self.subject.clone()),
            element(0x30, &self.dates.each_ref().map(date).concat()),
            self.subject.clone(),
            self.public_key.clone().unwrap_or_else(|| self.key.subject_public_key_info()),
        ]);
        if self.has_unique_ids {
            fields.extend([element(0x81, &[0, 1]), element(0x82, &[0, 2])]);
        }
        if !self.extensions.is_empty() {
            fields.push(element(0xa3, &element(0x30, &self.extensions.iter().flat_map(extension).collect::<Vec<_>>())));
        }
        if self.has_ber_length { der::padded_element(0x30, &fields.concat()) } else { element(0x30, &fields.concat()) }
    }
}

fn extension((oid, is_critical, value): &(Vec<u8>, bool, Vec<u8>)) -> Vec<u8> {
    let flag: &[u8] = if *is_critical { &[1, 1, 0xff] } else { &[] };
    sequence(&[&element(0x06, oid), flag, &element(0x04, value)])
}
