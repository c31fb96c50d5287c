//! One thing that an operator should know, and the list of all such things.

use std::fmt;

use danelaw_dnssec::printable;
use danelaw_srv_tlsa::Endpoint;

/// How much a finding matters.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Severity {
    /// It works, but could be better.
    Note,
    /// It weakens DANE, or will break it.
    Warning,
    /// Some clients cannot connect.
    Error,
}

/// A fault in how a service is published.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Finding {
    /// Its stable name.
    pub code: &'static str,
    /// How much it matters.
    pub severity: Severity,
    /// The section that it rests on.
    pub rfc: &'static str,
    /// The host and port that it is about, if it is about one.
    pub endpoint: Option<String>,
    /// What was seen, in one printable line.
    pub message: String,
    /// What to do about it.
    pub advice: &'static str,
}

pub(super) struct Rule(pub(super) &'static str, pub(super) Severity, pub(super) &'static str, pub(super) &'static str);

use Severity::{Error, Note, Warning};

pub(super) const TLSA_MISMATCH: Rule = Rule(
    "tlsa-mismatch",
    Error,
    "RFC 7671 8.1",
    "Publish that record, or deploy the certificate that the records are for.",
);
pub(super) const COMBINATION_UNMATCHED: Rule = Rule(
    "combination-unmatched",
    Error,
    "RFC 7671 8",
    "Publish a matching record with these parameters, or remove all that have them.",
);
pub(super) const KEY_KIND_UNMATCHED: Rule =
    Rule("key-kind-unmatched", Error, "RFC 7671 8", "Publish records for each certificate that the server has.");
pub(super) const ANCHOR_NOT_SENT: Rule = Rule(
    "anchor-not-sent",
    Error,
    "RFC 7671 5.2.2",
    "Add the anchor's certificate to the server's chain, even if it is a root.",
);
pub(super) const CHAIN_INCOMPLETE: Rule = Rule(
    "chain-incomplete",
    Error,
    "RFC 7671 5.2.2",
    "Add each intermediate certificate to the server's chain. The record can stay as it is.",
);
pub(super) const CHAIN_INVALID: Rule = Rule(
    "chain-invalid",
    Error,
    "RFC 7671 5.2",
    "Renew or replace that certificate, or publish 3 1 1 records, which need no valid chain.",
);
pub(super) const NAME_MISSING: Rule = Rule(
    "name-missing",
    Error,
    "RFC 7671 10.2",
    "Get a certificate for the host's name, or publish 3 1 1 records, which need none.",
);
pub(super) const DIGESTS_DIFFER: Rule =
    Rule("digests-differ", Warning, "RFC 7671 8.3", "Publish each digest for the same keys, or keep only SHA-256.");
pub(super) const SHA512_ALONE: Rule =
    Rule("sha512-alone", Warning, "RFC 7671 2", "Publish SHA-256 records too: not every client knows SHA-512.");
pub(super) const FULL_DATA: Rule =
    Rule("full-data", Warning, "RFC 7671 10.1.2", "Publish a SHA-256 digest instead, which keeps the reply small.");
pub(super) const SHORT_LIVED_PIN: Rule = Rule(
    "short-lived-pin",
    Warning,
    "RFC 7671 5.1",
    "Publish 3 1 1 records instead and keep the key: each renewal changes the certificate.",
);
pub(super) const SINGLE_ISSUER: Rule = Rule(
    "single-issuer",
    Warning,
    "RFC 7671 8.1",
    "Publish a record for each of the CA's issuers, spare ones too, or use 3 1 1 records and keep the key.",
);
pub(super) const PKIX_USAGE_FOR_MAIL: Rule =
    Rule("pkix-usage-for-mail", Warning, "RFC 7672 3.1.3", "Publish usage 3 or 2: mail servers ignore 0 and 1.");
pub(super) const TLSA_UNUSABLE: Rule =
    Rule("tlsa-unusable", Warning, "RFC 6698 4.1", "Correct the record or remove it.");
pub(super) const NO_TLSA: Rule = Rule(
    "no-tlsa",
    Warning,
    "RFC 7673 6",
    "Publish a signed TLSA record for each key of the server. \"danelaw tlsa\" makes it from the server's own file.",
);
pub(super) const UNSIGNED_DISCOVERY: Rule =
    Rule("unsigned-discovery", Warning, "RFC 7673 6", "Sign the service's zone, and have its DS record published.");
pub(super) const UNSIGNED_ADDRESS: Rule =
    Rule("unsigned-address", Warning, "RFC 7673 6", "Sign the host's zone, or use a host in a signed one.");
pub(super) const MIXED_ENDPOINTS: Rule = Rule(
    "mixed-endpoints",
    Warning,
    "RFC 7673 9.1",
    "Publish TLSA records for all: an attacker can steer clients to the weakest.",
);
pub(super) const ALIASED_TARGET: Rule =
    Rule("aliased-target", Note, "RFC 7671 7", "Name the host itself: clients differ in whose TLSA records they use.");
pub(super) const DNSSEC_SHA1: Rule = Rule(
    "dnssec-sha1",
    Warning,
    "RFC 9905 2",
    "Roll the zone to algorithm 13 or 8 before validators treat it as unsigned.",
);
pub(super) const DNSSEC_WEAK_KEY: Rule =
    Rule("dnssec-weak-key", Warning, "RFC 3110 6", "Roll the zone to ECDSA, or to RSA of 2048 bits.");
pub(super) const SIGNATURE_EXPIRING: Rule =
    Rule("signature-expiring", Warning, "RFC 7671 11", "Sign the zone again, and check that the signer runs.");
pub(super) const CERTIFICATE_WEAK: Rule =
    Rule("certificate-weak", Warning, "RFC 9325 4.5", "Use an ECDSA key or RSA of 2048 bits, signed with SHA-256.");
pub(super) const CERTIFICATE_EXPIRING: Rule = Rule(
    "certificate-expiring",
    Warning,
    "RFC 7671 5.1",
    "Renew it, and run the rollover steps first if its key or issuer changes.",
);

impl Rule {
    pub(super) fn found(&self, message: impl fmt::Display) -> Finding {
        let &Self(code, severity, rfc, advice) = self;
        Finding { code, severity, rfc, endpoint: None, message: printable(&message.to_string()), advice }
    }
}

impl Finding {
    pub(super) fn at(self, endpoint: &Endpoint) -> Self {
        Self { endpoint: Some(endpoint.to_string()), ..self }
    }
}

impl fmt::Display for Severity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Note => "note",
            Warning => "warning",
            Error => "error",
        })
    }
}
