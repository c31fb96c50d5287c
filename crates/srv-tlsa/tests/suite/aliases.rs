//! Which name is the TLSA base domain when the host is an alias.

use danelaw_lab::Damage;

use super::*;

const TARGETS: [&str; 3] = ["imap:example.com", "smtp:example.com", "host.example.com:25"];

fn tlsa_at(label: &str) -> String {
    format!("_25._tcp.{label} TLSA {USABLE}")
}

fn customer() -> Zone {
    Zone::new("example.com")
        .records("_imap._tcp SRV 0 0 25 host\n@ MX 0 host\nhost CNAME middle\nmiddle CNAME real.example.net.")
        .records(&tlsa_at("middle"))
}

fn provider() -> Zone {
    Zone::new("example.net").records("real A 192.0.2.1")
}

fn bases(dns: &Dns) -> [String; 3] {
    TARGETS.map(|target| only(&dns.plan(target)).tlsa_base().map_or("-".into(), Name::to_string))
}

#[test]
fn the_expanded_name_is_preferred_as_base_sni_and_first_reference() {
    let dns = Dns::new([customer().records(&tlsa_at("host")), provider().records(&tlsa_at("real"))]);
    let dane = |others| format!("dane tls base=real.example.net sni=real.example.net ids=real.example.net,{others}");
    assert_eq!(
        TARGETS.map(|target| line(only(&dns.plan(target)))),
        ["host.example.com,example.com", "example.com", "host.example.com"].map(dane)
    );
}

#[test]
fn the_original_name_comes_next_and_names_in_the_middle_never() {
    assert_eq!(bases(&Dns::new([customer().records(&tlsa_at("host")), provider()])), ["host.example.com"; 3]);
    assert_eq!(bases(&Dns::new([customer(), provider()])), ["-"; 3]);
}

#[test]
fn a_bogus_lookup_at_the_expanded_name_does_not_fall_back() {
    let dns = Dns::new([
        customer().records(&tlsa_at("host")),
        provider().records(&tlsa_at("real")).damage_all(Type::TLSA, Damage::Remove),
    ]);
    TARGETS.into_iter().for_each(|target| assert_skipped(&dns.plan(target), Code::ProofInvalid));
}

#[test]
fn a_signed_alias_for_an_unsigned_host_keeps_its_own_tlsa_except_under_srv() {
    let unsigned = || provider().records(&tlsa_at("real")).unsigned();
    assert_eq!(
        bases(&Dns::new([customer().records(&tlsa_at("host")), unsigned()])),
        ["-", "host.example.com", "host.example.com"]
    );
    assert_eq!(
        bases(&Dns::new([customer().records(&tlsa_at("host")).unsigned(), provider().records(&tlsa_at("real"))])),
        ["-"; 3]
    );
}

#[test]
fn an_alias_for_the_tlsa_records_leaves_the_base_alone() {
    let dns = Dns::new([provider().records(&format!("_25._tcp.real CNAME shared\nshared TLSA {USABLE}"))]);
    assert_eq!(
        line(only(&dns.plan("smtp:[real.example.net]"))),
        "dane tls base=real.example.net sni=real.example.net ids=real.example.net"
    );
}

#[test]
fn an_aliased_mail_domain_is_a_reference_in_both_forms() {
    let zone = provider().records("@ MX 0 real\nold CNAME @").records(&tlsa_at("real"));
    assert!(
        line(only(&Dns::new([zone]).plan("smtp:old.example.net")))
            .ends_with("ids=real.example.net,old.example.net,example.net")
    );
}
