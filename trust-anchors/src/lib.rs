//! The DNS root's trust anchors and name servers, as IANA publishes them.
//!
//! This crate is only data, so that it can be updated alone when the root changes.

#![no_std]

use core::net::{Ipv4Addr, Ipv6Addr};

/// The DS record of one root key-signing key.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct RootKey {
    /// The key tag.
    pub key_tag: u16,
    /// The DNSSEC algorithm number.
    pub algorithm: u8,
    /// The DS digest type.
    pub digest_type: u8,
    /// The digest, in hex.
    pub digest: &'static str,
}

/// KSK-2017 and KSK-2024, from <https://data.iana.org/root-anchors/root-anchors.xml>.
pub const ROOT_KEYS: &[RootKey] = &[
    rsa_sha256(20326, "E06D44B80B8F1D39A95C0B0D7C65D08458E880409BBC683457104237C7F8EC8D"),
    rsa_sha256(38696, "683D2D0ACB8C9B712A1948B27F741219298D0A450D612C483AF444A4C0FB2B16"),
];

/// One root name server.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct RootServer {
    /// Its host name.
    pub name: &'static str,
    /// Its IPv4 address.
    pub ipv4: Ipv4Addr,
    /// Its IPv6 address.
    pub ipv6: Ipv6Addr,
}

/// The root hints, from <https://www.internic.net/domain/named.root>.
pub const ROOT_SERVERS: &[RootServer] = &[
    server("a.root-servers.net", [198, 41, 0, 4], [0x2001, 0x503, 0xba3e, 0, 0, 0, 0x2, 0x30]),
    server("b.root-servers.net", [170, 247, 170, 2], [0x2801, 0x1b8, 0x10, 0, 0, 0, 0, 0xb]),
    server("c.root-servers.net", [192, 33, 4, 12], [0x2001, 0x500, 0x2, 0, 0, 0, 0, 0xc]),
    server("d.root-servers.net", [199, 7, 91, 13], [0x2001, 0x500, 0x2d, 0, 0, 0, 0, 0xd]),
    server("e.root-servers.net", [192, 203, 230, 10], [0x2001, 0x500, 0xa8, 0, 0, 0, 0, 0xe]),
    server("f.root-servers.net", [192, 5, 5, 241], [0x2001, 0x500, 0x2f, 0, 0, 0, 0, 0xf]),
    server("g.root-servers.net", [192, 112, 36, 4], [0x2001, 0x500, 0x12, 0, 0, 0, 0, 0xd0d]),
    server("h.root-servers.net", [198, 97, 190, 53], [0x2001, 0x500, 0x1, 0, 0, 0, 0, 0x53]),
    server("i.root-servers.net", [192, 36, 148, 17], [0x2001, 0x7fe, 0, 0, 0, 0, 0, 0x53]),
    server("j.root-servers.net", [192, 58, 128, 30], [0x2001, 0x503, 0xc27, 0, 0, 0, 0x2, 0x30]),
    server("k.root-servers.net", [193, 0, 14, 129], [0x2001, 0x7fd, 0, 0, 0, 0, 0, 0x1]),
    server("l.root-servers.net", [199, 7, 83, 42], [0x2001, 0x500, 0x9f, 0, 0, 0, 0, 0x42]),
    server("m.root-servers.net", [202, 12, 27, 33], [0x2001, 0xdc3, 0, 0, 0, 0, 0, 0x35]),
];

const fn rsa_sha256(key_tag: u16, digest: &'static str) -> RootKey {
    RootKey { key_tag, algorithm: 8, digest_type: 2, digest }
}

const fn server(name: &'static str, ipv4: [u8; 4], ipv6: [u16; 8]) -> RootServer {
    RootServer { name, ipv4: Ipv4Addr::from_octets(ipv4), ipv6: Ipv6Addr::from_segments(ipv6) }
}
