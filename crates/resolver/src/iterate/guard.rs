//! Which addresses iteration may ask.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use danelaw_dnssec::Type;

#[derive(Clone, Copy, Debug)]
pub(crate) struct AddressGuard {
    pub(crate) ipv4: bool,
    pub(crate) ipv6: bool,
    pub(crate) allow_local: bool,
}

impl AddressGuard {
    pub(super) fn allows(&self, ip: IpAddr) -> bool {
        let has_family = if ip.is_ipv4() { self.ipv4 } else { self.ipv6 };
        has_family && is_unicast(ip) && !self.is_too_local(ip)
    }

    pub(super) fn is_too_local(&self, ip: IpAddr) -> bool {
        !self.allow_local && is_local(ip)
    }

    pub(super) fn address_types(&self) -> impl Iterator<Item = Type> {
        [(Type::A, self.ipv4), (Type::AAAA, self.ipv6)]
            .into_iter()
            .filter_map(|(rtype, wanted)| wanted.then_some(rtype))
    }
}

fn is_unicast(ip: IpAddr) -> bool {
    !ip.is_unspecified() && !ip.is_multicast() && !matches!(ip, IpAddr::V4(ip) if ip.is_broadcast())
}

/// Loopback, private, link-local, carrier-grade NAT and reserved addresses, and the IPv6 forms that lead to them.
pub(crate) fn is_local(ip: IpAddr) -> bool {
    match ip {
        IpAddr::V4(ip) => {
            let is_special = matches!(ip.octets(), [0 | 240.., ..] | [100, 64..=127, ..]);
            ip.is_loopback() || ip.is_private() || ip.is_link_local() || is_special
        }
        IpAddr::V6(ip) => {
            let is_site_local = ip.segments()[0] & 0xffc0 == 0xfec0;
            let leads_to_local = embedded_ipv4(ip).is_some_and(|ip| is_local(ip.into()));
            ip.is_unique_local() || ip.is_unicast_link_local() || is_site_local || leads_to_local
        }
    }
}

fn embedded_ipv4(ip: Ipv6Addr) -> Option<Ipv4Addr> {
    let (high, low) = match ip.segments() {
        // Mapped, compatible (which takes in ::1), and NAT64's well-known and local-use prefixes (RFC 6052, 8215).
        [0, 0, 0, 0, 0, 0 | 0xffff, high, low] | [0x64, 0xff9b, 0 | 1, .., high, low] => (high, low),
        // 6to4.
        [0x2002, high, low, ..] => (high, low),
        _ => return None,
    };
    Some(Ipv4Addr::from_bits(u32::from(high) << 16 | u32::from(low)))
}

/// Whether an address that a stranger's zone gives may be contacted: it is unicast, and not of this host or its network.
pub fn is_public(ip: IpAddr) -> bool {
    is_unicast(ip) && !is_local(ip)
}
