//! The certificates and anchors that a path is made of, each read once.

use danelaw_dnssec::{ParseError, Reason};
use danelaw_srv_tlsa::{
    Tlsa,
    x509::{Certificate, DistinguishedName, Fields, PublicKey},
};

use crate::path::Role;

#[derive(Clone)]
pub(super) struct Link<'a> {
    pub(super) certificate: Certificate<'a>,
    issuer: Option<DistinguishedName<'a>>,
    subject: Option<DistinguishedName<'a>>,
    /// An error counts only where the certificate is on a path.
    fields: Result<Fields<'a>, ParseError>,
}

pub(super) struct Anchor<'r, 'a> {
    pub(super) record: &'r Tlsa,
    pub(super) key: PublicKey<'a>,
    /// `None` for a bare key, which has no name, and so may be the issuer of any certificate.
    pub(super) link: Option<Link<'a>>,
    pub(super) is_whole_certificate: bool,
}

impl<'a> Link<'a> {
    pub(super) fn new(certificate: Certificate<'a>) -> Self {
        let (issuer, subject) = (certificate.issuer_name(), certificate.subject_name());
        Self { certificate, issuer, subject, fields: Fields::read(certificate.der()) }
    }

    /// RFC 5280 6.1.3 (a)(4).
    pub(super) fn is_named_by(&self, below: &Link<'_>) -> bool {
        self.subject.is_some() && self.subject == below.issuer
    }

    pub(super) fn is_self_issued(&self) -> bool {
        self.is_named_by(self)
    }

    pub(super) fn is_same_ca(&self, other: &Link<'_>) -> bool {
        self.certificate.public_key().der() == other.certificate.public_key().der() && self.subject == other.subject
    }

    pub(super) fn fields(&self, role: Role) -> Result<&Fields<'a>, Reason> {
        self.fields.as_ref().map_err(|cause| role.unreadable(cause))
    }
}

impl<'a> Anchor<'_, 'a> {
    pub(super) fn may_have_issued(&self, below: &Link<'_>) -> bool {
        self.link.as_ref().is_none_or(|link| link.is_named_by(below))
    }

    pub(super) fn fields(&self) -> Result<Option<&Fields<'a>>, Reason> {
        self.link.as_ref().filter(|_| self.is_whole_certificate).map(|link| link.fields(Role::Anchor)).transpose()
    }
}
