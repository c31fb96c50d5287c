//! Reading records from zone files and from pasted text.

use danelaw_dnssec::{
    Name, ParseError, Record, Type,
    text::{Includes, Input, Item, decode, records},
};

fn lines(text: &str) -> Vec<String> {
    records(text, &Name::root()).unwrap().iter().map(Record::to_string).collect()
}

#[test]
fn owners_ttls_and_origins_are_inherited() {
    let text = "$ORIGIN test.\n$TTL 1h\n@ MX ( 10 ; preference\n Mail )\n  60 IN TXT \"a;b (\"\nwww CNAME @\n";
    assert_eq!(
        lines(text),
        ["test. 3600 IN MX 10 mail.test.", "test. 60 IN TXT \"a;b (\"", "www.test. 3600 IN CNAME test."]
    );
}

#[test]
fn names_are_folded_in_types_that_the_library_lacks() {
    assert_eq!(lines("a. 1 KX 1 B."), ["a. 1 IN KX \\# 5 0001016200"]);
}

#[test]
fn signature_times_are_written_as_dates() {
    let line = &lines("a. 60 RRSIG A 13 1 60 1800000000 20231106000000 7 a. AAAA")[0];
    assert!(line.contains(" 60 20270115080000 20231106000000 7 "), "{line}");
}

#[test]
fn an_error_names_its_line() {
    for bad in ["a. A 1.2.3", "a. BOGUS 1", "a. TXT ( \"x\"", "$INCLUDE x", "a. A \\# 3 010203", "a. 60"] {
        let error = records(&format!("; note\n{bad}"), &Name::root()).unwrap_err().to_string();
        assert!(error.starts_with("line 2: "), "{error}");
    }
}

#[test]
fn saved_forms_decode_alike() {
    let utf16 = |text: &str| text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>();
    for bytes in
        [b"\xef\xbb\xbfa b\r\nc".to_vec(), b"a\xc2\xa0b\rc".to_vec(), utf16("\u{feff}a b\r\nc"), utf16("a b\nc")]
    {
        assert_eq!(decode(&bytes), "a b\nc");
    }
}

/// Each line, and its data as the type's specification lays it out.
const DATA: [(&str, &str); 32] = [
    ("SOA a b 1 6h 1H 1w2d 1d", "0161000162000000000100005460 00000e10 000bdd80 00015180"),
    ("WKS 192.0.2.1 tcp 1 ftp", "c0000201 06 400004"),
    ("TXT \"a\"\"b\" c\"\" \\\"\\065", "0161 0162 0163 00 022241"),
    ("ISDN 1", "0131"),
    ("NSAP 0x47.0005", "470005"),
    ("NSAP-PTR Foo", "03466f6f00"),
    ("PTR Foo", "03666f6f00"),
    ("KEY NOKEY|ZONE DNSSEC RSASHA1", "c1000305"),
    ("LOC 0 0 1.5 S 1 E -2.5m 0.05m", "00 501613 7ffffa24 8036ee80 00989586"),
    ("NXT b A NS 30", "016200 60000002"),
    ("ATMA +6.1", "013631"),
    ("CERT PGP 1 RSASHA256 AAEC", "0003 0001 08 000102"),
    ("A6 121 ::ff Foo", "79 7f 03666f6f00"),
    ("APL !1:10.0.0.0/24 2:ff00::/8", "000118810a 00020801ff"),
    ("APL", ""),
    ("DS 1 ED25519 SHA-256 ab CD", "0001 0f 02 abcd"),
    ("IPSECKEY 10 0 2 . AAEC", "0a0002 000102"),
    ("IPSECKEY 10 3 2 Gw AAEC", "0a0302 02477700 000102"),
    ("NSEC Next A URI", "044e65787400 000140 010180"),
    ("NSEC3 1 1 2 - 00000000", "01010002 00 050000000000"),
    ("SMIMEA DANE-EE spki Full AB:CD", "030100abcd"),
    ("HIP 2 abcd AAEC a", "02020003 abcd 000102 016100"),
    ("CSYNC 1 2 A", "00000001 0002 000140"),
    (
        "SVCB 1 . port=53 alpn=\"h2,a\\\\,b\" mandatory=port,alpn",
        "000100 0000000400010003 00010007026832 03612c62 000300020035",
    ),
    ("HTTPS 1 Foo no-default-alpn ipv4hint=1.2.3.4 key9=\\001", "000103466f6f00 00020000 0004000401020304 0009000101"),
    ("DSYNC CDS NOTIFY 53 .", "003b 01 0035 00"),
    ("L64 1 14:4fff:ff20:ee64", "0001 00144fffff20ee64"),
    ("EUI48 01-23-45-67-89-ab", "0123456789ab"),
    ("URI 1 2 \"a:b\"", "00010002613a62"),
    ("CAA 128 issue \"\"", "80 056973737565"),
    ("DOA 1 2 3 \"\" -", "00000001 00000002 03 00"),
    ("AMTRELAY 1 1 1 1.2.3.4", "0181 01020304"),
];

#[test]
fn each_type_is_read_and_what_is_printed_reads_back() {
    for (line, data) in DATA {
        let read = records(&format!("a {line}"), &Name::root()).unwrap();
        assert_eq!(hex::encode(read[0].data()), data.replace(' ', ""), "{line}");
        assert_eq!(records(&read[0].to_string(), &Name::root()).unwrap(), read, "{line}");
    }
}

#[test]
fn common_types_print_in_their_own_form() {
    for line in
        ["PTR a\\;b.example.", "HTTPS 1 . alpn=h2 port=443", "SVCB 0 a.example.", "IPSECKEY 10 1 2 192.0.2.1 AAEC"]
    {
        assert_eq!(lines(&format!("a. 1 {line}")), [format!("a. 1 IN {line}")]);
    }
}

#[test]
fn generate_follows_bind() {
    let text = "$TTL 1\n$GENERATE 10-12/2 h${-9,3,x} MX \"$ m$$\"\n$GENERATE 26-26 ${0,5,n} 2 IN TXT ${0,0,o}";
    assert_eq!(lines(text), ["h001. 1 IN MX 10 m\\$.", "h003. 1 IN MX 12 m\\$.", "a.1.0. 2 IN TXT \"32\""]);
    assert!(records("$GENERATE 0-2000000000 $ A 0.0.0.0", &Name::root()).unwrap_err().to_string().contains("limit"));
}

#[test]
fn a_zone_without_an_origin_takes_it_from_its_soa_record_or_says_that_it_cannot() {
    let read = |apex| Input::new(format!("{apex} SOA ns h 1 1 1 1 60\nwww A 192.0.2.1").as_bytes()).records();
    assert_eq!(read("a.test.").unwrap()[1].to_string(), "www.a.test. 60 IN A 192.0.2.1");
    assert!(read("@").unwrap_err().to_string().contains("$ORIGIN"));
}

struct Files;

impl Includes for Files {
    fn open(&self, path: &str) -> Result<Input<'static>, ParseError> {
        let text = match path {
            "part" => "in A 192.0.2.2\n$ORIGIN other.\n",
            "bad" => "\nin A 1",
            "loop" => "$INCLUDE loop",
            _ => return Err(ParseError::new("no such file")),
        };
        Ok(Input::new(text.as_bytes()).includes(Self))
    }
}

#[test]
fn an_included_file_leaves_origin_and_owner_as_they_were() {
    let read = |directive| {
        let text = format!("$ORIGIN test.\nout A 192.0.2.1\n$INCLUDE {directive}\n A 192.0.2.3\nlast A 192.0.2.4");
        let found = Input::new(text.as_bytes()).includes(Files).records();
        found.map_or_else(|error| error.to_string(), |all| all.iter().map(|it| format!("{} ", it.name())).collect())
    };
    assert_eq!(read("\"part\" sub"), "out.test in.sub.test out.test last.test ");
    assert!(read("bad").starts_with("bad, line 2: "));
    assert!(read("loop").contains("limit"));
    assert_eq!(read("none"), "line 3: no such file");
}

#[test]
fn pasted_text_gives_the_same_record() {
    for text in [
        "me@box:~$ dig mx b\u{fc}cher.test \"(\nb\u{fc}cher.test.\t\tMX\t10 mx.test.\nme@box:~$ ",
        "On Monday, someone wrote:\n> > [me@box ~]$ dig\n> > xn--bcher-kva.test. IN MX ( 10\n> >   mx.test. )",
        "```\nPS C:\\> dig\n\x1b[01;32mxn--bcher-kva.test.\x1b[0m CLASS1 TYPE15 \\# 11 000A026D78047465737400\n```",
        "host -t mx b.test\nUsing domain server:\nName: ::1\nAddress: ::1#53\nAliases: \n\nxn--bcher-kva.test mail is handled by 10 mx.test.",
        "xn--bcher-kva.test has no address (secure)\nxn--bcher-kva.test mail is handled by 10 mx.test. (secure)",
        "Server:\t\t::1\nAddress:\t::1#53\n\nNon-authoritative answer:\nxn--bcher-kva.test\tmail exchanger = 10 mx.test.",
        ";; ANSWER SECTION:\nxn--bcher-kva.test. MX 10 mx.test.\n;old.test. A 192.0.2.1",
        "type: DELV_RESULT\nrecords:\n  - fully_validated:\n    - 'xn--bcher-kva.test. IN MX 10 mx.test.'\n    - 'b. 1 IN \\-A ;-$NXRRSET'\n    - 'b. RRSIG NSEC ...'",
        "- type: MESSAGE\n  message:\n    QUESTION_SECTION:\n      - 'b.test. IN MX'\n    ANSWER_SECTION:\n      - 'xn--bcher-kva.test. IN MX 10 mx.test.'",
    ] {
        assert_eq!(lines(text), ["xn--bcher-kva.test. 3600 IN MX 10 mx.test."], "{text}");
    }
    assert_eq!(lines("host A 192.0.2.1\nHost A 192.0.2.2\ndig txt a.b\n@ TXT 5% #").len(), 4);
}

#[test]
fn an_owner_that_looks_pasted_is_kept_in_a_zone() {
    let zone = "$ORIGIN test.\n@ NS ns\n>a A 192.0.2.1\n:\\.x A 192.0.2.1\nb\\@ TYPE1 \\# 4 C0000201";
    let read = lines(zone);
    let owners: Vec<_> = read.iter().filter_map(|line| line.split(' ').next()).map(danelaw_lab::name).collect();
    assert_eq!(owners, ["test", ">a.test", ":\\.x.test", "b\\@.test"].map(danelaw_lab::name));
    assert_eq!(lines(">a.test. A 192.0.2.1\n>b.test. A 192.0.2.1"), lines("a.test. A 192.0.2.1\nb.test. A 192.0.2.1"));
}

#[test]
fn a_record_with_such_an_owner_reads_back_alone() {
    for owner in ["\\035a", "\\062a", "\\096``a", ":\\.x", "b\\@", "[a", "~a"] {
        let printed = lines(&format!("{owner}.test. 60 IN TYPE65000 \\# 0"));
        assert_eq!(printed, [format!("{owner}.test. 60 IN TYPE65000 \\# 0")]);
    }
}

#[test]
fn a_bad_line_is_handed_on_with_what_can_be_told_of_it() {
    let mut unread = Vec::new();
    let input = Input::new(b"a. A 1\nb. IN WHAT 1\nABCDEF\nc..d A 192.0.2.1\n A 192.0.2.2\nhost A 1.2".as_slice());
    let note = |item: Item<'_>| {
        let Item::Unread(line) = item else { panic!("{item:?} was read") };
        unread.push((line.owner.map(|owner| owner.to_string()).unwrap_or_default(), line.rtype));
        Ok(())
    };
    input.read(note).unwrap();
    let expected = [("a", Some(Type::A)), ("b", None), ("", None), ("", None), ("", None), ("host", Some(Type::A))];
    assert_eq!(unread, expected.map(|(owner, rtype)| (owner.to_owned(), rtype)));
}

#[test]
fn a_large_file_reads_alike_in_any_encoding_and_an_endless_line_is_refused() {
    let text = "a.test. TXT \"\u{e9}\u{e9}\"\r\n".repeat(9_000) + "bad";
    let utf16: Vec<_> = text.encode_utf16().flat_map(u16::to_be_bytes).collect();
    for bytes in [text.as_bytes(), &utf16] {
        assert!(Input::new(bytes).records().unwrap_err().to_string().starts_with("line 9001: "));
    }
    assert!(Input::new(std::io::repeat(b'x')).records().unwrap_err().to_string().contains("size limit"));
}
