//! RFC 5280 4.2.1.10.

use super::*;

fn email(address: &str) -> Vec<u8> {
    element(0x81, address.as_bytes())
}

fn uri(uri: &str) -> Vec<u8> {
    element(0x86, uri.as_bytes())
}

fn address(octets: &[u8]) -> Vec<u8> {
    element(0x87, octets)
}

fn directory(attributes: &[Attribute<'_>]) -> Vec<u8> {
    element(0xa4, &Attribute::name(attributes))
}

fn other_name(arc: u8) -> Vec<u8> {
    typed_name(&[0x2a, arc], UTF8, b"x")
}

/// Whether a server that also has `name` passes where `base` is permitted, and where it is excluded.
fn passes(base: &[u8], name: &[u8]) -> [bool; 2] {
    let server = Draft::new("").subject(&[]).alt_names(&[dns(HOST), name.into()]);
    let issuers = [
        Draft::ca("Issuer").name_constraints(&[dns(HOST), base.into()], &[]),
        Draft::ca("Issuer").name_constraints(&[], &[base.into()]),
    ];
    issuers.map(|issuer| Pki::drafted(issuer, server.clone()).under_dane_ta().is_ok())
}

#[test]
fn each_form_of_name_is_inside_or_outside_a_subtree_or_is_refused() {
    let (inside, outside, undecided, unrelated) = ([true, false], [false, true], [false; 2], [true; 2]);
    let (acme, sales) = (Organization(UTF8, b"Acme"), CommonName(UTF8, b"Sales"));
    let subnet = address(&[192, 0, 2, 0, 255, 255, 255, 0]);
    let cases = [
        (dns("example.org"), dns("Example.ORG"), inside),
        (dns("example.org"), dns("*.a.example.org."), inside),
        (dns("example.org"), dns("myexample.org"), outside),
        (dns(".example.org"), dns("example.org"), outside),
        (dns("*.example.org"), dns("a.example.org"), undecided),
        (dns("*.example.org"), dns("a.example.net"), outside),
        (dns("example.org."), dns("a.example.org"), inside),
        (email("example.org"), element(0x81, &ucs2("a@example.org")), undecided),
        (email("example.org"), typed_name(&[0x2b, 6, 1, 5, 5, 7, 8, 9], UTF8, "é@example.net".as_bytes()), outside),
        (email("example.org"), email("a@EXAMPLE.org"), inside),
        (email("example.org"), email("a@b.example.org"), outside),
        (email(".example.org"), email("a@b.example.org"), inside),
        (email(".example.org"), email("a@example.org"), outside),
        (email("a@example.org"), email("a@Example.org"), inside),
        (email("a@example.org"), email("A@example.org"), outside),
        (email("example.org"), email("example.org"), undecided),
        (uri("example.org"), uri("https://me@example.org:8443/a?b@c"), inside),
        (uri("example.org"), uri("https://example.org@example.net"), outside),
        (uri("example.org"), uri("https://a.example.org"), outside),
        (uri(".example.org"), uri("ldap://a.example.org#b"), inside),
        (uri("example.org"), uri("urn:example.org"), undecided),
        (uri("example.org"), uri("urn:a://example.org"), undecided),
        (uri("example.org"), uri("https://192.0.2.1"), undecided),
        (uri("example.org"), uri("https://[2001:db8::1]"), undecided),
        (subnet.clone(), address(&[192, 0, 2, 7]), inside),
        (subnet.clone(), address(&[192, 0, 3, 7]), outside),
        (subnet.clone(), address(&[0; 16]), outside),
        (subnet.clone(), address(&[192, 0, 2]), undecided),
        (address(&[192, 0, 2, 7]), address(&[192, 0, 2, 7]), undecided),
        (directory(&[acme]), directory(&[Organization(PRINTABLE, b" ACME"), sales]), inside),
        (directory(&[acme]), directory(&[sales, acme]), outside),
        (directory(&[acme, sales]), directory(&[acme]), outside),
        (other_name(1), other_name(1), undecided),
        (other_name(1), other_name(2), unrelated),
        (element(0x88, &[0x2a, 1]), element(0x88, &[0x2a, 2]), undecided),
        (subnet, email("a@example.org"), unrelated),
    ];
    for (base, name, expected) in cases {
        assert_eq!(passes(&base, &name), expected, "{} under {}", name.escape_ascii(), base.escape_ascii());
    }
}

#[test]
fn the_subject_of_each_certificate_below_is_a_directory_name() {
    let acme = Organization(UTF8, b"Acme");
    let root = Draft::ca("Root").name_constraints(&[directory(&[acme])], &[]).self_signed();
    let (own, foreign) = ([acme, CommonName(UTF8, b"CA")], [CommonName(UTF8, b"CA")]);
    for (issuer, server, expected) in
        [(&own[..], &[acme][..], Ok(2)), (&foreign, &[acme], INVALID), (&own, &foreign, INVALID)]
    {
        let server = Draft::server(HOST).subject(server).signed_by(&Draft::ca("").subject(issuer).signed_by(&root));
        assert_eq!(without_roots(root.tlsa("2 0 1"), &server), expected);
    }
}

#[test]
fn a_mail_address_in_the_subject_obeys_the_email_constraints() {
    let issuer = || Draft::ca("Issuer").name_constraints(&[email("example.com")], &[]);
    for server in [Draft::new(HOST), Draft::server(HOST)] {
        for (address, is_accepted) in [("a@example.com", true), ("a@example.org", false)] {
            let subject = [CommonName(UTF8, HOST.as_bytes()), EmailAddress(IA5, address.as_bytes())];
            let pki = Pki::drafted(issuer(), server.clone().subject(&subject));
            assert_eq!(pki.under_each_path_usage().map(|it| it.is_ok()), [is_accepted; 3], "{address}");
        }
    }
}

#[test]
fn a_subtree_with_a_minimum_or_maximum_refuses_names_of_its_form() {
    for (base, expected) in [(dns("example.com"), INVALID), (email("example.com"), Ok(2))] {
        for distance in [[0x80, 1, 1], [0x81, 1, 5]] {
            let constraints = sequence(&[&element(0xa0, &sequence(&[&base, &distance]))]);
            let issuer = Draft::ca("Issuer").extension(30, true, &constraints);
            assert_eq!(Pki::drafted(issuer, Draft::server(HOST)).under_dane_ta(), expected);
        }
    }
}
