use std::io::{Read, Write};

use danelaw::{Connection, Error, Lookup, Plan, Recorder, Resolver, Type, blocking, tls::Verifier};
use danelaw_lab::{Showcase, name};

use super::*;

#[tokio::test]
async fn handles_are_clone_send_and_sync_and_futures_can_be_spawned() {
    fn is_handle<T: Clone + Send + Sync + 'static>() {}
    fn is_stream<T: Send + Sync + Unpin + 'static>() {}
    [
        is_handle::<Client>,
        is_handle::<Resolver>,
        is_handle::<Recorder>,
        is_handle::<Verifier>,
        is_handle::<blocking::Client>,
    ]
    .iter()
    .for_each(|check| check());
    [is_handle::<Lookup>, is_handle::<Plan>, is_handle::<Report>, is_handle::<Error>, is_stream::<Connection>]
        .iter()
        .for_each(|check| check());
    let recorder = Recorder::new(&client_for([Zone::new("example.com")]).build());
    let task = tokio::spawn(async move {
        let target = target("imap:example.com");
        recorder.resolve(&name("example.com"), Type::A).await;
        recorder.plan(&target).await;
        recorder.check(&target).await;
        recorder.connect(&target).await.unwrap_err();
        recorder.capture().runs.len()
    });
    assert_eq!(task.await.unwrap(), 4);
    assert_eq!(tokio::spawn(danelaw::connect("no target")).await.unwrap().unwrap_err().reason().code(), Code::BadInput);
}

#[tokio::test]
async fn a_skipped_endpoint_gets_no_config() {
    let showcase = Showcase::start().await.unwrap();
    let client = Client::builder().resolver(showcase.resolver()).build();
    let plan = client.plan(&target(showcase.target("forged"))).await;
    assert_eq!(client.tls_config(plan.target(), &plan.endpoints()[0]).unwrap_err().code(), Code::SignatureInvalid);
}

#[test]
fn the_blocking_client_needs_no_runtime() {
    let servers = tokio::runtime::Runtime::new().unwrap();
    let showcase = servers.block_on(Showcase::start()).unwrap();
    let client = blocking::Client::new(Client::builder().resolver(showcase.resolver()).build()).unwrap();
    let mut stream = client.connect(&target(showcase.target("web"))).unwrap();
    stream.set_timeout(Some(std::time::Duration::from_millis(10)));
    assert_eq!(stream.read(&mut [0]).unwrap_err().kind(), std::io::ErrorKind::TimedOut);
    stream.set_timeout(None);
    let mut echo = String::new();
    stream.write_all(b"hello\n").and(stream.shutdown()).and(stream.read_to_string(&mut echo)).unwrap();
    assert_eq!((stream.security(), echo.as_str()), (Security::Dane, "hello\n"));
}

#[tokio::test]
async fn a_config_for_the_applications_own_socket_enforces_even_in_audit_mode() {
    let server = TlsServer::new(&Identity::for_host(HOST)).start().await.unwrap();
    let client = client_for([service_zone("imaps", &server, &pinned(&Identity::for_host(HOST)))]).audit(true).build();
    let plan = client.plan(&target("imaps:example.com")).await;
    let (config, name) = client.tls_config(plan.target(), &plan.endpoints()[0]).unwrap();
    let socket = tokio::net::TcpStream::connect(server.address()).await.unwrap();
    assert!(tokio_rustls::TlsConnector::from(Arc::new(config)).connect(name, socket).await.is_err());
}

#[test]
fn a_later_policy_does_not_undo_the_demand_for_dane() {
    assert!(Client::builder().require_dane(true).policy(danelaw::Policy::default()).build().policy().require_dane);
}

#[tokio::test]
async fn a_connection_uses_the_given_provider_and_shows_its_session_and_socket() {
    let showcase = Showcase::start().await.unwrap();
    let mut provider = Arc::unwrap_or_clone(danelaw_lab::provider());
    let suite = provider.cipher_suites[2];
    provider.cipher_suites = vec![suite];
    let client = Client::builder().resolver(showcase.resolver()).provider(provider.into()).build();
    let stream = client.connect(&target(showcase.target("web"))).await.unwrap();
    assert_eq!(stream.tls().unwrap().negotiated_cipher_suite(), Some(suite));
    assert!(stream.tcp().peer_addr().unwrap().ip().is_loopback());
}

#[tokio::test(start_paused = true)]
async fn another_tls_librarys_chain_is_judged_until_the_plan_expires_and_never_leniently() {
    let identity = Identity::for_host("example.com");
    let zone = Zone::new("example.com").records(&format!("@ A 192.0.2.1\n_443._tcp 0 TLSA {}", identity.tlsa("3 1 1")));
    let client = client_for([zone]).audit(true).build();
    let plan = client.plan(&target("example.com:443")).await;
    let judge = |identity: &Identity| {
        let presented = danelaw::tls::Presented::Chain(identity.chain.clone());
        client.judge(&plan.endpoints()[0], &presented).map_err(|reason| reason.code())
    };
    assert_eq!(judge(&identity), Ok(Security::Dane));
    assert_eq!(judge(&Identity::for_host("example.com")), Err(Code::TlsaMismatch));
    tokio::time::advance(std::time::Duration::from_secs(61)).await;
    assert_eq!(judge(&identity), Err(Code::PlanExpired));
}
