//! Files of every format, made from the lab's trees.

mod format;
mod gaps;
mod messages;
#[cfg(feature = "pcap")]
mod pcap;
mod text;

use danelaw_capture::Recording;
use danelaw_dnssec::{Lookup, Outcome, Status, Type, wire::Message};
use danelaw_lab::{Lab, NOW, Tree, Zone, question};

fn tree() -> Tree {
    let example = Zone::new("example.com").records("www A 192.0.2.1\ngone CNAME none\nout CNAME www.plain.com.");
    Lab::new().zone(example).zone(Zone::new("plain.com").unsigned().records("www A 192.0.2.2")).build()
}

/// What an iterating resolver sees on its way to `name`: a referral from each zone above, the keys, and the answer.
fn iteration(tree: &Tree, name: &str, rtype: Type) -> Vec<Message> {
    let asked = question(name, rtype);
    let zones = tree.zones().filter(|zone| asked.name().is_within(zone.name()));
    zones
        .flat_map(|zone| {
            [zone.answer(&asked), zone.answer(&danelaw_dnssec::Question::new(zone.name().clone(), Type::DNSKEY))]
        })
        .collect()
}

fn lookup(file: &[u8], name: &str, rtype: Type) -> Lookup {
    Recording::read(file).unwrap().lookup(&tree().validator(), question(name, rtype), NOW)
}

#[track_caller]
fn assert_gives(file: &[u8], name: &str, rtype: Type, status: Status, outcome: Outcome) {
    let lookup = lookup(file, name, rtype);
    assert_eq!((lookup.status(), lookup.outcome()), (status, outcome), "{name}: {:?}", lookup.reason());
}

/// Messages as `dig` prints them.
fn dig(messages: &[Message]) -> String {
    let print = |message: &Message| {
        let lines =
            |records: &[danelaw_dnssec::Record]| records.iter().map(|record| format!("{record}\n")).collect::<String>();
        let (question, status) = (message.question.as_ref().unwrap(), danelaw_dnssec::wire::rcode::name(message.rcode));
        let flags =
            [(0x0400, " aa"), (0x0200, " tc")].map(|(bit, word)| if message.has(bit) { word } else { "" }).concat();
        format!(
            "; <<>> DiG\n;; ->>HEADER<<- opcode: QUERY, status: {status}, id: 1\n;; flags: qr{flags}; QUERY: 1, ANSWER: {}, AUTHORITY: {}\n\n; EDNS: version: 0, flags: do; udp: 1232\n;; QUESTION SECTION:\n;{:#}\tIN\t{}\n\n\
             ;; ANSWER SECTION:\n{}\n;; AUTHORITY SECTION:\n{}\n;; ADDITIONAL SECTION:\n{}\n;; Query time: 0 msec\n",
            message.answer.len(),
            message.authority.len(),
            question.name(),
            question.rtype(),
            lines(&message.answer),
            lines(&message.authority),
            lines(&message.additional),
        )
    };
    messages.iter().map(print).collect()
}
