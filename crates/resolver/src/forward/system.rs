//! The system's resolvers on Unix.

use std::{
    io,
    net::{IpAddr, SocketAddr, SocketAddrV6},
};

use crate::transport::DNS_PORT;

const PATH: &str = "/etc/resolv.conf";

pub(super) fn resolvers() -> io::Result<Vec<SocketAddr>> {
    if cfg!(any(target_os = "android", target_os = "ios")) {
        return Err(io::Error::new(io::ErrorKind::Unsupported, "the application must pass in this system's resolvers"));
    }
    let text = std::fs::read(PATH).map_err(|error| io::Error::new(error.kind(), format!("{PATH}: {error}")))?;
    // A line that this parser does not know must not hide the name servers.
    let (config, _) = resolv_conf::Config::parse_with_errors(&text);
    let address = |server: &resolv_conf::ScopedIp| match server {
        resolv_conf::ScopedIp::V6(ip, Some(scope)) => {
            SocketAddrV6::new(*ip, DNS_PORT, 0, interface_index(scope)).into()
        }
        other => SocketAddr::new(IpAddr::from(other), DNS_PORT),
    };
    Ok(config.get_nameservers_or_local().iter().map(address).collect())
}

fn interface_index(scope: &str) -> u32 {
    let named = || std::fs::read_to_string(format!("/sys/class/net/{scope}/ifindex")).ok()?.trim().parse().ok();
    scope.parse().ok().or_else(named).unwrap_or(0)
}
