//! Several SRV services as one target.

use danelaw_dnssec::Status;
use danelaw_lab::Damage;
use danelaw_srv_tlsa::{Decision, StartTls};

use super::*;

fn example(records: &str) -> Zone {
    let hosts = format!("@ A 192.0.2.1\nhost A 192.0.2.2\n_993._tcp.host TLSA {USABLE}\n_143._tcp.host TLSA {USABLE}");
    Zone::new("example.com").records(&hosts).records(records)
}

/// The `imaps` records are in the signed zone, and the `imap` ones behind an alias into an unsigned one.
fn half_signed(imaps: &str, imap: &str) -> Dns {
    let signed = example(&format!("{imaps}\n_imap._tcp CNAME srv.plain.com."));
    Dns::new([signed, Zone::new("plain.com").records(imap).unsigned()])
}

fn summary(plan: &Plan) -> (Status, Vec<String>) {
    let describe = |it: &Endpoint| format!("{} {} {}", it.service().unwrap(), it.port(), it.action());
    (plan.discovery().unwrap().status(), plan.endpoints().iter().map(describe).collect())
}

#[test]
fn the_sets_are_merged_by_priority_and_each_endpoint_keeps_its_protocol() {
    let dns = Dns::new([example(
        "_xmpps-client._tcp SRV 20 0 443 host\n_xmpp-client._tcp SRV 10 0 5223 host\n_xmpp-client._tcp SRV 30 0 443 host",
    )]);
    let plan = dns.plan("xmpp:example.com");
    let found: Vec<_> = plan.endpoints().iter().map(|it| (it.port(), it.starttls(), it.alpn())).collect();
    assert_eq!(
        found,
        [(5223, StartTls::Xmpp, None), (443, StartTls::None, Some("xmpp-client")), (443, StartTls::Xmpp, None)]
    );
    assert!(plan.endpoints().iter().all(|it| it.demand().unwrap().service() == it.service()));
}

#[test]
fn weights_count_across_services() {
    let dns = Dns::new([example("_imaps._tcp SRV 0 10 993 host\n_imap._tcp SRV 0 90 143 host")]);
    let (target, policy) = ("imaps+imap:example.com".parse().unwrap(), Policy::default());
    let imap_is_first = |seed: &u64| {
        let order = Order::Seeded(*seed);
        let discovery = danelaw_srv_tlsa::Discovery::run(&target, &dns, &policy, &order).now_or_never().unwrap();
        discovery.candidates()[0].service() == Some("imap")
    };
    assert!((80..100).contains(&(0..100).filter(imap_is_first).count()));
}

#[test]
fn an_insecure_set_counts_only_where_no_secure_one_names_a_host() {
    let forged = "srv SRV 0 0 143 host.example.com.";
    for (imaps, imap, status, endpoints) in [
        ("_imaps._tcp SRV 9 0 993 host", forged, Status::Secure, &["imaps 993 dane"][..]),
        ("_imaps._tcp SRV 9 0 993 host", "", Status::Secure, &["imaps 993 dane"]),
        ("_imaps._tcp SRV 0 0 0 .", forged, Status::Insecure, &["imap 143 pkix"]),
        ("", forged, Status::Insecure, &["imap 143 pkix"]),
        ("", "", Status::Insecure, &[]),
    ] {
        for target in ["imaps+imap:example.com", "imap+imaps:example.com"] {
            let (found_status, found) = summary(&half_signed(imaps, imap).plan(target));
            assert_eq!(found_status, status, "{imaps} / {imap}");
            assert_eq!(found, endpoints, "{imaps} / {imap}");
        }
    }
}

#[test]
fn one_bogus_set_aborts_the_plan() {
    let zone = example("_imaps._tcp SRV 0 0 993 host\n_imap._tcp SRV 9 0 143 host");
    let dns = Dns::new([zone.damage("_imap._tcp", Type::SRV, Damage::CorruptSignatures)]);
    let plan = dns.plan("imaps+imap:example.com");
    assert_eq!((plan.decision(), summary(&plan)), (Decision::Abort, (Status::Bogus, Vec::new())));
}

#[test]
fn the_fallback_applies_only_where_no_set_has_any_record() {
    for (records, endpoints) in [
        ("", &["xmpp-client 5222 pkix"][..]),
        ("_xmpps-client._tcp SRV 0 0 0 .", &[]),
        ("_xmpps-client._tcp SRV 0 0 5223 host", &["xmpps-client 5223 pkix"]),
        ("_xmpps-client._tcp SRV 0 0 5223 host\n_xmpp-client._tcp SRV 0 0 0 .", &["xmpps-client 5223 pkix"]),
    ] {
        assert_eq!(summary(&Dns::new([example(records)]).plan("xmpp:example.com")).1, endpoints, "{records}");
    }
}

#[test]
fn the_sets_are_asked_for_side_by_side() {
    let dns = Dns { hanging: Some(Type::SRV), ..Dns::new([example("")]) };
    let target = "imaps+imap+pop3s+pop3:example.com".parse().unwrap();
    assert!(Plan::make(&target, &dns, &Policy::default(), &Order::Random).now_or_never().is_none());
    assert_eq!(dns.asked.lock().unwrap().len(), 4);
}
