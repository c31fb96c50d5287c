//! Names and ports as people type or paste them.

use std::net::IpAddr;

use danelaw_dnssec::{Name, ParseError};

use crate::service::Service;

/// A name as people type it: in any case, with or without a final dot, in Unicode or as A-labels (RFC 7673 8).
pub fn parse_name(text: &str) -> Result<Name, ParseError> {
    let text = text.trim();
    if let Some((host, _)) = pasted_host(text) {
        return Err(ParseError::new(format_args!("\"{text}\" is not a domain name: write {host}")));
    }
    if text.is_ascii() {
        return text.parse();
    }
    let refuse = |_| ParseError::new(format_args!("\"{text}\" is not a valid internationalised domain name"));
    idna::domain_to_ascii(text).map_err(refuse)?.parse()
}

pub(crate) fn parse_host(text: &str) -> Result<Name, ParseError> {
    if text.trim_matches(['[', ']']).parse::<IpAddr>().is_ok() {
        return Err(ParseError::new("DANE needs a host name, not an address"));
    }
    let name = parse_name(text)?;
    match !name.is_root() && name.labels().all(is_plain_label) {
        true => Ok(name),
        false => Err(ParseError::new(format_args!("\"{text}\" is not a host name"))),
    }
}

pub(crate) fn is_plain_label(label: &[u8]) -> bool {
    !label.is_empty() && label.iter().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(byte))
}

pub(crate) fn parse_port(text: &str) -> Result<u16, ParseError> {
    let port = text.parse().ok().filter(|port| *port > 0);
    port.ok_or_else(|| ParseError::new(format_args!("\"{text}\" is not a port from 1 to 65535")))
}

/// The host in a pasted URL or mail address, and the port if it names one.
fn pasted_host(text: &str) -> Option<(&str, Option<&str>)> {
    let is_pasted = text.contains("://") || text.contains('@') && !text.contains("\\@");
    let authority = text.split_once("://").map_or(text, |(_, rest)| rest).split(['/', '?', '#', '>']).next()?;
    let host = authority.rsplit('@').next().filter(|host| is_pasted && !host.is_empty())?;
    Some(host.split_once(':').map_or((host, None), |(host, port)| (host, Some(port))))
}

/// The target that a pasted URL or mail address stands for.
pub(crate) fn respell(text: &str) -> Option<String> {
    let (host, port) = pasted_host(text)?;
    let scheme = text.split_once(':').map_or("", |(scheme, _)| scheme).to_ascii_lowercase();
    Some(match (port, Service::named(&scheme)) {
        (Some(port), _) => format!("{host}:{port}"),
        (None, _) if scheme == "xmpp" => format!("xmpp:{host}"),
        (None, Some(service)) => format!("{}:{host}", service.name),
        (None, None) if text.contains("://") => format!("{host}:443"),
        (None, None) => format!("smtp:{host}"),
    })
}

/// The target that a TLSA name stands for, or a relay as Postfix writes it.
pub(crate) fn respell_host(text: &str) -> Option<String> {
    if let Some((host, _)) = text.strip_prefix('[').and_then(|rest| rest.split_once(']')) {
        return parse_host(host).is_ok().then(|| format!("smtp:{text}"));
    }
    let (port, host) = text.strip_prefix('_')?.split_once("._tcp.")?;
    Some(match (parse_port(port).ok()?, parse_host(host).ok()?) {
        (25, host) => format!("smtp:[{host}]:25"),
        (port, host) => format!("{host}:{port}"),
    })
}
