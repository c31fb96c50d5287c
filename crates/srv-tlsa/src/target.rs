//! What a user asks to connect to.

use std::{fmt, str::FromStr};

use danelaw_dnssec::{Name, ParseError};

use crate::{
    StartTls,
    service::Service,
    typed::{is_plain_label, parse_host, parse_name, parse_port, respell, respell_host},
};

const SMTP_PORT: u16 = 25;

/// A service to reach, in one word.
///
/// | form | discovery |
/// | --- | --- |
/// | `_imap._tcp.example.com` | SRV, for any service |
/// | `imap:example.com` | SRV, for a service known by name |
/// | `smtp:example.com` | MX; a port may follow |
/// | `smtp:[relay.example.com]:25` | none, but the rules of an MX host; the port is optional |
/// | `example.com:443` | none: this host and port |
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Target {
    domain: Name,
    pub(crate) form: Form,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Form {
    Srv { owner: Name, service: String, transport: String, by_name: bool },
    Mx { port: u16 },
    Relay { port: u16 },
    Host { port: u16 },
}

/// How a target's endpoints are found.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum TargetKind {
    /// By SRV records.
    Srv,
    /// By MX records.
    Mx,
    /// The target names its one host.
    Host,
}

impl Target {
    /// Mail delivery to `domain`, by MX on port 25. Use it for a recipient's domain: joined to `smtp:`, such text could
    /// also name a port or a relay.
    pub fn mx(domain: &str) -> Result<Self, ParseError> {
        Ok(Self { domain: parse_host(domain)?, form: Form::Mx { port: SMTP_PORT } })
    }

    /// The service domain, the mail domain, or the host.
    pub fn domain(&self) -> &Name {
        &self.domain
    }

    /// How its endpoints are found.
    pub fn kind(&self) -> TargetKind {
        match self.form {
            Form::Srv { .. } => TargetKind::Srv,
            Form::Mx { .. } => TargetKind::Mx,
            Form::Relay { .. } | Form::Host { .. } => TargetKind::Host,
        }
    }

    /// The transport in its SRV and TLSA names, such as `tcp`.
    pub fn transport(&self) -> &str {
        if let Form::Srv { transport, .. } = &self.form { transport } else { "tcp" }
    }

    /// Whether the opportunistic rules of mail delivery apply (RFC 7672).
    pub fn is_mail(&self) -> bool {
        matches!(self.form, Form::Mx { .. } | Form::Relay { .. })
    }

    /// How TLS starts at an endpoint on `port`: by the service if it is known, else by the port.
    pub fn starttls(&self, port: u16) -> StartTls {
        let by_port = Service::on_port(port).map(|service| service.starttls);
        match self.known_service() {
            Some(service) => service.starttls,
            None if self.is_mail() && port != 465 => StartTls::Smtp,
            None => by_port.unwrap_or(StartTls::None),
        }
    }

    /// The ALPN protocol that the service calls for.
    pub fn alpn(&self) -> Option<&'static str> {
        self.known_service()?.alpn
    }

    pub(crate) fn service(&self) -> Option<&str> {
        if let Form::Srv { service, .. } = &self.form { Some(service) } else { None }
    }

    pub(crate) fn known_service(&self) -> Option<&'static Service> {
        Service::named(self.service()?)
    }

    fn parse(text: &str) -> Result<Self, ParseError> {
        if text.starts_with('@') {
            return Err(ParseError::new("to ask a resolver of your choice, give its address to --forward"));
        }
        if let Some(spelling) = respell(text).or_else(|| respell_host(text)) {
            return Err(ParseError::new(format_args!("write {spelling}")));
        }
        match text.split(':').collect::<Vec<_>>().as_slice() {
            [name] if name.starts_with('_') => Self::srv(&parse_name(name)?, false),
            [name] => parse_host(name).and_then(|host| {
                Err(ParseError::new(format_args!("add a port or a service, as in {host}:443 or smtp:{host}")))
            }),
            [host, port]
                if port.starts_with(|first: char| first.is_ascii_digit()) && !port.contains('.')
                    || host.contains('.') =>
            {
                Ok(Self { domain: parse_host(host)?, form: Form::Host { port: parse_port(port)? } })
            }
            [scheme, host, port @ ..] if scheme.eq_ignore_ascii_case("smtp") && port.len() < 2 => {
                let port = port.first().map_or(Ok(SMTP_PORT), |port| parse_port(port))?;
                Ok(match host.strip_prefix('[').and_then(|host| host.strip_suffix(']')) {
                    Some(relay) => Self { domain: parse_host(relay)?, form: Form::Relay { port } },
                    None => Self { domain: parse_host(host)?, form: Form::Mx { port } },
                })
            }
            [scheme, domain] => match Service::named(scheme) {
                Some(service) => Self::srv(&format!("_{}._tcp.{}", service.name, parse_host(domain)?).parse()?, true),
                None => Err(ParseError::new(match Service::resembling(scheme) {
                    Some(known) => format!("unknown service: write {known}:{domain}, or else _{scheme}._tcp.{domain}"),
                    None => format!("unknown service: write _{scheme}._tcp.{domain}, or use {}", Service::names()),
                })),
            },
            _ => Err(ParseError::new(
                "expected service:domain, _service._tcp.domain or host:port, with a name and not an address",
            )),
        }
    }

    fn srv(owner: &Name, by_name: bool) -> Result<Self, ParseError> {
        let mut labels = owner
            .labels()
            .map(|label| str::from_utf8(label).ok()?.strip_prefix('_').filter(|word| is_plain_label(word.as_bytes())));
        let (Some(Some(service)), Some(Some(transport)), Some(_)) = (labels.next(), labels.next(), labels.next())
        else {
            return Err(ParseError::new("an SRV name is _service._transport.domain"));
        };
        let domain = parse_host(&owner.suffix(owner.label_count() - 2).to_string())?;
        Ok(Self {
            domain,
            form: Form::Srv { owner: owner.clone(), service: service.into(), transport: transport.into(), by_name },
        })
    }
}

impl FromStr for Target {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        Self::parse(text.trim()).map_err(|cause| ParseError::new(format_args!("\"{text}\" is not a target: {cause}")))
    }
}

impl fmt::Display for Target {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let domain = &self.domain;
        match &self.form {
            Form::Srv { service, by_name: true, .. } => write!(f, "{service}:{domain}"),
            Form::Srv { owner, .. } => write!(f, "{owner}"),
            Form::Mx { port: SMTP_PORT } => write!(f, "smtp:{domain}"),
            Form::Mx { port } => write!(f, "smtp:{domain}:{port}"),
            Form::Relay { port } => write!(f, "smtp:[{domain}]:{port}"),
            Form::Host { port } => write!(f, "{domain}:{port}"),
        }
    }
}

impl fmt::Display for TargetKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Srv => "srv",
            Self::Mx => "mx",
            Self::Host => "host",
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_form_is_read_and_normalised() {
        for (typed, normal, kind, starttls) in [
            ("_IMAP._tcp.Example.COM.", "_imap._tcp.example.com", TargetKind::Srv, StartTls::Imap),
            ("_other._udp.example.com", "_other._udp.example.com", TargetKind::Srv, StartTls::Pop3),
            ("IMAPS:example.com", "imaps:example.com", TargetKind::Srv, StartTls::None),
            ("xmpp-client:Bücher.example", "xmpp-client:xn--bcher-kva.example", TargetKind::Srv, StartTls::Xmpp),
            ("smtp:163.example", "smtp:163.example", TargetKind::Mx, StartTls::Smtp),
            ("smtp:[relay.example.com]", "smtp:[relay.example.com]:25", TargetKind::Host, StartTls::Smtp),
            (" example.com.:110 ", "example.com:110", TargetKind::Host, StartTls::Pop3),
        ] {
            let target: Target = typed.parse().unwrap();
            assert_eq!((target.to_string().as_str(), target.kind(), target.starttls(110)), (normal, kind, starttls));
            assert_eq!(normal.parse(), Ok(target));
        }
    }

    #[test]
    fn a_mail_domain_cannot_choose_a_port_or_a_relay() {
        assert_eq!(Target::mx("Bücher.example."), "smtp:xn--bcher-kva.example".parse());
        for text in ["example.com:22", "[relay.example.com]", "[192.0.2.1]", "ann@example.com", "."] {
            assert!(Target::mx(text).is_err(), "{text}");
        }
    }

    #[test]
    fn a_malformed_target_is_told_how_to_be_spelled() {
        for (typed, advice) in [
            ("https://www.example.com/a?b", "write www.example.com:443"),
            ("https://www.example.com:8443", "write www.example.com:8443"),
            ("Ann <ann@example.com>", "write smtp:example.com"),
            ("mailto:ann@example.com", "write smtp:example.com"),
            ("xmpp:ann@example.com", "write xmpp-client:example.com"),
            ("example.com", "example.com:443"),
            ("gopher:example.com", "_gopher._tcp.example.com"),
            ("stmp:example.com", "write smtp:example.com"),
            ("submision:example.com", "write submission:example.com"),
            ("_25._tcp.mx.example.com", "write smtp:[mx.example.com]:25"),
            ("_443._tcp.example.com.", "write example.com:443"),
            ("[mx.example.com]:25", "write smtp:[mx.example.com]:25"),
            ("@192.0.2.1", "--forward"),
            ("example.com:0", "not a port"),
            ("example.com:https", "not a port"),
            ("192.0.2.1:443", "not an address"),
            ("[2001:db8::1]:443", "not an address"),
            ("_imap.example.com", "_service._transport.domain"),
            ("imap:", "empty"),
            ("imap:a<b.example", "not a host name"),
        ] {
            let error = typed.parse::<Target>().unwrap_err().to_string();
            assert!(error.contains(advice), "{error}");
        }
    }
}
