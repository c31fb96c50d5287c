use std::fs;

use danelaw_capture::{Capture, Error, RecordedLookup, Run};

use super::*;

fn capture() -> Capture {
    let (mut capture, mut run) = (Capture::new(NOW), Run::new("resolve", "www.example.com A".into(), NOW));
    run.lookups = ["www.example.com", "none.example.com"]
        .map(|name| RecordedLookup::from(&tree().lookup(name, Type::A).as_of(NOW.plus(600))))
        .into();
    capture.runs.push(run);
    capture
}

#[test]
fn a_capture_reads_back_as_it_was_written_with_each_exchange_once() {
    let json = capture().to_json();
    assert_eq!(Capture::from_json(&json).unwrap().to_json(), json);
    assert_eq!(json.matches("\"response\"").count(), 7);
}

#[test]
fn responses_keep_their_age_at_any_time_and_answer_other_questions_too() {
    let json = capture().to_json();
    assert_eq!(lookup(json.as_bytes(), "www.example.com", Type::A).records()[0].ttl(), 3_000);
    assert_gives(json.as_bytes(), "com", Type::DNSKEY, Status::Secure, Outcome::Answer);
}

#[test]
fn a_newer_version_and_a_damaged_capture_are_told_apart() {
    let json = capture().to_json();
    assert!(matches!(
        Capture::from_json(&json.replace("\"version\": 2", "\"version\": 3")),
        Err(Error::NewerVersion(3))
    ));
    for damaged in [
        json[..json.len() / 2].to_owned(),
        json.replace("\"response\": \"", "\"response\": \"x"),
        json.replacen(" 0,", " 99,", 1),
    ] {
        assert!(Capture::from_json(&damaged).unwrap_err().to_string().contains("damaged capture"));
    }
}

#[test]
fn a_failed_write_leaves_the_older_file_whole() {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("capture.json");
    capture().save(&path).unwrap();
    let mut huge = capture();
    huge.anchors.push("x".repeat(danelaw_capture::SIZE_LIMIT));
    assert!(huge.save(&path).is_err() && capture().save(directory.path()).is_err());
    assert_eq!(
        (fs::read_to_string(&path).unwrap(), fs::read_dir(&directory).unwrap().count()),
        (capture().to_json(), 1)
    );
}
