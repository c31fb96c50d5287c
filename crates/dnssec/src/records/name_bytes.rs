//! Where the bytes of a name are kept.

use alloc::sync::Arc;
use core::{
    borrow::Borrow,
    cmp::Ordering,
    fmt,
    hash::{Hash, Hasher},
    ops::Deref,
};

/// What fits in 32 bytes beside the tag and the length.
const INLINE: usize = 30;

/// A name in wire form and lower case. It sorts as bytes do, which is faster than the canonical order.
///
/// Most names are short, and a lookup makes and clones hundreds, so those take no allocation.
#[derive(Clone)]
pub(crate) enum NameBytes {
    Inline { bytes: [u8; INLINE], length: u8 },
    Shared { bytes: Arc<[u8]>, start: usize },
}

impl NameBytes {
    pub(super) const ROOT: Self = Self::Inline { bytes: [0; INLINE], length: 1 };

    /// Folds the case of `wire`. No length octet is above 63, so none looks like a capital.
    pub(super) fn new(wire: &[u8]) -> Self {
        let mut bytes = [0; INLINE];
        let Some(used) = bytes.get_mut(..wire.len()) else {
            return Self::Shared { bytes: wire.iter().map(u8::to_ascii_lowercase).collect(), start: 0 };
        };
        used.copy_from_slice(wire);
        bytes.make_ascii_lowercase();
        Self::Inline { bytes, length: wire.len() as u8 }
    }

    pub(super) fn without_first(&self, count: usize) -> Self {
        match self {
            Self::Shared { bytes, start } => Self::Shared { bytes: bytes.clone(), start: start + count },
            Self::Inline { .. } => Self::new(self.get(count..).unwrap_or_default()),
        }
    }
}

impl Deref for NameBytes {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        match self {
            Self::Inline { bytes, length } => bytes.get(..usize::from(*length)).unwrap_or_default(),
            Self::Shared { bytes, start } => bytes.get(*start..).unwrap_or_default(),
        }
    }
}

impl Borrow<[u8]> for NameBytes {
    fn borrow(&self) -> &[u8] {
        self
    }
}

impl PartialEq for NameBytes {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        **self == **other
    }
}

impl Eq for NameBytes {}

impl Ord for NameBytes {
    fn cmp(&self, other: &Self) -> Ordering {
        (**self).cmp(other)
    }
}

impl PartialOrd for NameBytes {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Hash for NameBytes {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (**self).hash(state);
    }
}

impl fmt::Debug for NameBytes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (**self).fmt(f)
    }
}
