//! The terminal, the page, the JSON and the metrics.

use danelaw::resolver::Clock;
use danelaw_lab::{Lab, Profile, TlsServer, Zone};
use tokio::io::AsyncWriteExt;

use super::*;

const HOSTILE: &str = "<script>\x1b[2J\u{9b}\u{202e}\"&";

#[test]
fn the_tree_marks_the_link_that_broke_and_ends_with_the_verdict_without_colour() {
    let ran = World::new().run(&["check", "imap:forged.example"]);
    let line = |text: &str| ran.stdout.lines().find(|line| line.contains(text)).unwrap();
    assert!(
        line("trust anchor").contains('✓') && line(" SRV ").contains('✓') && line(" TLSA ").contains('✗'),
        "{}",
        ran.stdout
    );
    assert!(ran.stdout.lines().last().unwrap().starts_with("✗ failed") && !ran.stdout.contains('\x1b'));
}

#[test]
fn text_from_dns_certificates_and_banners_stays_text() {
    let mut world = World::new();
    let identity: Identity = Profile::server(&[]).common_name(HOSTILE).self_signed();
    let tls = world.runtime.block_on(TlsServer::new(&identity).speaking(danelaw::StartTls::Imap).start()).unwrap();
    let rude = world.runtime.block_on(tokio::net::TcpListener::bind("127.0.0.1:0")).unwrap();
    let records = format!(
        "_imap._tcp SRV 0 0 {} host\n_imap._tcp SRV 1 0 {} host\n_imap._tcp SRV 2 0 1 <script>\\027[2J\\\"\\010\nhost A 127.0.0.1\nhost TXT \"<script>\\027[2J\"",
        tls.port(),
        rude.local_addr().unwrap().port(),
    );
    world.runtime.spawn(async move {
        while let Ok((mut stream, _)) = rude.accept().await {
            stream.write_all(format!("{HOSTILE}\r\n").as_bytes()).await.unwrap();
        }
    });
    world.switch_to(Lab::new().at(Clock::system().now()).zone(Zone::new("hostile.example").records(&records)).build());
    world.write("ca.pem", identity.to_pem());
    let check = ["check", "imap:hostile.example", "--html", "page.html", "--prometheus", "metrics"];
    let (text, json, txt) = (
        world.run(&check),
        world.run(&[&check[..], &["--json"]].concat()),
        world.run(&["resolve", "host.hostile.example", "TXT"]),
    );
    let (page, metrics) = (world.read("page.html"), world.read("metrics"));
    for output in [&text.stdout, &json.stdout, &txt.stdout, &page, &metrics] {
        assert!(!output.contains(['\x1b', '\u{9b}', '\u{202e}']) && output.contains("script"), "{output}");
    }
    assert!(
        ["certificate  \"<script>", "sent \"<script>", "endpoint <script>"]
            .iter()
            .all(|shown| text.stdout.contains(shown)),
        "{}",
        text.stdout
    );
    assert!(
        !page.contains("<script") && page.contains("&lt;script&gt;") && json.json()["endpoints"][2]["host"].is_string()
    );
    assert!(metrics.contains(r#"endpoint="<script>\\027[2j\\\"\\010.hostile.example:1"} 0"#), "{metrics}");
}

#[test]
fn the_page_stands_alone_and_the_metrics_have_each_series_once() {
    let world = World::new();
    world.run(&[
        "check",
        "imap:sound.example",
        "imap:swapped.example",
        "imap:sound.example",
        "--html",
        "page.html",
        "--prometheus",
        "metrics",
    ]);
    let (page, metrics) = (world.read("page.html"), world.read("metrics"));
    assert!(
        page.contains("link broken")
            && page.contains("tlsa-mismatch")
            && !["src=", "href=", "url("].iter().any(|outside| page.contains(outside))
    );
    let codes: Vec<_> = metrics.lines().filter(|line| line.starts_with("danelaw_exit_code")).collect();
    assert_eq!(
        codes,
        ["danelaw_exit_code{target=\"imap:sound.example\"} 0", "danelaw_exit_code{target=\"imap:swapped.example\"} 1"]
    );
}

#[test]
fn completions_the_manual_page_and_help_cover_the_commands() {
    for (arguments, expected) in [
        (&["completions", "bash"][..], "--require-dane"),
        (&["man"], ".SH \"DANELAW ROLLOVER\""),
        (&["check", "--help"], "Examples:"),
    ] {
        let output = Command::new(env!("CARGO_BIN_EXE_danelaw")).args(arguments).output().unwrap();
        assert!(output.status.success() && String::from_utf8_lossy(&output.stdout).contains(expected), "{arguments:?}");
    }
}

#[test]
#[cfg(unix)]
fn each_file_is_written_through_its_link_and_is_not_left_open_to_all() {
    use std::os::unix::fs::{PermissionsExt, symlink};
    let world = World::new();
    for option in ["--anchor-state", "--record", "--html", "--prometheus"] {
        let (link, target) = (format!("link{option}"), world.path(&format!("target{option}")));
        symlink(&target, world.path(&link)).unwrap();
        let check = || assert_eq!(world.run(&["check", "imap:sound.example", option, &link]).code, 0);
        check();
        fs::set_permissions(&target, fs::Permissions::from_mode(0o640)).unwrap();
        check();
        assert!(world.path(&link).is_symlink() && !world.read(&link).is_empty(), "{option}");
        assert_eq!(target.metadata().unwrap().permissions().mode() & 0o777, 0o640, "{option}");
    }
}
