use danelaw_dnssec::{Record, Type};
use danelaw_mta_sts::Id;

use super::*;

/// A `|` parts the strings of one record.
fn id(records: &[&str]) -> Result<Option<String>, ()> {
    let data =
        |text: &str| text.split('|').flat_map(|it| [&[it.len() as u8], it.as_bytes()].concat()).collect::<Vec<_>>();
    let records: Vec<_> = records.iter().map(|text| Record::new(Name::root(), Type::TXT, 0, data(text))).collect();
    Id::in_records(&records).map(|id| id.map(|id| id.to_string())).map_err(drop)
}

#[test]
fn a_record_is_joined_and_its_unknown_and_repeated_fields_are_ignored() {
    for records in [
        &["v=STSv1; id=a1;"][..],
        &["v=STSv1;id=a1"],
        &["v=STSv1 ;\tid=a1 ; "],
        &["v=STS|v1; i|d=a|1"],
        &["v=STSv1; x.y=z/1; id=a1; id=b2"],
        &["v=spf1 -all", "v=STSv1; id=a1", "v=STSv10; id=b2"],
    ] {
        assert_eq!(id(records), Ok(Some("a1".into())), "{records:?}");
    }
}

#[test]
fn without_exactly_one_well_formed_record_there_is_no_policy_to_discover() {
    for records in [&[][..], &["v=spf1 -all"], &["id=a1; v=STSv1"], &["V=STSV1; id=a1"]] {
        assert_eq!(id(records), Ok(None), "{records:?}");
    }
    let long = format!("v=STSv1; id={}", "a".repeat(33));
    for text in
        ["v=STSv1;", "v=STSv1; id=", "v=STSv1; id=a-1", "v=STSv1; id=é", "v=STSv1 id=a", "v=STSv1;; id=a", &long]
    {
        assert_eq!(id(&[text]), Err(()), "{text}");
    }
    assert_eq!(id(&["v=STSv1; id=a1", "v=STSv1; id=b2"]), Err(()));
}

#[test]
fn a_policy_reads_the_same_however_it_was_saved_and_the_first_of_a_repeated_field_counts() {
    let clean = "version: STSv1\nmode: enforce\nmx: a.example\nmx: *.b.example\nmax_age: 31557600\n";
    for text in [
        clean.replace('\n', "\r\n"),
        clean.replace(": ", ":").trim_end().into(),
        format!("\u{feff}# ours\n\n{}\n", clean.replace('\n', " \t\n")),
        clean.replace('\n', " # ours\n"),
        format!("x-note: für alle\n{clean}mode: none\nmax_age: 1\nversion: STSv2\n"),
        format!("{clean}mx: .c.example\nmx: m*.c.example\nmx: a:b.example\nmx: *\n"),
        clean.replace("a.example", "A.Example.").replace("31557600", "9999999999"),
    ] {
        assert_eq!(Policy::parse(text.as_bytes()).unwrap().to_string(), clean, "{text}");
    }
    assert_eq!(Policy::parse(b"version: STSv1\nmode: none\nmax_age: 0").unwrap().mode(), Mode::None);
}

#[test]
fn a_malformed_policy_is_refused_with_its_cause() {
    let sound = "version: STSv1\nmode: enforce\nmx: a.example\nmax_age: 60\n";
    for (text, cause) in [
        (String::new(), "no version"),
        ("<html>\n".into(), "line 1"),
        (sound.replace("STSv1", "STSv2"), "not STSv1"),
        (sound.replace("enforce", "Enforce"), "its mode"),
        (sound.replace("mx: a.example\n", ""), "no mx"),
        (sound.replace("a.example", "bücher.example"), "no mx"),
        (sound.replace("60", "+60"), "max_age"),
        (sound.replace("60", "12345678901"), "max_age"),
        (format!("{sound}mx b.example\n"), "line 5"),
        (format!("{sound}{}", "\n".repeat(65_536)), "64 KiB"),
    ] {
        let error = Policy::parse(text.as_bytes()).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn a_wildcard_is_one_whole_label_and_only_a_plain_host_name_matches() {
    let policy = Policy::parse(b"version: STSv1\nmode: enforce\nmx: a.example\nmx: *.b.example\nmax_age: 1").unwrap();
    for host in ["a.example", "A.EXAMPLE.", "x.b.example", "xn--bcher-kva.b.example"] {
        assert!(policy.lists(&name(host)), "{host}");
    }
    for host in [
        "x.a.example",
        "b.example",
        "x.y.b.example",
        "*.b.example",
        "a:hostname:c.b.example",
        "a\\.example",
        "_.b.example",
    ] {
        assert!(!policy.lists(&name(host)), "{host}");
    }
}
