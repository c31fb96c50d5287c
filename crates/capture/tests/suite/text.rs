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
    let file = format!("$ cat *.zone\nmy.other. TXT \"a\" \\1\n{zones}");
    assert_gives(file.as_bytes(), "out.example.com", Type::A, Status::Insecure, Outcome::Answer);
    assert!(Recording::read(file.as_bytes()).unwrap().warnings()[0].contains("line 2"));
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
    assert!(Recording::read(endless).unwrap_err().to_string().contains("size limit"));
    let endless = std::io::Read::take(std::io::repeat(0), 100 * SIZE_LIMIT as u64);
    assert!(matches!(Recording::read(endless), Err(Error::TooLarge(_))));
    assert!(Recording::read(&b"\x28\xb5\x2f\xfd"[..]).unwrap_err().to_string().contains("zstd"));
    assert!(Recording::read(&b"@ SOA a b 1 1 1 1 1"[..]).unwrap_err().to_string().contains("$ORIGIN"));
}

#[test]
fn files_are_read_as_one_and_include_only_what_is_below_their_folder() {
    let (tree, outer) = (tree(), tempfile::tempdir().unwrap());
    let write = |name: &str, text: String| {
        std::fs::create_dir_all(outer.path().join(name).parent().unwrap()).unwrap();
        std::fs::write(outer.path().join(name), text).unwrap();
    };
    write("above.zone", tree.zone(".").to_text() + &tree.zone("com").to_text());
    ["secret", "zones/parts/all"].into_iter().for_each(|name| write(name, tree.zone("example.com").to_text()));
    #[cfg(unix)]
    std::os::unix::fs::symlink("../secret", outer.path().join("zones/link")).unwrap();
    for (included, status) in [
        ("parts/all", Status::Secure),
        ("../secret", Status::Indeterminate),
        ("link", Status::Indeterminate),
        ("parts", Status::Indeterminate),
    ] {
        write("zones/main", format!("other. A 192.0.2.1\n$INCLUDE {included}"));
        let mut reader = danelaw_capture::Reader::default();
        for path in ["above.zone", "zones/main"].map(|name| outer.path().join(name)) {
            reader.add(std::fs::File::open(&path).unwrap(), Some(&path)).unwrap();
        }
        let lookup = reader.finish().lookup(&tree.validator(), question("www.example.com", Type::A), NOW);
        assert_eq!(lookup.status(), status, "{included}");
        assert!(lookup.reason().is_none_or(|reason| reason.message().contains("main, line 2: cannot include")));
    }
}

#[test]
fn a_set_that_no_message_can_hold_is_not_called_bogus() {
    for (count, status) in [(250, Status::Secure), (280, Status::Indeterminate)] {
        let lines: String = (0..count).map(|number| format!("big TLSA 3 0 0 {number:0460x}\n")).collect();
        let tree = Lab::new().zone(Zone::new("example.com").records(&lines)).build();
        let file: String = tree.zones().map(|zone| zone.to_text()).collect();
        let lookup = lookup(file.as_bytes(), "big.example.com", Type::TLSA);
        assert_eq!(lookup.status(), status);
        assert!(lookup.reason().is_none_or(|reason| reason.message().contains("65,535 bytes")));
    }
}
