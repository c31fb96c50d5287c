//! Several copies of one signed set, as when two servers are compared. Mixed, they would fit no signature.

use std::collections::{HashMap, HashSet};

use danelaw_dnssec::{Name, Record, Type};

/// Keeps only the last signed copy of each set. A file, or the output of a command, begins at each of `starts`.
pub(crate) fn last_signed(records: Vec<Record>, starts: &[usize]) -> Vec<Record> {
    let part_of = |index: usize| starts.partition_point(|start| *start <= index);
    if part_of(0) == part_of(records.len().saturating_sub(1)) {
        return records;
    }
    let in_parts = || records.iter().enumerate().map(|(index, record)| (part_of(index), record));
    let signed: HashSet<_> =
        in_parts().filter(|(_, it)| it.rtype() == Type::RRSIG).map(|(part, it)| (part, set_of(it))).collect();
    // At a cut, parent and child each sign an NSEC record of their own.
    let data = in_parts().filter(|(_, it)| !matches!(it.rtype(), Type::RRSIG | Type::NSEC));
    let last: HashMap<_, _> = data
        .map(|(part, it)| (part, set_of(it)))
        .filter(|it| signed.contains(it))
        .map(|(part, set)| (set, part))
        .collect();
    let stays: Vec<_> = in_parts().map(|(part, it)| last.get(&set_of(it)).is_none_or(|last| *last == part)).collect();
    records.into_iter().zip(stays).filter_map(|(record, stays)| stays.then_some(record)).collect()
}

fn set_of(record: &Record) -> (&Name, Type) {
    (record.name(), record.covered_type())
}
