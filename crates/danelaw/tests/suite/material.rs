use danelaw::{Material, publish::tlsa_for};

use super::*;

fn record(bytes: &[u8], parameters: &str) -> Result<String, String> {
    let material = Material::parse(bytes).map_err(|error| error.to_string())?;
    tlsa_for(&material.presented(), parameters.parse().unwrap(), None)
        .map(|record| record.to_string())
        .map_err(|error| error.to_string())
}

#[test]
fn every_form_of_a_certificate_or_key_gives_the_same_record() {
    let server = Profile::server(&[HOST]).signed_by(&Profile::ca("CA").self_signed());
    let (pem, secret) = (server.to_pem(), Identity::pem("PRIVATE KEY", server.private_key().secret_der()));
    let texts = [
        format!("Bag Attributes\n{secret}subject=/CN=x\n{pem}the end"),
        pem.replace('\n', "\r\n  "),
        pem.replace('\n', ""),
        Identity::pem("PUBLIC KEY", &server.public_key()),
        Identity::pem("NEW CERTIFICATE REQUEST", &server.request()),
    ];
    let utf16 = format!("\u{feff}{pem}").encode_utf16().flat_map(u16::to_be_bytes).collect();
    for bytes in texts.map(String::into_bytes).into_iter().chain([
        server.certificate().to_vec(),
        server.public_key(),
        server.request(),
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
        (secret.clone(), "3 1 1", "line 1: the PRIVATE KEY block is a private key"),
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
