//! Which addresses iteration may ask.

use std::net::{IpAddr, SocketAddr};

use crate::{Forwarder, job::Job, transport::DNS_PORT};

impl Job<'_> {
    pub(crate) fn askable(&self, addresses: &[IpAddr], avoid: &[SocketAddr]) -> Vec<Forwarder> {
        let settings = &self.shared.settings;
        let is_allowed = |ip: &IpAddr| {
            (if ip.is_ipv4() { settings.ipv4 } else { settings.ipv6 }) && is_unicast(*ip) && !self.is_too_local(*ip)
        };
        let mut servers: Vec<_> = addresses
            .iter()
            .map(IpAddr::to_canonical)
            .filter(is_allowed)
            .map(|ip| SocketAddr::new(ip, DNS_PORT))
            .collect();
        servers.sort_unstable();
        servers.dedup();
        servers.into_iter().filter(|server| !avoid.contains(server)).map(Forwarder::new).collect()
    }

    pub(crate) fn is_too_local(&self, ip: IpAddr) -> bool {
        !self.shared.settings.allow_local && is_local(ip.to_canonical())
    }
}

fn is_unicast(ip: IpAddr) -> bool {
    !ip.is_unspecified() && !ip.is_multicast() && !matches!(ip, IpAddr::V4(ip) if ip.is_broadcast())
}

/// Loopback, private, link-local and carrier-grade NAT addresses.
fn is_local(ip: IpAddr) -> bool {
    match ip {
        IpAddr::V4(ip) => {
            ip.is_loopback()
                || ip.is_private()
                || ip.is_link_local()
                || matches!(ip.octets(), [0, ..] | [100, 64..=127, ..])
        }
        IpAddr::V6(ip) => {
            ip.is_loopback()
                || ip.is_unique_local()
                || ip.is_unicast_link_local()
                || ip.segments()[0] & 0xffc0 == 0xfec0
        }
    }
}
