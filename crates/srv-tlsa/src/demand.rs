//! What a TLS handshake must show.

use std::fmt;

use danelaw_dnssec::{Name, Time};

use crate::{TlsaSet, service::Service};

/// How a client treats an endpoint.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Action {
    /// The server must match a TLSA record.
    Dane,
    /// The server must have a certificate from a trusted CA for one of the reference names.
    Pkix,
    /// Any certificate will do.
    Unauthenticated,
    /// The endpoint must not be used.
    Skip,
}

/// The demand on one endpoint's handshake.
#[derive(Clone, Debug)]
pub struct Demand {
    pub(crate) action: Action,
    pub(crate) tlsa: Option<TlsaSet>,
    pub(crate) sni: Option<Name>,
    pub(crate) reference_ids: Vec<Name>,
    pub(crate) service: Option<String>,
    pub(crate) is_xmpp: bool,
    pub(crate) is_mail: bool,
    pub(crate) needs_dns_id: bool,
    pub(crate) made: Time,
    pub(crate) expires: Time,
}

impl Demand {
    /// The server must match a record of `tlsa`. If none is usable, no server can. The first name is the SNI.
    pub fn dane(tlsa: TlsaSet, reference_ids: Vec<Name>) -> Self {
        Self { action: Action::Dane, expires: tlsa.expires(), tlsa: Some(tlsa), ..Self::pkix(reference_ids) }
    }

    /// The server must have a trusted certificate for one of these names. The first is the SNI.
    pub fn pkix(reference_ids: Vec<Name>) -> Self {
        let (sni, made, expires) = (reference_ids.first().cloned(), Time::from_unix(0), Time::NEVER);
        Self {
            action: Action::Pkix,
            tlsa: None,
            sni,
            reference_ids,
            service: None,
            is_xmpp: false,
            is_mail: false,
            needs_dns_id: false,
            made,
            expires,
        }
    }

    /// The server must have a trusted certificate with `host` as a DNS-ID, as MTA-STS asks (RFC 8461 3.3 and 4.2).
    pub fn pkix_by_dns_id(host: Name) -> Self {
        Self { needs_dns_id: true, ..Self::pkix(vec![host]) }
    }

    /// The server need only hold the key of whatever certificate it sends.
    pub fn unauthenticated(sni: Name) -> Self {
        Self { action: Action::Unauthenticated, sni: Some(sni), ..Self::pkix(Vec::new()) }
    }

    /// Lets an SRV-ID for `service`, such as `imap`, stand for a name; and for XMPP, an xmppAddr too. For `smtp`,
    /// names are matched as in mail delivery.
    #[must_use]
    pub fn for_service(self, service: &str) -> Self {
        let is_xmpp = Service::named(service).is_some_and(|known| known.name.starts_with("xmpp"));
        Self { service: Some(service.into()), is_xmpp, is_mail: service.eq_ignore_ascii_case("smtp"), ..self }
    }

    /// How the server is authenticated; never [`Action::Skip`].
    pub fn action(&self) -> Action {
        self.action
    }

    /// The records to match, if the action is [`Action::Dane`].
    pub fn tlsa(&self) -> Option<&TlsaSet> {
        self.tlsa.as_ref()
    }

    /// Whether meeting it may take the client's own CAs: under PKIX, or a usable record of usage 0 or 1.
    pub fn may_need_roots(&self) -> bool {
        let mut records = self.tlsa.iter().flat_map(TlsaSet::records);
        self.action == Action::Pkix
            || records.any(|(record, standing)| standing.is_usable() && record.parameters().usage < 2)
    }

    /// The name to send in the handshake.
    pub fn sni(&self) -> Option<&Name> {
        self.sni.as_ref()
    }

    /// The names of which the certificate must have one, unless DANE-EE matches.
    pub fn reference_ids(&self) -> &[Name] {
        &self.reference_ids
    }

    /// The service that an SRV-ID must name (RFC 4985), without its underscore.
    pub fn service(&self) -> Option<&str> {
        self.service.as_deref()
    }

    /// Whether an xmppAddr in the certificate counts (RFC 6120 13.7.1.4).
    pub fn is_xmpp(&self) -> bool {
        self.is_xmpp
    }

    /// Whether the common name counts beside any identity but a DNS-ID, as in mail delivery (RFC 7672 3.2.3).
    pub fn is_mail(&self) -> bool {
        self.is_mail
    }

    /// Whether the common name never counts.
    pub fn needs_dns_id(&self) -> bool {
        self.needs_dns_id
    }

    /// When the lookups behind it were made.
    pub fn made(&self) -> Time {
        self.made
    }

    /// When the first of the lookups behind it expires.
    pub fn expires(&self) -> Time {
        self.expires
    }
}

impl fmt::Display for Action {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Dane => "dane",
            Self::Pkix => "pkix",
            Self::Unauthenticated => "unauthenticated",
            Self::Skip => "skip",
        })
    }
}
