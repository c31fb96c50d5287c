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
