//! The system's resolvers on Windows.

use std::{
    io,
    net::{IpAddr, SocketAddr, SocketAddrV6},
};

use ipconfig::{Adapter, OperStatus};

use crate::transport::DNS_PORT;

pub(super) fn resolvers() -> io::Result<Vec<SocketAddr>> {
    let mut adapters = ipconfig::get_adapters().map_err(io::Error::other)?;
    adapters.retain(|adapter| adapter.oper_status() == OperStatus::IfOperStatusUp);
    adapters.sort_by_key(Adapter::ipv4_metric);
    let mut found = Vec::new();
    for adapter in &adapters {
        for address in adapter.dns_servers().iter().filter_map(|server| address(*server, adapter)) {
            if !found.contains(&address) {
                found.push(address);
            }
        }
    }
    if found.is_empty() {
        return Err(io::Error::new(io::ErrorKind::NotFound, "no network adapter that is up has a DNS server"));
    }
    Ok(found)
}

fn address(server: IpAddr, adapter: &Adapter) -> Option<SocketAddr> {
    match server {
        // Windows lists these site-local addresses for an adapter that has no IPv6 resolver.
        IpAddr::V6(ip) if matches!(ip.segments(), [0xfec0, 0, 0, 0xffff, ..]) => None,
        IpAddr::V6(ip) if ip.is_unicast_link_local() => {
            Some(SocketAddrV6::new(ip, DNS_PORT, 0, adapter.ipv6_if_index()).into())
        }
        ip => Some(SocketAddr::new(ip, DNS_PORT)),
    }
}
