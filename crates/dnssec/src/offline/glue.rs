//! Joining the zone files of a parent and its child.

use alloc::{collections::BTreeMap, vec::Vec};

use crate::{Name, Record, Type};

/// Where the files of a parent and its child are joined, the child's NS and address records replace the parent's
/// copies, which may differ. Each file starts with its SOA.
pub(super) fn without_superseded_glue(records: Vec<Record>) -> Vec<Record> {
    let is_copied = |record: &Record| matches!(record.rtype, Type::NS | Type::A | Type::AAAA);
    let depths = records.iter().scan(Name::root(), |apex, record| {
        *apex = if record.rtype == Type::SOA { record.name.clone() } else { apex.clone() };
        Some((is_copied(record) && record.name.is_within(apex)).then(|| apex.label_count()))
    });
    let depths: Vec<_> = depths.collect();
    let mut deepest = BTreeMap::new();
    for (record, depth) in records.iter().zip(&depths).filter(|(_, depth)| depth.is_some()) {
        let known = deepest.entry((record.name.as_wire(), record.rtype)).or_insert(depth);
        *known = depth.max(known);
    }
    let stays = |(record, depth): (&Record, &Option<usize>)| {
        depth.is_none() || deepest.get(&(record.name.as_wire(), record.rtype)) == Some(&depth)
    };
    let stays: Vec<_> = records.iter().zip(&depths).map(stays).collect();
    records.into_iter().zip(stays).filter_map(|(record, stays)| stays.then_some(record)).collect()
}
