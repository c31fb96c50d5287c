use danelaw_lab::rcgen::{GeneralSubtree, NameConstraints, SanType};

use super::{constraints::only_for, *};

const XMPP_ADDR: u64 = 5;
const SRV_ID: u64 = 7;

fn accepts(issuer: Profile, server: Profile, service: &str, references: &[&str]) -> bool {
    let pki = Pki::of(Profile::ca("Root"), issuer, server);
    let demand = Demand::pkix(references.iter().map(|reference| name(reference)).collect()).for_service(service);
    judge(demand, pki.roots(), &pki.server).result == Ok(Authentication::Pkix)
}

fn names(server: Profile, service: &str) -> bool {
    accepts(Profile::ca("Issuer"), server, service, &["example.com", HOST])
}

#[test]
fn any_reference_identifier_will_do_and_a_wildcard_is_one_whole_label() {
    for (presented, is_accepted) in [
        ("MAIL.Example.com", true),
        ("example.com", true),
        ("*.example.com", true),
        ("*.com", false),
        ("m*.example.com", false),
        ("*.*.com", false),
        ("*.mail.example.com", false),
        ("mail.example.com.evil.example", false),
    ] {
        assert_eq!(names(Profile::server(&[presented]), "imap"), is_accepted, "{presented}");
    }
    assert!(!accepts(
        Profile::ca("Issuer"),
        Profile::server(&["*.example.com"]),
        "imap",
        &["a.b.example.com", "a\\.example.com"]
    ));
}

#[test]
fn the_target_counts_only_where_it_is_a_reference() {
    assert!(!accepts(Profile::ca("Issuer"), Profile::server(&[HOST]), "xmpp-client", &["example.com"]));
    assert!(!accepts(Profile::ca("Issuer"), Profile::server(&[HOST]), "imap", &[]));
}

#[test]
fn a_common_name_counts_only_without_any_other_identity() {
    let bare = || Profile::server(&[]).common_name(HOST);
    assert!(names(bare(), "imap"));
    assert!(names(bare().with(|it| it.subject_alt_names.push(SanType::IpAddress([192, 0, 2, 1].into()))), "imap"));
    let uri = bare().with(|it| it.subject_alt_names.push(SanType::URI("sip:other.example".try_into().unwrap())));
    for server in [
        Profile::server(&["other.example"]).common_name(HOST),
        bare().other_name(SRV_ID, "_imap.other.example"),
        bare().other_name(XMPP_ADDR, "other.example"),
        uri,
    ] {
        assert!(!names(server, "imap"));
    }
}

#[test]
fn an_srv_id_must_match_the_service_and_an_xmpp_address_counts_only_for_xmpp() {
    let (srv, xmpp) = (
        Profile::server(&[]).other_name(SRV_ID, "_imap.example.com"),
        Profile::server(&[]).other_name(XMPP_ADDR, "example.com"),
    );
    assert_eq!(["imap", "imaps"].map(|service| names(srv.clone(), service)), [true, false]);
    assert_eq!(
        ["xmpp-client", "xmpps-server", "imap"].map(|service| names(xmpp.clone(), service)),
        [true, true, false]
    );
    assert!(accepts(
        Profile::ca("Issuer"),
        Profile::server(&[]).other_name(XMPP_ADDR, "bücher.example"),
        "xmpp-client",
        &["xn--bcher-kva.example"]
    ));
}

#[test]
fn every_kind_of_name_obeys_the_issuers_dns_constraints() {
    let excluded_subtrees = vec![GeneralSubtree::DnsName(HOST.into())];
    let excluding = Profile::ca("Issuer")
        .with(|it| it.name_constraints = Some(NameConstraints { permitted_subtrees: Vec::new(), excluded_subtrees }));
    let issuers = ["example.com", ".example.com", "ample.com", "example.org"]
        .map(|domain| Profile::ca("Issuer").with(only_for(domain)));
    let nameless = || Profile::server(&[]);
    for server in [
        nameless().common_name(HOST),
        nameless().other_name(SRV_ID, "_xmpp-client.mail.example.com"),
        nameless().other_name(XMPP_ADDR, HOST),
    ] {
        let accepted: Vec<_> = issuers
            .iter()
            .chain([&excluding])
            .map(|issuer| accepts(issuer.clone(), server.clone(), "xmpp-client", &[HOST]))
            .collect();
        assert_eq!(accepted, [true, true, false, false, false]);
    }
}

#[test]
fn a_common_name_is_read_by_its_string_type() {
    let ucs4: Vec<_> = HOST.bytes().flat_map(|byte| [0, 0, 0, byte]).collect();
    for (tag, value, is_accepted) in [
        (PRINTABLE, HOST.as_bytes(), true),
        (BMP, &ucs2(HOST), true),
        (0x1c, &ucs4, true),
        (BMP, HOST.as_bytes(), false),
        (0x1c, HOST.as_bytes(), false),
        (0x04, HOST.as_bytes(), false),
        (UTF8, "ｍail.example.com".as_bytes(), false),
    ] {
        let pki = Pki::drafted(Draft::ca("Issuer"), Draft::new("").subject(&[CommonName(tag, value)]));
        assert_eq!(pki.under_dane_ta().is_ok(), is_accepted, "{tag} {}", value.escape_ascii());
    }
}

#[test]
fn for_mail_a_common_name_counts_beside_anything_but_a_dns_id() {
    let bare = || Profile::server(&[]).common_name(HOST);
    let uri = bare().with(|it| it.subject_alt_names.push(SanType::URI("sip:other.example".try_into().unwrap())));
    for (server, is_accepted) in [
        (uri, true),
        (bare().other_name(XMPP_ADDR, "other.example"), true),
        (bare().other_name(SRV_ID, "_imap.other.example"), true),
        (Profile::server(&["other.example"]).common_name(HOST), false),
    ] {
        let pki = Pki::of(Profile::ca("Root"), Profile::ca("Issuer"), server);
        let records = format!("@ MX 0 mail\nmail A 192.0.2.1\n_25._tcp.mail TLSA {}", pki.root.tlsa("2 0 1"));
        let tree = danelaw_lab::Lab::new().zone(danelaw_lab::Zone::new("example.com").records(&records)).build();
        let planned = ["smtp:example.com", "smtp:[mail.example.com]"]
            .map(|target| tree.plan(target).endpoints()[0].demand().cloned().unwrap());
        for demand in planned.into_iter().chain([dane(&[pki.root.tlsa("2 0 1")]).for_service("smtp")]) {
            assert_eq!(judge(demand, Roots::default(), &pki.server).result.is_ok(), is_accepted);
        }
    }
}

#[test]
fn an_srv_id_or_an_xmpp_address_counts_only_in_a_string_type_that_spells_it() {
    for (arc, value) in [(7, "_xmpp-client.mail.example.com"), (5, "Mail.Example.com")] {
        for (tag, is_accepted) in [(IA5, true), (UTF8, true), (BMP, false), (0x02, false)] {
            let names = [typed_name(&[0x2b, 6, 1, 5, 5, 7, 8, arc], tag, value.as_bytes())];
            let pki = Pki::drafted(Draft::ca("Issuer"), Draft::new(HOST).alt_names(&names));
            let demand = dane(&[pki.root.tlsa("2 0 1")]).for_service("xmpp-client");
            assert_eq!(judge(demand, Roots::default(), &pki.server).result.is_ok(), is_accepted, "{value} {tag}");
        }
    }
}
