//! Which names exist among loose records.

use alloc::vec::Vec;

use crate::Name;

/// Each owner with its labels from the root down, so that a name is a prefix of those below it. They are sorted.
#[derive(Debug, Default)]
pub(super) struct Owners(Vec<Vec<u8>>);

impl Owners {
    pub(super) fn new<'a>(names: impl Iterator<Item = &'a Name>) -> Self {
        let mut names: Vec<_> = names.collect();
        names.dedup();
        let mut paths: Vec<_> = names.into_iter().map(path).collect();
        paths.sort_unstable();
        Self(paths)
    }

    /// Also true of an empty non-terminal.
    pub(super) fn exists(&self, name: &Name) -> bool {
        self.has_prefix(&path(name))
    }

    /// RFC 4592 3.3.1.
    pub(super) fn closest_encloser(&self, name: &Name) -> Option<Name> {
        let path = path(name);
        name.ancestors().find(|ancestor| self.has_prefix(path.split_at(ancestor.as_wire().len() - 1).0))
    }

    fn has_prefix(&self, prefix: &[u8]) -> bool {
        let first = self.0.partition_point(|owner| owner.as_slice() < prefix);
        self.0.get(first).is_some_and(|owner| owner.starts_with(prefix))
    }
}

fn path(name: &Name) -> Vec<u8> {
    let mut path = Vec::with_capacity(name.as_wire().len());
    for label in name.labels().collect::<Vec<_>>().into_iter().rev() {
        path.push(label.len() as u8);
        path.extend_from_slice(label);
    }
    path
}
