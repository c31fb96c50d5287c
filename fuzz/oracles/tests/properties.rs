//! The fuzz targets' properties, on a fixed stream of inputs.

use std::fs;

use danelaw::Status;
use danelaw_lab::Key;
use danelaw_oracles::{
    Oracle, PARSERS, STRUCTURED,
    hostile::{HostileZone, worst_cases},
    within_budget,
};
use proptest::{
    collection::vec,
    prelude::*,
    sample::{Index, select},
    test_runner::{Config, RngSeed, TestRunner},
};

fn holds(oracle: Oracle, cases: u32, inputs: impl Strategy<Value = Vec<u8>>) {
    let config = Config {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        max_shrink_iters: 200,
        ..Config::default()
    };
    let result = TestRunner::new(config).run(&inputs, |input| {
        oracle(&input);
        Ok(())
    });
    result.unwrap();
}

fn holds_for_any_choices(name: &str, cases: u32) {
    holds(STRUCTURED.iter().find(|(known, _)| *known == name).unwrap().1, cases, vec(any::<u8>(), 256));
}

#[test]
fn tampering_never_makes_false_data_secure_or_secure_data_insecure() {
    holds_for_any_choices("tamper", 600);
}

#[test]
fn verdicts_on_sound_trees_are_the_models_whatever_came_before() {
    holds_for_any_choices("zones", 400);
}

#[test]
fn no_failure_weakens_a_demand() {
    holds_for_any_choices("policy", 150);
}

#[test]
fn one_sound_server_for_each_zone_gives_the_right_answer() {
    holds_for_any_choices("servers", 200);
}

#[test]
fn no_responses_or_chain_take_more_than_the_budget() {
    holds_for_any_choices("work", 12);
}

#[test]
fn the_worst_case_of_each_kind_fails_within_the_budget() {
    for (title, case) in worst_cases(&HostileZone::new(&Key::ed25519("hostile"))) {
        assert!(within_budget(|| case.validate()).status() > Status::Insecure, "{title}");
    }
}

#[test]
fn chains_are_judged_rightly_and_within_the_budget() {
    holds_for_any_choices("certificates", 1_500);
}

#[test]
fn parsers_survive_their_seeds_and_changes_to_them() {
    for (name, oracle) in PARSERS {
        let folder = fs::read_dir(format!("{}/../seeds/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap();
        let mut seeds: Vec<_> = folder.map(|entry| fs::read(entry.unwrap().path()).unwrap()).collect();
        seeds.sort();
        seeds.iter().for_each(|seed| oracle(seed));
        let changed = (select(seeds), vec((any::<Index>(), any::<u8>()), 1..4)).prop_map(|(mut seed, changes)| {
            changes.into_iter().for_each(|(index, byte)| *index.get_mut(&mut seed) = byte);
            seed
        });
        holds(oracle, 100, changed);
    }
}
