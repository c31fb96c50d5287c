//! danelaw's own record of a decision.

use std::{io, net::IpAddr, path::Path};

use danelaw_dnssec::{Exchange, Lookup, Name, Question, Reason, Time, Validator};
use serde::{Deserialize, Serialize};

use crate::{Error, RecordedPolicy, json};

/// Everything that some verdicts rest on. It holds no application data and no secret.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Capture {
    /// When the recording started.
    pub time: Time,
    /// The policy that was in force.
    pub options: Options,
    /// The trust anchors that were used, as zone-file lines. They are only ever compared, never trusted.
    pub anchors: Vec<String>,
    /// A digest of the PKIX roots, if any were consulted. It is only ever compared.
    pub pkix_roots: Option<String>,
    /// One for each lookup or target.
    pub runs: Vec<Run>,
}

/// The options that bear on a verdict.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Options {
    /// Negative trust anchors.
    pub insecure_domains: Vec<String>,
    /// Whether algorithms 5 and 7 were switched off.
    pub no_sha1: bool,
    /// 4 or 6, if only one address family was used.
    pub ip_version: Option<u8>,
    /// The TLSA usages that counted, if they were not the default.
    pub usages: Option<Vec<u8>>,
    /// The matching types from weakest to strongest, if they were not the default.
    pub digest_order: Option<Vec<u8>>,
    /// Whether endpoints without DANE were refused.
    pub require_dane: bool,
    /// Whether endpoints without any authentication were refused.
    pub require_authentication: bool,
    /// Whether TLSA records counted under unsigned MX records.
    pub insecure_mx_dane: bool,
    /// Whether MTA-STS was applied.
    pub mta_sts: bool,
    /// Whether a refused certificate was only reported.
    pub audit: bool,
    /// Whether cleartext was allowed where DNS did not demand TLS.
    pub allow_cleartext: bool,
    /// Whether findings counted towards the exit code.
    pub strict: bool,
}

/// One command on one subject.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Run {
    /// `resolve`, `plan`, `check` or `connect`.
    pub command: String,
    /// The target, or a name and a type.
    pub subject: String,
    /// When it started.
    pub time: Time,
    /// The endpoints in the order that their weights gave.
    pub order: Vec<(Name, u16)>,
    /// The SRV service of each endpoint in `order`. It is empty for other targets, and in format 1.
    pub services: Vec<String>,
    /// The lookups.
    pub lookups: Vec<RecordedLookup>,
    /// Exchanges that no verdict rests on: referrals, timeouts and errors at servers that were passed over.
    pub side_exchanges: Vec<Exchange>,
    /// The connection attempts.
    pub handshakes: Vec<Handshake>,
    /// The search for the mail domain's MTA-STS policy. Its TXT record is among the lookups.
    pub mta_sts: Option<RecordedPolicy>,
}

/// The responses behind one lookup.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct RecordedLookup {
    /// What was asked.
    pub question: Question,
    /// When it was judged.
    pub time: Time,
    /// The responses and failures.
    pub exchanges: Vec<Exchange>,
}

/// What one connection attempt saw.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Handshake {
    /// The endpoint's host.
    pub host: Name,
    /// The endpoint's port.
    pub port: u16,
    /// The endpoint's SRV service, if it has one. Format 1 lacks it.
    pub service: Option<String>,
    /// The address that was tried.
    pub address: IpAddr,
    /// When the certificates were judged.
    pub time: Time,
    /// Whether this was an extra handshake to look for a certificate with another kind of key.
    pub is_probe: bool,
    /// The chain that the server sent, in DER; or its raw public key.
    pub certificates: Vec<Vec<u8>>,
    /// Whether `certificates` holds a raw public key.
    pub is_raw_key: bool,
    /// Whether the connection went on without TLS.
    pub is_cleartext: bool,
    /// Why no handshake was completed.
    pub error: Option<Reason>,
}

impl Options {
    /// Those that can soften a verdict, as the command spells them. Whoever hands over a capture chose them.
    pub fn leniencies(&self) -> impl Iterator<Item = String> {
        let switches = [
            ("--no-sha1", self.no_sha1),
            ("--usages", self.usages.is_some()),
            ("--digest-order", self.digest_order.is_some()),
            ("--audit", self.audit),
            ("--allow-cleartext", self.allow_cleartext),
            ("-4", self.ip_version == Some(4)),
            ("-6", self.ip_version == Some(6)),
        ];
        let domains = self.insecure_domains.iter().map(|domain| format!("--insecure-domain {domain}"));
        domains.chain(switches.into_iter().filter(|(_, is_set)| *is_set).map(|(option, _)| option.into()))
    }
}

impl Capture {
    /// A capture with no runs.
    pub fn new(time: Time) -> Self {
        Self { time, options: Options::default(), anchors: Vec::new(), pkix_roots: None, runs: Vec::new() }
    }

    /// Reads a capture of this or any earlier format version.
    pub fn from_json(text: &str) -> Result<Self, Error> {
        json::read(text)
    }

    /// The capture in the current format.
    pub fn to_json(&self) -> String {
        json::write(self)
    }

    /// Writes the capture atomically: if that fails, an older file at `path` is left whole.
    pub fn save(&self, path: impl AsRef<Path>) -> io::Result<()> {
        let json = self.to_json();
        if json.len() > crate::SIZE_LIMIT {
            return Err(io::Error::other(Error::TooLarge("the capture")));
        }
        danelaw_save::save(path.as_ref(), json.as_bytes())
    }
}

impl Run {
    /// A run in which nothing has happened yet.
    pub fn new(command: &str, subject: String, time: Time) -> Self {
        let (order, services, lookups, side_exchanges, handshakes) = Default::default();
        Self {
            command: command.into(),
            subject,
            time,
            order,
            services,
            lookups,
            side_exchanges,
            handshakes,
            mta_sts: None,
        }
    }

    /// The responses that were recorded for `question`.
    pub fn lookup(&self, question: &Question) -> Option<&RecordedLookup> {
        self.lookups.iter().find(|lookup| lookup.question == *question)
    }
}

impl RecordedLookup {
    /// Validates the responses again as of `now`. Each is as old then as it was when the lookup was recorded.
    pub fn validate(&self, validator: &Validator, now: Time) -> Lookup {
        let mut validation = validator.start(self.question.clone(), now);
        for exchange in &self.exchanges {
            validation.supply(exchange.received_at(now.minus(exchange.received().until(self.time))));
        }
        validation.run(|_| Vec::new())
    }
}

impl From<&Lookup> for RecordedLookup {
    fn from(lookup: &Lookup) -> Self {
        Self { question: lookup.question().clone(), time: lookup.time(), exchanges: lookup.exchanges() }
    }
}

impl Handshake {
    /// An attempt that has seen nothing yet.
    pub fn new(host: Name, port: u16, address: IpAddr, time: Time) -> Self {
        Self {
            host,
            port,
            service: None,
            address,
            time,
            is_probe: false,
            certificates: Vec::new(),
            is_raw_key: false,
            is_cleartext: false,
            error: None,
        }
    }
}
