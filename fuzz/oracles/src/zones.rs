//! On any sound tree, the validator's verdict is the model's.

use danelaw::{Lookup, Type};
use danelaw_lab::name;

use crate::{
    Dice, finding,
    generate::Forest,
    model::{self, Verdict},
};

const QUESTIONS: usize = 8;

/// Generates a tree and some questions, and compares each verdict with the model's.
pub fn zones(data: &[u8]) {
    let dice = &mut Dice::new(data);
    let forest = Forest::new(dice, &name("t"));
    let tree = forest.lab().build();
    for question in (0..QUESTIONS).map(|_| forest.question(dice)) {
        let (lookup, expected) =
            (tree.lookup_with(&tree.validator(), &question, |_, _| {}), model::verdict(&forest, &question));
        if verdict_of(&lookup) != expected {
            finding::report(&tree, [&lookup], format_args!("{question} should be {expected:?} in {forest:#?}"));
        }
    }
}

pub(crate) fn verdict_of(lookup: &Lookup) -> Verdict {
    let records = lookup.answer().map(|answer| answer.records().to_vec()).unwrap_or_default();
    let mut data: Vec<_> =
        records.iter().filter(|record| record.rtype() != Type::DS).map(|record| record.data_text()).collect();
    data.sort();
    (lookup.status(), lookup.outcome(), data)
}
