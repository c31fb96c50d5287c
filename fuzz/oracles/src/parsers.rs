//! No input makes a parser panic, what it writes reads back the same, and what it says is printable.

use std::sync::LazyLock;

use danelaw::{
    Client, Material, Name, Replayed, Roots, StartTls, Target, Type,
    capture::{Capture, Recording},
    dnssec::{
        self, Validator, printable,
        text::{Input, Item},
        wire::Message,
    },
    publish,
    resolver::files,
    srv_tlsa::{Demand, Parameters, Policy, Tlsa, TlsaSet},
    starttls::Parties,
};
use danelaw_lab::{Lab, NOW, name, packets, question};
use futures_util::FutureExt;

/// Trusts the root that the seeds were made under.
static VALIDATOR: LazyLock<Validator> = LazyLock::new(|| Lab::new().build().validator());
static CLIENT: LazyLock<Client> = LazyLock::new(|| {
    Client::builder().recording(Recording::default(), VALIDATOR.clone()).roots(Roots::default()).build()
});

const QUESTIONS: [(&str, Type); 4] = [
    ("www.example.com", Type::A),
    ("a.wild.example.com", Type::A),
    ("none.example.com", Type::A),
    ("www.plain.com", Type::A),
];

/// A DNS message.
pub fn message(data: &[u8]) {
    let Ok(message) = Message::decode(data) else { return };
    let again = Message::decode(&message.encode()).expect("what was written can be read");
    assert!(again == message || again.has(dnssec::wire::flag::TC), "{message:?} came back as {again:?}");
    let compact = Message::decode(&message.encode_compactly(|_| {})).expect("what was written can be read");
    assert!(compact == message || compact.has(dnssec::wire::flag::TC), "{message:?} came back as {compact:?}");
    for record in message.answer.iter().chain(&message.authority) {
        assert_printable(record);
        assert_eq!(record.name().to_string().parse::<Name>().as_ref(), Ok(record.name()));
    }
}

/// One of danelaw's captures, replayed.
pub fn capture(data: &[u8]) {
    let Some(capture) = printable_errors(Capture::from_json(&dnssec::text::decode(data))) else { return };
    let json = capture.to_json();
    assert_eq!(Capture::from_json(&json).expect("what was written can be read").to_json(), json);
    for replayed in capture.runs.iter().filter_map(|run| printable_errors(CLIENT.replay(run, None))) {
        if let Replayed::Check(report) = replayed {
            publish::findings(&report, NOW).iter().for_each(|finding| assert_printable(&finding.message));
        }
    }
}

/// A pcap or pcapng file.
pub fn pcap(data: &[u8]) {
    if matches!(data, [0xa1 | 0xd4 | 0x4d | 0x0a | 0x34, ..]) {
        look_up_in(data);
    }
}

/// A dnstap log, without the frame that starts it. If it looks like gzip, it is taken as it is.
pub fn dnstap(data: &[u8]) {
    let empty = packets::dnstap(NOW, &[]);
    let start = if data.starts_with(b"\x1f\x8b") { &[] } else { empty.as_slice() };
    look_up_in(&[start, data].concat());
}

/// Zone or `dig` text.
pub fn text(data: &[u8]) {
    look_up_in(&[b";\n", data].concat());
}

/// The same, as records. Each reads back from what is printed for it.
pub fn records(data: &[u8]) {
    let check = |item: Item<'_>| {
        match item {
            Item::Record(found) => {
                let again = dnssec::text::records(&found.record.to_string(), &dnssec::Name::root());
                assert_eq!(again.expect("what was printed can be read"), [found.record]);
            }
            Item::Unread(line) => assert_printable(&line.error.to_string()),
            _ => {}
        }
        Ok(())
    };
    printable_errors(Input::new(data).read(check));
}

/// An RFC 9102 chain. Only what the lab signed can come out secure.
pub fn chain(data: &[u8]) {
    for lookup in QUESTIONS
        .iter()
        .filter_map(|(name, rtype)| printable_errors(VALIDATOR.verify_chain(data, question(name, *rtype), NOW)))
    {
        let addresses =
            lookup.secure().map(|answer| answer.records().iter().map(|record| record.data_text()).collect::<Vec<_>>());
        assert!(addresses.iter().flatten().all(|address| address == "192.0.2.1"), "{lookup:?}");
    }
}

/// A file of anchors in any form, of root hints, or of anchor state.
pub fn anchors(data: &[u8]) {
    assert!(printable_errors(files::anchors(data, NOW)).is_none_or(|anchors| !anchors.records().is_empty()));
    printable_errors(files::root_hints(data));
    if data.starts_with(b"danelaw") {
        let path = std::env::temp_dir().join(format!("danelaw-fuzz-state-{}", std::process::id()));
        std::fs::write(&path, data).expect("the temporary folder is writable");
        printable_errors(files::AnchorState::open(&path, &dnssec::Anchors::none()));
        assert_eq!(std::fs::read(&path).ok().as_deref(), Some(data));
        std::fs::remove_file(path).expect("the file was just made");
    }
}

/// What a server says before TLS, held against every protocol.
pub fn starttls(data: &[u8]) {
    use StartTls::*;
    for protocol in [Smtp, Lmtp, Imap, Pop3, Sieve, Xmpp, XmppServer, Ldap] {
        // Byte 255 ends a reply, so that each arrives on its own, as from a server that waits for each command.
        let empty: Box<dyn tokio::io::AsyncRead + Unpin + Send> = Box::new(tokio::io::empty());
        let replies = data
            .splitn(8, |byte| *byte == 0xff)
            .fold(empty, |earlier, reply| Box::new(tokio::io::AsyncReadExt::chain(earlier, reply)));
        let (mut stream, parties) = (tokio::io::join(replies, Vec::new()), Parties::new(name("example.com")));
        printable_errors(
            danelaw::starttls::negotiate(protocol, &mut stream, &parties).now_or_never().expect("nothing waits"),
        );
    }
}

/// What users type or paste: certificates, keys, TLSA records and targets.
pub fn material(data: &[u8]) {
    let text = dnssec::text::decode(data);
    if let Some(target) = printable_errors(text.parse::<Target>()) {
        assert_eq!(target.to_string().parse(), Ok(target));
    }
    printable_errors(Tlsa::parse_lines(&text));
    let Some(presented) = printable_errors(Material::parse(data)).map(|material| material.presented()) else { return };
    let records = (0..4).filter_map(|usage| publish::tlsa_for(&presented, Parameters::new(usage, 1, 1), None).ok());
    let demand = Demand::dane(TlsaSet::assume_secure(records, &Policy::default()), vec![name("example.com")])
        .for_service("xmpp-client");
    let judgement = CLIENT.verifier(demand).expect("there is a provider").judge(&presented, NOW);
    assert!(judgement.result.is_ok() || presented.chain().len() > 64, "a server's own 3 1 1 record does not match it");
}

fn look_up_in(file: &[u8]) {
    let Some(recording) = printable_errors(Recording::read(file)) else { return };
    recording.warnings().iter().for_each(assert_printable);
    for (name, rtype) in QUESTIONS {
        recording
            .lookup(&VALIDATOR, question(name, rtype), NOW)
            .steps()
            .iter()
            .for_each(|step| assert_printable(&step.detail));
    }
}

pub(crate) fn printable_errors<T>(result: Result<T, impl std::fmt::Display>) -> Option<T> {
    result.inspect_err(assert_printable).ok()
}

fn assert_printable(text: &impl std::fmt::Display) {
    assert_eq!(printable(&text.to_string()), text.to_string());
}
