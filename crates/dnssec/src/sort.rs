//! One copy of the standard sort for the whole library.
//!
//! The standard library compiles about 8 KB for each type and comparison, and the lists here are short.

use alloc::{collections::BTreeSet, vec::Vec};
use core::cmp::Ordering;

/// Up to this many items are sorted by insertion, which takes no allocation.
const SHORT: usize = 12;

/// Stable sorts that add little to a program's size.
pub trait CompactSort<T> {
    /// As `sort_by`.
    fn compact_sort_by(&mut self, compare: impl Fn(&T, &T) -> Ordering);

    /// As `sort_by_key`.
    fn compact_sort_by_key<K: Ord>(&mut self, key: impl Fn(&T) -> K) {
        self.compact_sort_by(|left, right| key(left).cmp(&key(right)));
    }
}

/// A set of `items`. `collect` would sort them first, with a copy of the standard sort for their type.
pub fn compact_set<T: Ord>(items: impl IntoIterator<Item = T>) -> BTreeSet<T> {
    let mut set = BTreeSet::new();
    set.extend(items);
    set
}

impl<T> CompactSort<T> for [T] {
    #[expect(clippy::indexing_slicing, reason = "the indices are a permutation of the slice's own")]
    fn compact_sort_by(&mut self, compare: impl Fn(&T, &T) -> Ordering) {
        if self.len() <= SHORT {
            for end in 1..self.len() {
                let mut index = end;
                while index > 0 && compare(&self[index - 1], &self[index]).is_gt() {
                    self.swap(index - 1, index);
                    index -= 1;
                }
            }
            return;
        }
        let mut places = sorted_places(self.len(), &|left, right| compare(&self[left], &self[right]));
        for index in 0..self.len() {
            while places[index] != index {
                let place = places[index];
                self.swap(index, place);
                places.swap(index, place);
            }
        }
    }
}

/// Where each of `length` items belongs.
#[expect(clippy::indexing_slicing, reason = "each index is below `length`")]
fn sorted_places(length: usize, compare: &dyn Fn(usize, usize) -> Ordering) -> Vec<usize> {
    let mut order: Vec<_> = (0..length).collect();
    order.sort_by(|left, right| compare(*left, *right));
    let mut places = alloc::vec![0; length];
    order.into_iter().enumerate().for_each(|(place, index)| places[index] = place);
    places
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_gives_what_the_standard_stable_sort_gives() {
        for (length, step) in (0..40_usize).flat_map(|length| (1..12).map(move |step| (length, step))) {
            let mut ours: Vec<_> = (0..length).map(|index| (index * step % 7, index)).collect();
            let mut standard = ours.clone();
            ours.compact_sort_by_key(|(key, _)| *key);
            standard.sort_by_key(|(key, _)| *key);
            assert_eq!(ours, standard);
        }
    }
}
