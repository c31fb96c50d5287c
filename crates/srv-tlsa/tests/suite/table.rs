//! Each situation, for an SRV, an MX and a host:port target in turn.

use danelaw_lab::{Damage, Identity, NOW};
use danelaw_srv_tlsa::{Decision, Grade};

use super::*;

const TARGETS: [&str; 3] = ["imap:example.com", "smtp:example.com", "host.example.net:25"];

fn service() -> Zone {
    Zone::new("example.com").records("_imap._tcp SRV 10 0 25 host.example.net.\n@ MX 10 host.example.net.")
}

fn host(tlsa: &[&str]) -> Zone {
    tlsa.iter().fold(Zone::new("example.net").records("host A 192.0.2.1\nhost AAAA 2001:db8::1"), |zone, data| {
        zone.records(&format!("_25._tcp.host TLSA {data}"))
    })
}

fn lines(dns: &Dns) -> [String; 3] {
    TARGETS.map(|target| line(only(&dns.plan(target))))
}

const WITHOUT_TLSA: [&str; 3] = [
    "pkix base=- sni=example.com ids=example.com,host.example.net",
    "unauthenticated base=- sni=host.example.net ids=",
    "pkix base=- sni=host.example.net ids=host.example.net",
];

#[test]
fn bogus_or_failed_discovery_aborts() {
    for (target, rtype) in [(TARGETS[0], Type::SRV), (TARGETS[1], Type::MX)] {
        let bogus = Dns::new([service().damage_all(rtype, Damage::CorruptSignatures), host(&[USABLE])]);
        let failed = Dns { failing: Some(rtype), ..Dns::new([service(), host(&[USABLE])]) };
        for (plan, grade) in [(bogus.plan(target), Grade::Refused), (failed.plan(target), Grade::Failed)] {
            assert_eq!(
                (plan.decision(), plan.endpoints().len(), plan.grade(), plan.reason().is_some()),
                (Decision::Abort, 0, grade, true)
            );
        }
    }
}

#[test]
fn insecure_discovery_uses_no_tlsa_and_only_the_service_domain() {
    let dns = Dns::new([service().unsigned(), host(&[USABLE])]);
    assert_eq!(line(only(&dns.plan(TARGETS[0]))), "pkix base=- sni=example.com ids=example.com");
    assert_eq!(line(only(&dns.plan(TARGETS[1]))), WITHOUT_TLSA[1]);
    assert!(!dns.asked.lock().unwrap().iter().any(|question| question.ends_with("TLSA")));
    assert_skipped(&dns.plan_with(TARGETS[1], |policy| policy.require_dane = true), Code::DaneRequired);
}

#[test]
fn an_insecure_alias_on_the_way_makes_discovery_insecure() {
    let detour = Zone::new("example.org").unsigned().records("_imap._tcp CNAME _imap._tcp.example.com.");
    assert_eq!(
        line(only(&Dns::new([detour, service(), host(&[USABLE])]).plan("imap:example.org"))),
        "pkix base=- sni=example.org ids=example.org"
    );
}

#[test]
fn without_records_xmpp_and_mail_use_the_domain_itself() {
    let records = format!(
        "@ A 192.0.2.1\n_5222._tcp TLSA {USABLE}\n_5269._tcp TLSA {USABLE}\n_25._tcp TLSA {USABLE}\n_26._tcp TLSA {USABLE}"
    );
    let dns = Dns::new([Zone::new("example.com").records(&records)]);
    for (target, port) in [
        ("xmpp-client:example.com", 5222),
        ("xmpp-server:example.com", 5269),
        ("smtp:example.com", 25),
        ("smtp:[example.com]:26", 26),
    ] {
        let plan = dns.plan(target);
        assert_eq!(
            (line(only(&plan)).as_str(), only(&plan).port()),
            ("dane tls base=example.com sni=example.com ids=example.com", port)
        );
    }
}

#[test]
fn a_service_that_is_not_offered_is_unavailable() {
    let dns = Dns::new([Zone::new("example.com").records("@ A 192.0.2.1\n@ MX 0 .\n_xmpp-client._tcp SRV 0 0 0 .")]);
    for target in [
        "imap:example.com",
        "xmpps-client:example.com",
        "xmpp-client:example.com",
        "smtp:example.com",
        "smtp:none.example.com",
    ] {
        let plan = dns.plan(target);
        assert_eq!(
            (plan.decision(), plan.reason().unwrap().code(), plan.grade()),
            (Decision::Unavailable, Code::NoService, Grade::Failed),
            "{target}"
        );
    }
}

#[test]
fn where_dane_is_required_only_a_secure_denial_says_that_there_is_no_mail_service() {
    let zone = Zone::new("example.com").records("@ MX 0 .");
    for (zone, code) in [(zone.clone(), Code::NoService), (zone.unsigned(), Code::DaneRequired)] {
        let dns = Dns::new([zone]);
        for target in ["smtp:example.com", "smtp:none.example.com"] {
            assert_eq!(dns.plan_with(target, |policy| policy.require_dane = true).reason().unwrap().code(), code);
            assert_eq!(dns.plan(target).reason().unwrap().code(), Code::NoService);
        }
    }
}

#[test]
fn mx_preference_comes_before_dane() {
    let zone = service().records("@ MX 5 plain\nplain A 192.0.2.2");
    let plan = Dns::new([zone, host(&[USABLE])]).plan(TARGETS[1]);
    assert_eq!(
        plan.endpoints().iter().map(|it| it.action()).collect::<Vec<_>>(),
        [Action::Unauthenticated, Action::Dane]
    );
}

#[test]
fn a_bogus_or_failed_address_or_tlsa_lookup_skips_the_endpoint() {
    for rtype in [Type::A, Type::AAAA, Type::TLSA] {
        let bogus = Dns::new([service(), host(&[USABLE]).damage_all(rtype, Damage::StripSignatures)]);
        let failed = Dns { failing: Some(rtype), ..Dns::new([service(), host(&[USABLE])]) };
        for target in TARGETS {
            for (plan, code, grade) in [
                (bogus.plan(target), Code::SignatureMissing, Grade::Refused),
                (failed.plan(target), Code::ServerFailure, Grade::Failed),
            ] {
                assert_skipped(&plan, code);
                assert_eq!((plan.decision(), plan.grade()), (Decision::Connect, grade));
            }
        }
    }
}

#[test]
fn one_bogus_family_skips_the_host_unless_only_the_other_is_used() {
    let dns = Dns::new([service(), host(&[USABLE]).damage("host", Type::AAAA, Damage::Remove)]);
    assert!(only(&dns.plan(TARGETS[1])).reason().unwrap().message().contains("-4"));
    let plan = dns.plan_with(TARGETS[1], |policy| policy.ipv6 = false);
    assert_eq!((only(&plan).action(), only(&plan).addresses().len()), (Action::Dane, 1));
}

#[test]
fn a_host_without_addresses_is_skipped() {
    let dns = Dns::new([service(), Zone::new("example.net").records(&format!("_25._tcp.host TLSA {USABLE}"))]);
    TARGETS.into_iter().for_each(|target| assert_skipped(&dns.plan(target), Code::NoAddress));
}

#[test]
fn with_insecure_addresses_tlsa_is_neither_used_nor_waited_for() {
    let zones = || [service(), host(&[USABLE]).unsigned()];
    for dns in [
        Dns::new(zones()),
        Dns { hanging: Some(Type::TLSA), ..Dns::new(zones()) },
        Dns { failing: Some(Type::TLSA), ..Dns::new(zones()) },
    ] {
        assert_eq!(lines(&dns), WITHOUT_TLSA);
    }
}

#[test]
fn tlsa_is_asked_for_alongside_the_addresses() {
    let dns = Dns { hanging: Some(Type::A), ..Dns::new([host(&[USABLE])]) };
    assert!(
        Plan::make(&TARGETS[2].parse().unwrap(), &dns, &Policy::default(), &Order::Random).now_or_never().is_none()
    );
    assert_eq!(
        *dns.asked.lock().unwrap(),
        ["host.example.net AAAA", "host.example.net A", "_25._tcp.host.example.net TLSA"]
    );
}

#[test]
fn no_tlsa_or_an_insecure_one_means_no_dane_and_no_error() {
    let elsewhere = Zone::new("example.org").unsigned().records(&format!("shared TLSA {USABLE}"));
    for host in [host(&[]), host(&[]).opt_out(), host(&[]).records("_25._tcp.host CNAME shared.example.org.")] {
        let dns = Dns::new([service(), host, elsewhere.clone()]);
        assert_eq!(lines(&dns), WITHOUT_TLSA);
        assert_eq!(dns.plan(TARGETS[0]).grade(), Grade::WithoutDane);
    }
}

#[test]
fn secure_tlsa_with_nothing_usable_still_requires_tls() {
    let dns = Dns::new([service(), host(&[UNUSABLE, "\\# 3 030101", "\\# 1 03"])]);
    let expected = [
        "pkix tls base=host.example.net sni=example.com ids=example.com,host.example.net",
        "unauthenticated tls base=host.example.net sni=host.example.net ids=",
        "skip tls base=host.example.net sni=- ids=",
    ];
    assert_eq!(lines(&dns), expected);
    assert_eq!(dns.plan(TARGETS[2]).grade(), Grade::Refused);
}

#[test]
fn usable_tlsa_means_dane_with_the_base_domain_first() {
    let dane = |ids| format!("dane tls base=host.example.net sni=host.example.net ids={ids}");
    let expected = ["host.example.net,example.com", "host.example.net,example.com", "host.example.net"].map(dane);
    assert_eq!(lines(&Dns::new([service(), host(&[UNUSABLE, USABLE])])), expected);
}

#[test]
fn pkix_usages_count_except_for_mail_and_the_list_can_be_changed() {
    let dns = Dns::new([service(), host(&[&Identity::for_host("host").tlsa("1 1 1").to_string()])]);
    let actions = |usages: Option<Vec<u8>>| {
        TARGETS.map(|target| only(&dns.plan_with(target, |policy| policy.usages = usages.clone())).action())
    };
    assert_eq!(actions(None), [Action::Dane, Action::Unauthenticated, Action::Dane]);
    assert_eq!(actions(Some(vec![2, 3])), [Action::Pkix, Action::Unauthenticated, Action::Skip]);
    assert_eq!(actions(Some(vec![1])), [Action::Dane; 3]);
}

#[test]
fn requiring_dane_refuses_all_else() {
    for host in [host(&[]), host(&[UNUSABLE]), host(&[USABLE]).unsigned()] {
        let dns = Dns::new([service(), host]);
        for plan in TARGETS.map(|target| dns.plan_with(target, |policy| policy.require_dane = true)) {
            assert_skipped(&plan, Code::DaneRequired);
            assert_eq!(plan.grade(), Grade::Refused);
        }
    }
}

#[test]
fn the_tlsa_name_has_the_srv_port_and_transport_and_a_labels() {
    let records = format!("_sip._udp SRV 0 0 5060 host\nhost A 192.0.2.1\n_5060._udp.host TLSA {USABLE}");
    let plan = Dns::new([Zone::new("xn--bcher-kva.com").records(&records)]).plan("_sip._udp.BÜCHER.com");
    assert_eq!(
        line(only(&plan)),
        "dane tls base=host.xn--bcher-kva.com sni=host.xn--bcher-kva.com ids=host.xn--bcher-kva.com,xn--bcher-kva.com"
    );
}

#[test]
fn a_plan_and_its_demands_end_with_their_first_ttl() {
    let zone = Zone::new("example.com").records("_imap._tcp 70 SRV 10 0 25 host.example.net.");
    let plan = Dns::new([zone, host(&[USABLE])]).plan(TARGETS[0]);
    assert_eq!((plan.expires(), only(&plan).demand().unwrap().expires()), (NOW.plus(70), NOW.plus(70)));
}
