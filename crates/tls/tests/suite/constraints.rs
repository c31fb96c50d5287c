use danelaw_lab::{
    Validity,
    rcgen::{
        BasicConstraints, CertificateParams, CustomExtension, ExtendedKeyUsagePurpose, GeneralSubtree, IsCa,
        KeyUsagePurpose, NameConstraints,
    },
};

use super::*;

const PAST: Validity = Validity { from: NOW.minus(99), until: NOW.minus(1) };
const FUTURE: Validity = Validity { from: NOW.plus(1), until: NOW.plus(99) };

pub(crate) fn only_for(domain: &str) -> impl FnOnce(&mut CertificateParams) {
    let permitted_subtrees = vec![GeneralSubtree::DnsName(domain.into())];
    |parameters| {
        parameters.name_constraints = Some(NameConstraints { permitted_subtrees, excluded_subtrees: Vec::new() })
    }
}

fn for_clients(parameters: &mut CertificateParams) {
    parameters.extended_key_usages = vec![ExtendedKeyUsagePurpose::ClientAuth];
}

pub(crate) fn unknown_critical(parameters: &mut CertificateParams) {
    parameters
        .custom_extensions
        .push_mut(CustomExtension::from_oid_content(&[1, 2, 3, 4], vec![5, 0]))
        .set_criticality(true);
}

fn unfit_issuers(name: &str) -> [(Profile, Code); 7] {
    let (ca, invalid) = (|| Profile::ca(name), Code::CertificateInvalid);
    [
        (ca().valid(PAST), Code::CertificateExpired),
        (ca().valid(FUTURE), Code::CertificateNotYetValid),
        (ca().with(|it| it.is_ca = IsCa::ExplicitNoCa), invalid),
        (ca().with(|it| it.key_usages = vec![KeyUsagePurpose::DigitalSignature]), invalid),
        (ca().with(for_clients), invalid),
        (ca().with(only_for("example.org")), invalid),
        (ca().with(unknown_critical), invalid),
    ]
}

#[test]
fn every_usage_but_dane_ee_checks_the_servers_name_dates_and_purpose() {
    for (server, code) in [
        (Profile::server(&["other.example.com"]), Code::NameMismatch),
        (Profile::server(&[HOST]).valid(PAST), Code::CertificateExpired),
        (Profile::server(&[HOST]).valid(FUTURE), Code::CertificateNotYetValid),
        (Profile::server(&[HOST]).with(for_clients), Code::CertificateInvalid),
    ] {
        let pki = Pki::of(Profile::ca("Root"), Profile::ca("Issuer"), server);
        assert_eq!(pki.path_records().map(|record| depth(&[record], pki.roots(), &pki.server)), [Err(code); 3]);
        assert_eq!(without_roots(pki.server.tlsa("3 1 1"), &pki.server), Ok(0));
    }
}

#[test]
fn every_usage_but_dane_ee_checks_the_intermediates() {
    for (issuer, _) in unfit_issuers("Issuer") {
        let pki = Pki::of(Profile::ca("Root"), issuer, Profile::server(&[HOST]));
        assert!(pki.path_records().into_iter().all(|record| depth(&[record], pki.roots(), &pki.server).is_err()));
    }
}

#[test]
fn the_anchors_constraints_apply_under_selector_0_and_not_under_selector_1() {
    let short = (
        Profile::ca("Root").with(|it| it.is_ca = IsCa::Ca(BasicConstraints::Constrained(0))),
        Code::CertificateInvalid,
    );
    for (index, (root, code)) in unfit_issuers("Root").into_iter().chain([short]).enumerate() {
        let pki = Pki::of(root, Profile::ca("Issuer"), Profile::server(&[HOST]));
        let depths =
            ["2 0 1", "2 0 0", "2 1 1"].map(|parameters| without_roots(pki.root.tlsa(parameters), &pki.server));
        assert_eq!(depths, [Err(code), Err(code), Ok(2)], "case {index}");
    }
}

#[test]
fn an_anchor_with_constraints_that_are_met_authenticates() {
    let root = Profile::ca("Root").valid(Validity { from: NOW, until: NOW }).with(only_for("example.com")).with(|it| {
        it.is_ca = IsCa::Ca(BasicConstraints::Constrained(1));
        (it.key_usages, it.extended_key_usages) =
            (vec![KeyUsagePurpose::KeyCertSign], vec![ExtendedKeyUsagePurpose::ServerAuth]);
    });
    let pki = Pki::of(root, Profile::ca("Issuer"), Profile::server(&[HOST]));
    assert_eq!(without_roots(pki.root.tlsa("2 0 1"), &pki.server), Ok(2));
}

#[test]
fn a_pkix_root_must_be_fit_to_issue_unless_it_is_the_servers_own_certificate() {
    for (root, code) in unfit_issuers("Root") {
        let pki = Pki::of(root, Profile::ca("Issuer"), Profile::server(&[HOST]));
        assert_eq!(depth(&[pki.server.tlsa("1 1 1")], pki.roots(), &pki.server), Err(code));
    }
    for (server, expected) in [
        (marked_as_ca(), Ok(0)),
        (marked_as_ca().valid(PAST), Err(Code::CertificateExpired)),
        (Profile::ca("Nameless"), Err(Code::NameMismatch)),
    ] {
        let server = server.self_signed();
        assert_eq!(depth(&[server.tlsa("1 1 1")], Roots::new(vec![server.certificate()]), &server), expected);
        assert!(depth(&[server.tlsa("1 1 1")], Pki::new().roots(), &server).is_err());
    }
}

fn marked_as_ca() -> Profile {
    Profile::server(&[HOST]).with(|it| it.is_ca = IsCa::Ca(BasicConstraints::Unconstrained))
}

#[test]
fn a_server_certificate_marked_as_a_ca_gets_every_check_under_dane_ta() {
    let judged = |root, issuer, server| {
        let pki = Pki::of(root, issuer, server);
        without_roots(pki.root.tlsa("2 0 1"), &pki.server)
    };
    let (root, issuer) = (|| Profile::ca("Root"), || Profile::ca("Issuer"));
    assert_eq!(judged(root(), issuer(), marked_as_ca()), Ok(2));
    for ((unfit_root, code), (unfit_issuer, _)) in unfit_issuers("Root").into_iter().zip(unfit_issuers("Issuer")) {
        assert_eq!(
            [judged(unfit_root, issuer(), marked_as_ca()), judged(root(), unfit_issuer, marked_as_ca())],
            [Err(code); 2]
        );
    }
    for server in [
        marked_as_ca().valid(PAST),
        marked_as_ca().with(for_clients),
        marked_as_ca().with(unknown_critical),
        Profile::ca("Nameless"),
    ] {
        assert!(judged(root(), issuer(), server).is_err());
    }
    let (pki, mut impostor) = (Pki::new(), Pki::of(root(), issuer(), marked_as_ca()).server);
    impostor.chain.extend(pki.issuer.chain.clone());
    for sent in [impostor.clone(), impostor.sending(1)] {
        assert!(
            ["2 0 0", "2 1 0"]
                .iter()
                .flat_map(|it| [pki.root.tlsa(it), pki.issuer.tlsa(it)])
                .all(|record| without_roots(record, &sent).is_err())
        );
    }
    impostor.chain.drain(1..3);
    assert!(without_roots(pki.root.tlsa("2 0 1"), &impostor).is_err());
}
