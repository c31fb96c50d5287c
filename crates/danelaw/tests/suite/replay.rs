use danelaw::{Recorder, Replayed, Roots, capture::Capture};
use danelaw_lab::Showcase;

use super::*;

async fn recorded(label: &str) -> (Showcase, Client, Capture) {
    let showcase = Showcase::start().await.unwrap();
    let client =
        Client::builder().resolver(showcase.resolver()).roots(Roots::new(vec![showcase.ca.certificate()])).build();
    let (recorder, target) = (Recorder::new(&client), target(showcase.target(label)));
    client.check(&target).await;
    recorder.check(&target).await;
    (showcase, client, recorder.capture())
}

fn replay(client: &Client, capture: &Capture) -> Report {
    let Replayed::Check(report) = client.replay(&capture.runs[0], None).unwrap() else {
        panic!("a check was recorded")
    };
    report
}

#[tokio::test]
async fn a_capture_from_a_warm_cache_is_complete() {
    let (_showcase, client, capture) = recorded("sound").await;
    assert!(capture.runs[0].side_exchanges.is_empty(), "nothing was fetched");
    assert_eq!(replay(&client, &Capture::from_json(&capture.to_json()).unwrap()).verdict(), Some(Security::Dane));
}

#[tokio::test]
async fn editing_a_signature_a_record_or_the_servers_key_changes_the_verdict() {
    let (showcase, client, capture) = recorded("sound").await;
    let zone: Vec<_> =
        showcase.tree.zone("sound.example").records().filter(|it| it.covered_type() == danelaw::Type::TLSA).collect();
    let certificate = &capture.runs[0].handshakes[0].certificates[0];
    let key = danelaw::srv_tlsa::x509::Certificate::parse(certificate).unwrap().public_key().der();
    for (bytes, code) in
        [(zone[0].data(), Code::SignatureInvalid), (zone[1].data(), Code::SignatureInvalid), (key, Code::TlsaMismatch)]
    {
        let hex = |bytes: &[u8]| bytes.iter().map(|byte| format!("{byte:02x}")).collect::<String>();
        let tail = &bytes[bytes.len() - 16..];
        let edited = Capture::from_json(&capture.to_json().replace(&hex(tail), &hex(&[0; 16]))).unwrap();
        assert_eq!(danelaw::Error::from(replay(&client, &edited)).reason().code(), code);
    }
}

#[tokio::test]
async fn anchors_and_roots_come_from_the_client_and_never_from_the_capture() {
    let (showcase, client, capture) = recorded("unsigned").await;
    assert_eq!(
        (replay(&client, &capture).verdict(), client.differences_from(&capture).len()),
        (Some(Security::Pkix), 0)
    );
    let other_roots = Client::builder().resolver(showcase.resolver()).roots(Roots::default()).build();
    assert_eq!(attempts(&replay(&other_roots, &capture)), [(None, Some(Code::UntrustedIssuer))]);
    let other_anchors = client_for([]).build();
    assert_eq!(replay(&other_anchors, &capture).plan().reason().unwrap().code(), Code::KeyMissing);
    assert_eq!([&other_roots, &other_anchors].map(|client| client.differences_from(&capture).len()), [1, 2]);
}

#[tokio::test]
async fn a_capture_cannot_claim_what_policy_would_not_allow_or_what_never_finished() {
    let (_showcase, client, mut capture) = recorded("stripped").await;
    capture.runs[0].handshakes[0].is_cleartext = true;
    assert_eq!(attempts(&replay(&client, &capture)), [(None, Some(Code::TlsNotOffered))]);
    capture.runs[0].handshakes[0].error = None;
    assert_eq!(attempts(&replay(&client, &capture)), [(None, Some(Code::NotRecorded))]);
    let (_showcase, client, mut capture) = recorded("sound").await;
    capture.runs[0].handshakes[0].error = Some(danelaw::Reason::new(Code::UntrustedIssuer, "refused"));
    assert_eq!(attempts(&replay(&client, &capture)), [(None, Some(Code::NotRecorded))]);
}

#[tokio::test(start_paused = true)]
async fn timeouts_are_recorded_and_replayed() {
    let tree = tree([Zone::new("example.com")]);
    let network = SimulatedNetwork::new(tree.clone()).drop_if(|sent| sent.question.rtype() == danelaw::Type::SRV);
    let client = Client::builder().resolver(tree.resolver(network).build()).build();
    let recorder = Recorder::new(&client);
    let live = recorder.check(&target("imap:example.com")).await;
    let capture = Capture::from_json(&recorder.capture().to_json()).unwrap();
    assert_eq!(
        (replay(&client, &capture).plan().reason(), live.plan().reason().unwrap().code()),
        (live.plan().reason(), Code::Timeout)
    );
    assert_eq!(capture.runs[0].side_exchanges.iter().filter(|exchange| exchange.wire().is_err()).count(), 4);
}

#[tokio::test]
async fn two_services_on_one_port_are_spoken_and_replayed_each_in_its_own_way() {
    let identity = Identity::for_host(HOST);
    let server = TlsServer::new(&identity).speaking(StartTls::Imap).start().await.unwrap();
    let twin = format!("_imaps._tcp SRV 0 0 {} host", server.port());
    let client = client_for([service_zone("imap", &server, &pinned(&identity)).records(&twin)]).build();
    let outcomes = |report: &Report| -> Vec<_> {
        report
            .endpoints()
            .map(|(it, tried)| (it.service().unwrap().to_owned(), tried[0].security(), tried.len()))
            .collect()
    };
    for _ in 0..8 {
        let recorder = Recorder::new(&client);
        let mut live = outcomes(&recorder.check(&target("imaps+imap:example.com")).await);
        assert_eq!(outcomes(&replay(&client, &Capture::from_json(&recorder.capture().to_json()).unwrap())), live);
        live.sort_by_key(|(service, ..)| service.clone());
        assert_eq!(live, [("imap".into(), Some(Security::Dane), 1), ("imaps".into(), None, 1)]);
    }
}
