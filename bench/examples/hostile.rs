//! What zones and chains cost that were built to make a validator work as hard as they can.

use cpu_time::ThreadTime;
use danelaw::{
    Lookup, Name, Status, Type,
    dnssec::{Exchange, Question, Record, Source},
};
use danelaw_lab::{Damage, Key, Lab, NOW, Tree, Validity, Zone, name, question, records};
use danelaw_oracles::hostile::{HostileZone, worst_cases};

const APEX: &str = "example.com";
/// As many aliases, and as many failed signatures for each, as a lookup will put up with.
const ALIASES: usize = 14;
const FAILURES: u32 = 7;

fn main() {
    let keys = [
        ("P-256", Key::p256()),
        ("Ed25519", Key::ed25519("hostile")),
        ("P-384", Key::p384()),
        ("RSA-4096", Key::rsa(10, 4_096, 0xffff_ffff, 0)),
    ];
    for (algorithm, key) in &keys {
        let zone = || Zone::new(APEX).keys(key, key);
        let collisions = (0..100).map(|variant| key.collision(&name(APEX), variant));
        let colliding = zone().records("www A 192.0.2.1").with(collisions);
        let deep = "a.".repeat(118);
        let cases = [
            ("colliding key tags", colliding.damage("www", Type::A, Damage::CorruptSignatures), "www".into(), 0),
            ("many signatures", zone().records("www A 192.0.2.1"), "www".into(), 100),
            ("many signatures on each alias", zone().records(&aliases()), "0".into(), FAILURES),
            (
                "the deepest NSEC3 name",
                zone().nsec3(150, &[7; 255]).records(&format!("{deep}x TXT x")),
                format!("b.{deep}x"),
                0,
            ),
        ];
        for (title, zone, label, junk) in cases {
            let tree = Lab::new().zone(zone).build();
            println!(
                "{algorithm}, {title}: {}",
                cost(&tree, &question(&format!("{label}.{APEX}"), Type::A), key, junk)
            );
        }
        for (title, case) in worst_cases(&HostileZone::new(key)) {
            println!("{algorithm}, {title}: {}", measure(|| case.validate()));
        }
    }
}

fn aliases() -> String {
    (0..ALIASES).map(|link| format!("{link} CNAME {}\n", link + 1)).chain([format!("{ALIASES} A 192.0.2.1")]).collect()
}

/// Each answer gets `junk` signatures by the right key over other data. The responses are made before the timing starts.
fn cost(tree: &Tree, asked: &Question, key: &Key, junk: u32) -> String {
    let mut exchanges = Vec::new();
    let source = Source::Authority((tree.zone(".").addresses()[0], 53).into(), Name::root());
    let lookup = tree.lookup_with(&tree.validator(), asked, |question, message| {
        if !matches!(question.rtype(), Type::DS | Type::DNSKEY) {
            let data = message.answer.iter().filter(|record| record.rtype() != Type::RRSIG);
            let failing: Vec<_> = data.flat_map(|record| failing_signatures(record, key, junk)).collect();
            message.answer.splice(0..0, failing);
        }
        exchanges.push(Exchange::answered(question.clone(), message.encode(), source.clone(), NOW));
    });
    assert_ne!(lookup.status(), Status::Indeterminate);
    let responses = |question: &Question| exchanges.iter().filter(|it| it.question() == question).cloned().collect();
    measure(|| tree.validator().start(asked.clone(), NOW).run(responses))
}

/// The median CPU time, the most that the heap held, and the verdict.
fn measure(validate: impl Fn() -> Lookup) -> String {
    let heap = allocation_counter::measure(|| drop(validate()));
    let mut times = [(); 9].map(|()| {
        let start = ThreadTime::now();
        validate();
        start.elapsed()
    });
    times.sort();
    let (lookup, megabytes) = (validate(), heap.bytes_max as f64 / 1e6);
    let reason = lookup.reason().map_or("", |reason| reason.code().as_str());
    format!("{:.1?}, {megabytes:.1} MB, {} {reason}, {:?}", times[times.len() / 2], lookup.status(), lookup.work())
}

fn failing_signatures(record: &Record, key: &Key, count: u32) -> Vec<Record> {
    let data = if record.rtype() == Type::A { "A 192.0.2.66" } else { "CNAME other." };
    let other = records(&format!("{}. {data}", record.name()));
    (0..count).map(|late| key.sign(&other, &name(APEX), Validity::around(NOW.plus(late)))).collect()
}
