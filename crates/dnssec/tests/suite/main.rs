//! The validator on the lab's trees.

mod algorithms;
mod aliases;
mod anchors;
mod budgets;
mod cache;
mod chains;
mod delegations;
mod denials;
mod driving;
mod iterations;
mod reasons;
mod rsa;
mod signatures;
mod text;
mod tiny_keys;
mod tracking;

use danelaw_dnssec::{Code, Lookup, Outcome, Record, Status, Type, wire::Message};
use danelaw_lab::{Lab, Tree, Zone, question};

const RECORDS: &str = "
    www A 192.0.2.1
    host.empty A 192.0.2.2
    *.wild A 192.0.2.3
    real.wild TXT here
    alias CNAME www";

fn example() -> Zone {
    Zone::new("example.com").records(RECORDS)
}

/// The same zone under each kind of denial.
fn each_denial() -> [Zone; 2] {
    [example(), example().nsec3(2, b"salt")]
}

fn tree<const N: usize>(zones: [Zone; N]) -> Tree {
    zones.into_iter().fold(Lab::new(), Lab::zone).build()
}

/// Looks `name` up while `tamper` changes the response to that very question.
fn tampered(tree: &Tree, name: &str, rtype: Type, mut tamper: impl FnMut(&mut Message)) -> Lookup {
    let asked = question(name, rtype);
    tree.lookup_with(&tree.validator(), &asked, |question, message| {
        if *question == asked {
            tamper(message);
        }
    })
}

fn renamed(records: Vec<Record>, owner: &str) -> Vec<Record> {
    records
        .iter()
        .map(|record| Record::new(danelaw_lab::name(owner), record.rtype(), record.ttl(), record.data()))
        .collect()
}

#[track_caller]
fn assert_secure(lookup: &Lookup, outcome: Outcome) {
    assert_eq!(
        (lookup.status(), lookup.outcome(), lookup.reason()),
        (Status::Secure, outcome, None),
        "{}",
        lookup.question()
    );
}

#[track_caller]
fn assert_verdict(lookup: &Lookup, status: Status, code: Code) {
    assert_eq!(
        (lookup.status(), lookup.reason().map(|reason| reason.code())),
        (status, Some(code)),
        "{:?}",
        lookup.reason()
    );
    assert!(lookup.secure().is_none() && lookup.to_chain().is_none());
}

#[track_caller]
fn assert_bogus(lookup: &Lookup, code: Code) {
    assert_verdict(lookup, Status::Bogus, code);
    assert_eq!((lookup.outcome(), lookup.records(), lookup.answer()), (Outcome::Failure, Vec::new(), None));
}
