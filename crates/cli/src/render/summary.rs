//! Many results at a glance.

use std::{cmp::Reverse, collections::BTreeMap};

use super::View;
use crate::exit::Exit;

/// How many results have each exit code.
#[derive(Default)]
pub(crate) struct Tally(BTreeMap<Exit, usize>);

impl Tally {
    pub(super) fn of(views: &[View]) -> Self {
        let mut tally = Self::default();
        views.iter().for_each(|view| tally.add(view.exit));
        tally
    }

    pub(crate) fn add(&mut self, exit: Exit) {
        *self.0.entry(exit).or_default() += 1;
    }

    pub(crate) fn gravest(&self) -> Option<Exit> {
        self.0.keys().next_back().copied()
    }

    /// Such as "2 refused", from mildest to gravest.
    pub(super) fn parts(&self) -> impl DoubleEndedIterator<Item = (Exit, String)> {
        self.0.iter().map(|(exit, count)| {
            let what = match exit {
                Exit::Good => "with DANE",
                Exit::Insecure => "without DANE",
                Exit::Failed => "failed",
                Exit::Refused => "refused",
                _ => "unreadable",
            };
            (*exit, format!("{count} {what}"))
        })
    }

    pub(crate) fn sentence(&self) -> String {
        let (total, parts) = (self.0.values().sum::<usize>(), self.parts().map(|(_, part)| part));
        format!("{total} target{}: {}", if total == 1 { "" } else { "s" }, parts.collect::<Vec<_>>().join(", "))
    }
}

/// Gravest first. Among equals, those with the gravest findings come first, and then the names decide.
pub(crate) fn sort(views: &mut [View]) {
    views.sort_by_cached_key(|view| {
        (Reverse((view.exit, view.findings.iter().map(|finding| finding.severity).max())), view.title.clone())
    });
}
