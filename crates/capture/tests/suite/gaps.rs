//! Unread is not absent.

use danelaw_lab::Damage;
use proptest::{
    collection::vec,
    prelude::*,
    sample::Index,
    test_runner::{Config, RngSeed, TestRunner},
};

use super::*;

fn zone_text(tree: &Tree, apexes: &[&str]) -> String {
    apexes.iter().map(|apex| tree.zone(apex).to_text()).collect()
}

#[track_caller]
fn assert_cannot_tell(file: &str, name: &str, words: &str) {
    let lookup = lookup(file.as_bytes(), name, Type::A);
    assert!(
        lookup.status() == Status::Indeterminate && lookup.reason().unwrap().message().contains(words),
        "{lookup:?}"
    );
}

#[test]
fn a_reply_without_signatures_is_bogus_only_if_they_were_asked_for() {
    let tree = tree();
    let mut messages = iteration(&tree, "www.example.com", Type::A);
    let mut stripped = messages.remove(4);
    Tree::strip_dnssec(&mut stripped);
    assert_cannot_tell(&(dig(&messages) + "www.example.com. A 192.0.2.1"), "www.example.com", "+dnssec");
    messages.push(tree.answer(&question("www.example.com", Type::DS)));
    let (keys, asked) = (dig(&messages), dig(&[stripped]));
    assert_gives((keys.clone() + &asked).as_bytes(), "www.example.com", Type::A, Status::Bogus, Outcome::Failure);
    for reply in
        [&asked.replace("flags: do", "flags:"), "www.example.com. A 192.0.2.1", "www.example.com has address 192.0.2.1"]
    {
        assert_cannot_tell(&(keys.clone() + reply), "www.example.com", "+dnssec");
    }
    let unsigned = Lab::new().zone(Zone::new("example.com").records("www A 192.0.2.1").damage(
        "www",
        Type::A,
        Damage::StripSignatures,
    ));
    let file = zone_text(&unsigned.build(), &[".", "com", "example.com"]);
    assert_gives(file.as_bytes(), "www.example.com", Type::A, Status::Bogus, Outcome::Failure);
}

#[test]
fn only_a_whole_unsigned_zone_shows_that_a_name_does_not_exist() {
    let above = zone_text(&tree(), &[".", "com"]);
    let soa = "plain.com. SOA ns1.plain.com. h.plain.com. 1 1 1 1 1\n";
    let (servers, data) =
        ("plain.com. NS ns1.plain.com.\nns1.plain.com. A 192.0.2.9\n", "www.plain.com. A 192.0.2.2\n");
    for whole in [
        format!("{soa}{servers}{data}"),
        format!("$TTL 1\n{soa}{servers}"),
        format!("; <<>> DiG axfr\n{soa}{servers}{soa}"),
    ] {
        assert_gives(
            (above.clone() + &whole).as_bytes(),
            "none.plain.com",
            Type::A,
            Status::Insecure,
            Outcome::NxDomain,
        );
    }
    for part in [
        format!("{soa}{servers}"),
        format!("{soa}{servers}plain.com. MX 0 mx.example.com.\n"),
        format!("{soa}plain.com. NS ns1.plain.com.\n{soa}"),
        format!("$TTL 1\n{soa}{servers}{data}<snip>\n"),
        format!("$ head zone\n$TTL 1\n{soa}{servers}{data}"),
        format!("; <<>> DiG +trace\n{soa};; Received 1 bytes\n{servers}{data}*.plain.com. A 192.0.2.3\n{soa}"),
    ] {
        assert_cannot_tell(&(above.clone() + &part), "none.plain.com", "none.plain.com A");
    }
    let relative_first = format!("none A 192.0.2.4\n{above}$TTL 1\n{soa}{servers}");
    assert_cannot_tell(&relative_first, "none.plain.com", "no response");
}

#[test]
fn two_signed_copies_of_a_set_are_not_mixed() {
    let with = |address| Lab::new().zone(Zone::new("example.com").records(&format!("www A {address}"))).build();
    let (old, new) = (with("192.0.2.1"), with("192.0.2.2"));
    let first = zone_text(&old, &[".", "com", "example.com"]);
    for (later, address) in [
        (zone_text(&new, &["example.com"]), "192.0.2.2"),
        ("www.example.com has address 192.0.2.3".into(), "192.0.2.1"),
    ] {
        let lookup = lookup(format!("{first}$ dig\n{later}").as_bytes(), "www.example.com", Type::A);
        let data: Vec<_> = lookup.records().iter().map(|record| record.data_text()).collect();
        assert_eq!((lookup.status(), data), (Status::Secure, vec![address.into()]));
    }
}

#[test]
fn a_skipped_line_makes_indeterminate_what_it_could_change_and_nothing_else() {
    let zones = zone_text(&tree(), &[".", "com", "example.com", "plain.com"]);
    let number = format!("line {}:", zones.lines().count() + 1);
    let names = ["www.example.com", "www.plain.com", "none.plain.com"];
    for (line, are_known) in [
        ("other.plain.com. A 1.2.3", [true, true, true]),
        ("www.plain.com. AAAA 1.2.3", [true, true, true]),
        ("www.plain.com. A 1.2.3", [true, false, true]),
        ("www.plain.com. IN WHAT", [true, false, true]),
        ("below.none.plain.com. TXT \\1", [true, true, false]),
        ("*.plain.com. A 1.2.3", [true, false, false]),
        ("0123456789ab", [true, false, false]),
        ("$INCLUDE more", [true, false, false]),
    ] {
        let file = format!("{zones}{line}\n");
        for (name, is_known) in names.into_iter().zip(are_known) {
            match is_known {
                true => assert_ne!(lookup(file.as_bytes(), name, Type::A).outcome(), Outcome::Failure, "{line} {name}"),
                false => assert_cannot_tell(&file, name, &number),
            }
        }
    }
    let broken = zones.replace("www.example.com. 3600 IN RRSIG A ", "www.example.com. 3600 IN RRSIG A x");
    assert_cannot_tell(&broken, "www.example.com", "RRSIG record of www.example.com");
}

/// Without signatures, nothing shows that a line of a zone file is gone, or that the halves of two replies were joined.
/// So any lines go from what is signed, and up to two from the replies of an unsigned zone.
#[test]
fn leaving_lines_out_never_gives_an_answer_or_a_denial_that_the_whole_does_not() {
    let records =
        "www A 192.0.2.1\nwww A 192.0.2.2\n*.wild A 192.0.2.3\nown.wild A 192.0.2.4\nalias CNAME www\ngone CNAME none";
    let zones = [Zone::new("example.com"), Zone::new("hashed.com").nsec3(0, &[]), Zone::new("plain.com").unsigned()];
    let tree = zones.into_iter().fold(Lab::new(), |lab, zone| lab.zone(zone.records(records))).build();
    let names = |apex: &str| {
        ["www", "a.wild", "own.wild", "alias", "gone", "none", "wild"].map(|label| format!("{label}.{apex}"))
    };
    let replies = |apex| {
        let above = iteration(&tree, apex, Type::A).into_iter();
        dig(&above.chain(names(apex).map(|name| tree.zone(apex).answer(&question(&name, Type::A)))).collect::<Vec<_>>())
    };
    let files = [
        ("example.com", zone_text(&tree, &[".", "com", "example.com"]), 12),
        ("hashed.com", zone_text(&tree, &[".", "com", "hashed.com"]), 12),
        ("example.com", replies("example.com"), 40),
        ("plain.com", replies("plain.com"), 2),
    ];
    for (apex, file, most) in files {
        let look_up = |file: &str| {
            let recording = Recording::read(file.as_bytes()).unwrap();
            names(apex).map(|name| recording.lookup(&tree.validator(), question(&name, Type::A), NOW))
        };
        let (whole, lines): (_, Vec<_>) = (look_up(&file), file.split_inclusive('\n').collect());
        assert!(whole.iter().all(|lookup| lookup.outcome() != Outcome::Failure));
        let config = Config { cases: 150, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() };
        let result = TestRunner::new(config).run(&vec(any::<Index>(), 1..=most), |left_out| {
            let is_kept = |number: usize| left_out.iter().all(|index| index.index(lines.len()) != number);
            let part: String =
                lines.iter().zip(0..).filter(|(_, number)| is_kept(*number)).map(|(line, _)| *line).collect();
            for (part, whole) in look_up(&part).iter().zip(&whole).filter(|(it, _)| it.outcome() != Outcome::Failure) {
                prop_assert_eq!(
                    (part.status(), part.outcome()),
                    (whole.status(), whole.outcome()),
                    "{}",
                    part.question()
                );
                prop_assert!(part.records().iter().all(|record| whole.records().contains(record)));
            }
            Ok(())
        });
        result.unwrap();
    }
}
