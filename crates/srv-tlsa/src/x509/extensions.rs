//! A certificate's names and constraints (RFC 5280 4.2.1).

use super::{
    Certificate,
    element::{BOOLEAN, Element, INTEGER, OID, SEQUENCE},
};

/// The last arc of each extension under id-ce.
const KEY_USAGE: u8 = 15;
const ALT_NAMES: u8 = 17;
const BASIC_CONSTRAINTS: u8 = 19;
const NAME_CONSTRAINTS: u8 = 30;
const CRL_POINTS: u8 = 31;
const POLICIES: u8 = 32;
const EXTENDED_KEY_USAGE: u8 = 37;

const OTHER_NAME: u8 = 0xa0;
const DNS_NAME: u8 = 0x82;
const URI: u8 = 0x86;
const PERMITTED: u8 = 0xa0;
const EXCLUDED: u8 = 0xa1;

const KEY_CERT_SIGN: u8 = 0x04;
const SERVER_AUTH: &[u8] = &[0x2b, 6, 1, 5, 5, 7, 3, 1];
const XMPP_ADDR: &[u8] = &[0x2b, 6, 1, 5, 5, 7, 8, 5];
const SRV_NAME: &[u8] = &[0x2b, 6, 1, 5, 5, 7, 8, 7];

/// A name that a certificate presents (RFC 6125 1.8). It is outside text.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Identity<'a> {
    /// A DNS-ID.
    Dns(&'a [u8]),
    /// An SRV-ID, such as `_imap.example.com` (RFC 4985).
    Srv(&'a [u8]),
    /// An xmppAddr (RFC 6120 13.7.1.4).
    Xmpp(&'a [u8]),
    /// A URI-ID.
    Uri(&'a [u8]),
}

impl<'a> Certificate<'a> {
    /// The identities among its alternative names.
    pub fn identities(&self) -> impl Iterator<Item = Identity<'a>> + use<'a> {
        self.extension(ALT_NAMES).into_iter().flat_map(Element::children).filter_map(|name| match name.tag {
            DNS_NAME => Some(Identity::Dns(name.contents)),
            URI => Some(Identity::Uri(name.contents)),
            OTHER_NAME => {
                let mut parts = name.children();
                let (oid, value) = (parts.next()?.tagged(OID)?.contents, parts.next()?.children().next()?.contents);
                [(SRV_NAME, Identity::Srv(value)), (XMPP_ADDR, Identity::Xmpp(value))]
                    .into_iter()
                    .find(|(known, _)| *known == oid)
                    .map(|(_, it)| it)
            }
            _ => None,
        })
    }

    /// Whether it is a CA's. A self-issued certificate of version 1 cannot say, and counts as one.
    pub fn is_ca(&self) -> bool {
        let flag =
            self.extension(BASIC_CONSTRAINTS).and_then(|constraints| constraints.children().next()?.tagged(BOOLEAN));
        flag.is_some_and(|flag| flag.contents != [0]) || self.is_version_1 && self.is_self_issued()
    }

    /// How many CAs may stand between it and a server's certificate, if it sets a limit.
    pub fn path_length(&self) -> Option<usize> {
        let limit = self.extension(BASIC_CONSTRAINTS)?.children().find(|field| field.tag == INTEGER)?;
        Some(
            limit.contents.iter().fold(0_usize, |value, byte| value.saturating_mul(256).saturating_add((*byte).into())),
        )
    }

    /// Whether it has no key usage, or one with `keyCertSign`.
    pub fn may_sign_certificates(&self) -> bool {
        !self.has_extension(KEY_USAGE)
            || self
                .extension(KEY_USAGE)
                .and_then(|usage| usage.contents.get(1))
                .is_some_and(|bits| bits & KEY_CERT_SIGN != 0)
    }

    /// Whether it has no extended key usage, or one for TLS servers.
    pub fn may_serve_tls(&self) -> bool {
        let mut purposes = self.extension(EXTENDED_KEY_USAGE).into_iter().flat_map(Element::children);
        !self.has_extension(EXTENDED_KEY_USAGE) || purposes.any(|purpose| purpose.contents == SERVER_AUTH)
    }

    /// Whether it has a critical extension that no check here knows.
    pub fn has_unknown_critical_extension(&self) -> bool {
        let is_known = |oid: &[u8]| {
            matches!(
                oid,
                &[
                    0x55,
                    0x1d,
                    KEY_USAGE
                        | ALT_NAMES
                        | BASIC_CONSTRAINTS
                        | NAME_CONSTRAINTS
                        | CRL_POINTS
                        | POLICIES
                        | EXTENDED_KEY_USAGE
                ]
            )
        };
        self.each_extension().any(|(oid, is_critical, _)| is_critical && !is_known(oid))
    }

    /// Whether it constrains the names below it in any way.
    pub fn has_name_constraints(&self) -> bool {
        self.has_extension(NAME_CONSTRAINTS)
    }

    /// Whether its name constraints allow the host `name`.
    pub fn permits_host(&self, name: &str) -> bool {
        let subtrees = |kind| {
            let lists = self
                .extension(NAME_CONSTRAINTS)
                .into_iter()
                .flat_map(Element::children)
                .filter(move |list| list.tag == kind);
            lists
                .flat_map(Element::children)
                .filter_map(|subtree| subtree.tagged(SEQUENCE)?.children().next()?.tagged(DNS_NAME))
        };
        let contains = |base: Element<'_>| is_in_subtree(name.as_bytes(), base.contents);
        !subtrees(EXCLUDED).any(contains) && (subtrees(PERMITTED).next().is_none() || subtrees(PERMITTED).any(contains))
    }

    fn has_extension(&self, arc: u8) -> bool {
        self.each_extension().any(|(oid, ..)| oid == [0x55, 0x1d, arc])
    }

    fn extension(&self, arc: u8) -> Option<Element<'a>> {
        self.each_extension().find(|(oid, ..)| *oid == [0x55, 0x1d, arc]).and_then(|(_, _, value)| Element::only(value))
    }

    /// Each one's OID, criticality and value.
    fn each_extension(&self) -> impl Iterator<Item = (&'a [u8], bool, &'a [u8])> + use<'a> {
        self.extensions.into_iter().flat_map(Element::children).filter_map(|extension| {
            let parts = extension.children();
            let is_critical = parts.clone().any(|part| part.tag == BOOLEAN && part.contents != [0]);
            Some((parts.clone().next()?.contents, is_critical, parts.last()?.contents))
        })
    }
}

/// RFC 5280 4.2.1.10. A base that starts with a dot holds only the names below it.
fn is_in_subtree(name: &[u8], base: &[u8]) -> bool {
    let Some((prefix, suffix)) = name.len().checked_sub(base.len()).and_then(|start| name.split_at_checked(start))
    else {
        return false;
    };
    suffix.eq_ignore_ascii_case(base)
        && (base.is_empty() || base.starts_with(b".") || prefix.is_empty() || prefix.ends_with(b"."))
}
