//! What a user asks to connect to.

use std::{fmt, str::FromStr};

use danelaw_dnssec::{Name, ParseError};

use crate::{
    StartTls,
    service::Service,
    typed::{is_plain_label, parse_host, parse_name, parse_port, respell, respell_host},
};

const SMTP_PORT: u16 = 25;
const MAX_SERVICES: usize = 4;
const SRV_NAME_FORM: &str = "an SRV name is _service._transport.domain";
/// XEP-0368.
const XMPP_SERVICES: [&str; 2] = ["xmpps-client", "xmpp-client"];

/// A service to reach, in one word.
///
/// | form | discovery |
/// | --- | --- |
/// | `_imap._tcp.example.com` | SRV, for any service |
/// | `imap:example.com` | SRV, for a service known by name |
/// | `imaps+imap:example.com` | the SRV records of two to four services, as one list |
/// | `xmpp:example.com` | the same as `xmpps-client+xmpp-client:example.com` |
/// | `smtp:example.com` | MX; a port may follow |
/// | `smtp:[relay.example.com]:25` | none, but the rules of an MX host; the port is optional |
/// | `example.com:443` | none: this host and port |
///
/// Where a part comes from outside, use a constructor such as [`Target::mx`]. Joined into a string, such text could
/// also choose a port, a relay or another service.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Target {
    domain: Name,
    pub(crate) form: Form,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Form {
    /// `scheme` is `None` if the target was written as an SRV name.
    Srv {
        sets: Vec<SrvSet>,
        transport: String,
        scheme: Option<String>,
    },
    Mx {
        port: u16,
    },
    Relay {
        port: u16,
    },
    Host {
        port: u16,
    },
}

/// Where the SRV records of one service are.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct SrvSet {
    pub(crate) owner: Name,
    pub(crate) service: String,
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
    /// Mail delivery to `domain`, by MX on port 25.
    pub fn mx(domain: &str) -> Result<Self, ParseError> {
        Self::mx_on_port(domain, SMTP_PORT)
    }

    /// Mail delivery to `domain`, by MX on another port.
    pub fn mx_on_port(domain: &str, port: u16) -> Result<Self, ParseError> {
        Ok(Self { domain: parse_host(domain)?, form: Form::Mx { port: check_port(port)? } })
    }

    /// Mail delivery through `host`, without an MX lookup.
    pub fn relay(host: &str, port: u16) -> Result<Self, ParseError> {
        Ok(Self { domain: parse_host(host)?, form: Form::Relay { port: check_port(port)? } })
    }

    /// One host and port.
    pub fn host(host: &str, port: u16) -> Result<Self, ParseError> {
        Ok(Self { domain: parse_host(host)?, form: Form::Host { port: check_port(port)? } })
    }

    /// One to four services that are known by name, such as `["imaps", "imap"]`. Their SRV records form one list.
    pub fn services(names: &[&str], domain: &str) -> Result<Self, ParseError> {
        Self::known_services(names, domain, names.join("+").to_ascii_lowercase())
    }

    /// An XMPP client's server, by direct TLS or by STARTTLS (XEP-0368).
    pub fn xmpp(domain: &str) -> Result<Self, ParseError> {
        Self::known_services(&XMPP_SERVICES, domain, "xmpp".into())
    }

    /// Any service that has SRV records. `service` and `transport` come without their underscores.
    pub fn srv(service: &str, transport: &str, domain: &str) -> Result<Self, ParseError> {
        let (domain, transport) = (parse_host(domain)?, transport.to_ascii_lowercase());
        let sets = vec![SrvSet::new(service, &transport, &domain)?];
        Ok(Self { domain, form: Form::Srv { sets, transport, scheme: None } })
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
    /// For a target of several services, only [`Endpoint::starttls`](crate::Endpoint::starttls) can tell.
    pub fn starttls(&self, port: u16) -> StartTls {
        let on_port = self.srv_services().find(|name| Service::named(name).is_some_and(|known| known.port == port));
        self.starttls_for(on_port.or(self.srv_services().next()), port)
    }

    /// The ALPN protocol that the service calls for.
    /// For a target of several services, only [`Endpoint::alpn`](crate::Endpoint::alpn) can tell.
    pub fn alpn(&self) -> Option<&'static str> {
        Service::named(self.srv_services().next()?)?.alpn
    }

    /// The services whose SRV records are looked up, without their underscores.
    pub fn srv_services(&self) -> impl Iterator<Item = &str> {
        self.srv_sets().iter().map(|set| set.service.as_str())
    }

    pub(crate) fn srv_sets(&self) -> &[SrvSet] {
        if let Form::Srv { sets, .. } = &self.form { sets } else { &[] }
    }

    pub(crate) fn starttls_for(&self, service: Option<&str>, port: u16) -> StartTls {
        match service.and_then(Service::named) {
            Some(service) => service.starttls,
            None if self.is_mail() && port != 465 => StartTls::Smtp,
            None => Service::on_port(port).map_or(StartTls::None, |service| service.starttls),
        }
    }

    fn parse(text: &str) -> Result<Self, ParseError> {
        if text.starts_with('@') {
            return Err(ParseError::new("to ask a resolver of your choice, give its address to --forward"));
        }
        if let Some(spelling) = respell(text).or_else(|| respell_host(text)) {
            return Err(ParseError::new(format_args!("write {spelling}")));
        }
        match text.split(':').collect::<Vec<_>>().as_slice() {
            [name] if name.starts_with('_') => Self::from_srv_name(&parse_name(name)?),
            [name] => parse_host(name).and_then(|host| {
                Err(ParseError::new(format_args!("add a port or a service, as in {host}:443 or smtp:{host}")))
            }),
            [host, port]
                if port.starts_with(|first: char| first.is_ascii_digit()) && !port.contains('.')
                    || host.contains('.') =>
            {
                Self::host(host, parse_port(port)?)
            }
            [scheme, host, port @ ..] if scheme.eq_ignore_ascii_case("smtp") && port.len() < 2 => {
                let port = port.first().map_or(Ok(SMTP_PORT), |port| parse_port(port))?;
                match host.strip_prefix('[').and_then(|host| host.strip_suffix(']')) {
                    Some(relay) => Self::relay(relay, port),
                    None => Self::mx_on_port(host, port),
                }
            }
            [scheme, domain] if scheme.eq_ignore_ascii_case("xmpp") => Self::xmpp(domain),
            [scheme, domain] => Self::services(&scheme.split('+').collect::<Vec<_>>(), domain),
            _ => Err(ParseError::new(
                "expected service:domain, _service._tcp.domain or host:port, with a name and not an address",
            )),
        }
    }

    fn known_services(names: &[&str], domain: &str, scheme: String) -> Result<Self, ParseError> {
        if !(1..=MAX_SERVICES).contains(&names.len()) {
            return Err(ParseError::new(format_args!("name from one to {MAX_SERVICES} services")));
        }
        let (domain, mut sets) = (parse_host(domain)?, Vec::new());
        for name in names {
            let service = Service::named(name).ok_or_else(|| unknown_service(name, names, &domain))?;
            if service.name == "smtp" {
                return Err(ParseError::new("smtp is found by MX records, not SRV: a mail program wants submission"));
            }
            let set = SrvSet::new(service.name, "tcp", &domain)?;
            if sets.contains(&set) {
                return Err(ParseError::new(format_args!("{} is named twice", service.name)));
            }
            sets.push(set);
        }
        Ok(Self { domain, form: Form::Srv { sets, transport: "tcp".into(), scheme: Some(scheme) } })
    }

    fn from_srv_name(owner: &Name) -> Result<Self, ParseError> {
        let mut labels = owner.labels().map(|label| str::from_utf8(label).ok()?.strip_prefix('_'));
        let (Some(Some(service)), Some(Some(transport)), Some(_)) = (labels.next(), labels.next(), labels.next())
        else {
            return Err(ParseError::new(SRV_NAME_FORM));
        };
        Self::srv(service, transport, &owner.suffix(owner.label_count() - 2).to_string())
    }
}

impl SrvSet {
    fn new(service: &str, transport: &str, domain: &Name) -> Result<Self, ParseError> {
        if !is_plain_label(service.as_bytes()) || !is_plain_label(transport.as_bytes()) {
            return Err(ParseError::new(SRV_NAME_FORM));
        }
        Ok(Self { owner: format!("_{service}._{transport}.{domain}").parse()?, service: service.to_ascii_lowercase() })
    }
}

fn unknown_service(name: &str, all: &[&str], domain: &Name) -> ParseError {
    ParseError::new(match (all, Service::resembling(name)) {
        ([_], Some(known)) => format!("unknown service: write {known}:{domain}, or else _{name}._tcp.{domain}"),
        ([_], None) => format!("unknown service: write _{name}._tcp.{domain}, or use {}", Service::names()),
        (_, Some(known)) => format!("unknown service \"{name}\": write {known}"),
        (_, None) => format!("unknown service \"{name}\": use {}", Service::names()),
    })
}

fn check_port(port: u16) -> Result<u16, ParseError> {
    if port == 0 { Err(ParseError::new("0 is not a port from 1 to 65535")) } else { Ok(port) }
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
            Form::Srv { scheme: Some(scheme), .. } => write!(f, "{scheme}:{domain}"),
            Form::Srv { sets, .. } => sets.iter().try_for_each(|set| write!(f, "{}", set.owner)),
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
            ("IMAP+pop3:example.com", "imap+pop3:example.com", TargetKind::Srv, StartTls::Pop3),
            ("XMPP:example.com", "xmpp:example.com", TargetKind::Srv, StartTls::None),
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
    fn no_part_of_a_built_target_can_stand_for_another() {
        for (built, text) in [
            (Target::host("a.example", 443), "a.example:443"),
            (Target::relay("a.example", 587), "smtp:[a.example]:587"),
            (Target::mx_on_port("a.example", 26), "smtp:a.example:26"),
            (Target::services(&["imaps", "IMAP"], "a.example"), "imaps+imap:a.example"),
            (Target::xmpp("a.example"), "xmpp:a.example"),
            (Target::srv("SIP", "UDP", "a.example"), "_sip._udp.a.example"),
        ] {
            assert_eq!(built.unwrap(), text.parse().unwrap());
        }
        for refused in [
            Target::host("smtp:a.example", 25),
            Target::host("a.example", 0),
            Target::services(&[], "a.example"),
            Target::services(&["imaps+imap"], "a.example"),
            Target::srv("sip._tcp.b.example", "tcp", "a.example"),
        ] {
            assert!(refused.is_err(), "{refused:?}");
        }
    }

    #[test]
    fn a_malformed_target_is_told_how_to_be_spelled() {
        for (typed, advice) in [
            ("https://www.example.com/a?b", "write www.example.com:443"),
            ("https://www.example.com:8443", "write www.example.com:8443"),
            ("Ann <ann@example.com>", "write smtp:example.com"),
            ("mailto:ann@example.com", "write smtp:example.com"),
            ("xmpp:ann@example.com", "write xmpp:example.com"),
            ("imaps+imap+imaps:example.com", "imaps is named twice"),
            ("imaps+imap+pop3s+pop3+sieve:example.com", "from one to 4 services"),
            ("imaps+imapp:example.com", "write imap"),
            ("imaps+:example.com", "unknown service"),
            ("smtp+submission:example.com", "by MX records"),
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
