use danelaw_capture::{Error, SIZE_LIMIT};

use super::*;

#[test]
fn each_tools_way_of_printing_a_message_is_read() {
    let dig = dig(&iteration(&tree(), "none.plain.com", Type::A));
    let kdig = dig
        .replace("QUERY, status", "QUERY; status")
        .replace(";; flags", ";; Flags")
        .replace("SECTION:\n;", "SECTION:\n;; ");
    let drill = dig.replace("status:", "rcode:").replace("SECTION:\n;", "SECTION:\n;; ");
    let delv: String = dig
        .lines()
        .map(|line| if line.contains(" IN ") { format!(";{line}\n") } else { format!("{line}\n") })
        .collect();
    let windows: Vec<u8> =
        format!("\u{feff}{}", dig.replace('\n', "\r\n")).encode_utf16().flat_map(u16::to_le_bytes).collect();
    for file in [dig.as_bytes(), kdig.as_bytes(), drill.as_bytes(), delv.as_bytes(), &windows] {
        assert_gives(file, "none.plain.com", Type::A, Status::Insecure, Outcome::NxDomain);
    }
}

#[test]
fn zone_files_are_read_past_lines_that_are_not_records() {
    let zones: String = tree().zones().map(|zone| zone.to_text()).collect();
    let file = format!("$ cat *.zone\n{zones}");
    assert_gives(file.as_bytes(), "out.example.com", Type::A, Status::Insecure, Outcome::Answer);
    assert!(Recording::read(file.as_bytes()).unwrap().warnings()[0].contains("line 1"));
}

#[test]
fn a_chain_is_read_with_or_without_its_lifetime() {
    let chain = tree().lookup("www.example.com", Type::A).to_chain().unwrap();
    for file in [chain.clone(), [&[0, 24], chain.as_slice()].concat()] {
        assert_gives(&file, "www.example.com", Type::A, Status::Secure, Outcome::Answer);
    }
}

#[test]
fn other_files_are_refused_for_their_cause() {
    for file in [&b""[..], b"hello world\n", b"\x89PNG\r\n\x1a\n\0\0", b"{\"a\": 1}", b"; only a comment\n"] {
        assert!(matches!(Recording::read(file), Err(Error::UnknownFormat)), "{file:?}");
    }
    let endless = std::io::Read::take(std::io::repeat(b'x'), 100 * SIZE_LIMIT as u64);
    assert!(matches!(Recording::read(endless), Err(Error::TooLarge(_))));
}
