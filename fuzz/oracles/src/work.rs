//! The work of a lookup or a chain stays within its budget. It is counted in operations, never in time.

use std::sync::LazyLock;

use danelaw::{Lookup, dnssec::Limits};
use danelaw_lab::Key;

use crate::{
    Dice,
    hostile::{Chain, HostileZone, Padding, Walk},
};

const MAX_BYTES_AT_ONCE: u64 = 32_000_000;
const MAX_BYTES_IN_ALL: u64 = 128_000_000;
const MAX_ALLOCATIONS: u64 = 1_000_000;

static ZONE: LazyLock<HostileZone> = LazyLock::new(|| HostileZone::new(&Key::ed25519("hostile")));

/// Generates responses or a chain that are meant to be costly, and validates them.
pub fn work(data: &[u8]) {
    let dice = &mut Dice::new(data);
    let labels = 1 + dice.below(118);
    let case = if dice.one_in(2) {
        ZONE.chain(&Chain {
            labels,
            salts: dice.below(40),
            salt_length: 1 + dice.below(255),
            iterations: dice.below(152) as u16,
            junk_owners: *dice.pick(&[0, 0, 100, 2_800]),
            is_walked: dice.one_in(2),
        })
    } else {
        let sizes = [1, 1, 30, 300, 3_600];
        ZONE.walk(&Walk {
            labels,
            aliases: dice.below(17),
            alias_records: *dice.pick(&sizes),
            answer_records: *dice.pick(&sizes),
            bad_signatures: dice.below(9) as u32,
            padding: *dice.pick(&[Padding::Names, Padding::Denials]),
            padding_bytes: *dice.pick(&[0, 1_000, 8_000, 64_000]),
        })
    };
    within_budget(|| case.validate());
}

/// The result of `validate`, which must not have passed a default limit.
///
/// The validator's own count would miss work that it forgot to charge, so what it allocates is counted from outside too.
pub fn within_budget(validate: impl FnOnce() -> Lookup) -> Lookup {
    let mut lookup = None;
    let heap = allocation_counter::measure(|| lookup = Some(validate()));
    let lookup = lookup.expect("the validation has run");
    let (work, limits) = (lookup.work(), Limits::default());
    let bounds = [
        heap.bytes_max <= MAX_BYTES_AT_ONCE,
        heap.bytes_total <= MAX_BYTES_IN_ALL,
        heap.count_total <= MAX_ALLOCATIONS,
        work.signatures <= limits.signatures,
        work.nsec3_hashes <= limits.nsec3_hashes,
        work.denial_records <= limits.denial_records,
        work.bytes_hashed <= limits.bytes_hashed,
        work.bytes_held <= limits.bytes_held,
    ];
    assert!(!bounds.contains(&false), "{} took {work:?} and {heap:?}", lookup.question());
    lookup
}
