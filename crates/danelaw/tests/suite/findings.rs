use danelaw::{Type, publish};
use danelaw_lab::{Damage, Key, NOW, Validity, rcgen};

use super::*;

/// The codes raised for a mail service, whose zone `change` may alter.
async fn codes(
    server: TlsServer,
    tlsa: &[(&Identity, &str)],
    change: impl FnOnce(Zone) -> Vec<Zone>,
) -> Vec<&'static str> {
    let server = server.speaking(StartTls::Smtp).start().await.unwrap();
    let tlsa: Vec<_> = tlsa.iter().map(|(identity, parameters)| identity.tlsa(parameters).to_string()).collect();
    let client = client_for(change(service_zone("unused", &server, &tlsa))).probe_key_kinds(true).build();
    let report = client.check(&target(&format!("smtp:example.com:{}", server.port()))).await;
    let mut codes: Vec<_> = publish::findings(&report, NOW).iter().map(|finding| finding.code).collect();
    codes.sort_unstable();
    codes.dedup();
    codes
}

async fn for_records(server: &Identity, tlsa: &[(&Identity, &str)]) -> Vec<&'static str> {
    codes(TlsServer::new(server), tlsa, |zone| vec![zone]).await
}

async fn for_zones(change: impl FnOnce(Zone) -> Vec<Zone>) -> Vec<&'static str> {
    let server = Identity::for_host(HOST);
    codes(TlsServer::new(&server), &[(&server, "3 1 1")], change).await
}

#[tokio::test]
async fn a_well_run_service_raises_nothing_whatever_its_tld_does() {
    let (ca, next) = (Profile::ca("CA").self_signed(), Identity::for_host(HOST));
    let server = Profile::server(&[HOST]).signed_by(&ca);
    let tld = Zone::new("com").keys(&Key::ed25519("ksk"), &Key::rsa(7, 1_024, 65_537, 1)).opt_out();
    let found =
        codes(TlsServer::new(&server), &[(&server, "3 1 1"), (&next, "3 1 1"), (&ca, "2 0 1")], |zone| vec![zone, tld])
            .await;
    assert_eq!(found, [""; 0]);
}

#[tokio::test]
async fn faults_in_the_records_are_each_found() {
    let (ca, old) = (Profile::ca("CA").self_signed(), Identity::for_host(HOST));
    let server = Profile::server(&[HOST]).signed_by(&ca);
    let own = (&server, "3 1 1");
    for (tlsa, expected) in [
        (vec![(&old, "3 1 1")], &["tlsa-mismatch"][..]),
        (vec![own, (&old, "3 0 1")], &["combination-unmatched"]),
        (vec![own, (&old, "3 1 1"), (&server, "3 1 2")], &["digests-differ"]),
        (vec![(&old, "3 1 1"), (&server, "3 1 2")], &["combination-unmatched", "digests-differ"]),
        (vec![(&server, "3 1 2")], &["sha512-alone"]),
        (vec![(&server, "3 1 0")], &["full-data"]),
        (vec![own, (&server, "1 1 1")], &["pkix-usage-for-mail"]),
        (vec![own, (&server, "3 7 1")], &["tlsa-unusable"]),
        (vec![], &["no-tlsa"]),
    ] {
        assert_eq!(for_records(&server, &tlsa).await, expected);
    }
    assert_eq!(
        for_records(&server.sending(1), &[own, (&ca, "2 0 1")]).await,
        ["anchor-not-sent", "combination-unmatched"]
    );
}

#[tokio::test]
async fn faults_in_the_certificate_are_found_where_they_matter() {
    let ca = Profile::ca("CA").self_signed();
    let misnamed = Profile::server(&["other.example"]).signed_by(&ca);
    let ending = Profile::server(&[HOST])
        .valid(Validity { from: NOW.minus(80 * 86_400), until: NOW.plus(10 * 86_400) })
        .signed_by(&ca);
    for (server, expected) in [(&misnamed, &["name-missing"][..]), (&ending, &["certificate-expiring"])] {
        assert_eq!(for_records(server, &[(server, "3 1 1"), (&ca, "2 1 1")]).await, expected);
        assert_eq!(for_records(server, &[(server, "3 1 1")]).await, [""; 0]);
    }
    assert_eq!(for_records(&ending.as_version_1(), &[(&ending, "3 1 1")]).await, ["certificate-weak"]);
}

#[tokio::test]
async fn rsa_and_ecdsa_certificates_are_probed_separately() {
    let (ecdsa, rsa) = (Identity::for_host(HOST), Profile::server(&[HOST]).rsa().self_signed());
    for (first, second) in [(&ecdsa, &rsa), (&rsa, &ecdsa)] {
        let server = || TlsServer::new(first).or(second);
        assert_eq!(codes(server(), &[(first, "3 1 1")], |zone| vec![zone]).await, ["key-kind-unmatched"]);
        assert_eq!(codes(server(), &[(first, "3 1 1"), (second, "3 1 1")], |zone| vec![zone]).await, [""; 0]);
    }
}

#[tokio::test]
async fn faults_in_the_zones_are_each_found() {
    let signed_with = |algorithm, bits| {
        move |zone: Zone| vec![zone.keys(&Key::ed25519("ksk"), &Key::rsa(algorithm, bits, 65_537, 1))]
    };
    let backup = Zone::new("example.net").unsigned().records("host A 127.0.0.1");
    assert_eq!(for_zones(|zone| vec![zone.unsigned()]).await, ["unsigned-address", "unsigned-discovery"]);
    assert_eq!(
        for_zones(|zone| vec![zone.records("@ MX 9 host.example.net."), backup]).await,
        ["mixed-endpoints", "unsigned-address"]
    );
    assert_eq!(for_zones(|zone| vec![zone.records("@ MX 9 alias\nalias CNAME host")]).await, ["aliased-target"]);
    assert_eq!(for_zones(signed_with(7, 2_048)).await, ["dnssec-sha1"]);
    assert_eq!(for_zones(signed_with(8, 1_024)).await, ["dnssec-weak-key"]);
    assert_eq!(
        for_zones(|zone| vec![zone.validity(Validity { from: NOW.minus(20 * 86_400), until: NOW.plus(2 * 86_400) })])
            .await,
        ["signature-expiring"]
    );
    assert_eq!(for_zones(|zone| vec![zone.damage_all(Type::TLSA, Damage::Expire)]).await, [""; 0]);
}

#[tokio::test]
async fn looking_at_a_service_without_tlsa_sends_the_host_and_finds_both_keys() {
    let (ecdsa, rsa) = (Identity::for_host(HOST), Profile::server(&[HOST]).rsa().self_signed());
    let server = TlsServer::new(&ecdsa).or(&rsa).start().await.unwrap();
    let report =
        publish::look_at(&client_for([service_zone("imaps", &server, &[])]).build(), &target("imaps:example.com"))
            .await;
    assert_eq!(report.settled().unwrap().1.probe().unwrap().judgement().unwrap().presented.chain(), rsa.chain);
    assert!(server.seen().iter().all(|seen| seen.sni.as_deref() == Some(HOST)));
}

fn lasting(days_gone: u32, days_left: u32) -> Validity {
    Validity { from: NOW.minus(days_gone * 86_400), until: NOW.plus(days_left * 86_400).minus(1) }
}

#[tokio::test]
async fn a_record_that_matches_is_not_blamed_for_its_path() {
    let root = Profile::ca("Root").self_signed();
    let issuer = Profile::ca("Issuer").signed_by(&root);
    let mut without_issuer = Profile::server(&[HOST]).signed_by(&issuer);
    without_issuer.chain.remove(1);
    for (server, expected) in [
        (
            Profile::server(&[HOST]).valid(lasting(90, 0)).signed_by(&issuer),
            &["certificate-expiring", "chain-invalid"][..],
        ),
        (Profile::server(&["other.example"]).signed_by(&issuer), &["name-missing"]),
        (without_issuer, &["chain-incomplete"]),
    ] {
        assert_eq!(for_records(&server, &[(&root, "2 1 1")]).await, expected);
    }
}

#[tokio::test]
async fn the_dates_of_issuers_count_in_any_order_and_under_selector_1() {
    let expired = Profile::ca("Root").valid(lasting(900, 0)).self_signed();
    let server = Profile::server(&[HOST]).signed_by(&expired);
    assert_eq!(for_records(&server, &[(&expired, "2 1 1")]).await, ["certificate-expiring", "chain-invalid"]);
    let root = Profile::ca("Root").self_signed();
    let mut server = Profile::server(&[HOST]).signed_by(&Profile::ca("Issuer").valid(lasting(900, 2)).signed_by(&root));
    server.chain.insert(1, Profile::ca("Stranger").self_signed().certificate());
    server.chain.swap(2, 3);
    assert_eq!(for_records(&server, &[(&root, "2 1 1")]).await, ["certificate-expiring"]);
}

#[tokio::test]
async fn records_that_the_next_renewal_will_break_are_found() {
    let short = Profile::server(&[HOST]).valid(lasting(1, 89)).self_signed();
    assert_eq!(for_records(&short, &[(&short, "3 0 1")]).await, ["short-lived-pin"]);
    assert_eq!(for_records(&short, &[(&short, "3 1 1")]).await, [""; 0]);
    let root = Profile::ca("Root").self_signed();
    let [used, other] = ["R10", "R11"].map(|name| {
        Profile::ca(name)
            .with(|it| it.distinguished_name.push(rcgen::DnType::OrganizationName, "Let's Encrypt"))
            .signed_by(&root)
    });
    let server = Profile::server(&[HOST]).signed_by(&used);
    assert_eq!(for_records(&server, &[(&used, "2 1 1")]).await, ["single-issuer"]);
    assert_eq!(for_records(&server, &[(&used, "2 1 1"), (&other, "2 1 1")]).await, [""; 0]);
    assert_eq!(for_records(&server, &[(&root, "2 1 1")]).await, [""; 0]);
}

#[tokio::test]
async fn an_online_signers_fresh_signature_is_not_expiring() {
    let signed =
        |from, until| move |zone: Zone| vec![zone.validity(Validity { from: NOW.minus(from), until: NOW.plus(until) })];
    assert_eq!(for_zones(signed(3_600, 7_200)).await, [""; 0]);
    assert_eq!(for_zones(signed(10_000, 800)).await, ["signature-expiring"]);
}

#[tokio::test]
async fn a_host_without_records_is_shown_one_for_each_key() {
    let (ecdsa, rsa) = (Identity::for_host(HOST), Profile::server(&[HOST]).rsa().self_signed());
    let server = TlsServer::new(&ecdsa).or(&rsa).speaking(StartTls::Smtp).start().await.unwrap();
    let client = client_for([service_zone("unused", &server, &[])]).probe_key_kinds(true).build();
    let found = publish::findings(&client.check(&target(&format!("smtp:example.com:{}", server.port()))).await, NOW);
    assert!([ecdsa, rsa].iter().all(|it| found[0].message.contains(&format!("{HOST}. IN TLSA {}", it.tlsa("3 1 1")))));
}

#[test]
fn every_code_has_advice_of_its_own() {
    let is_general = |code: &&Code| publish::advice(**code) == publish::advice(Code::BadInput);
    assert_eq!(Code::ALL.iter().filter(is_general).collect::<Vec<_>>(), [&Code::BadInput]);
}
