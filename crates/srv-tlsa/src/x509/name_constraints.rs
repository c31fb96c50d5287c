//! The names that a CA may issue for (RFC 5280 4.2.1.10).

use der::Decode;

use super::{general_name::GeneralName, schema};

#[derive(Clone, Debug, Default)]
pub(super) struct NameConstraints<'a> {
    permitted: Vec<Subtree<'a>>,
    excluded: Vec<Subtree<'a>>,
}

#[derive(Clone, Debug)]
struct Subtree<'a> {
    base: GeneralName<'a>,
    /// It has a minimum or a maximum, which RFC 5280 does not use.
    has_distances: bool,
}

impl<'a> NameConstraints<'a> {
    pub(super) fn read(der: &'a [u8]) -> Option<Self> {
        let list = |subtrees: Option<Vec<schema::GeneralSubtree<'a>>>| match subtrees.as_deref() {
            None => Some(Vec::new()),
            // It could mean everything or nothing.
            Some([]) => None,
            Some(subtrees) => subtrees.iter().map(Subtree::read).collect(),
        };
        let constraints = schema::NameConstraints::from_der(der).ok()?;
        let constraints = Self { permitted: list(constraints.permitted)?, excluded: list(constraints.excluded)? };
        (constraints.count() > 0).then_some(constraints)
    }

    pub(super) fn count(&self) -> usize {
        self.permitted.len() + self.excluded.len()
    }

    /// RFC 5280 6.1.3 (b) and (c). Where it cannot be told, a name is not permitted, and is excluded.
    pub(super) fn permit(&self, name: &GeneralName<'_>) -> bool {
        let mut permitted = self.permitted.iter().filter(|subtree| subtree.base.has_form_of(name)).peekable();
        let mut excluded = self.excluded.iter().filter(|subtree| subtree.base.has_form_of(name));
        let is_permitted = permitted.peek().is_none() || permitted.any(|subtree| subtree.holds(name) == Some(true));
        is_permitted && excluded.all(|subtree| subtree.holds(name) == Some(false))
    }
}

impl<'a> Subtree<'a> {
    fn read(subtree: &schema::GeneralSubtree<'a>) -> Option<Self> {
        let has_distances = subtree.minimum.unwrap_or(0) > 0 || subtree.maximum.is_some();
        Some(Self { base: GeneralName::read(subtree.base)?, has_distances })
    }

    fn holds(&self, name: &GeneralName<'_>) -> Option<bool> {
        name.is_within(&self.base).filter(|_| !self.has_distances)
    }
}
