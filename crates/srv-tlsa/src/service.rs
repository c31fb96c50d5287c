//! The services that are known by name, and how each starts TLS.

use std::{fmt, str::FromStr};

use danelaw_dnssec::ParseError;

/// How a connection gets to its TLS handshake.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum StartTls {
    /// TLS from the first byte.
    None,
    /// RFC 3207.
    Smtp,
    /// RFC 2033, with RFC 3207.
    Lmtp,
    /// RFC 2595.
    Imap,
    /// RFC 2595.
    Pop3,
    /// RFC 5804.
    Sieve,
    /// RFC 6120, as a client.
    Xmpp,
    /// RFC 6120, as a server.
    XmppServer,
    /// RFC 4511.
    Ldap,
}

impl StartTls {
    const NAMES: [(Self, &str); 9] = [
        (Self::Smtp, "smtp"),
        (Self::Lmtp, "lmtp"),
        (Self::Imap, "imap"),
        (Self::Pop3, "pop3"),
        (Self::Sieve, "sieve"),
        (Self::Xmpp, "xmpp"),
        (Self::XmppServer, "xmpp-server"),
        (Self::Ldap, "ldap"),
        (Self::None, "none"),
    ];
}

impl FromStr for StartTls {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        let known = Self::NAMES.into_iter().find(|(_, name)| name.eq_ignore_ascii_case(text));
        known.map(|(protocol, _)| protocol).ok_or_else(|| {
            ParseError::new(format_args!(
                "\"{text}\" is not a STARTTLS protocol: use {}",
                Self::NAMES.map(|(_, name)| name).join(", ")
            ))
        })
    }
}

impl fmt::Display for StartTls {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Self::NAMES.iter().filter(|(protocol, _)| protocol == self).try_for_each(|(_, name)| f.write_str(name))
    }
}

#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Service {
    /// Also its SRV label, without the underscore.
    pub(crate) name: &'static str,
    pub(crate) port: u16,
    pub(crate) starttls: StartTls,
    pub(crate) alpn: Option<&'static str>,
}

const SERVICES: &[Service] = &[
    service("smtp", 25, StartTls::Smtp),
    service("submission", 587, StartTls::Smtp),
    service("submissions", 465, StartTls::None),
    service("lmtp", 24, StartTls::Lmtp),
    service("imap", 143, StartTls::Imap),
    service("imaps", 993, StartTls::None),
    service("pop3", 110, StartTls::Pop3),
    service("pop3s", 995, StartTls::None),
    service("sieve", 4190, StartTls::Sieve),
    service("xmpp-client", 5222, StartTls::Xmpp),
    service("xmpp-server", 5269, StartTls::XmppServer),
    Service { alpn: Some("xmpp-client"), ..service("xmpps-client", 5223, StartTls::None) },
    Service { alpn: Some("xmpp-server"), ..service("xmpps-server", 5270, StartTls::None) },
    service("ldap", 389, StartTls::Ldap),
    service("sips", 5061, StartTls::None),
    service("caldavs", 443, StartTls::None),
    service("carddavs", 443, StartTls::None),
];

const fn service(name: &'static str, port: u16, starttls: StartTls) -> Service {
    Service { name, port, starttls, alpn: None }
}

impl Service {
    pub(crate) fn named(name: &str) -> Option<&'static Self> {
        SERVICES.iter().find(|service| service.name.eq_ignore_ascii_case(name))
    }

    pub(crate) fn on_port(port: u16) -> Option<&'static Self> {
        SERVICES.iter().find(|service| service.port == port)
    }

    /// The known service that `name` is most likely a slip for.
    pub(crate) fn resembling(name: &str) -> Option<&'static str> {
        let name = name.to_ascii_lowercase();
        let common = [
            ("mx", "smtp"),
            ("mail", "smtp"),
            ("smtps", "submissions"),
            ("xmpp", "xmpp-client"),
            ("xmpps", "xmpps-client"),
        ];
        let slips = SERVICES.iter().map(|service| (strsim::damerau_levenshtein(&name, service.name), service.name));
        let nearest = slips.filter(|(count, known)| *count <= 1 + known.len() / 8).min().map(|(_, known)| known);
        common.iter().find(|(other, _)| *other == name).map(|(_, known)| *known).or(nearest)
    }

    pub(crate) fn names() -> String {
        SERVICES.iter().map(|service| service.name).collect::<Vec<_>>().join(", ")
    }

    /// RFC 6120 3.2.2: without SRV records, an XMPP client tries the domain itself.
    pub(crate) fn fallback_port(&self) -> Option<u16> {
        matches!(self.starttls, StartTls::Xmpp | StartTls::XmppServer).then_some(self.port)
    }
}
