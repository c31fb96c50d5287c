//! The commands and their own arguments.

use std::{
    fmt,
    net::{IpAddr, SocketAddr},
    num::NonZero,
    path::PathBuf,
    str::FromStr,
};

use clap::{Args, Parser};
use danelaw::{
    Name, ParseError, Target,
    srv_tlsa::{Parameters, parse_name},
};

use crate::options::Options;

const TARGETS: &str = "\
Targets:
  _imap._tcp.example.com       SRV, for any service
  imap:example.com             SRV, for a service known by name
  imaps+imap:example.com       SRV, for two to four services as one
  xmpp:example.com             SRV, for both kinds of XMPP client connection
  smtp:example.com             MX; :PORT may follow
  smtp:[relay.example.com]:25  one host, by the rules of mail; port optional
  example.com:443              one host and port

Exit codes:
  0 secure, or DANE holds   1 bogus or refused   2 bad input
  3 insecure, or no DANE    4 failed

Examples:
  danelaw demo
  danelaw check smtp:example.com
  danelaw resolve example.com AAAA";

/// Validate DNSSEC from the root and authenticate TLS servers by DANE, trusting no outside resolver
#[derive(Parser)]
#[command(name = "danelaw", version, after_help = TARGETS, arg_required_else_help = true, defer = true, max_term_width = 80)]
pub(crate) enum Command {
    /// One validated lookup
    #[command(
        after_help = "Examples:\n  danelaw resolve example.com AAAA\n  danelaw resolve example.com --replay dns.pcap"
    )]
    Resolve(Resolve),
    /// DNS only: where a client may connect, and what it must demand there
    #[command(after_help = "Examples:\n  danelaw plan imap:example.com\n  danelaw plan --targets services.txt --json")]
    Plan(Survey),
    /// The plan, then a real handshake with every address of every endpoint
    #[command(
        after_help = "Examples:\n  danelaw check smtp:example.com --html report.html\n  danelaw check --targets domains.txt --service smtp --summary\n  danelaw check --targets services.txt --strict --prometheus dane.prom"
    )]
    Check(Survey),
    /// Connect as a client would, then pipe stdin and stdout through the stream
    #[command(after_help = "Example:\n  printf 'a LOGOUT\\r\\n' | danelaw connect imap:example.com")]
    Connect(Connect),
    /// Hold a certificate chain against TLSA records, offline
    #[command(after_help = "Example:\n  danelaw verify --chain chain.pem --tlsa-file tlsa.txt --name mx.example")]
    Verify(Verify),
    /// Re-run what a capture recorded, at the capture's time
    #[command(
        after_help = "Example:\n  danelaw check smtp:example.com --record night.json\n  danelaw replay night.json"
    )]
    Replay(Replay),
    /// Print the TLSA record to publish for a certificate, a key or a live server
    #[command(
        after_help = "Examples:\n  danelaw tlsa cert.pem\n  danelaw tlsa fullchain.pem --params \"2 0 1\" --host mx.example.com --port 25\n  danelaw tlsa --from smtp:example.com"
    )]
    Tlsa(Tlsa),
    /// The safe steps from the published TLSA records to the next certificate
    #[command(
        after_help = "Examples:\n  danelaw rollover 'smtp:[mx.example.com]' --current old.pem --next new.pem\n  danelaw rollover 'smtp:[mx.example.com]' --next new.pem --is-safe &&\n    systemctl reload postfix"
    )]
    Rollover(Rollover),
    /// The resolver on a local port, for programs that cannot embed it
    #[command(
        after_help = "Examples:\n  danelaw serve --listen 127.0.0.1:5353\n  danelaw serve --postfix-policy 127.0.0.1:8461 --sts-cache policies.txt"
    )]
    Serve(Serve),
    /// Run `check` against a private signed DNS tree and TLS servers on loopback
    #[command(after_help = "Examples:\n  danelaw demo --all\n  danelaw demo --export lab --record demo.json")]
    Demo(Demo),
    /// Print a completion script for a shell
    #[command(after_help = "Example:\n  danelaw completions bash > /etc/bash_completion.d/danelaw")]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
    /// Print the manual page
    #[command(after_help = "Example:\n  danelaw man | man -l -")]
    Man,
}

#[derive(Args)]
pub(crate) struct Resolve {
    /// The name to look up
    #[arg(required_unless_present = "reverse")]
    pub(crate) name: Option<String>,
    /// The record type, which may also come first [default: A]
    #[arg(value_name = "TYPE")]
    pub(crate) rtype: Option<String>,
    /// Only so that the @server of dig can be explained wherever it stands
    #[arg(hide = true)]
    pub(crate) surplus: Option<String>,
    /// Look up the PTR record of this address
    #[arg(short = 'x', value_name = "ADDRESS", conflicts_with = "name")]
    pub(crate) reverse: Option<IpAddr>,
    /// Print only the data, one record a line
    #[arg(long, conflicts_with = "json")]
    pub(crate) short: bool,
    /// Write the minimal RFC 9102 chain of a secure answer
    #[arg(long, value_name = "FILE")]
    pub(crate) export_chain: Option<PathBuf>,
    #[command(flatten)]
    pub(crate) page: Page,
    #[command(flatten)]
    pub(crate) options: Options,
}

#[derive(Args)]
pub(crate) struct Survey {
    /// The services; `-` reads more from stdin
    #[arg(value_name = "TARGET", required_unless_present = "list")]
    pub(crate) targets: Vec<String>,
    /// Read targets from a file, one a line or in a column of a table; `-` is stdin
    #[arg(long = "targets", value_name = "FILE")]
    pub(crate) list: Vec<PathBuf>,
    /// The service that a bare domain stands for, such as smtp
    #[arg(long, value_name = "NAME", value_parser = service)]
    pub(crate) service: Option<String>,
    /// One line for each target, failures first, then a count
    #[arg(long, conflicts_with = "json")]
    pub(crate) summary: bool,
    /// How many targets are under way at once
    #[arg(long, value_name = "N", default_value = "32")]
    pub(crate) concurrency: NonZero<u16>,
    /// Exit with 1 if a target has a finding that is an error or a warning
    #[arg(long)]
    pub(crate) strict: bool,
    /// Write metrics for Prometheus's text-file collector
    #[arg(long, value_name = "FILE")]
    pub(crate) prometheus: Option<PathBuf>,
    #[command(flatten)]
    pub(crate) page: Page,
    #[command(flatten)]
    pub(crate) options: Options,
}

#[derive(Args)]
pub(crate) struct Connect {
    /// The service
    pub(crate) target: Target,
    #[command(flatten)]
    pub(crate) options: Options,
}

#[derive(Args)]
pub(crate) struct Verify {
    /// The server's certificate, then its issuers; or a public key
    #[arg(long, value_name = "FILE")]
    pub(crate) chain: PathBuf,
    /// The service that an SRV-ID in the certificate may name, such as imap
    #[arg(long)]
    pub(crate) service: Option<String>,
    #[command(flatten)]
    pub(crate) records: Records,
    #[command(flatten)]
    pub(crate) options: Options,
}

#[derive(Args)]
pub(crate) struct Replay {
    /// A capture that --record wrote
    pub(crate) file: PathBuf,
    /// Exit with 1 if a check has a finding that is an error or a warning
    #[arg(long)]
    pub(crate) strict: bool,
    #[command(flatten)]
    pub(crate) page: Page,
    #[command(flatten)]
    pub(crate) options: Options,
}

#[derive(Args)]
pub(crate) struct Tlsa {
    /// A certificate, chain, key or signing request, in PEM or DER; `-` is stdin
    #[arg(required_unless_present = "from", conflicts_with = "from")]
    pub(crate) file: Option<PathBuf>,
    /// Take what this service's servers present, unauthenticated
    #[arg(long, value_name = "TARGET")]
    pub(crate) from: Option<Target>,
    /// The usage, selector and matching type; repeatable
    #[arg(long, value_name = "\"3 1 1\"", default_value = "3 1 1", hide_default_value = true)]
    pub(crate) params: Vec<Parameters>,
    /// Which certificate of the chain, from 0 [default: the server's own, or for usages 0 and 2 its issuer]
    #[arg(long, value_name = "N")]
    pub(crate) depth: Option<usize>,
    /// Print a whole zone-file line for this host
    #[arg(long, value_parser = parse_name, requires = "port")]
    pub(crate) host: Option<Name>,
    /// The port in that line
    #[arg(long, requires = "host")]
    pub(crate) port: Option<u16>,
    /// The transport in that line
    #[arg(long, default_value = "tcp", value_parser = ["tcp", "udp", "sctp"])]
    pub(crate) transport: String,
    #[command(flatten)]
    pub(crate) options: Options,
}

#[derive(Args)]
pub(crate) struct Rollover {
    /// The service whose published records to look up; or give them with --tlsa or --tlsa-file
    #[arg(required_unless_present_any = ["tlsa", "tlsa_file"], conflicts_with_all = ["tlsa", "tlsa_file", "owner"])]
    pub(crate) target: Option<Target>,
    /// The next certificate chain, public key or signing request
    #[arg(long, value_name = "FILE")]
    pub(crate) next: PathBuf,
    /// The chain that is deployed now; without it, no record is removed
    #[arg(long, value_name = "FILE")]
    pub(crate) current: Option<PathBuf>,
    /// A further key or chain whose records are to stay published; repeatable
    #[arg(long, value_name = "FILE")]
    pub(crate) spare: Vec<PathBuf>,
    /// The parameters to end with; repeatable [default: those that are published]
    #[arg(long, value_name = "\"3 1 1\"")]
    pub(crate) params: Vec<Parameters>,
    /// The TTL of the published records [default: theirs, or else 3600]
    #[arg(long, value_name = "SECONDS")]
    pub(crate) ttl: Option<u32>,
    /// Only answer, by exit code, whether the published records already cover the next chain
    #[arg(long)]
    pub(crate) is_safe: bool,
    /// Print the first DNS step as input for nsupdate; nothing is sent
    #[arg(long, conflicts_with_all = ["is_safe", "json"])]
    pub(crate) nsupdate: bool,
    #[command(flatten)]
    pub(crate) records: Records,
    #[command(flatten)]
    pub(crate) options: Options,
}

#[derive(Args)]
pub(crate) struct Serve {
    /// Where to listen, for UDP and TCP
    #[arg(long, value_name = "ADDR:PORT", default_value = "127.0.0.1:53")]
    pub(crate) listen: SocketAddr,
    /// Also answer Postfix's smtp_tls_policy_maps here, with DANE and MTA-STS; or on unix:PATH
    #[arg(long, value_name = "ADDR:PORT")]
    pub(crate) postfix_policy: Option<PolicyAddress>,
    /// Serve metrics for Prometheus here, at /metrics
    #[arg(long, value_name = "ADDR:PORT")]
    pub(crate) metrics: Option<SocketAddr>,
    /// How many threads answer, at most 255
    #[arg(long, value_name = "N", default_value = "1")]
    pub(crate) threads: NonZero<u8>,
    #[command(flatten)]
    pub(crate) options: Options,
}

#[derive(Args)]
pub(crate) struct Demo {
    /// Show every service of the private tree, not only the first four
    #[arg(long)]
    pub(crate) all: bool,
    /// Write the tree's zones, its trust anchor and its CA into this folder, to try other commands on
    #[arg(long, value_name = "DIR")]
    pub(crate) export: Option<PathBuf>,
    #[command(flatten)]
    pub(crate) page: Page,
    #[command(flatten)]
    pub(crate) options: Options,
}

#[derive(Args, Default)]
pub(crate) struct Page {
    /// Also write the result as one self-contained page
    #[arg(long, value_name = "FILE")]
    pub(crate) html: Option<PathBuf>,
}

#[derive(Args)]
pub(crate) struct Records {
    /// A TLSA record, such as "3 1 1 HEX"; repeatable
    #[arg(long, value_name = "RDATA")]
    pub(crate) tlsa: Vec<String>,
    /// TLSA records: bare, in a zone file, or as a DNS tool prints them; `-` is stdin
    #[arg(long, value_name = "FILE")]
    pub(crate) tlsa_file: Vec<PathBuf>,
    /// Which RRset of --tlsa-file is meant, such as _25._tcp.mx.example.com
    #[arg(long, value_parser = parse_name, value_name = "NAME")]
    pub(crate) owner: Option<Name>,
    /// A name that the certificate may be for; repeatable
    #[arg(long, value_parser = parse_name)]
    pub(crate) name: Vec<Name>,
}

#[derive(Clone)]
pub(crate) enum PolicyAddress {
    Tcp(SocketAddr),
    Unix(PathBuf),
}

impl FromStr for PolicyAddress {
    type Err = &'static str;

    /// Postfix's own `inet:` may stand before an address.
    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text.strip_prefix("unix:") {
            Some(path) if !path.is_empty() => Ok(Self::Unix(path.into())),
            _ => text.trim_start_matches("inet:").parse().map(Self::Tcp).map_err(|_| "expected ADDR:PORT or unix:PATH"),
        }
    }
}

impl fmt::Display for PolicyAddress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Tcp(address) => address.fmt(f),
            Self::Unix(path) => write!(f, "unix:{}", path.display()),
        }
    }
}

fn service(name: &str) -> Result<String, ParseError> {
    format!("{name}:example.com").parse::<Target>().map(|_| name.into())
}
