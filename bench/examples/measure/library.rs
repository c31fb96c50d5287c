//! What an application that embeds the library pays for each step.

use std::sync::Arc;

use danelaw::{
    Client, Decision, Policy, Status, Type,
    resolver::Clock,
    rustls::{ClientConfig, ClientConnection, RootCertStore, ServerConfig, ServerConnection, client::Resumption},
    srv_tlsa::{Demand, TlsaSet},
    tls::Verifier,
};
use danelaw_lab::{Identity, Lab, Profile, SimulatedNetwork, TlsServer, Zone, name, provider, question};
use futures_util::FutureExt;

use crate::{Outcome, median, tree};

const ROUNDS: usize = 2_000;
const HOST: &str = "www.example.com";

pub(crate) async fn report() -> Outcome {
    let tree = Arc::new(tree::build(0)?);
    let tlsa = "_143._tcp.a.provider.net";
    let chain = tree.lookup(tlsa, Type::TLSA).to_chain().ok_or("the lookup is not secure")?;
    let validator = tree.validator();
    let validate = || {
        let lookup = validator.verify_chain(&chain, question(tlsa, Type::TLSA), tree.now());
        assert_eq!(lookup.map(|lookup| lookup.status()).ok(), Some(Status::Secure));
    };
    println!("a chain of six signatures, nothing cached: {:.0?}", median(ROUNDS, validate));

    let resolver = tree.resolver(SimulatedNetwork::new(tree.clone())).allow_local(true).build();
    let (client, target) = (Client::builder().resolver(resolver).build(), "imap:spread.com".parse()?);
    client.plan(&target).await;
    let plan = || assert_eq!(client.plan(&target).now_or_never().map(|plan| plan.decision()), Some(Decision::Connect));
    println!("a warm plan with two targets: {:.1?}", median(ROUNDS, plan));
    handshakes()
}

/// Both ends run in this thread, and no session is resumed.
fn handshakes() -> Outcome {
    let ca = Profile::ca("Bench CA").self_signed();
    let identity = Profile::server(&[HOST]).signed_by(&ca);
    let server = Arc::new(TlsServer::new(&identity).config());
    let time = |mut config: ClientConfig| {
        config.resumption = Resumption::disabled();
        let config = Arc::new(config);
        median(ROUNDS, || shake_hands(&config, &server).expect("the handshake succeeds"))
    };
    let mut roots = RootCertStore::empty();
    roots.add(ca.certificate())?;
    let builder = ClientConfig::builder_with_provider(provider()).with_safe_default_protocol_versions()?;
    let plain = time(builder.with_root_certificates(roots).with_no_client_auth());
    println!("a plain rustls handshake: {plain:.2?}");
    for (usage, subject, parameters) in [("DANE-EE", &identity, "3 1 1"), ("DANE-TA", &ca, "2 0 1")] {
        let dane = time(dane_config(subject, parameters)?);
        println!("a {usage} handshake: {dane:.2?}, {:.2} times plain", dane.div_duration_f64(plain));
    }
    Ok(())
}

fn dane_config(subject: &Identity, parameters: &str) -> Outcome<ClientConfig> {
    let zone = Zone::new("example.com").records(&format!("_443._tcp.www TLSA {}", subject.tlsa(parameters)));
    let lookup =
        Lab::new().at(Clock::system().now()).zone(zone).build().lookup(&format!("_443._tcp.{HOST}"), Type::TLSA);
    let records = TlsaSet::new(&lookup.secure().ok_or("the lookup is not secure")?, &Policy::default());
    Ok(Verifier::new(Demand::dane(records, vec![name(HOST)]), provider()).client_config()?)
}

fn shake_hands(client: &Arc<ClientConfig>, server: &Arc<ServerConfig>) -> Outcome {
    let mut client = ClientConnection::new(client.clone(), HOST.try_into()?)?;
    let mut server = ServerConnection::new(server.clone())?;
    let mut flight = Vec::new();
    while client.is_handshaking() {
        client.write_tls(&mut flight)?;
        server.read_tls(&mut std::mem::take(&mut flight).as_slice())?;
        server.process_new_packets()?;
        server.write_tls(&mut flight)?;
        client.read_tls(&mut std::mem::take(&mut flight).as_slice())?;
        client.process_new_packets()?;
    }
    Ok(())
}
