//! Values that are costly to make, each made once and used for many inputs.

use std::sync::OnceLock;

use crate::Dice;

/// Enough trees for variety, and few enough that all fit in the fuzzer's memory.
const SIZE: usize = 2_048;

pub(crate) struct Pool<T>([OnceLock<T>; SIZE]);

impl<T> Pool<T> {
    pub(crate) const fn new() -> Self {
        Self([const { OnceLock::new() }; SIZE])
    }

    /// The value that `dice` picks. What `make` draws depends only on that pick and on `DANELAW_FUZZ_TREES`, a number
    /// that gives another pool.
    pub(crate) fn pick(&self, dice: &mut Dice<'_>, make: impl FnOnce(&mut Dice<'_>) -> T) -> &T {
        let number = dice.below(SIZE);
        self.0[number].get_or_init(|| {
            let family: usize = std::env::var("DANELAW_FUZZ_TREES")
                .map_or(0, |text| text.parse().expect("DANELAW_FUZZ_TREES is a number"));
            let mut choices = [0; 1_024];
            fastrand::Rng::with_seed((family * SIZE + number) as u64).fill(&mut choices);
            make(&mut Dice::new(&choices))
        })
    }
}
