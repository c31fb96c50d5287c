//! What a server can make a client do is bounded, however many records it publishes.

use super::*;

/// Nine CAs that each have the name of the server's issuer, and are issued by it.
fn with_namesakes(mut server: Identity) -> Identity {
    server.chain.splice(1..1, (0..9).map(|_| Draft::ca("Issuer").self_signed().certificate()));
    server
}

fn strangers(name: &str, parameters: &str) -> Vec<Tlsa> {
    (0..250).map(|_| Draft::ca(name).self_signed().tlsa(parameters)).collect()
}

#[test]
fn a_search_that_would_pass_the_budget_is_refused_and_says_so() {
    let pki = Pki::new();
    for (records, server) in [
        (strangers("Issuer", "2 0 0"), pki.server.clone()),
        (strangers("Issuer", "2 1 0"), pki.server.clone()),
        (strangers("Root", "0 0 1"), with_namesakes(pki.server.clone())),
    ] {
        let reason = judge(dane(&records), pki.roots(), &server).result.unwrap_err();
        assert!(reason.code() == Code::CertificateInvalid && reason.message().contains("too much work"), "{reason}");
    }
}

#[test]
fn names_and_constraints_that_would_take_too_long_to_compare_are_refused() {
    let names = |count| (0..count).map(|number| dns(&format!("{number}.example.com"))).collect::<Vec<_>>();
    for (count, expected) in [(100, Ok(2)), (1_000, INVALID)] {
        let all = [names(count), vec![dns(HOST)]].concat();
        let pki = Pki::drafted(Draft::ca("Issuer").name_constraints(&all, &[]), Draft::new("Server").alt_names(&all));
        assert_eq!(pki.under_dane_ta(), expected);
    }
}

#[test]
fn stale_records_and_stray_certificates_do_not_crowd_out_the_anchor() {
    let pki = Pki::new();
    let server = with_namesakes(pki.server.clone());
    for (name, parameters) in [("Other", "2 0 0"), ("Root", "2 0 0"), ("Issuer", "2 0 0"), ("Root", "2 1 0")] {
        let records = [strangers(name, parameters), vec![pki.root.tlsa(parameters)]].concat();
        assert_eq!(depth(&records, Roots::default(), &server), Ok(2), "{name} {parameters}");
    }
}

#[test]
fn stale_bare_keys_leave_pkix_its_own_budget_and_are_tried_at_the_top_first() {
    let pki = Pki::new();
    let records = [strangers("Root", "2 1 0"), vec![pki.server.tlsa("1 1 1")]].concat();
    assert_eq!(depth(&records, pki.roots(), &pki.server), Ok(0));
    let records = [&strangers("Root", "2 1 0")[..40], &[pki.root.tlsa("2 1 0")]].concat();
    assert_eq!(depth(&records, Roots::default(), &pki.server.sending(2)), Ok(2));
}
