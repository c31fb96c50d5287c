//! No change to the responses makes false data secure, or secure data insecure.

use std::{
    collections::BTreeSet,
    sync::{Arc, OnceLock},
};

use danelaw::{
    Code, Lookup, Name, Status, Type,
    dnssec::{Question, Record},
};
use danelaw_lab::{Zone, name};

use crate::{
    Dice, finding,
    forger::{FORGER, Forger},
    generate::{Forest, Signing},
    model,
    pool::Pool,
    signed::{Cache, SignedTree},
    zones::verdict_of,
};

static WORLDS: Pool<World> = Pool::new();

struct World {
    forest: Forest,
    signed: SignedTree,
    /// The tree as it was before its last secure zone was delegated.
    earlier: OnceLock<SignedTree>,
}

/// Picks a tree and a question, changes some of the responses, and compares the result with the true one.
pub fn tamper(data: &[u8]) {
    let dice = &mut Dice::new(data);
    let world = WORLDS.pick(dice, |dice| {
        let forest = Forest::extreme(dice, &name("t"));
        World { signed: SignedTree::new(forest.lab().zone(Zone::new(FORGER))), forest, earlier: OnceLock::new() }
    });
    let question = world.forest.question(dice);
    if dice.one_in(16) { world.replay_the_past(&question) } else { world.change_responses(&question, dice) }
}

impl World {
    fn change_responses(&self, question: &Question, dice: &mut Dice<'_>) {
        let Self { forest, signed, .. } = self;
        let (cache, mut needed) = (Cache::default(), Vec::new());
        let truth = signed.lookup_with(question, &cache, |asked, _| needed.push(asked.clone()));
        // A forger also gets to answer the queries of the search for an unsigned cut.
        needed.extend(vec![question.clone(); needed.len()]);
        needed.extend(question.name().ancestors().map(|ancestor| Question::new(ancestor, Type::DS)));
        let cache = if dice.one_in(4) { cache } else { Cache::default() };
        let changes: Vec<(_, [u8; 16])> = (0..=dice.below(6)).map(|_| (dice.pick(&needed), dice.bytes())).collect();
        let lookup = signed.lookup_with(question, &cache, |asked, message| {
            for (_, choices) in changes.iter().filter(|(victim, _)| *victim == asked) {
                Forger { dice: Dice::new(choices), tree: &signed.tree, forest, asked }.change(Arc::make_mut(message));
            }
        });
        let is_wrong = match lookup.status() {
            Status::Secure => {
                truth.status() != Status::Secure
                    || (lookup.outcome(), contents(&lookup)) != (truth.outcome(), contents(&truth))
            }
            Status::Insecure => truth.status() == Status::Secure && !self.is_self_inflicted(&lookup, &truth),
            Status::Indeterminate | Status::Bogus => false,
        };
        if is_wrong {
            finding::report(
                &signed.tree,
                [&lookup],
                format_args!("{question} is truly {:?}, in {forest:#?}", verdict_of(&truth)),
            );
        }
    }

    /// A zone with too many iterations lets a forger deny its names or strip their signatures. It does not let one
    /// change data under a signature.
    fn is_self_inflicted(&self, lookup: &Lookup, truth: &Lookup) -> bool {
        let costly: Vec<_> =
            self.forest.zones.iter().filter(|zone| zone.signing == Signing::TooManyIterations).collect();
        if costly.is_empty() || lookup.reason().is_none_or(|reason| reason.code() != Code::Nsec3Iterations) {
            return false;
        }
        let (name, holder) = (lookup.question().name(), lookup.question().holder());
        let Some(zone) = self.forest.zone_of(&holder) else { return true };
        let is_unexpanded = |record: &Record| usize::from(record.data()[3]) == name.label_count();
        let is_signed = |rtype: Type| {
            lookup.to_message().answer.iter().any(|record| {
                (record.name(), record.covered_type()) == (name, rtype)
                    && record.signer().as_ref() == Some(&zone.apex)
                    && is_unexpanded(record)
            })
        };
        let is_delegation_forgeable = costly.iter().any(|above| zone.apex.is_below(&above.apex));
        is_delegation_forgeable
            || contents(lookup)
                .difference(&contents(truth))
                .all(|(owner, rtype, _)| owner != name || !is_signed(*rtype))
    }

    /// Once a zone is proven secure, nothing that its ancestors signed before it was delegated holds for its names.
    fn replay_the_past(&self, question: &Question) {
        let Self { forest, signed, earlier } = self;
        let Some(zone) = forest.zones.iter().skip(1).rfind(|zone| forest.is_secure(zone)) else { return };
        let earlier = earlier.get_or_init(|| {
            let mut forest = forest.clone();
            forest.zones.retain(|other| other.apex != zone.apex);
            SignedTree::new(forest.lab())
        });
        let cache = Cache::default();
        signed.lookup(&Question::new(zone.apex.clone(), Type::SOA), &cache);
        let lookup = signed.lookup_with(question, &cache, |asked, message| *message = earlier.answer(asked));
        if question.holder().is_within(&zone.apex) && lookup.status() <= Status::Insecure {
            let truth = model::verdict(forest, question);
            finding::report(&signed.tree, [&lookup], format_args!("{question} is now {truth:?}, in {forest:#?}"));
        }
    }
}

fn contents(lookup: &Lookup) -> BTreeSet<(Name, Type, Vec<u8>)> {
    lookup.records().iter().map(|record| (record.name().clone(), record.rtype(), record.data().to_vec())).collect()
}
