//! Input as people have it, and input that is simply wrong.

use super::*;

fn saved_forms(text: &str) -> [Vec<u8>; 4] {
    let utf16 = |text: String| text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let windows = format!("\u{feff}; mine\r\n\r\n{}", text.replace('\n', "\r\n"));
    [
        windows.clone().into(),
        utf16(windows),
        format!("# mine\n\n{}", text.trim_end()).into(),
        text.replace('\n', "\r").into(),
    ]
}

#[test]
fn every_text_file_gives_the_clean_files_result_however_it_was_saved() {
    let world = World::new();
    world.write("targets", "imap:sound.example\nIMAP:Unsigned.Example.  # why\n");
    world.write("tlsa", world.run(&["tlsa", "chain.pem"]).stdout);
    world.write("zones", ["root", "example", "sound.example"].map(|zone| world.read(&format!("{zone}.zone"))).concat());
    for (file, arguments) in [
        ("root.anchor", &["resolve", "sound.example", "SOA"][..]),
        ("root.hints", &["resolve", "sound.example", "SOA", "--root-hints", "root.hints"]),
        ("zones", &["resolve", "sound.example", "SOA", "--replay", "zones"]),
        ("targets", &["check", "--targets", "targets", "--concurrency", "1"]),
        ("ca.pem", &["check", "imap:unsigned.example"]),
        ("chain.pem", &["tlsa", "chain.pem"]),
        ("tlsa", &["verify", "--chain", "chain.pem", "--tlsa-file", "tlsa"]),
    ] {
        let (text, clean) = (world.read(file), world.run(arguments));
        assert!(matches!(clean.code, 0 | 3), "{}", clean.stderr);
        for form in saved_forms(&text) {
            world.write(file, form);
            let ran = world.run(arguments);
            assert_eq!(
                (ran.code, ran.stdout, ran.stderr),
                (clean.code, clean.stdout.clone(), clean.stderr.clone()),
                "{file}"
            );
        }
    }
}

#[test]
fn bad_input_gets_one_line_that_names_the_cause_and_exit_2() {
    let world = World::new();
    world.write("junk", "; fine\n. DS what\n");
    world.write("newer.json", r#"{"format": "danelaw-capture", "version": 99}"#);
    fs::File::create(world.path("huge")).unwrap().set_len(65 << 20).unwrap();
    for (arguments, cause) in [
        (&["resolve", "a..b"][..], "not a domain name"),
        (&["resolve", "a\x1b[2Jb"], "not a domain name"),
        (&["resolve", "https://sound.example/x"], "write sound.example"),
        (&["resolve", "a", "WHAT"], "not a record type"),
        (&["resolve", "a", "RRSIG"], "cannot be validated"),
        (&["resolve", "a", "--at", "noon"], "not a time"),
        (&["resolve", "a", "--timeout", "0"], "above zero"),
        (&["resolve", "a", "--forward", "dns.example"], "IP address"),
        (&["resolve", "a", "--anchor", "junk"], "junk: line 2"),
        (&["resolve", "a", "--anchor", "missing"], "missing: "),
        (&["resolve", "a", "--anchor", "huge"], "size limit"),
        (&["resolve", "a", "--root-hints", "root.anchor"], "no root hints"),
        (&["resolve", "a", "--replay", "ca.pem"], "unknown format"),
        (&["resolve", "a", "--replay", "huge"], "size limit"),
        (&["replay", "newer.json"], "version 99"),
        (&["replay", "root.zone"], "--replay"),
        (&["check", "ann@sound.example"], "write smtp:sound.example"),
        (&["check", "imap:a", "--ca-file", "junk"], "no certificate"),
        (&["check", "imap:a", "--usages", "5"], "from 0 to 3"),
        (&["check", "imap:a", "--starttls", "ftp"], "not a STARTTLS protocol"),
        (&["connect", "sound.example"], "sound.example:443"),
        (&["verify", "--chain", "chain.pem"], "--tlsa"),
        (&["verify", "--chain", "chain.pem", "--tlsa", "3 1 1 xyz"], "not hex"),
        (&["plan"], "TARGET"),
    ] {
        let ran = world.run(arguments);
        assert_eq!(
            (ran.code, ran.stdout.as_str(), ran.stderr.lines().count()),
            (2, "", 1),
            "{arguments:?}: {}",
            ran.stderr
        );
        assert!(ran.stderr.contains(cause) && !ran.stderr.contains('\x1b'), "{}", ran.stderr);
    }
}

#[test]
fn one_bad_line_or_dead_host_does_not_stop_the_rest() {
    let ran =
        World::new().run_with(&["check", "-", "--json"], b"imap:idle.example\n\nnot a target\nimap:sound.example\n");
    assert_eq!((ran.code, ran.lines().len()), (2, 2));
    assert!(
        ran.stderr.contains("line 3") && ran.stderr.ends_with("3 targets: 1 with DANE, 1 failed, 1 unreadable\n"),
        "{}",
        ran.stderr
    );
}

#[test]
fn results_stream_while_the_list_is_still_open() {
    let world = World::new();
    let mut child = world.command(&["plan", "-", "--json"]).spawn().unwrap();
    child.stdin.as_mut().unwrap().write_all(b"imap:sound.example\n").unwrap();
    let first = std::io::BufRead::lines(std::io::BufReader::new(child.stdout.take().unwrap())).next().unwrap().unwrap();
    // That reader is gone now, so the next result meets a closed pipe.
    child.stdin.take().unwrap().write_all(b"imap:sound.example\n").unwrap();
    let output = child.wait_with_output().unwrap();
    assert_eq!((first.contains("\"dane\""), output.status.code(), output.stderr.len()), (true, Some(141), 0));
}

#[test]
fn a_record_counts_only_for_its_owner_and_must_fit_every_chain_of_the_file() {
    let world = World::new();
    let (own, other) = (Identity::for_host("a.test"), Identity::for_host("a.test"));
    world.write("own.pem", own.to_pem());
    world.write("both.pem", own.to_pem() + &other.to_pem());
    world.write("more", format!("_443._tcp TLSA {}", own.tlsa("3 1 1")));
    world.write("zone", format!("$ORIGIN a.test.\n_25._tcp TLSA {}\n$INCLUDE more", other.tlsa("3 1 1")));
    for command in [&["verify", "--chain"][..], &["rollover", "--is-safe", "--next"]] {
        let run = |rest: &[&str]| world.run(&[command, rest, &["--tlsa-file", "zone"]].concat());
        let ran = run(&["own.pem"]);
        assert!(
            ran.code == 2 && ran.stderr.contains("_25._tcp.a.test, _443._tcp.a.test; choose one with --owner"),
            "{}",
            ran.stderr
        );
        for (file, port, code) in [("own.pem", 443, 0), ("own.pem", 25, 1), ("both.pem", 443, 1), ("own.pem", 1, 2)] {
            assert_eq!(run(&[file, "--owner", &format!("_{port}._tcp.a.test")]).code, code, "{file} {port}");
        }
    }
    assert_eq!(world.run(&["tlsa", "both.pem"]).stdout, format!("{}\n{}\n", own.tlsa("3 1 1"), other.tlsa("3 1 1")));
}

#[test]
fn a_cas_certificate_gets_a_server_record_only_with_a_warning() {
    let world = World::new();
    let warns = |arguments: &[&str]| world.run(arguments).stderr.contains("a CA's certificate");
    assert!(
        warns(&["tlsa", "ca.pem"])
            && !warns(&["tlsa", "ca.pem", "--params", "2 0 1"])
            && !warns(&["tlsa", "chain.pem"])
    );
}

#[test]
fn several_recordings_are_read_as_one() {
    let files = ["--replay", "root.zone", "--replay", "example.zone", "--replay", "sound.example.zone"];
    assert_eq!(World::new().run(&[&["plan", "imap:sound.example"][..], &files].concat()).code, 0);
}
