//! The names that may stand for numbers in record data.

use super::{Cause, words::is_not};

pub(super) type Mnemonics = &'static [(&'static str, u16)];

/// RFC 4034 A.1, with the spellings of both IANA and BIND.
pub(super) const ALGORITHMS: Mnemonics = &[
    ("RSAMD5", 1),
    ("DH", 2),
    ("DSA", 3),
    ("RSASHA1", 5),
    ("NSEC3DSA", 6),
    ("DSA-NSEC3-SHA1", 6),
    ("NSEC3RSASHA1", 7),
    ("RSASHA1-NSEC3-SHA1", 7),
    ("RSASHA256", 8),
    ("RSASHA512", 10),
    ("ECCGOST", 12),
    ("ECC-GOST", 12),
    ("ECDSAP256SHA256", 13),
    ("ECDSA256", 13),
    ("ECDSAP384SHA384", 14),
    ("ECDSA384", 14),
    ("ED25519", 15),
    ("ED448", 16),
    ("INDIRECT", 252),
    ("PRIVATEDNS", 253),
    ("PRIVATEOID", 254),
];

/// Of DS records.
pub(super) const DIGESTS: Mnemonics =
    &[("SHA-1", 1), ("SHA1", 1), ("SHA-256", 2), ("SHA256", 2), ("GOST", 3), ("SHA-384", 4), ("SHA384", 4)];

/// RFC 2535 7.1 and RFC 5011 7.
pub(super) const KEY_FLAGS: Mnemonics = &[
    ("NOAUTH", 0x8000),
    ("NOCONF", 0x4000),
    ("NOKEY", 0xc000),
    ("EXTEND", 0x1000),
    ("HOST", 0x200),
    ("ZONE", 0x100),
    ("USER", 0),
    ("REVOKE", 0x80),
    ("KSK", 1),
];

/// RFC 2535 7.1.
pub(super) const KEY_PROTOCOLS: Mnemonics =
    &[("NONE", 0), ("TLS", 1), ("EMAIL", 2), ("DNSSEC", 3), ("IPSEC", 4), ("ALL", 255)];

/// RFC 4398 2.1.
pub(super) const CERTIFICATE_TYPES: Mnemonics = &[
    ("PKIX", 1),
    ("SPKI", 2),
    ("PGP", 3),
    ("IPKIX", 4),
    ("ISPKI", 5),
    ("IPGP", 6),
    ("ACPKIX", 7),
    ("IACPKIX", 8),
    ("URI", 253),
    ("OID", 254),
];

/// RFC 7218 2, as are the next two.
pub(super) const USAGES: Mnemonics =
    &[("PKIX-TA", 0), ("PKIX-EE", 1), ("DANE-TA", 2), ("DANE-EE", 3), ("PrivCert", 255)];

/// Of TLSA records.
pub(super) const SELECTORS: Mnemonics = &[("Cert", 0), ("SPKI", 1), ("PrivSel", 255)];

/// Of TLSA records.
pub(super) const MATCHING_TYPES: Mnemonics = &[("Full", 0), ("SHA2-256", 1), ("SHA2-512", 2), ("PrivMatch", 255)];

/// Of DSYNC records.
pub(super) const SYNC_SCHEMES: Mnemonics = &[("NOTIFY", 1)];

/// Of WKS records.
pub(super) const IP_PROTOCOLS: Mnemonics = &[("tcp", 6), ("udp", 17)];

/// Of WKS records. BIND takes any name that its host knows.
pub(super) const PORTS: Mnemonics = &[
    ("echo", 7),
    ("ftp-data", 20),
    ("ftp", 21),
    ("ssh", 22),
    ("telnet", 23),
    ("smtp", 25),
    ("time", 37),
    ("whois", 43),
    ("domain", 53),
    ("tftp", 69),
    ("gopher", 70),
    ("finger", 79),
    ("http", 80),
    ("www", 80),
    ("pop3", 110),
    ("sunrpc", 111),
    ("auth", 113),
    ("nntp", 119),
    ("ntp", 123),
    ("imap", 143),
    ("snmp", 161),
    ("ldap", 389),
    ("https", 443),
    ("submission", 587),
    ("imaps", 993),
    ("pop3s", 995),
];

/// RFC 9460 14.3.2, and later entries of its registry.
pub(super) const SERVICE_KEYS: Mnemonics = &[
    ("mandatory", 0),
    ("alpn", 1),
    ("no-default-alpn", 2),
    ("port", 3),
    ("ipv4hint", 4),
    ("ech", 5),
    ("ipv6hint", 6),
    ("dohpath", 7),
    ("ohttp", 8),
    ("tls-supported-groups", 9),
];

pub(super) fn number<T: TryFrom<u16>>(word: &str, names: Mnemonics) -> Result<T, Cause> {
    let named = || names.iter().find(|(name, _)| name.eq_ignore_ascii_case(word)).map(|(_, number)| *number);
    let number = word.parse().ok().or_else(named).and_then(|number| T::try_from(number).ok());
    number.ok_or_else(|| is_not(word, "a number in the range of its field, or a name for one"))
}
