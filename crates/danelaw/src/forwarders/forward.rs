//! Forwarders as people write them.

use std::{
    net::{IpAddr, SocketAddr},
    str::FromStr,
};

use danelaw_dnssec::{Code, Name, ParseError, Reason};
use danelaw_resolver::Forwarder;
use danelaw_srv_tlsa::parse_name;

use crate::Builder;

/// A forwarder from a setting: `ADDR[:PORT]`, `system`, `tls://ADDR[:PORT]#NAME` or `https://ADDR[:PORT]/PATH#NAME`.
#[derive(Clone, Debug)]
pub struct Forward(Kind);

#[derive(Clone, Debug)]
enum Kind {
    System,
    Plain(SocketAddr),
    Tls(SocketAddr, Name),
    Https { address: SocketAddr, name: Name, path: String },
}

impl Forward {
    /// The forwarders that it stands for. `settings` has the roots for those that are asked over TLS.
    pub fn forwarders(&self, settings: &Builder) -> Result<Vec<Forwarder>, Reason> {
        Ok(match &self.0 {
            Kind::System => Forwarder::system().map_err(|error| Reason::new(Code::BadInput, error))?,
            Kind::Plain(address) => vec![Forwarder::new(*address)],
            Kind::Tls(address, name) => vec![settings.tls_forwarder(*address, name.clone())?],
            Kind::Https { address, name, path } => vec![settings.https_forwarder(*address, name.clone(), path)?],
        })
    }
}

impl FromStr for Forward {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        let Some((scheme, rest)) = text.split_once("://") else {
            return if text == "system" {
                Ok(Self(Kind::System))
            } else {
                server_address(text, 53).map(|it| Self(Kind::Plain(it)))
            };
        };
        let (server, name) = rest.split_once('#').unwrap_or((rest, ""));
        let name = || match name {
            "" => Err(ParseError::new("add #NAME, the name in the forwarder's certificate")),
            name => parse_name(name),
        };
        match scheme.to_ascii_lowercase().as_str() {
            "tls" => Ok(Self(Kind::Tls(server_address(server, 853)?, name()?))),
            "https" => {
                let (server, path) = server.split_once('/').unwrap_or((server, "dns-query"));
                Ok(Self(Kind::Https { address: server_address(server, 443)?, name: name()?, path: format!("/{path}") }))
            }
            _ => Err(ParseError::new(FORWARDER_FORMS)),
        }
    }
}

const FORWARDER_FORMS: &str = "expected an IP address with an optional port, system, tls://ADDR[:PORT]#NAME, or \
                               https://ADDR[:PORT]/PATH#NAME; ADDR is an IP address, and the host name goes after #";

fn server_address(text: &str, default_port: u16) -> Result<SocketAddr, ParseError> {
    let bare = || text.trim_matches(['[', ']']).parse().map(|ip: IpAddr| SocketAddr::new(ip, default_port));
    text.parse().or_else(|_| bare()).map_err(|_| ParseError::new(FORWARDER_FORMS))
}
