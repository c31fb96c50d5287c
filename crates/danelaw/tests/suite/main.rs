//! The client against the lab's DNS trees and TLS servers on loopback.

mod api;
mod connect;
mod failover;
mod findings;
mod handshakes;
mod http;
mod mail_world;
mod material;
mod mta_sts;
mod policy_cache;
mod postfix;
mod replay;
mod rollover;
mod rollover_property;
mod sharing;
mod starttls;
mod streams;
mod web_server;

use std::sync::Arc;

use danelaw::{Attempt, Builder, Client, Code, Grade, Report, Security, StartTls, Target};
use danelaw_lab::{Identity, Lab, Profile, Quirk, RunningServer, SimulatedNetwork, TlsServer, Tree, Zone};

const HOST: &str = "host.example.com";

fn target(text: &str) -> Target {
    text.parse().unwrap()
}

fn tree(zones: impl IntoIterator<Item = Zone>) -> Arc<Tree> {
    Arc::new(zones.into_iter().fold(Lab::new(), Lab::zone).build())
}

/// Settings for a client that trusts no CA and whose DNS cannot leave the simulation.
fn client_for(zones: impl IntoIterator<Item = Zone>) -> Builder {
    let tree = tree(zones);
    Client::builder()
        .resolver(tree.resolver(SimulatedNetwork::new(tree.clone())).build())
        .roots(danelaw::Roots::default())
}

/// `example.com`, whose SRV and MX records lead to `server` with these TLSA records.
fn service_zone(service: &str, server: &RunningServer, tlsa: &[String]) -> Zone {
    let port = server.port();
    let zone = Zone::new("example.com")
        .records(&format!("_{service}._tcp SRV 0 0 {port} host\n@ MX 0 host\nhost A 127.0.0.1"));
    tlsa.iter().fold(zone, |zone, data| zone.records(&format!("_{port}._tcp.host TLSA {data}")))
}

fn pinned(identity: &Identity) -> [String; 1] {
    [identity.tlsa("3 1 1").to_string()]
}

fn attempts(report: &Report) -> Vec<(Option<Security>, Option<Code>)> {
    let summary = |attempt: &Attempt| (attempt.security(), attempt.reason().map(|reason| reason.code()));
    report.endpoints().flat_map(|(_, attempts)| attempts).map(summary).collect()
}
