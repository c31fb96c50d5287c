//! On any sound tree, the validator's verdict is the model's, whatever was looked up before.

use danelaw::{Lookup, Type};
use danelaw_lab::name;

use crate::{
    Dice, finding,
    generate::Forest,
    model::{self, Verdict},
    pool::Pool,
    signed::{Cache, SignedTree},
};

static TREES: Pool<(Forest, SignedTree)> = Pool::new();

/// Picks a tree and asks some questions, each with no cache and with what the earlier ones have left.
pub fn zones(data: &[u8]) {
    let dice = &mut Dice::new(data);
    let (forest, signed) = TREES.pick(dice, |dice| {
        let forest = Forest::extreme(dice, &name("t"));
        let signed = SignedTree::new(forest.lab());
        (forest, signed)
    });
    let cache = Cache::default();
    let mut earlier = Vec::new();
    for _ in 0..=dice.below(3) {
        let question = forest.question(dice);
        let warm = signed.lookup(&question, &cache);
        let cold = if earlier.is_empty() { warm.clone() } else { signed.lookup(&question, &()) };
        let (verdict, expected) = (verdict_of(&cold), model::verdict(forest, &question));
        if verdict != expected {
            finding::report(&signed.tree, [&cold], format_args!("{question} should be {expected:?} in {forest:#?}"));
        }
        if verdict_of(&warm) != verdict {
            let what = format_args!("{question} is {verdict:?} alone, but not after {earlier:?} in {forest:#?}");
            finding::report(&signed.tree, [&warm], what);
        }
        earlier.push(question);
    }
}

pub(crate) fn verdict_of(lookup: &Lookup) -> Verdict {
    let records = lookup.answer().map(|answer| answer.records().to_vec()).unwrap_or_default();
    let mut data: Vec<_> =
        records.iter().filter(|record| record.rtype() != Type::DS).map(|record| record.data_text()).collect();
    data.sort();
    (lookup.status(), lookup.outcome(), data)
}
