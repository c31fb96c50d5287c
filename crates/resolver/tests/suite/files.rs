use danelaw_dnssec::{Anchors, Name, Time};
use danelaw_lab::{Key, NOW};
use danelaw_resolver::files::{anchors, root_hints};

fn key(seed: &str) -> Key {
    Key::ed25519(seed).with_flags(257)
}

fn ds(seed: &str) -> String {
    key(seed).ds(&Name::root(), 2).data_text()
}

fn dnskey(seed: &str) -> String {
    key(seed).dnskey(&Name::root()).data_text()
}

fn data(text: &str, now: Time) -> Vec<String> {
    anchors(text.as_bytes(), now).unwrap().records().iter().map(|record| record.data_text()).collect()
}

fn key_digest(seed: &str, dates: &str) -> String {
    let ds = ds(seed);
    let [tag, algorithm, digest_type, digest] = ds.split(' ').collect::<Vec<_>>()[..] else {
        panic!("a DS record has four fields")
    };
    format!(
        "<KeyDigest id=\"x\" {dates}>\n<KeyTag>{tag}</KeyTag><Algorithm>{algorithm}</Algorithm><DigestType>{digest_type}</DigestType><Digest>\n{digest}\n</Digest></KeyDigest>"
    )
}

#[test]
fn zone_text_gives_its_ds_and_dnskey_records() {
    let text = format!("# mine\n. IN DS {}\n. 172800 IN DNSKEY ( {} ) ; key\n. NS a.\n", ds("a"), dnskey("b"));
    assert_eq!(data(&text, NOW), [ds("a"), dnskey("b")]);
}

#[test]
fn unbounds_file_gives_only_the_keys_that_it_trusts() {
    let text: String = (0..6)
        .map(|state| {
            format!(
                ".\t1\tIN\tDNSKEY\t{} ;{{id = 1 (ksk)}} ;;state={state} [ X ] ;;count=0\n",
                dnskey(&state.to_string())
            )
        })
        .collect();
    assert_eq!(data(&text, NOW), [dnskey("2"), dnskey("3")]);
}

#[test]
fn binds_statements_are_read_across_comments_and_line_breaks() {
    let quoted = |data: String| {
        data.rsplit_once(' ').map(|(fields, value)| format!("{fields} \"{}\n\t{}\"", &value[..8], &value[8..])).unwrap()
    };
    let text = format!(
        "options {{ directory \"/\"; }};\n/* a\n; */ // b\ntrust-anchors {{ # c\n . initial-key {};\n \".\" static-ds {};\n}};\ntrusted-keys {{ . {}; }};",
        quoted(dnskey("a")),
        quoted(ds("b")),
        quoted(dnskey("c")),
    );
    assert_eq!(data(&text, NOW), [dnskey("a"), ds("b"), dnskey("c")]);
}

#[test]
fn ianas_xml_gives_the_keys_that_are_valid_at_the_time() {
    let old = key_digest("old", "validFrom=\"2010-01-01T00:00:00+00:00\" validUntil=\"2020-01-01T00:00:00+00:00\"");
    let new = key_digest("new", "validFrom=\"2019-01-01T00:00:00+00:00\"");
    let text = format!(
        "<?xml version=\"1.0\"?>\n<TrustAnchor><Zone>.</Zone>{old}<!-- {} -->{new}</TrustAnchor>",
        key_digest("comment", "")
    );
    for (time, seeds) in
        [("20150101000000", &["old"][..]), ("20190601000000", &["old", "new"]), ("20200101000000", &["new"])]
    {
        assert_eq!(data(&text, time.parse().unwrap()), seeds.iter().map(|seed| ds(seed)).collect::<Vec<_>>());
    }
}

#[test]
fn a_file_without_a_usable_anchor_is_an_error_with_its_cause() {
    for (text, cause) in [
        ("; nothing\n".into(), "no usable trust anchor"),
        (format!(". DNSKEY {} ;;state=1", dnskey("a")), "no usable trust anchor"),
        (format!(". DS {}\n. DS 1 2", ds("a")), "line 2"),
        ("trust-anchors {\n . initial-ds 1;\n};".into(), "line 2"),
        (format!("trust-anchors {{ . initial-ds {};", ds("a")), "closing brace"),
        (format!("<TrustAnchor><Zone>.</Zone>{}", key_digest("a", "")), "cut off"),
        (format!("<TrustAnchor>\n{}</TrustAnchor>", key_digest("a", "validFrom=\"soon\"")), "line 2"),
    ] {
        let error = anchors(text.as_bytes(), NOW).map(|_: Anchors| ()).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn hints_give_the_addresses_of_the_roots_servers_only() {
    let hints = root_hints(
        b"; hints\n. 3600000 NS A.ROOT.\nA.ROOT. 3600000 A 192.0.2.1\na.root. AAAA 2001:db8::1\nother. A 192.0.2.9\n",
    )
    .unwrap();
    assert_eq!(hints.iter().map(ToString::to_string).collect::<Vec<_>>(), ["192.0.2.1", "2001:db8::1"]);
    assert!(root_hints(b". NS a.root.").is_err());
}

#[test]
fn anchors_are_found_among_the_settings_of_other_servers() {
    let digest = "ab".repeat(32);
    let read = |text: String| {
        danelaw_resolver::files::anchors(text.as_bytes(), danelaw_lab::NOW).map(|it| it.records().to_vec())
    };
    let plain = read(format!("example. DS 1 13 2 {digest}")).unwrap();
    for text in [
        format!("dnssec\n#trust-anchor=.,1,8,2,00\ntrust-anchor = example,IN,1,13,2,{digest} # ours\ncache-size=0"),
        format!("server:\n  verbosity: 1\n  trust-anchor: \"example. 60 IN DS 1 13 2 {digest}\" # ours"),
        format!("keys: \nID = 1 (CSK), flags = 257\nDS = example. IN DS 1 13 2 {digest} ; ( SHA256 digest )"),
        format!("$ dig example DS +noall +answer\nexample.\t60\tIN\tDS\t1 13 2 {digest}"),
    ] {
        let data: Vec<_> = read(text).unwrap().iter().map(|it| (it.name().clone(), it.data().to_vec())).collect();
        assert_eq!(data, [(plain[0].name().clone(), plain[0].data().to_vec())]);
    }
    assert!(read("dnssec\ntrust-anchor=.,1,13".into()).unwrap_err().to_string().starts_with("line 2: "));
    assert!(read("auto-trust-anchor-file: root.key".into()).unwrap_err().to_string().contains("root.key"));
}
