//! What RFC 5280 6.1 accepts and refuses, where the Web PKI's profile differs or is silent.

use danelaw_lab::der::padded_element;
use rustls::pki_types::{CertificateDer, pem::PemObject};

use super::*;

const KEY_USAGE: u8 = 15;
const ALT_NAMES: u8 = 17;
const BASIC_CONSTRAINTS: u8 = 19;
const NAME_CONSTRAINTS: u8 = 30;
const POLICY_CONSTRAINTS: u8 = 36;
const EXTENDED_KEY_USAGE: u8 = 37;

fn issuer() -> Draft {
    Draft::ca("Issuer")
}

fn server() -> Draft {
    Draft::server(HOST)
}

fn with_path_length(draft: Draft, length: u8) -> Draft {
    draft.extension(BASIC_CONSTRAINTS, true, &sequence(&[&[1, 1, 0xff], &[2, 1, length]]))
}

#[test]
fn issuer_names_are_compared_as_rfc_4518_prepares_them() {
    let ucs4: Vec<_> = "ÉCOLE STRASSE CA".chars().flat_map(|it| u32::from(it).to_be_bytes()).collect();
    for (tag, spelling, expected) in [
        (UTF8, "école strasse ca".as_bytes(), Ok(2)),
        (UTF8, "  École \t Straße  CA ".as_bytes(), Ok(2)),
        (UTF8, "E\u{301}co\u{ad}le\u{a0}Straße ＣＡ".as_bytes(), Ok(2)),
        (0x14, b"\xc9cole Stra\xdfe CA", Ok(2)),
        (BMP, &ucs2("École Straße CA"), Ok(2)),
        (0x1c, &ucs4, Ok(2)),
        (PRINTABLE, b"Ecole Strasse CA", Err(Code::TlsaMismatch)),
        (UTF8, "ÉcoleStraße CA".as_bytes(), Err(Code::TlsaMismatch)),
    ] {
        let pki = Pki::drafted(Draft::ca("École Straße CA"), server().issuer(&[CommonName(tag, spelling)]));
        assert_eq!(pki.under_dane_ta(), expected, "{}", spelling.escape_ascii());
    }
    let (organization, common_name) = (Organization(UTF8, b"a"), CommonName(UTF8, b"a"));
    let swapped =
        Pki::drafted(issuer().subject(&[organization, common_name]), server().issuer(&[common_name, organization]));
    assert_eq!(swapped.under_dane_ta(), Err(Code::TlsaMismatch));
}

#[test]
fn a_rollover_certificate_counts_neither_for_the_path_length_nor_under_name_constraints() {
    let only_for_acme = [element(0xa4, &Attribute::name(&[Organization(UTF8, b"Acme")]))];
    let old = with_path_length(Draft::ca("Root"), 0).name_constraints(&only_for_acme, &[]).self_signed();
    let server = || server().subject(&[Organization(UTF8, b"Acme")]);
    let rollover = Draft::ca("ROOT").signed_by(&old);
    assert_eq!(without_roots(old.tlsa("2 0 1"), &server().signed_by(&rollover)), Ok(2));
    let below = issuer().subject(&[Organization(UTF8, b"Acme"), CommonName(UTF8, b"CA")]).signed_by(&rollover);
    assert_eq!(without_roots(old.tlsa("2 0 1"), &server().signed_by(&below)), INVALID);
    let self_issued_server = Draft::server(HOST).subject(&[CommonName(UTF8, b"Root")]).signed_by(&old);
    assert_eq!(without_roots(old.tlsa("2 0 1"), &self_issued_server), INVALID);
}

#[test]
fn critical_policy_extensions_are_accepted_unless_they_require_a_policy_of_this_path() {
    let policy = element(0x06, &[0x2a, 3]);
    let require_after = |count| sequence(&[&[0x80, 1, count]]);
    for (arc, value, expected) in [
        (32, sequence(&[&sequence(&[&policy])]), Ok(2)),
        (33, sequence(&[&sequence(&[&policy, &policy])]), Ok(2)),
        (54, vec![2, 1, 0], Ok(2)),
        (POLICY_CONSTRAINTS, sequence(&[&[0x81, 1, 0]]), Ok(2)),
        (POLICY_CONSTRAINTS, require_after(2), Ok(2)),
        (POLICY_CONSTRAINTS, require_after(1), INVALID),
        (POLICY_CONSTRAINTS, require_after(0), INVALID),
    ] {
        assert_eq!(
            Pki::drafted(issuer().extension(arc, true, &value), server()).under_dane_ta(),
            expected,
            "{value:?}"
        );
    }
    let server_requiring = |count| server().extension(POLICY_CONSTRAINTS, true, &require_after(count));
    assert_eq!([0, 1].map(|count| Pki::drafted(issuer(), server_requiring(count)).under_dane_ta()), [INVALID, Ok(2)]);
}

#[test]
fn unique_identifiers_old_dates_and_long_oids_are_accepted() {
    let uuid_oid = [[0x69, 0x83].as_slice(), &[0xff; 17], &[0x7f]].concat();
    let changes: [&dyn Fn(Draft) -> Draft; 4] = [
        &Draft::unique_ids,
        &|draft| draft.dates("500101120100Z", "99991231235959Z"),
        &|draft| draft.dates("19000101000000Z", "20500101000000Z"),
        &|draft| draft.add_extension(&uuid_oid, false, &[]),
    ];
    for change in changes {
        assert_eq!(Pki::drafted(change(issuer()), change(server())).under_dane_ta(), Ok(2));
    }
    let long_expired = server().dates("500101000000Z", "600101000000Z");
    assert_eq!(Pki::drafted(issuer(), long_expired).under_dane_ta(), Err(Code::CertificateExpired));
}

#[test]
fn a_version_1_server_is_held_to_name_constraints_and_cannot_be_an_issuer() {
    let old = || Draft::new(HOST).version(1);
    for (domain, expected) in [("example.com", Ok(2)), ("example.org", INVALID)] {
        assert_eq!(Pki::drafted(issuer().name_constraints(&[dns(domain)], &[]), old()).under_dane_ta(), expected);
    }
    for name in ["Issuer", "Root"] {
        assert_eq!(Pki::drafted(Draft::new(name).version(1), server()).under_dane_ta(), INVALID);
    }
    let root = Draft::new("Root").version(1).self_signed();
    assert_eq!(without_roots(root.tlsa("2 0 1"), &old().signed_by(&root)), Ok(1));
}

#[test]
fn a_root_without_basic_constraints_is_an_anchor_only_if_its_key_usage_says_so() {
    let signing = |name| Draft::new(name).extension(KEY_USAGE, true, &[3, 2, 2, 4]);
    for (root, expected) in [(signing("Root"), Ok(1)), (Draft::new("Root"), INVALID)] {
        let root = root.self_signed();
        assert_eq!(without_roots(root.tlsa("2 0 1"), &server().signed_by(&root)), expected);
    }
    assert_eq!(Pki::drafted(signing("Root"), server()).under_dane_ta(), INVALID);
}

#[test]
fn an_unsent_anchor_whose_key_is_unsupported_is_named_as_that() {
    let root = Draft::ca("Root").public_key(&sequence(&[&sequence(&[&[6, 1, 0x2a]]), &[3, 2, 0, 1]])).self_signed();
    let server = server().signed_by(&root).sending(1);
    for record in [root.tlsa("2 0 0"), root.tlsa("0 0 1")] {
        let reason = judge(dane(&[record]), Roots::new(vec![root.certificate()]), &server).result.unwrap_err();
        assert!(reason.message().contains("an issuer with a key of an unsupported kind"), "{reason}");
    }
}

#[test]
fn an_unfit_copy_of_an_issuer_does_not_hide_the_good_one() {
    for leaf in [server(), Draft::new(HOST).version(1)] {
        let mut pki = Pki::drafted(issuer(), leaf);
        let copy = || issuer().key_of(&pki.issuer);
        let unfit = [
            copy().dates("750101000000Z", "760101000000Z").signed_by(&pki.root),
            copy().name_constraints(&[dns("example.org")], &[]).signed_by(&pki.root),
            copy().signed_by(&Draft::ca("Root").self_signed()),
            issuer().signed_by(&pki.root),
        ];
        pki.server.chain.splice(1..1, unfit.iter().map(Identity::certificate));
        assert_eq!(pki.under_dane_ta(), Ok(2));
    }
}

#[test]
fn a_path_may_be_longer_than_the_web_pki_allows() {
    let root = Draft::ca("Root").self_signed();
    let lowest = (0..12).fold(root.clone(), |above, level| Draft::ca(&format!("CA {level}")).signed_by(&above));
    assert_eq!(without_roots(root.tlsa("2 0 1"), &server().signed_by(&lowest)), Ok(13));
}

#[test]
fn the_servers_key_usage_must_allow_tls() {
    for (bits, is_accepted) in [(0x80, true), (0x20, true), (0x08, true), (0x40, false), (0x06, false), (0, false)] {
        let pki = Pki::drafted(issuer(), server().extension(KEY_USAGE, true, &[3, 2, 0, bits]));
        assert_eq!(pki.under_each_path_usage().map(|it| it.is_ok()), [is_accepted; 3], "{bits:#x}");
    }
}

#[test]
fn what_cannot_be_read_is_refused_and_never_taken_as_absent() {
    let bare = || Draft::new(HOST);
    let servers = [
        bare().alt_names(&[padded_element(0x82, b"other.test")]),
        bare().extension(ALT_NAMES, false, &padded_element(0x30, &dns("other.test"))),
        bare().extension(ALT_NAMES, false, &[sequence(&[]), dns("other.test")].concat()),
        bare().alt_names(&[element(0xa2, &element(IA5, b"other.test"))]),
        bare().alt_names(&[element(0xa0, b"")]),
        bare().add_extension(&[0x55, 0x1d, 0x80, ALT_NAMES], false, &sequence(&[&dns("other.test")])),
        bare().alt_names(&[]).add_extension(&[0x55, 0x1d, ALT_NAMES], false, &sequence(&[&dns("other.test")])),
        server().extension(KEY_USAGE, false, &[]),
        server().extension(EXTENDED_KEY_USAGE, false, &[5, 0]),
        server().version(1),
        server().dates("19xx0101000000Z", "40960101000000Z"),
        server().dates("509999999999Z", "40960101000000Z"),
        server().dates("750101000000Z", "99999999999999Z"),
        server().subject(&[Organization(UTF8, b"Evil\xff")]),
        server().subject(&[Organization(0x2c, &element(UTF8, b"Evil"))]),
        server().alt_names(&[dns(HOST), element(0xa4, &sequence(&[&[0x31, 0]]))]),
        server().ber_length(),
    ];
    let elsewhere = sequence(&[&dns("example.org")]);
    let issuers = [
        issuer().extension(NAME_CONSTRAINTS, false, &sequence(&[&padded_element(0xa0, &elsewhere)])),
        issuer().extension(NAME_CONSTRAINTS, false, &sequence(&[&element(0xa0, &[])])),
        issuer().extension(BASIC_CONSTRAINTS, true, &sequence(&[&[1, 1, 0xff], &[2, 1, 0xff]])),
    ];
    let pkis =
        servers.map(|it| Pki::drafted(issuer(), it)).into_iter().chain(issuers.map(|it| Pki::drafted(it, server())));
    for (index, pki) in pkis.enumerate() {
        assert_eq!(pki.under_each_path_usage(), [INVALID; 3], "case {index}");
        assert_eq!(without_roots(pki.server.tlsa("3 1 1"), &pki.server), Ok(0), "case {index}");
    }
}

#[test]
fn a_refusal_names_what_was_seen_in_plain_words() {
    let root = Draft::ca("Root").self_signed();
    let junk = |oid: &[u8]| server().signed_with(Some(&root), oid, |_| vec![0; 64]);
    for (server, words) in [
        (server().add_extension(&[0x2a, 3, 0x81, 0], true, &[]).signed_by(&root), "unknown critical extension"),
        (junk(&[0x2a, 0x86, 0x48, 0xce, 0x3d, 4, 1]), "signed with SHA-1"),
        (junk(&[0x2a, 3]), "signed with an unsupported algorithm"),
        (junk(&[0x2a, 0x86, 0x48, 0xce, 0x3d, 4, 3, 2]), "does not verify"),
    ] {
        for record in [root.tlsa("2 0 1"), root.tlsa("0 0 1")] {
            let reason = judge(dane(&[record]), Roots::new(vec![root.certificate()]), &server).result.unwrap_err();
            assert!(reason.message().contains(words) && !reason.message().contains("such as"), "{reason}");
        }
    }
}

/// Made by OpenSSL 3.0. Each has a server for `HOST`, and then its root.
#[test]
fn p521_and_sha512_verify_with_the_ring_provider() {
    let text = include_bytes!("ecdsa-chains.pem");
    let certificates: Vec<_> = CertificateDer::pem_slice_iter(text).map(Result::unwrap).collect();
    let (chains, _) = certificates.as_chunks::<2>();
    assert_eq!(chains.len(), 5);
    for [leaf, root] in chains {
        let mut forged = leaf.to_vec();
        *forged.last_mut().unwrap() ^= 1;
        let mut server = Identity::for_host(HOST);
        for (leaf, is_accepted) in [(leaf.clone(), true), (forged.into(), false)] {
            server.chain = vec![leaf];
            for parameters in ["2 0 0", "0 0 0"] {
                let record = Tlsa::new(parameters.parse().unwrap(), root.to_vec());
                assert_eq!(depth(&[record], Roots::new(vec![root.clone()]), &server).is_ok(), is_accepted);
            }
        }
    }
}
