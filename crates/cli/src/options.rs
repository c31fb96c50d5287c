//! The options that all commands share.

use std::{path::PathBuf, time::Duration};

use clap::Args;
use danelaw::{
    Forward, Name, ParseError, StartTls, Time, capture,
    srv_tlsa::{Parameters, parse_name},
};

#[derive(Args, Clone, Default)]
#[command(next_help_heading = "Shared options")]
pub(crate) struct Options {
    /// Trust anchors in place of the built-in root keys; repeatable
    #[arg(long, value_name = "FILE")]
    pub(crate) anchor: Vec<PathBuf>,
    /// Follow key changes of the anchored zones (RFC 5011), and keep them in this file
    #[arg(long, value_name = "FILE")]
    pub(crate) anchor_state: Option<PathBuf>,
    /// Root servers in place of the built-in ones, in named.root form
    #[arg(long, value_name = "FILE")]
    pub(crate) root_hints: Option<PathBuf>,
    /// Ask name servers and MTA-STS policy hosts on loopback and private addresses
    #[arg(long)]
    pub(crate) allow_local: bool,
    /// Fetch through this resolver, trusting nothing it says; repeatable. Also `system`, tls://ADDR[:PORT]#NAME, and https://ADDR[:PORT]/PATH#NAME
    #[arg(long, value_name = "ADDR[:PORT]")]
    pub(crate) forward: Vec<Forward>,
    /// Do not validate this domain (RFC 7646); repeatable
    #[arg(long, value_name = "NAME", value_parser = parse_name)]
    pub(crate) insecure_domain: Vec<Name>,
    /// Treat DNSSEC algorithms 5 and 7 as unsupported (RFC 9905)
    #[arg(long)]
    pub(crate) no_sha1: bool,
    /// Look up and use IPv4 only
    #[arg(short = '4', conflicts_with = "ipv6")]
    pub(crate) ipv4: bool,
    /// Look up and use IPv6 only
    #[arg(short = '6')]
    pub(crate) ipv6: bool,
    /// Write a capture of everything the verdict rests on
    #[arg(long, value_name = "FILE")]
    pub(crate) record: Option<PathBuf>,
    /// Take DNS responses from a capture, pcap, pcapng, dnstap, zone or dig text, or an RFC 9102 chain; repeatable
    #[arg(long, value_name = "FILE")]
    pub(crate) replay: Vec<PathBuf>,
    /// Judge at this time: RFC 3339, YYYYMMDDHHmmSS or Unix seconds
    #[arg(long, value_name = "TIME")]
    pub(crate) at: Option<Time>,
    /// PKIX roots in place of the system's
    #[arg(long, value_name = "FILE")]
    pub(crate) ca_file: Option<PathBuf>,
    /// smtp, lmtp, imap, pop3, sieve, xmpp, xmpp-server, ldap or none [default: by service or port]
    #[arg(long, value_name = "PROTO")]
    pub(crate) starttls: Option<StartTls>,
    /// This host's name, for EHLO and for XMPP between servers [default: its address]
    #[arg(long, value_name = "NAME", value_parser = parse_name)]
    pub(crate) client_name: Option<Name>,
    /// Refuse every endpoint that DANE cannot authenticate
    #[arg(long)]
    pub(crate) require_dane: bool,
    /// Refuse every endpoint that would be unauthenticated or in cleartext
    #[arg(long)]
    pub(crate) require_authentication: bool,
    /// Apply a mail domain's MTA-STS policy to the hosts that have no DANE
    #[arg(long)]
    pub(crate) mta_sts: bool,
    /// Keep MTA-STS policies in this file; implies --mta-sts
    #[arg(long, value_name = "FILE")]
    pub(crate) sts_cache: Option<PathBuf>,
    /// Demand a signed mail host's TLSA records even under unsigned MX records; a match exits with 3
    #[arg(long)]
    pub(crate) insecure_mx_dane: bool,
    /// The TLSA usages that count as usable, such as 2,3
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = usage)]
    pub(crate) usages: Option<Vec<u8>>,
    /// The TLSA digests to use, weakest first [default: 1,2]
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = clap::value_parser!(u8).range(1..=2))]
    pub(crate) digest_order: Option<Vec<u8>>,
    /// Ask for a raw public key where there is a 3 1 x record (RFC 7250)
    #[arg(long)]
    pub(crate) raw_public_keys: bool,
    /// Report a refused certificate, but connect anyway, as unauthenticated; --require-dane overrides it
    #[arg(long)]
    pub(crate) audit: bool,
    /// Go on without TLS where neither DNS demands it nor the server offers it
    #[arg(long)]
    pub(crate) allow_cleartext: bool,
    /// Deadline for one target or lookup, all steps included [default: 30; for a DNS query to serve, 20]
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    pub(crate) timeout: Option<Duration>,
    /// The most that the DNS cache holds [default: 64]
    #[arg(long, value_name = "MIB")]
    pub(crate) cache_size: Option<u16>,
    /// One JSON object per result, one a line
    #[arg(long)]
    pub(crate) json: bool,
    /// Show each query and step on stderr
    #[arg(short, long)]
    pub(crate) verbose: bool,
}

impl Options {
    /// These options on top of the policy that a capture was made under.
    pub(crate) fn over(mut self, recorded: &capture::Options) -> Result<Self, ParseError> {
        for domain in &recorded.insecure_domains {
            self.insecure_domain.push(domain.parse()?);
        }
        if !self.ipv4 && !self.ipv6 {
            (self.ipv4, self.ipv6) = (recorded.ip_version == Some(4), recorded.ip_version == Some(6));
        }
        Ok(Self {
            no_sha1: self.no_sha1 || recorded.no_sha1,
            require_dane: self.require_dane || recorded.require_dane,
            require_authentication: self.require_authentication || recorded.require_authentication,
            insecure_mx_dane: self.insecure_mx_dane || recorded.insecure_mx_dane,
            mta_sts: self.mta_sts || recorded.mta_sts,
            // A capture has the policies that were cached then.
            sts_cache: None,
            audit: self.audit || recorded.audit,
            allow_cleartext: self.allow_cleartext || recorded.allow_cleartext,
            usages: self.usages.or(recorded.usages.clone()),
            digest_order: self.digest_order.or(recorded.digest_order.clone()),
            ..self
        })
    }
}

fn usage(text: &str) -> Result<u8, &'static str> {
    let usage = format!("{text} 0 0").parse().ok().map(|parameters: Parameters| parameters.usage);
    usage.filter(|usage| *usage <= 3).ok_or("expected a TLSA usage from 0 to 3")
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    let duration = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    duration.filter(|duration| !duration.is_zero()).ok_or("expected a number of seconds above zero")
}
