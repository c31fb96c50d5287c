use danelaw::{Material, publish::tlsa_for};
use danelaw_lab::der::{element, sequence};

use super::*;

fn record(bytes: &[u8], parameters: &str) -> Result<String, String> {
    let material = Material::parse(bytes).map_err(|error| error.to_string())?;
    tlsa_for(&material.presented(), parameters.parse().unwrap(), None)
        .map(|record| record.to_string())
        .map_err(|error| error.to_string())
}

/// With the root first.
fn pkcs7(server: &Identity) -> Vec<u8> {
    let certificates: Vec<_> = server.chain.iter().rev().flat_map(|der| der.to_vec()).collect();
    let signed = sequence(&[&[2, 1, 1], &[0x31, 0], &sequence(&[]), &element(0xa0, &certificates), &[0x31, 0]]);
    sequence(&[&element(0x06, &[0x2a, 0x86, 0x48, 0x86, 0xf7, 0x0d, 1, 7, 2]), &element(0xa0, &signed)])
}

#[test]
fn every_form_of_a_certificate_or_key_gives_the_same_record() {
    let server = Profile::server(&[HOST]).signed_by(&Profile::ca("CA").self_signed());
    let (pem, secret) = (server.to_pem(), Identity::pem("PRIVATE KEY", server.private_key().secret_der()));
    let texts = [
        format!("Bag Attributes\n{secret}subject=/CN=x\n{pem}the end"),
        pem.replace('\n', "\r\n  "),
        pem.replace('\n', ""),
        pem.replace('\n', "\n> "),
        secret.clone(),
        server.chain.iter().rev().map(|der| Identity::pem("CERTIFICATE", der)).collect(),
        Identity::pem("PKCS7", &pkcs7(&server)),
        Identity::pem("TRUSTED CERTIFICATE", &[&server.chain[0][..], &sequence(&[])].concat()),
        Identity::pem("PUBLIC KEY", &server.public_key()),
        Identity::pem("NEW CERTIFICATE REQUEST", &server.request()),
    ];
    let utf16 = format!("\u{feff}{pem}").encode_utf16().flat_map(u16::to_be_bytes).collect();
    for bytes in texts.map(String::into_bytes).into_iter().chain([
        server.certificate().to_vec(),
        server.public_key(),
        server.request(),
        server.private_key().secret_der().to_vec(),
        pkcs7(&server),
        utf16,
    ]) {
        assert_eq!(record(&bytes, "3 1 1"), Ok(server.tlsa("3 1 1").to_string()));
    }
}

#[test]
fn an_issuer_record_is_made_from_the_issuer() {
    let ca = Profile::ca("Issuer").signed_by(&Profile::ca("Root").self_signed());
    let mut server = Profile::server(&[HOST]).signed_by(&ca);
    server.chain.swap(1, 2);
    for file in [server.to_pem(), ca.sending(1).to_pem()] {
        assert_eq!(record(file.as_bytes(), "2 0 1"), Ok(ca.tlsa("2 0 1").to_string()));
    }
}

#[test]
fn what_cannot_be_used_is_explained_and_a_private_key_never_shown() {
    let server = Identity::for_host(HOST);
    let (pem, secret) = (server.to_pem(), Identity::pem("PRIVATE KEY", server.private_key().secret_der()));
    for (text, parameters, cause) in [
        (
            secret.replace("PRIVATE", "ENCRYPTED PRIVATE"),
            "3 1 1",
            "line 1: the ENCRYPTED PRIVATE KEY block is encrypted",
        ),
        (secret.replacen("MI", "AA", 1), "3 1 1", "openssl pkey"),
        ("0\x10\x02\x01\x030".into(), "3 1 1", "openssl pkcs12"),
        (secret.replace("KEY-----\n", "KEY"), "3 1 1", "has no end"),
        (format!("\n{}", &pem[..200]), "3 1 1", "line 2: the CERTIFICATE block has no end"),
        (pem.replacen("MII", "M!I", 1), "3 1 1", "not valid base64"),
        (pem.replacen("MII", "AAA", 1), "3 1 1", "is damaged"),
        ("hello".into(), "3 1 1", "no certificate"),
        (Identity::pem("PUBLIC KEY", &server.public_key()), "3 0 1", "needs a certificate"),
        (pem, "3 1 7", "unknown"),
    ] {
        let error = record(text.as_bytes(), parameters).unwrap_err();
        assert!(error.contains(cause) && !error.contains(&secret[28..40]), "{error}");
    }
}

#[test]
fn a_file_may_hold_several_chains_and_each_keeps_its_own_issuers() {
    let root = Profile::ca("Root").self_signed();
    let issuer = Profile::ca("Issuer").signed_by(&root);
    let (first, second) =
        (Profile::server(&[HOST]).signed_by(&issuer), Profile::server(&[HOST]).rsa().signed_by(&issuer));
    let chains = |text: String| {
        let all = Material::parse(text.as_bytes()).unwrap().each_presented();
        all.iter().map(|presented| presented.chain().to_vec()).collect::<Vec<_>>()
    };
    let with_key = |it: &Identity| Identity::pem("PRIVATE KEY", it.private_key().secret_der()) + &it.to_pem();
    assert_eq!(
        chains(with_key(&first.sending(1)) + &with_key(&second)),
        [first.sending(1).chain, second.chain.clone()]
    );
    let shuffled = [&root, &first, &issuer, &second, &first].map(|it| it.sending(1).to_pem()).concat();
    assert_eq!(chains(shuffled), [first.chain, second.chain.clone()]);
    let key = Identity::pem("PRIVATE KEY", second.private_key().secret_der());
    assert_eq!(record(key.as_bytes(), "3 1 1"), Ok(second.tlsa("3 1 1").to_string()));
}

#[test]
fn a_trusted_certificate_is_a_root_only_if_its_settings_allow_servers() {
    let ca = Profile::ca("CA").self_signed();
    let purpose = |arc| element(0x06, &[0x2b, 6, 1, 5, 5, 7, 3, arc]);
    for (settings, roots) in
        [(element(0x30, &purpose(1)), 1), (element(0x30, &purpose(4)), 0), (element(0xa0, &purpose(1)), 0)]
    {
        let pem = Identity::pem("TRUSTED CERTIFICATE", &[&ca.chain[0][..], &sequence(&[&settings])].concat());
        assert_eq!(Material::parse(pem.as_bytes()).unwrap().roots().len(), roots);
    }
}

#[test]
fn an_issuer_is_known_by_its_key_and_not_by_its_name_alone() {
    let (former, issuer) = (Profile::ca("Issuer").self_signed(), Profile::ca("Issuer").self_signed());
    let with_former = Profile::server(&[HOST]).signed_by(&issuer).sending(1).to_pem() + &former.to_pem();
    assert!(record(with_former.as_bytes(), "2 1 1").unwrap_err().contains("missing"));
    assert_eq!(record((with_former + &issuer.to_pem()).as_bytes(), "2 1 1"), Ok(issuer.tlsa("2 1 1").to_string()));
}

#[test]
fn no_key_that_a_server_may_use_is_left_out() {
    let as_openssl_makes_it = || Profile::ca(HOST).with(|settings| settings.key_usages.clear()).self_signed();
    let (first, second, bare) = (as_openssl_makes_it(), as_openssl_makes_it(), Identity::for_host(HOST));
    let file = first.to_pem() + &second.to_pem() + &Identity::pem("PRIVATE KEY", bare.private_key().secret_der());
    let all = Material::parse(file.as_bytes()).unwrap().each_presented();
    let keys: Vec<_> = all.iter().map(|it| it.public_key().unwrap().der().to_vec()).collect();
    assert_eq!(keys, [first, second, bare].map(|it| it.public_key()));
}
