//! Fetching and applying MTA-STS policies, and what TLS reports get.

use danelaw::{
    Action, Recorder, Replayed, Roots, Type,
    capture::Capture,
    json,
    mail::{Mode, MtaSts, PolicyCache},
    publish,
};
use danelaw_lab::{Damage, NOW, Validity};
use hyper::Response;
use tokio::io::{AsyncReadExt, AsyncWriteExt};

use super::{mail_world::*, *};

const PAST: Validity = Validity { from: NOW.minus(200), until: NOW.minus(100) };

async fn check(world: &MailWorld, zone: Zone) -> Report {
    world.client(zone, PolicyCache::in_memory()).check(&target("smtp:example.com")).await
}

fn failure(report: &Report) -> Option<Code> {
    MtaSts::of(report.plan()).unwrap().failure().map(|reason| reason.code())
}

/// The verdict, and the result type of the first attempt or else of its endpoint.
fn reported(report: &Report) -> (Option<Security>, String) {
    let endpoint = &json::connect(report)["endpoints"][0];
    let result_type = endpoint["attempts"][0]["tlsrpt"].as_str().or(endpoint["tlsrpt"].as_str());
    (report.verdict(), result_type.unwrap_or_default().into())
}

#[tokio::test]
async fn under_enforce_a_host_needs_starttls_and_a_trusted_dns_id_and_under_testing_that_is_only_reported() {
    let mut world = MailWorld::start().await;
    let server = |profile: Profile| TlsServer::new(&profile.signed_by(&world.ca));
    let cases = [
        (server(Profile::server(&[HOST])), ""),
        (server(Profile::server(&["*.example.com"])), ""),
        (server(Profile::server(&["example.com"])), "certificate-host-mismatch"),
        (server(Profile::server(&[]).common_name(HOST)), "certificate-host-mismatch"),
        (server(Profile::server(&[HOST]).valid(PAST)), "certificate-expired"),
        (TlsServer::new(&Identity::for_host(HOST)), "certificate-not-trusted"),
        (server(Profile::server(&[HOST])).quirk(Quirk::NoStartTls), "starttls-not-supported"),
        (server(Profile::server(&[HOST])).quirk(Quirk::Alerts(70)), "validation-failure"),
    ];
    for (server, result_type) in cases {
        world.smtp = server.speaking(StartTls::Smtp).start().await.unwrap();
        world.serve(text(ENFORCE));
        let enforced = check(&world, mail_zone(ANNOUNCED).unsigned()).await;
        assert_eq!(reported(&enforced), (result_type.is_empty().then_some(Security::Pkix), result_type.into()));
        assert!(enforced.plan().endpoints()[0].tls_required());
        assert!(world.smtp.seen().iter().all(|seen| seen.sni.as_deref().is_none_or(|sni| sni == HOST)));
        world.serve(text(&ENFORCE.replace("enforce", "testing")));
        let (verdict, tested) = reported(&check(&world, mail_zone(ANNOUNCED).unsigned()).await);
        assert!(
            matches!(verdict, Some(Security::Unauthenticated | Security::Cleartext)) && tested == result_type,
            "{tested}"
        );
    }
}

#[tokio::test]
async fn an_unlisted_host_is_skipped_under_enforce_reported_under_testing_and_used_under_none() {
    let world = MailWorld::start().await;
    for (mode, verdict, result_type, findings) in [
        ("enforce", None, "validation-failure", &["sts-mx-unlisted"][..]),
        ("testing", Some(Security::Unauthenticated), "validation-failure", &["sts-mx-unlisted", "sts-testing"]),
        ("none", Some(Security::Unauthenticated), "", &[]),
    ] {
        world.serve(text(&ENFORCE.replace("enforce", mode).replace("host.", "other.")));
        let report = check(&world, mail_zone(ANNOUNCED)).await;
        assert_eq!(reported(&report), (verdict, result_type.into()));
        let codes = publish::findings(&report, NOW).into_iter().map(|it| it.code).filter(|it| it.starts_with("sts"));
        assert_eq!(codes.collect::<Vec<_>>(), findings);
        assert_eq!(report.grade() == Grade::Refused, verdict.is_none());
    }
}

#[tokio::test]
async fn mta_sts_neither_rescues_a_failing_dane_host_nor_holds_up_a_sound_one() {
    let world = MailWorld::start().await;
    let pinning =
        |identity: &Identity| mail_zone(ANNOUNCED).records(&format!("_25._tcp.host TLSA {}", identity.tlsa("3 1 1")));
    assert_eq!(reported(&check(&world, pinning(&Identity::for_host(HOST))).await), (None, "validation-failure".into()));
    let forged = pinning(&world.host).damage("_25._tcp.host", Type::TLSA, Damage::CorruptSignatures);
    assert_eq!(reported(&check(&world, forged).await), (None, "dnssec-invalid".into()));
    world.serve(None);
    let connection = world
        .client(pinning(&world.host), PolicyCache::in_memory())
        .connect(&target("smtp:example.com"))
        .await
        .unwrap();
    assert!(connection.security() == Security::Dane && MtaSts::of(connection.report().plan()).is_none());
}

#[tokio::test]
async fn only_a_whole_plain_text_response_with_status_200_is_a_policy_and_without_one_mail_goes_on() {
    let world = MailWorld::start().await;
    let with = |builder: hyper::http::response::Builder| Some(builder.body(ENFORCE.into()).unwrap());
    let plain = || Response::builder().header("content-type", "text/plain");
    for (response, result_type) in [
        (with(plain().status(301).header("location", "/.well-known/mta-sts.txt")), "sts-policy-fetch-error"),
        (with(plain().status(203)), "sts-policy-fetch-error"),
        (with(Response::builder().header("content-type", "text/html")), "sts-policy-invalid"),
        (Some(text("version: STSv1\n")), "sts-policy-invalid"),
        (Some(text(&format!("{ENFORCE}{}", "\n".repeat(64 << 10)))), "sts-policy-fetch-error"),
        (None, "sts-policy-fetch-error"),
    ] {
        world.serve(response);
        let report = check(&world, mail_zone(ANNOUNCED)).await;
        assert_eq!((reported(&report), world.requests()), ((Some(Security::Unauthenticated), result_type.into()), 1));
        assert!(publish::findings(&report, NOW).iter().any(|finding| finding.code == "sts-policy-unavailable"));
    }
}

#[tokio::test]
async fn a_policy_host_needs_a_current_trusted_certificate_with_its_own_dns_id_even_in_audit_mode() {
    let name = "mta-sts.example.com";
    for profile in [
        Profile::server(&["example.com"]),
        Profile::server(&[]).common_name(name),
        Profile::server(&[name]).valid(PAST),
    ] {
        let world = MailWorld::with_policy_host(profile).await;
        let client = world.builder(mail_zone(ANNOUNCED), 0).audit(true).mta_sts(PolicyCache::in_memory()).build();
        let report = client.check(&target("smtp:example.com")).await;
        assert_eq!((reported(&report).1, world.requests()), ("sts-webpki-invalid".into(), 0));
    }
}

#[tokio::test]
async fn a_response_that_ends_abruptly_counts_only_if_it_has_no_length_and_ends_with_a_line() {
    let mut world = MailWorld::start().await;
    let config = TlsServer::new(&Profile::server(&["mta-sts.example.com"]).signed_by(&world.ca)).config();
    let (acceptor, listener) = (
        tokio_rustls::TlsAcceptor::from(Arc::new(config)),
        tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap(),
    );
    world.web = listener.local_addr().unwrap();
    for (headers, body, expected) in [
        ("", ENFORCE, None),
        ("", ENFORCE.trim_end_matches("00\n"), Some(Code::StsFetchFailed)),
        ("Content-Length: 999\r\n", ENFORCE, Some(Code::StsFetchFailed)),
    ] {
        let serve = async {
            let mut stream = acceptor.accept(listener.accept().await.unwrap().0).await.unwrap();
            assert!(stream.read(&mut [0; 1_024]).await.unwrap() > 0);
            let response = format!("HTTP/1.0 200 OK\r\nContent-Type: text/plain\r\n{headers}\r\n{body}");
            stream.write_all(response.as_bytes()).await.unwrap();
        };
        assert_eq!(failure(&tokio::join!(check(&world, mail_zone(ANNOUNCED)), serve).0), expected);
    }
}

#[tokio::test]
async fn a_policy_host_at_a_local_address_is_asked_only_on_request() {
    let world = MailWorld::start().await;
    for is_allowed in [false, true] {
        let zone =
            Zone::new("example.com").records(ANNOUNCED).records("mta-sts AAAA ::ffff:10.0.0.1\nmta-sts A 127.0.0.1");
        let client =
            world.builder(zone, 0).allow_local_policy_hosts(is_allowed).mta_sts(PolicyCache::in_memory()).build();
        client.plan(&target("smtp:example.com")).await;
        assert_eq!(world.requests(), usize::from(is_allowed));
    }
}

#[tokio::test]
async fn a_relay_has_its_own_policy_a_subdomain_inherits_none_and_the_record_may_be_an_alias() {
    let world = MailWorld::start().await;
    world.serve(text(&ENFORCE.replace("host.", "")));
    let zone = mail_zone("_mta-sts CNAME provider\nprovider TXT \"v=STSv1; id=1\"\n@ A 192.0.2.25\nsub MX 0 host");
    let client = world.client(zone, PolicyCache::in_memory());
    for (subject, action) in [("smtp:[example.com]", Action::Pkix), ("smtp:sub.example.com", Action::Unauthenticated)] {
        assert_eq!(client.plan(&target(subject)).await.endpoints()[0].action(), action);
    }
}

#[tokio::test]
async fn a_capture_holds_the_policy_and_its_fetch_is_judged_again() {
    let world = MailWorld::start().await;
    let client = world.client(mail_zone(ANNOUNCED), PolicyCache::in_memory());
    let recorder = Recorder::new(&client);
    let live = [recorder.check(&target("smtp:example.com")).await, recorder.check(&target("smtp:example.com")).await];
    let mut capture = Capture::from_json(&recorder.capture().to_json()).unwrap();
    let replay = |client: &Client, run| match client.replay(run, None).unwrap() {
        Replayed::Check(report) => report,
        other => panic!("{other:?}"),
    };
    for (run, live) in capture.runs.iter().zip(&live) {
        assert_eq!(json::connect(&replay(&client, run)), json::connect(live));
    }
    let distrustful = world.builder(mail_zone(""), 0).roots(Roots::default()).mta_sts(PolicyCache::in_memory()).build();
    let modes = [0, 1].map(|run| MtaSts::of(replay(&distrustful, &capture.runs[run]).plan()).unwrap().mode());
    assert_eq!((modes, world.requests()), ([Mode::None, Mode::Enforce], 1));
    capture.runs[0].mta_sts = None;
    let Replayed::Check(gapped) = client.replay(&capture.runs[0], None).unwrap() else { panic!("it was a check") };
    assert_eq!((gapped.grade(), failure(&gapped)), (Grade::Failed, Some(Code::NotRecorded)));
}
