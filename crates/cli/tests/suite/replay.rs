//! Recording, and replaying.

use serde_json::json;

use super::*;

#[test]
fn replay_prints_and_exits_as_each_recorded_command_did() {
    let world = World::new();
    for exhibit in &world.showcase.exhibits {
        let domain = exhibit.target.split(':').find(|part| part.contains('.')).unwrap();
        let srv = format!("_imap._tcp.{domain}");
        let commands = [
            &["resolve", &srv, "SRV"][..],
            &["plan", &exhibit.target],
            &["check", &exhibit.target],
            &["connect", &exhibit.target],
        ];
        for command in commands.into_iter().chain([&[
            "check",
            &exhibit.target,
            "--require-dane",
            "--strict",
            "--usages",
            "2",
            "-4",
        ][..]])
        {
            let live = world.run(&[command, &["--json", "--record", "capture.json"]].concat());
            let again = world.run(&["replay", "capture.json", "--json"]);
            assert_eq!((again.code, again.json()), (live.code, live.json()), "{command:?}");
            let announced: Vec<_> = again.stderr.split([' ', ',']).filter(|word| word.starts_with('-')).collect();
            assert_eq!(announced, if command.contains(&"-4") { &["--usages", "-4"][..] } else { &[] });
            assert_eq!(again.stderr.lines().count(), announced.len());
        }
    }
}

#[test]
fn replay_is_at_the_captures_time_unless_told_otherwise_and_says_when_the_anchors_differ() {
    let world = World::new();
    world.run(&["plan", "imap:sound.example", "--record", "capture.json"]);
    assert_has(
        &world.run(&["replay", "capture.json", "--json", "--at", "2090-01-01T00:00:00Z"]).json(),
        json!({"reason": {"code": "signature-expired"}}),
    );
    let ran = world.run(&["replay", "capture.json", "--anchor", &repository("testdata/capture-1/root.anchor")]);
    assert!(ran.code == 1 && ran.stderr.contains("other trust anchors"), "{}", ran.stderr);
}

#[test]
fn a_capture_that_cannot_be_written_is_an_error_after_the_result() {
    let ran = World::new().run(&["resolve", "sound.example", "SOA", "--json", "--record", "missing/capture.json"]);
    assert!(ran.code == 2 && ran.json()["status"] == "secure" && ran.stderr.contains("not written"), "{}", ran.stderr);
}

#[test]
fn an_exported_chain_replays() {
    let world = World::new();
    world.run(&["resolve", "mail.sound.example", "--export-chain", "chain"]);
    assert_eq!(world.run(&["resolve", "mail.sound.example", "--replay", "chain"]).code, 0);
}

/// These files stand for what users have stored. They are never made again.
#[test]
fn captures_of_each_format_give_their_verdicts() {
    let world = World::new();
    let samples = [(1, "resolve"), (1, "plan"), (1, "check"), (1, "connect"), (2, "mta-sts"), (2, "services")];
    for (format, command) in samples {
        let file = |name: &str| repository(&format!("testdata/capture-{format}/{name}"));
        let ran = world.run(&[
            "replay",
            &file(&format!("{command}.json")),
            "--json",
            "--anchor",
            &file("root.anchor"),
            "--ca-file",
            &file("ca.pem"),
        ]);
        let expected = fs::read_to_string(file(&format!("{command}.expected.json"))).unwrap();
        assert_has(&ran.lines().into(), serde_json::from_str(&expected).unwrap());
    }
}

#[test]
fn a_lookup_in_a_capture_is_judged_at_its_time_and_a_live_handshake_by_the_clock() {
    let (mut world, long_ago) = (World::new(), danelaw::Time::from_unix(1_000_000_000));
    let zone = danelaw_lab::Zone::new("old.example").records("_imap._tcp SRV 0 0 1 host\nhost A 127.0.0.1");
    world.switch_to(danelaw_lab::Lab::new().at(long_ago).zone(zone).build());
    world.run(&["plan", "imap:old.example", "--at", "1000000000", "--record", "old.json"]);
    let run = |command| world.run(&[command, "imap:old.example", "--json", "--replay", "old.json"]).json();
    assert_has(&run("plan"), json!({"decision": "connect"}));
    assert_has(&run("check"), json!({"decision": "abort", "reason": {"code": "signature-expired"}}));
}

#[test]
fn a_plan_from_a_capture_takes_its_mta_sts_policy_too() {
    let file = |name: &str| repository(&format!("testdata/capture-2/{name}"));
    let files = ["--replay", &file("mta-sts.json"), "--anchor", &file("root.anchor"), "--ca-file", &file("ca.pem")];
    let ran = World::new().run(&[&["plan", "smtp:sts.test", "--mta-sts", "--json"][..], &files].concat());
    assert_has(&ran.json(), json!({"mta_sts": {"mode": "enforce"}, "endpoints": [{"action": "pkix"}]}));
}
