use danelaw_lab::{Validity, rcgen};
use danelaw_tls::RecordOutcome;

use super::*;

#[test]
fn all_24_combinations_match_their_own_chain_and_no_other() {
    let (pki, other) = (Pki::new(), Pki::new());
    let both = || Roots::new(vec![pki.root.certificate(), other.root.certificate()]);
    for (usage, selector, matching) in (0..4)
        .flat_map(|usage| (0..2).flat_map(move |selector| (0..3).map(move |matching| (usage, selector, matching))))
    {
        let subjects = if usage % 2 == 0 { vec![(&pki.issuer, 1), (&pki.root, 2)] } else { vec![(&pki.server, 0)] };
        for (subject, expected) in subjects {
            let record = [subject.tlsa(&format!("{usage} {selector} {matching}"))];
            assert_eq!(depth(&record, both(), &pki.server), Ok(expected), "{}", record[0]);
            assert!(depth(&record, both(), &other.server).is_err(), "{}", record[0]);
            assert_eq!(depth(&record, Roots::default(), &pki.server).is_ok(), usage >= 2, "{}", record[0]);
        }
    }
}

#[test]
fn dane_ee_ignores_names_dates_issuers_and_the_rest_of_the_certificate() {
    let expired =
        Profile::server(&["other.example"]).valid(Validity { from: NOW.minus(99), until: NOW.minus(9) }).self_signed();
    for server in [expired.as_version_1(), expired, Profile::ca("Self").self_signed()] {
        for parameters in ["3 0 0", "3 0 1", "3 1 1"] {
            assert_eq!(without_roots(server.tlsa(parameters), &server), Ok(0));
        }
    }
}

#[test]
fn an_end_entity_record_never_matches_an_issuer_nor_an_issuer_record_the_leaf() {
    let pki = Pki::new();
    for record in
        [pki.issuer.tlsa("3 1 1"), pki.issuer.tlsa("1 1 1"), pki.server.tlsa("2 1 1"), pki.server.tlsa("0 1 1")]
    {
        assert_eq!(depth(&[record], pki.roots(), &pki.server), Err(Code::TlsaMismatch));
    }
    let mut lone = Identity::for_host(HOST);
    lone.chain.push(lone.certificate());
    for parameters in ["2 0 0", "2 0 1", "2 1 0", "2 1 1"] {
        assert_eq!(without_roots(lone.tlsa(parameters), &lone), Err(Code::TlsaMismatch));
    }
}

#[test]
fn a_stale_leaf_record_beside_a_good_one_for_a_private_ca_needs_no_public_root() {
    let (pki, never) = (Pki::new(), Roots::lazy(|| panic!("no root is needed")));
    assert_eq!(depth(&[Identity::for_host(HOST).tlsa("3 1 1"), pki.issuer.tlsa("2 1 1")], never, &pki.server), Ok(1));
}

#[test]
fn the_anchor_may_stand_anywhere_in_a_shuffled_or_padded_chain() {
    let (pki, other) = (Pki::new(), Pki::new());
    let mut server = pki.server.clone();
    server.chain = vec![
        server.certificate(),
        other.issuer.certificate(),
        pki.root.certificate(),
        vec![1, 2, 3].into(),
        pki.issuer.certificate(),
        pki.root.certificate(),
    ];
    assert_eq!(without_roots(pki.root.tlsa("2 0 1"), &server), Ok(2));
    assert!(without_roots(other.issuer.tlsa("2 0 1"), &server).is_err());
}

#[test]
fn an_anchor_that_is_not_sent_works_in_full_and_fails_as_a_digest_even_if_it_is_a_local_root() {
    let pki = Pki::new();
    for (anchor, sent) in [(&pki.root, 2), (&pki.issuer, 1)] {
        let server = pki.server.sending(sent);
        for parameters in ["2 0 0", "2 1 0"] {
            assert_eq!(without_roots(anchor.tlsa(parameters), &server), Ok(sent));
        }
        for parameters in ["2 0 1", "2 1 1"] {
            let reason = judge(dane(&[anchor.tlsa(parameters)]), pki.roots(), &server).result.unwrap_err();
            assert!(reason.code() == Code::TlsaMismatch && reason.message().contains("send that issuer"), "{reason}");
        }
    }
}

#[test]
fn pkix_ta_matches_only_on_the_validated_path() {
    let (pki, other) = (Pki::new(), Profile::ca("Other").self_signed());
    let mut server = pki.server.clone();
    server.chain.push(other.certificate());
    let roots = Roots::new(vec![pki.root.certificate(), other.certificate()]);
    assert_eq!(depth(&[other.tlsa("0 0 1")], roots, &server), Err(Code::TlsaMismatch));
}

#[test]
fn pkix_ta_extends_the_path_past_a_trusted_intermediate() {
    let pki = Pki::new();
    let trusting =
        |identities: &[&Identity]| Roots::new(identities.iter().map(|identity| identity.certificate()).collect());
    assert_eq!(depth(&[pki.root.tlsa("0 0 1")], trusting(&[&pki.issuer, &pki.root]), &pki.server.sending(1)), Ok(2));
    assert_eq!(depth(&[pki.root.tlsa("0 0 1")], trusting(&[&pki.issuer]), &pki.server), Err(Code::TlsaMismatch));
}

#[test]
fn a_full_pkix_ta_record_is_a_link_and_never_an_anchor() {
    let pki = Pki::new();
    assert_eq!(depth(&[pki.issuer.tlsa("0 0 0")], pki.roots(), &pki.server.sending(1)), Ok(1));
    assert_eq!(without_roots(pki.root.tlsa("0 0 0"), &pki.server), Err(Code::UntrustedIssuer));
}

#[test]
fn pkix_usages_obey_the_applications_crls_and_checks_and_dane_usages_do_not() {
    let pki = Pki::of(
        Profile::ca("Root"),
        Profile::ca("Issuer"),
        Profile::server(&[HOST]).with(|it| it.serial_number = Some(7.into())),
    );
    let date = |year| rcgen::date_time_ymd(year, 1, 1);
    let crl = rcgen::CertificateRevocationListParams {
        this_update: date(2020),
        next_update: date(2040),
        crl_number: 1.into(),
        issuing_distribution_point: None,
        revoked_certs: vec![rcgen::RevokedCertParams {
            serial_number: 7.into(),
            revocation_time: date(2020),
            reason_code: None,
            invalidity_date: None,
        }],
        key_identifier_method: rcgen::KeyIdMethod::Sha256,
    };
    let with_crl = pki.roots().with_crl(crl.signed_by(&pki.issuer.as_issuer()).unwrap().der()).unwrap();
    assert_eq!(depth(&[pki.server.tlsa("1 1 1")], with_crl.clone(), &pki.server), Err(Code::CertificateInvalid));
    let with_check = pki.roots().with_check(|path| Err(format!("{} certificates", path.len())));
    for (roots, code) in
        [(with_crl.allow_unknown_revocation_status(), Code::CertificateRevoked), (with_check, Code::CertificateInvalid)]
    {
        assert_eq!(
            pki.path_records().map(|record| depth(&[record], roots.clone(), &pki.server)),
            [Err(code), Err(code), Ok(2)]
        );
    }
}

#[test]
fn a_good_digest_beside_a_stale_stronger_one_fails_and_says_so() {
    let server = Identity::for_host(HOST);
    let judgement = judge(
        dane(&[server.tlsa("3 0 1"), Identity::for_host(HOST).tlsa("3 0 2"), server.tlsa("3 7 1")]),
        Roots::default(),
        &server,
    );
    assert!(judgement.result.unwrap_err().message().contains("outranked"));
    let outcomes: Vec<_> = judgement.records.into_iter().map(|(_, outcome)| outcome).collect();
    assert!(matches!(
        outcomes[..],
        [RecordOutcome::Outranked { by: 2, would_match: true }, RecordOutcome::Failed(_), RecordOutcome::Unusable(_)]
    ));
}

#[test]
fn after_a_renewal_the_failure_shows_the_record_that_would_match() {
    let renewed = Identity::for_host(HOST);
    let reason = judge(dane(&[Identity::for_host(HOST).tlsa("3 0 1")]), Roots::default(), &renewed).result.unwrap_err();
    assert!(reason.message().ends_with(&renewed.tlsa("3 0 1").to_string()), "{reason}");
}

#[test]
fn nothing_usable_or_nothing_readable_authenticates_no_one() {
    let mut server = Identity::for_host(HOST);
    assert_eq!(without_roots(server.tlsa("4 1 1"), &server), Err(Code::NoUsableTlsa));
    let record = server.tlsa("3 1 1");
    for (chain, expected) in [
        (vec![], INVALID),
        (vec![vec![0x30, 0].into()], Err(Code::TlsIncompatible)),
        (vec![server.certificate(); 65], INVALID),
        (vec![server.certificate(), vec![0; 256 << 10].into()], INVALID),
    ] {
        server.chain = chain;
        assert_eq!(without_roots(record.clone(), &server), expected);
    }
}
