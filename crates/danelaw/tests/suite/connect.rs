use std::time::Duration;

use danelaw::{Resolver, Roots, Type};
use danelaw_lab::{Showcase, name};
use tokio::io::{AsyncReadExt, AsyncWriteExt};

use super::*;

#[tokio::test]
async fn every_service_of_the_showcase_comes_out_as_described() {
    let showcase = Showcase::start().await.unwrap();
    let client =
        Client::builder().resolver(showcase.resolver()).roots(Roots::new(vec![showcase.ca.certificate()])).build();
    for exhibit in &showcase.exhibits {
        let report = client.check(&target(&exhibit.target)).await;
        assert_eq!(report.grade(), exhibit.grade, "{}", exhibit.title);
        assert_eq!(
            client.connect(&target(&exhibit.target)).await.ok().map(|stream| stream.security()),
            report.verdict(),
            "{}",
            exhibit.title
        );
    }
}

#[tokio::test]
async fn without_tlsa_pkix_accepts_the_target_only_under_a_secure_srv_and_sends_the_service_domain() {
    let ca = Profile::ca("Public").self_signed();
    let server =
        TlsServer::new(&Profile::server(&[HOST]).signed_by(&ca)).speaking(StartTls::Xmpp).start().await.unwrap();
    let zone = service_zone("xmpp-client", &server, &[]);
    for (zone, expected) in
        [(zone.clone(), (Some(Security::Pkix), None)), (zone.unsigned(), (None, Some(Code::NameMismatch)))]
    {
        let client = client_for([zone]).roots(Roots::new(vec![ca.certificate()])).build();
        assert_eq!(attempts(&client.check(&target("xmpp-client:example.com")).await), [expected]);
    }
    assert!(server.seen().iter().all(|seen| seen.sni.as_deref() == Some("example.com")));
}

#[tokio::test]
async fn cleartext_happens_only_where_both_dns_and_the_profile_allow_it() {
    let identity = Identity::for_host(HOST);
    let (unusable, cleartext) =
        (vec![identity.tlsa("1 1 1").to_string(), "3 9 1 00".into()], Some(Security::Cleartext));
    for (quirk, tlsa, is_mail, is_allowed, expected) in [
        (None, vec![], true, false, (Some(Security::Unauthenticated), None)),
        (None, unusable.clone(), true, false, (Some(Security::Unauthenticated), None)),
        (Some(Quirk::NoStartTls), vec![], true, false, (cleartext, Some(Code::TlsNotOffered))),
        (Some(Quirk::Alerts(40)), vec![], true, false, (cleartext, Some(Code::TlsIncompatible))),
        (Some(Quirk::InjectsPlaintext), vec![], true, true, (None, Some(Code::PlaintextInjected))),
        (Some(Quirk::NoStartTls), unusable.clone(), true, true, (None, Some(Code::TlsNotOffered))),
        (Some(Quirk::Alerts(70)), unusable, true, true, (None, Some(Code::TlsIncompatible))),
        (Some(Quirk::NoStartTls), vec![], false, false, (None, Some(Code::TlsNotOffered))),
        (Some(Quirk::NoStartTls), vec![], false, true, (cleartext, Some(Code::TlsNotOffered))),
        (None, vec![], false, true, (None, Some(Code::UntrustedIssuer))),
    ] {
        let server = quirk
            .into_iter()
            .fold(TlsServer::new(&identity).speaking(StartTls::Smtp), TlsServer::quirk)
            .start()
            .await
            .unwrap();
        let target = target(&if is_mail {
            format!("smtp:example.com:{}", server.port())
        } else {
            "submission:example.com".into()
        });
        let client = client_for([service_zone("submission", &server, &tlsa)]).allow_cleartext(is_allowed).build();
        assert_eq!(attempts(&client.check(&target).await), [expected]);
    }
}

#[tokio::test]
async fn audit_mode_connects_but_never_calls_it_authenticated() {
    let server = TlsServer::new(&Identity::for_host(HOST)).start().await.unwrap();
    let client = client_for([service_zone("imaps", &server, &pinned(&Identity::for_host(HOST)))]).audit(true).build();
    let stream = client.connect(&target("imaps:example.com")).await.unwrap();
    assert_eq!(
        (attempts(stream.report()), stream.report().grade()),
        (vec![(Some(Security::Unauthenticated), Some(Code::TlsaMismatch))], Grade::Refused)
    );
    assert_eq!(stream.report().settled().unwrap().1.matched(), None);
}

#[tokio::test]
async fn audit_mode_gives_way_where_dane_is_required() {
    let server = TlsServer::new(&Identity::for_host(HOST)).start().await.unwrap();
    let builder = client_for([service_zone("imaps", &server, &pinned(&Identity::for_host(HOST)))]);
    let error = builder.require_dane(true).audit(true).build().connect(&target("imaps:example.com")).await.unwrap_err();
    assert_eq!(error.reason().code(), Code::TlsaMismatch);
}

#[tokio::test]
async fn a_host_name_that_cannot_be_the_sni_gets_opportunistic_tls_without_it_but_no_dane() {
    let identity = Identity::for_host(HOST);
    let server = TlsServer::new(&identity).speaking(StartTls::Smtp).start().await.unwrap();
    let zone = Zone::new("example.com").records("@ MX 0 mx-\nmx- A 127.0.0.1");
    let with_tlsa = zone.clone().records(&format!("_{}._tcp.mx- TLSA {}", server.port(), identity.tlsa("3 1 1")));
    for (zone, expected) in
        [(zone, (Some(Security::Unauthenticated), None)), (with_tlsa, (None, Some(Code::BadHostName)))]
    {
        let report = client_for([zone]).build().check(&target(&format!("smtp:example.com:{}", server.port()))).await;
        assert_eq!(attempts(&report), [expected]);
    }
    assert_eq!(server.seen()[0].sni, None);
}

#[tokio::test]
async fn raw_public_keys_fall_back_to_a_certificate_on_a_new_connection() {
    let identity = Identity::for_host(HOST);
    for (server, connections, certificates) in
        [(TlsServer::new(&identity).quirk(Quirk::RawKey), 1, 0), (TlsServer::new(&identity), 2, 1)]
    {
        let server = server.start().await.unwrap();
        let client = client_for([service_zone("imaps", &server, &pinned(&identity))]).raw_public_keys(true).build();
        let stream = client.connect(&target("imaps:example.com")).await.unwrap();
        let presented = &stream.report().settled().unwrap().1.judgement().unwrap().presented;
        assert_eq!(
            (stream.security(), server.seen().len(), presented.chain().len()),
            (Security::Dane, connections, certificates)
        );
    }
}

#[tokio::test]
async fn a_udp_service_is_planned_but_dtls_is_not_offered() {
    let zone = Zone::new("example.com").records(&format!(
        "_sip._udp SRV 0 0 1 host\nhost A 127.0.0.1\n_1._udp.host TLSA {}",
        Identity::for_host(HOST).tlsa("3 1 1")
    ));
    let (client, target) = (client_for([zone]).build(), target("_sip._udp.example.com"));
    assert_eq!(client.plan(&target).await.grade(), Grade::Dane);
    assert!(client.connect(&target).await.unwrap_err().reason().message().contains("DTLS"));
    assert_eq!(attempts(&client.check(&target).await), [(None, Some(Code::TransportUnsupported))]);
}

#[tokio::test]
async fn a_forwarder_over_tls_must_have_the_name_it_was_given() {
    let (tree, ca) = (tree([Zone::new("example.com")]), Profile::ca("Public").self_signed());
    let server = TlsServer::new(&Profile::server(&["dns.example"]).signed_by(&ca))
        .quirk(Quirk::Forwards(tree.clone()))
        .start()
        .await
        .unwrap();
    let ask = async |expected: &str| {
        let forwarder = Client::builder()
            .roots(Roots::new(vec![ca.certificate()]))
            .tls_forwarder(server.address(), name(expected))
            .unwrap();
        let resolver: Resolver = tree.resolver(SimulatedNetwork::new(tree.clone())).forwarder(forwarder).build();
        resolver.lookup(&name("example.com"), Type::SOA).await
    };
    assert!(ask("dns.example").await.secure().is_some());
    assert_eq!(server.seen().len(), 1, "all queries share a connection");
    assert!(ask("other.example").await.reason().unwrap().message().contains("not for other.example"));
}

#[tokio::test]
async fn a_tls_forwarder_may_allow_one_connection_and_close_it_after_each_reply() {
    let (tree, ca) = (tree([Zone::new("example.com")]), Profile::ca("CA").self_signed());
    let config = TlsServer::new(&Profile::server(&["dns.example"]).signed_by(&ca)).config();
    let acceptor = tokio_rustls::TlsAcceptor::from(Arc::new(config));
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let serve_one = async |socket| {
        let mut stream = acceptor.accept(socket).await?;
        let mut query = vec![0; stream.read_u16().await?.into()];
        stream.read_exact(&mut query).await?;
        let reply =
            tree.reply(Tree::FORWARDER, &danelaw::dnssec::wire::Message::decode(&query).unwrap()).unwrap().encode();
        stream.write_all(&[&(reply.len() as u16).to_be_bytes(), reply.as_slice()].concat()).await?;
        stream.shutdown().await.map(|()| stream)
    };
    let serve = async {
        let mut closing = Vec::new();
        loop {
            let mut serving = std::pin::pin!(serve_one(listener.accept().await.unwrap().0));
            loop {
                tokio::select! {
                    biased;
                    stream = &mut serving => break closing.push(stream),
                    refused = listener.accept() => drop(refused),
                }
            }
        }
    };
    let settings = Client::builder().roots(danelaw::Roots::new(vec![ca.certificate()]));
    let forwarder = settings.tls_forwarder(listener.local_addr().unwrap(), name("dns.example")).unwrap();
    let (resolver, apex) =
        (tree.resolver(SimulatedNetwork::new(tree.clone())).forwarder(forwarder).build(), name("example.com"));
    let lookups = futures_util::future::join_all((100..120).map(|rtype| resolver.lookup(&apex, Type::new(rtype))));
    for lookup in tokio::select! { lookups = lookups => lookups, never = serve => never } {
        assert!(lookup.secure().is_some(), "{:?}", lookup.reason());
    }
}

#[tokio::test(start_paused = true)]
async fn a_cold_plan_takes_six_round_trips_and_checks_each_signature_once() {
    let client = client_for(service_with_two_hosts_in_another_tld()).build();
    let start = tokio::time::Instant::now();
    let plan = client.plan(&target("imap:example.com")).await;
    // The root's keys; a DS set and keys for each of four zones; the SRV set; and three sets for each of two hosts.
    let checks: u32 = plan.lookups().map(|lookup| lookup.work().signatures).sum();
    assert_eq!((plan.grade(), start.elapsed(), checks), (Grade::Dane, 6 * Duration::from_millis(25), 1 + 8 + 1 + 6));
}

#[tokio::test(start_paused = true)]
async fn a_cold_plan_through_a_forwarder_takes_two_round_trips() {
    let tree = tree(service_with_two_hosts_in_another_tld());
    let network = SimulatedNetwork::new(tree.clone());
    let forwarder = danelaw::resolver::Forwarder::new((danelaw_lab::Tree::FORWARDER, 53).into());
    let client = Client::builder().resolver(tree.resolver(network.clone()).forwarder(forwarder).build()).build();
    let start = tokio::time::Instant::now();
    let plan = client.plan(&target("imap:example.com")).await;
    assert_eq!((plan.grade(), start.elapsed()), (Grade::Dane, 2 * Duration::from_millis(25)));
    // The 16 that the plan rests on, and a DS set and keys for each host in case it is a zone.
    assert_eq!(network.take_log().len(), 16 + 4);
}

fn service_with_two_hosts_in_another_tld() -> [Zone; 2] {
    let host = |label| {
        format!(
            "{label} A 192.0.2.1\n{label} AAAA 2001:db8::1\n_143._tcp.{label} TLSA {}",
            Identity::for_host(HOST).tlsa("3 1 1")
        )
    };
    let service = Zone::new("example.com")
        .records("_imap._tcp SRV 0 0 143 a.example.net.\n_imap._tcp SRV 1 0 143 b.example.net.");
    [service, Zone::new("example.net").records(&host("a")).records(&host("b"))]
}
