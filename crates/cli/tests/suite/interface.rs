//! The fields and exit codes that scripts rely on.

#[cfg(unix)]
use std::io::{BufRead, BufReader};

use danelaw_lab::Profile;
use serde_json::json;

use super::*;

#[test]
fn resolve_gives_each_status_with_its_exit_code() {
    let world = World::new();
    let record = json!({"name": "mail.sound.example", "type": "A", "data": "127.0.0.1"});
    for (arguments, code, expected) in [
        (
            &["MAIL.Sound.Example."][..],
            0,
            json!({"name": "mail.sound.example", "type": "A", "status": "secure", "outcome": "answer", "records": [record], "reason": null}),
        ),
        (&[".", "mx"], 0, json!({"name": ".", "type": "MX", "outcome": "nodata", "records": []})),
        (
            &["none.unsigned.example"],
            3,
            json!({"status": "insecure", "outcome": "nxdomain", "reason": {"code": "opt-out"}}),
        ),
        (
            &["_imap._tcp.expired.example", "SRV"],
            1,
            json!({"status": "bogus", "outcome": "failure", "records": [], "reason": {"code": "signature-expired", "ede": 7, "zone": "expired.example"}}),
        ),
        (
            &["_imap._tcp.expired.example", "SRV", "--insecure-domain", "expired.example"],
            3,
            json!({"outcome": "answer"}),
        ),
        (
            &["sound.example", "--replay", "sound.example.zone"],
            4,
            json!({"status": "indeterminate", "outcome": "failure"}),
        ),
    ] {
        let ran = world.run(&[&["resolve", "--json"], arguments].concat());
        assert_has(&ran.json(), expected);
        assert_eq!(ran.code, code);
    }
}

#[test]
fn check_is_the_plan_with_attempts_and_a_verdict() {
    let world = World::new();
    let mut expected = json!({
        "target": "imap:sound.example", "discovery": {"kind": "srv", "status": "secure", "outcome": "answer"}, "decision": "connect", "reason": null,
        "endpoints": [{
            "host": "mail.sound.example", "priority": 10, "weight": 0, "addresses": ["127.0.0.1"], "action": "dane", "tls_required": true,
            "tlsa_base": "mail.sound.example", "tlsa": [{"usage": 3, "selector": 1, "matching": 1, "usable": true}], "sni": "mail.sound.example",
            "reference_ids": ["mail.sound.example", "sound.example"], "reason": null,
        }],
    });
    assert_has(&world.run(&["plan", "imap:sound.example", "--json"]).json(), expected.clone());
    expected["endpoints"][0]["attempts"] = json!([{"address": "127.0.0.1", "result": "dane", "matched": {"usage": 3, "selector": 1, "matching": 1, "depth": 0}, "reason": null}]);
    (expected["verdict"], expected["findings"]) = (json!("dane"), json!([]));
    assert_has(&world.run(&["check", "imap:sound.example", "--json"]).json(), expected);
}

#[test]
fn the_gravest_exit_code_wins_and_findings_count_only_when_strict() {
    let world = World::new();
    let targets =
        ["imap:sound.example", "imap:unsigned.example", "imap:idle.example", "imap:swapped.example", "no target"];
    let codes: Vec<_> = (1..=5).map(|count| world.run(&[&["check"], &targets[..count]].concat()).code).collect();
    assert_eq!(codes, [0, 3, 4, 1, 2]);
    for (target, option, code) in [
        (targets[0], "--strict", 0),
        (targets[1], "--strict", 1),
        (targets[1], "--require-dane", 1),
        (targets[0], "-6", 4),
        (targets[0], "--usages=2", 3),
    ] {
        assert_eq!(world.run(&["check", target, option]).code, code, "{target} {option}");
    }
}

#[test]
fn connect_pipes_the_stream_or_explains_itself() {
    let world = World::new();
    let ran = world.run_with(&["connect", world.showcase.target("web")], b"one\ntwo\n");
    assert_eq!((ran.code, ran.stdout.as_str(), ran.stderr.ends_with("dane\n")), (0, "one\ntwo\n", true));
    let ran = world.run(&["connect", "imap:swapped.example"]);
    assert_eq!((ran.code, ran.stdout.as_str(), ran.stderr.contains("no TLSA record matches")), (1, "", true));
}

#[test]
fn tlsa_makes_the_record_that_verify_accepts() {
    let world = World::new();
    let verify =
        |record: &str, name| world.run(&["verify", "--chain", "chain.pem", "--tlsa", record, "--name", name, "--json"]);
    let line =
        world.run(&["tlsa", "chain.pem", "--params", "2 0 1", "--host", "mail.sound.example", "--port", "25"]).stdout;
    assert_eq!(line, format!("_25._tcp.mail.sound.example. IN TLSA {}\n", world.showcase.ca.tlsa("2 0 1")));
    for (ran, code, expected) in [
        (
            verify(&line, "mail.sound.example"),
            0,
            json!({"result": "dane", "matched": {"usage": 2, "selector": 0, "matching": 1, "depth": 1}, "reason": null}),
        ),
        (
            verify(&line, "other.example"),
            1,
            json!({"result": "failed", "matched": null, "reason": {"code": "name-mismatch"}}),
        ),
        (
            verify(&world.run(&["tlsa", "chain.pem"]).stdout, "other.example"),
            0,
            json!({"matched": {"usage": 3, "depth": 0}}),
        ),
        (verify("3 1 1 abcd", "other.example"), 3, json!({"result": "unusable", "records": [{"outcome": "unusable"}]})),
    ] {
        assert_has(&ran.json(), expected);
        assert_eq!(ran.code, code);
    }
}

#[test]
fn tlsa_from_a_live_server_is_marked_as_unauthenticated() {
    let world = World::new();
    let (live, checked) =
        (world.run(&["tlsa", "--from", "imap:swapped.example"]), world.run(&["check", "imap:swapped.example"]));
    assert!(
        live.stdout.starts_with("; unauthenticated")
            && checked.stdout.contains(live.stdout.split("TLSA ").nth(1).unwrap()),
        "{}",
        live.stdout
    );
}

#[test]
fn rollover_gives_the_steps_or_only_an_exit_code() {
    let world = World::new();
    let next = Profile::server(&["mail.sound.example"]).self_signed();
    world.write("next.pem", next.to_pem());
    let record = next.tlsa("3 1 1").to_string();
    let steps = json!([{"step": "publish", "add": [record], "remove": []}, {"step": "wait", "seconds": 7_200}, {"step": "deploy"}] );
    assert_has(
        &world.run(&["rollover", "imap:sound.example", "--next", "next.pem", "--json"]).json(),
        json!({"safe": false, "steps": steps}),
    );
    for (source, code) in [
        (&["imap:sound.example"][..], 1),
        (&["--tlsa", &record], 0),
        (&["imap:forged.example"], 1),
        (&["imap:unsigned.example"], 3),
        (&["imap:idle.example"], 4),
    ] {
        assert_eq!(
            world.run(&[&["rollover", "--next", "next.pem", "--is-safe"], source].concat()).code,
            code,
            "{source:?}"
        );
    }
}

#[test]
fn the_demo_shows_four_services_and_all_come_out_right() {
    let world = World::new();
    let verdicts: Vec<_> = world.run(&["demo", "--json"]).lines().iter().map(|line| line["verdict"].clone()).collect();
    assert_eq!(verdicts, ["dane", "failed", "failed", "pkix"]);
    assert_eq!((world.run(&["demo", "--all"]).code, world.run(&["demo", "--require-dane"]).code), (0, 1));
}

#[cfg(unix)]
#[test]
fn serve_answers_as_a_forwarder_and_ends_cleanly_on_sigterm() {
    let world = World::new();
    let mut child = world.command(&["serve", "--listen", "127.0.0.1:0", "--threads", "2"]).spawn().unwrap();
    let announcement = BufReader::new(child.stderr.as_mut().unwrap()).lines().next().unwrap().unwrap();
    let mut through = Command::new(env!("CARGO_BIN_EXE_danelaw"));
    through.current_dir(&world.folder).args([
        "plan",
        "imap:sound.example",
        "--anchor",
        "root.anchor",
        "--forward",
        announcement.rsplit(' ').next().unwrap(),
    ]);
    let planned = through.output().unwrap().status.code();
    Command::new("sh").args(["-c", &format!("kill -TERM {}", child.id())]).status().unwrap();
    assert_eq!((planned, child.wait().unwrap().code()), (Some(0), Some(0)));
}
