use danelaw_dnssec::RecordPool;
use danelaw_lab::{NOW, name};

use super::*;

const QUESTIONS: [(&str, Type); 9] = [
    ("www.example.com", Type::A),
    ("www.example.com", Type::TXT),
    ("none.example.com", Type::A),
    ("empty.example.com", Type::A),
    ("a.wild.example.com", Type::A),
    ("a.wild.example.com", Type::TXT),
    ("alias.example.org", Type::A),
    ("example.com", Type::DS),
    ("example.com", Type::TLSA),
];

fn world(zone: Zone) -> Tree {
    tree([
        zone,
        Zone::new("example.org").records("@ DNAME example.com."),
        Zone::new("plain.example.com").unsigned().records("www A 192.0.2.7"),
    ])
}

fn summary(lookup: &Lookup) -> (Status, Outcome, Vec<Record>) {
    (lookup.status(), lookup.outcome(), lookup.records())
}

#[test]
fn an_exported_chain_gives_the_same_verdict_and_has_no_spare_byte() {
    for tree in each_denial().map(world) {
        for (name, rtype) in QUESTIONS {
            let (lookup, verify) = (tree.lookup(name, rtype), |chain: &[u8]| {
                tree.validator().verify_chain(chain, question(name, rtype), NOW)
            });
            let chain = lookup.to_chain().unwrap();
            assert_eq!(summary(&verify(&chain).unwrap()), summary(&lookup));
            let ends: Vec<_> = (0..=chain.len()).filter(|end| RecordPool::from_chain(&chain[..*end]).is_ok()).collect();
            for record in ends.windows(2) {
                let without = [&chain[..record[0]], &chain[record[1]..]].concat();
                assert_ne!(verify(&without).unwrap().status(), Status::Secure, "{name} {rtype} at byte {}", record[0]);
            }
        }
    }
}

#[test]
fn a_chain_that_lacks_something_names_the_query() {
    let tree = world(example());
    let chain = tree.lookup("www.example.com", Type::A).to_chain().unwrap();
    let lookup = tree.validator().verify_chain(&chain, question("www.example.com", Type::AAAA), NOW).unwrap();
    assert_verdict(&lookup, Status::Indeterminate, Code::NotRecorded);
    assert!(lookup.reason().unwrap().message().contains("www.example.com AAAA"));
    assert!(
        tree.validator().verify_chain(&chain[..chain.len() - 1], question("www.example.com", Type::A), NOW).is_err()
    );
}

#[test]
fn whole_zone_files_answer_as_their_servers_do() {
    for tree in [example(), example().nsec3(1, b""), example().opt_out()].map(world) {
        let pool = RecordPool::new(tree.zones().flat_map(|zone| zone.records()).cloned().collect());
        for (name, rtype) in QUESTIONS.into_iter().chain([
            ("www.plain.example.com", Type::A),
            ("none.plain.example.com", Type::A),
            ("www.plain.example.com", Type::MX),
        ]) {
            let from_files = tree
                .validator()
                .start(question(name, rtype), NOW)
                .run(|needed| pool.answer(needed, NOW).into_iter().collect());
            assert_eq!(summary(&from_files), summary(&tree.lookup(name, rtype)), "{name} {rtype}");
        }
    }
}

#[test]
fn a_parent_zone_file_says_nothing_of_its_children() {
    for tree in [example(), example().opt_out()].map(world) {
        let pool = RecordPool::new(tree.zone("example.com").records().cloned().collect());
        for (owner, rtype) in
            [("ns1.plain.example.com", Type::A), ("plain.example.com", Type::NS), ("www.plain.example.com", Type::A)]
        {
            assert!(pool.answer(&danelaw_dnssec::Question::new(name(owner), rtype), NOW).is_none(), "{owner}");
        }
    }
}

#[test]
fn a_chain_that_stops_at_an_unsigned_delegation_proves_the_name_insecure() {
    for tree in each_denial().map(world) {
        let chain = tree.lookup("plain.example.com", Type::DS).to_chain().unwrap();
        let lookup = tree
            .validator()
            .verify_chain(&chain, question("_443._tcp.www.plain.example.com", Type::TLSA), NOW)
            .unwrap();
        assert_verdict(&lookup, Status::Insecure, Code::UnsignedDelegation);
    }
}

#[test]
fn a_childs_own_records_replace_its_parents_stale_copies() {
    let tree = tree([Zone::new("com").records("example NS stale.example\nns1.example A 192.0.2.66"), example()]);
    let pool = RecordPool::new(tree.zones().flat_map(|zone| zone.records()).cloned().collect());
    for asked in [question("example.com", Type::NS), question("ns1.example.com", Type::A)] {
        assert_secure(
            &tree.validator().start(asked, NOW).run(|needed| pool.answer(needed, NOW).into_iter().collect()),
            Outcome::Answer,
        );
    }
}
