//! What people type out of habit.

use danelaw::resolver::Clock;
use danelaw_lab::{Lab, Zone};

use super::*;

#[test]
fn resolve_takes_the_ways_of_dig() {
    let mut world = World::new();
    let zones = [
        Zone::new("example.com").records("@ 77 MX 5 mx"),
        Zone::new("11.in-addr.arpa").records("3.2.1 PTR mx.example.com."),
    ];
    world.switch_to(zones.into_iter().fold(Lab::new().at(Clock::system().now()), Lab::zone).build());
    assert_eq!(world.run(&["resolve", "MX", "example.com", "--short"]).stdout, "5 mx.example.com.\n");
    assert_eq!(world.run(&["resolve", "-x", "11.1.2.3", "--short"]).stdout, "mx.example.com.\n");
    assert!(world.run(&["resolve", "example.com", "mx"]).stdout.contains("(TTL 7"));
    let reverse = world.run(&["resolve", "-x", "2a00::1f", "--json"]).json();
    assert_eq!(reverse["name"], format!("f.1.{}0.0.a.2.ip6.arpa", "0.".repeat(26)));
}

#[test]
fn a_slip_gets_the_right_suggestion() {
    let world = World::new();
    for (arguments, suggestion) in [
        (&["resolve", "192.0.2.1"][..], "-x 192.0.2.1"),
        (&["resolve", "@192.0.2.1", "example.com", "MX"], "--forward 192.0.2.1"),
        (&["resolve", "example.com", "+short"], "--short"),
        (&["tlsa", "example.com:443"], "--from example.com:443"),
        (&["check", "example.com", "--service", "stmp"], "write smtp:"),
        (&["check", "imap:sound.example", "--json", "--html", "-"], "only one output"),
        (&["check", "imap:sound.example", "--record", "x", "--html", "x"], "only one output"),
    ] {
        let ran = world.run(arguments);
        assert!(ran.code == 2 && ran.stderr.contains(suggestion) && ran.stderr.lines().count() == 1, "{}", ran.stderr);
    }
}

#[test]
fn a_record_that_cannot_work_comes_with_a_warning() {
    let world = World::new();
    for (options, warning) in [
        (&["--depth", "1"][..], Some("never will")),
        (&["--params", "2 1 1", "--depth", "0"], Some("never will")),
        (&["--params", "1 1 1", "--host", "mx.example", "--port", "25"], Some("mail servers ignore")),
        (&["--params", "1 1 1", "--host", "www.example", "--port", "443"], None),
        (&["--params", "2 1 1"], None),
    ] {
        let stderr = world.run(&[&["tlsa", "chain.pem"], options].concat()).stderr;
        assert!(warning.map_or(!stderr.contains("warning"), |words| stderr.contains(words)), "{options:?}: {stderr}");
    }
}

#[test]
fn no_option_is_ignored_in_silence() {
    let world = World::new();
    assert!(world.run(&["plan", "imap:sound.example", "--audit"]).stderr.contains("makes no use of --audit"));
    let strict = world.run(&["plan", "imap:unsigned.example", "--strict"]);
    assert!(strict.code == 1 && strict.stdout.contains("unsigned-discovery"));
    assert_eq!(world.run(&["plan", "imap:sound.example", "--strict"]).code, 0);
}

#[test]
fn help_fits_80_columns_and_has_a_commands_own_options_first() {
    for command in
        ["help", "resolve", "plan", "check", "connect", "verify", "replay", "tlsa", "rollover", "serve", "demo"]
    {
        let arguments = if command == "help" { vec![command] } else { vec![command, "--help"] };
        let help = Command::new(env!("CARGO_BIN_EXE_danelaw")).args(arguments).output().unwrap().stdout;
        let help = String::from_utf8(help).unwrap();
        assert_eq!(help.lines().find(|line| line.chars().count() > 80), None);
        assert!(command == "help" || help.find("\nOptions:").unwrap() < help.find("\nShared options:").unwrap());
    }
}

#[test]
fn every_failure_of_the_demo_says_what_to_do_and_leaves_no_endpoint_green() {
    let stdout = World::new().run(&["demo", "--all"]).stdout;
    let failures: Vec<_> =
        stdout.split("\n\n").filter(|it| it.lines().last().unwrap().starts_with(['✗', '?'])).collect();
    assert!(failures.len() >= 10);
    for failure in failures {
        assert!(failure.contains("\nwhat to do: ") || failure.contains("\nerror["), "{failure}");
        assert!(!failure.contains("✓ endpoint") || failure.contains("? endpoint"), "{failure}");
    }
}
