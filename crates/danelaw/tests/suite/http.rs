//! The connector for HTTP clients, and DNS over HTTPS.

use std::error::Error;

use danelaw::{HttpsConnector, Lookup, Resolver, Roots, Type, dnssec::wire::Message};
use danelaw_lab::name;
use hyper::{Request, Response, Version, body::Bytes, http::response};
use hyper_util::{client::legacy, rt::TokioExecutor};

use super::{web_server::WebServer, *};

#[tokio::test]
async fn the_connector_plans_for_each_host_and_port_and_refuses_what_dane_cannot_cover() {
    let identity = Identity::for_host(HOST);
    for (protocol, version) in [("h2", Version::HTTP_2), ("http/1.1", Version::HTTP_11)] {
        let server = WebServer::start(&identity, protocol, async |_| Response::default()).await;
        let (port, own, other) =
            (server.address.port(), identity.tlsa("3 1 1"), Identity::for_host(HOST).tlsa("3 1 1"));
        let records = format!("a A 127.0.0.1\nb A 127.0.0.1\n_{port}._tcp.a TLSA {own}\n_{port}._tcp.b TLSA {other}");
        let client = client_for([Zone::new("example.com").records(&records)]).starttls(StartTls::Smtp).build();
        let http =
            legacy::Client::builder(TokioExecutor::new()).build::<_, String>(HttpsConnector::with_http2(&client));
        for _ in 0..2 {
            let response = http.get(format!("https://A.example.com:{port}/").parse().unwrap()).await.unwrap();
            assert_eq!((response.version(), response.extensions().get()), (version, Some(&Security::Dane)));
        }
        for (uri, code) in [
            (format!("https://b.example.com:{port}/"), Code::TlsaMismatch),
            (format!("http://a.example.com:{port}/"), Code::BadInput),
            (format!("https://127.0.0.1:{port}/"), Code::BadInput),
            ("https://a.example.com:99999/".into(), Code::BadInput),
        ] {
            let error = http.get(uri.parse().unwrap()).await.unwrap_err();
            assert_eq!(
                error.source().unwrap().downcast_ref::<danelaw::Error>().unwrap().reason().code(),
                code,
                "{uri}"
            );
        }
    }
}

/// A resolver behind a DoH server whose responses `change` has had its way with.
async fn behind_doh(
    protocol: &'static str,
    change: fn(response::Builder) -> response::Builder,
) -> (Resolver, WebServer) {
    let (tree, ca) = (tree([Zone::new("example.com").records("* 300 A 192.0.2.1")]), Profile::ca("CA").self_signed());
    let served = tree.clone();
    let answer = move |request: Request<Bytes>| {
        let query = Message::decode(request.body()).unwrap();
        let host = request.uri().host().or_else(|| request.headers()["host"].to_str().unwrap().split(':').next());
        assert_eq!((query.id, host, request.uri().path()), (0, Some("dns.example"), "/q"));
        let reply = served.reply(Tree::FORWARDER, &query).unwrap().encode();
        let response = change(Response::builder()).header("content-type", "application/dns-message").body(reply.into());
        async move {
            if query.question.is_some_and(|question| question.name().is_within(&name("slow.example.com"))) {
                std::future::pending::<()>().await;
            }
            response.unwrap()
        }
    };
    let server = WebServer::start(&Profile::server(&["dns.example"]).signed_by(&ca), protocol, answer).await;
    let settings = Client::builder().roots(Roots::new(vec![ca.certificate()]));
    let forwarder = settings.https_forwarder(server.address, name("dns.example"), "/q{?dns}").unwrap();
    (tree.resolver(SimulatedNetwork::new(tree.clone())).forwarder(forwarder).build(), server)
}

async fn address(resolver: &Resolver, label: impl ToString) -> Lookup {
    resolver.lookup(&name(&format!("{}.example.com", label.to_string())), Type::A).await
}

#[tokio::test]
async fn doh_connections_are_used_again() {
    for protocol in ["h2", "http/1.1"] {
        let (resolver, server) = behind_doh(protocol, |response| response).await;
        for label in 0..30 {
            assert!(address(&resolver, label).await.secure().is_some(), "{protocol}");
        }
        assert!(server.connections() < 20, "{protocol}: {}", server.connections());
    }
}

#[tokio::test]
async fn a_slow_doh_query_holds_up_no_other() {
    // Without HTTP/2, how many more connections open depends on how busy the machine is.
    for (protocol, connections) in [("h2", 1..=1), ("http/1.1", 10..=usize::MAX)] {
        let (resolver, server) = behind_doh(protocol, |response| response).await;
        let others = futures_util::future::join_all((0..30).map(|label| address(&resolver, label)));
        let slow = futures_util::future::join_all((0..10).map(|label| address(&resolver, format!("{label}.slow"))));
        tokio::select! {
            biased;
            _ = slow => panic!("the slow names ended first"),
            lookups = others => assert!(lookups.iter().all(|lookup| lookup.secure().is_some()), "{protocol}"),
        }
        assert!(connections.contains(&server.connections()), "{protocol}: {}", server.connections());
    }
}

#[tokio::test]
async fn a_doh_server_may_close_after_each_reply_and_its_age_header_counts() {
    let (resolver, _) = behind_doh("http/1.1", |it| it.header("connection", "close").header("age", "200")).await;
    let lookup = address(&resolver, "www").await;
    assert!((90..=100).contains(&lookup.secure().unwrap().records()[0].ttl()));
}

#[tokio::test]
async fn what_is_no_dns_message_fails_with_its_cause() {
    let (resolver, _) = behind_doh("h2", |it| it.status(404)).await;
    let message = address(&resolver, "www").await.reason().unwrap().message().to_owned();
    assert!(message.contains("cannot be used: it answered with HTTP status 404 Not Found"), "{message}");
    let (resolver, _) = behind_doh("h2", |it| it.header("content-type", "text/html")).await;
    assert!(address(&resolver, "www").await.reason().unwrap().message().contains("check the path"));
}
