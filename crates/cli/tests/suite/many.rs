//! Many targets at a glance.

use serde_json::json;

use super::*;

const LIST: &str = "Domain\nsound.example\nunsigned.example\nswapped.example\nimpa:sound.example\n";

#[test]
fn the_summary_the_page_and_the_metrics_put_failures_first_and_leave_no_line_out() {
    let world = World::new();
    world.write("list", LIST);
    let outputs = ["--summary", "--html", "page.html", "--prometheus", "metrics"];
    let ran = world.run(&[&["check", "--targets", "list", "--service", "imap"][..], &outputs].concat());
    let order = ["impa:sound.example", "imap:swapped.example", "imap:unsigned.example", "imap:sound.example"];
    let lines: Vec<_> = ran.stdout.lines().collect();
    assert_eq!(lines.iter().take(4).map(|line| line.split(' ').nth(1).unwrap()).collect::<Vec<_>>(), order);
    assert_eq!((ran.code, &lines[4..]), (2, &["4 targets: 1 with DANE, 1 without DANE, 1 refused, 1 unreadable"][..]));
    let page = world.read("page.html");
    assert!(
        order.map(|target| page.find(&format!("</i> {target}</summary>")).unwrap()).is_sorted()
            && page.contains("<time>20")
    );
    assert!(
        page.contains("<details><summary class=\"sound\">")
            && page.contains("<details open><summary class=\"broken\">")
    );
    let metrics = world.read("metrics");
    assert!(metrics.contains("danelaw_exit_code{target=\"impa:sound.example\"} 2\n"), "{metrics}");
    assert!(metrics.contains("address=\"127.0.0.1\",code=\"tlsa-mismatch\"} 1\n"), "{metrics}");
}

#[test]
fn json_has_the_exit_code_and_each_certificates_expiry() {
    let report = World::new().run(&["check", "imap:pool.example", "--json"]).json();
    assert_has(&report, json!({"verdict": "dane", "exit": 4}));
    assert!(report.to_string().contains(r#""certificates":[{"common_name":"Lab server","expires":"4096-01-01T"#));
}

#[test]
fn a_missing_list_leaves_the_metrics_as_they_are() {
    let world = World::new();
    world.write("metrics", "earlier");
    for more in [&[][..], &["imap:sound.example"]] {
        let ran = world.run(&[&["check", "--targets", "nosuch.txt", "--prometheus", "metrics"], more].concat());
        assert_eq!((ran.code, world.read("metrics").as_str()), (2, "earlier"));
    }
}

#[test]
fn a_dash_is_stdout_and_nothing_else_goes_there() {
    let world = World::new();
    for (option, start) in [("--prometheus", "# HELP"), ("--html", "<!doctype"), ("--record", "{")] {
        let ran = world.run(&["check", "imap:sound.example", option, "-"]);
        assert!(
            ran.stdout.starts_with(start) && ran.stderr.contains("✓ dane") && !world.path("-").exists(),
            "{option}"
        );
    }
}

#[test]
#[cfg(unix)]
fn an_interrupted_run_keeps_what_it_has_finished() {
    use std::io::{BufRead, BufReader};
    let world = World::new();
    let mut child =
        world.command(&["check", "-", "--json", "--html", "page.html", "--prometheus", "metrics"]).spawn().unwrap();
    let mut stdin = child.stdin.take().unwrap();
    stdin.write_all(b"imap:swapped.example\n").unwrap();
    BufReader::new(child.stdout.as_mut().unwrap()).read_line(&mut String::new()).unwrap();
    assert!(Command::new("sh").args(["-c", &format!("kill -INT {}", child.id())]).status().unwrap().success());
    assert_eq!(child.wait().unwrap().code(), Some(130));
    assert!(world.read("page.html").contains("swapped") && world.read("metrics").contains("last_run_interrupted 1"));
}
