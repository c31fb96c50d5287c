//! Domain names.

use alloc::{format, vec::Vec};
use core::{
    cmp::Ordering,
    fmt::{self, Write},
    iter,
    str::FromStr,
};

use bytes::{Buf, Bytes};

use super::name_bytes::NameBytes;
use crate::ParseError;

pub(crate) const MAX_LENGTH: usize = 255;
const MAX_LABEL_LENGTH: u8 = 63;

/// An absolute domain name in lower case. Names sort in DNSSEC's canonical order (RFC 4034 6.1).
///
/// It prints without the final dot, and with zone-file escapes for anything but plain ASCII.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Name(NameBytes);

impl Name {
    /// The root, `.`.
    pub const fn root() -> Self {
        Self(NameBytes::ROOT)
    }

    /// Takes an uncompressed name off the front of `wire`.
    pub(crate) fn take(wire: &mut Bytes) -> Option<Self> {
        Self::at_start_of(wire).inspect(|name| wire.advance(name.0.len()))
    }

    pub(crate) fn at_start_of(wire: &[u8]) -> Option<Self> {
        let mut length = 0;
        loop {
            let label = *wire.get(length).filter(|&&label| label <= MAX_LABEL_LENGTH)?;
            length += usize::from(label) + 1;
            if label == 0 {
                return wire.get(..length).filter(|_| length <= MAX_LENGTH).map(Self::folded);
            }
        }
    }

    /// `wire` must be one well-formed, uncompressed name.
    pub(crate) fn folded(wire: &[u8]) -> Self {
        Self(NameBytes::new(wire))
    }

    /// The uncompressed wire form.
    pub fn as_wire(&self) -> &[u8] {
        &self.0
    }

    pub(crate) fn to_wire(&self) -> NameBytes {
        self.0.clone()
    }

    /// Whether this is the root.
    pub fn is_root(&self) -> bool {
        self.0.len() == 1
    }

    /// The labels, leftmost first, without the root's empty one.
    pub fn labels(&self) -> impl Iterator<Item = &[u8]> {
        let mut rest = self.as_wire();
        iter::from_fn(move || {
            let (&length, tail) = rest.split_first().filter(|(length, _)| **length > 0)?;
            let (label, tail) = tail.split_at_checked(length.into())?;
            rest = tail;
            Some(label)
        })
    }

    /// The number of labels; 0 for the root.
    pub fn label_count(&self) -> usize {
        self.labels().count()
    }

    /// The name without its first label, or `None` for the root.
    pub fn parent(&self) -> Option<Self> {
        self.labels().next().map(|label| Self(self.0.without_first(label.len() + 1)))
    }

    /// This name, then each name above it up to the root.
    pub fn ancestors(&self) -> impl Iterator<Item = Self> + use<> {
        iter::successors(Some(self.clone()), Self::parent)
    }

    /// The last `count` labels, or the whole name if it has no more.
    pub fn suffix(&self, count: usize) -> Self {
        let dropped = self.labels().take(self.label_count().saturating_sub(count));
        Self(self.0.without_first(dropped.map(|label| label.len() + 1).sum()))
    }

    /// Whether this name is `zone` or lies below it.
    pub fn is_within(&self, zone: &Self) -> bool {
        if !self.0.ends_with(&zone.0) {
            return false;
        }
        // The zone's bytes must also start at a label.
        let mut remaining = self.0.len();
        let mut labels = self.labels();
        while remaining > zone.0.len()
            && let Some(label) = labels.next()
        {
            remaining -= label.len() + 1;
        }
        remaining == zone.0.len()
    }

    /// Whether this name lies strictly below `zone`.
    pub fn is_below(&self, zone: &Self) -> bool {
        self.0.len() > zone.0.len() && self.is_within(zone)
    }

    /// This name with `label` in front, or `None` if the label is empty or the result too long.
    pub fn child(&self, label: &[u8]) -> Option<Self> {
        let length = u8::try_from(label.len()).ok().filter(|length| (1..=MAX_LABEL_LENGTH).contains(length))?;
        Self::at_start_of(&[&[length], label, self.as_wire()].concat())
    }

    pub(crate) fn wildcard(&self) -> Option<Self> {
        self.child(b"*")
    }

    pub(crate) fn common_ancestor(&self, other: &Self) -> Self {
        self.ancestors().find(|ancestor| other.is_within(ancestor)).unwrap_or_else(Self::root)
    }

    /// DNAME substitution (RFC 6672 2.2): `None` if this name is not within `old`, or the result is too long.
    pub fn replace_suffix(&self, old: &Self, new: &Self) -> Option<Self> {
        let prefix = self.0.strip_suffix(old.as_wire()).filter(|_| self.is_within(old))?;
        Self::at_start_of(&[prefix, new.as_wire()].concat())
    }
}

impl Ord for Name {
    fn cmp(&self, other: &Self) -> Ordering {
        // The difference nearest to the root decides. Without one, the shorter name comes first.
        let (ours, theirs) = (self.label_count(), other.label_count());
        let aligned =
            self.labels().skip(ours.saturating_sub(theirs)).zip(other.labels().skip(theirs.saturating_sub(ours)));
        aligned.fold(ours.cmp(&theirs), |further_left, (our, their)| our.cmp(their).then(further_left))
    }
}

impl PartialOrd for Name {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl FromStr for Name {
    type Err = ParseError;

    /// Reads zone-file syntax, in any case, with or without the final dot.
    fn from_str(text: &str) -> Result<Self, ParseError> {
        let refuse = |cause: &dyn fmt::Display| ParseError::new(format!("\"{text}\" is not a domain name: {cause}"));
        if text == "." {
            return Ok(Self::root());
        }
        if text.is_empty() {
            return Err(refuse(&"it is empty"));
        }
        if text.starts_with('.') {
            return Err(refuse(&"it starts with an empty label"));
        }
        if let Some(character) = text.chars().find(|character| !character.is_ascii_graphic()) {
            return Err(refuse(&format_args!("it holds {character:?}")));
        }
        let name = domain::base::Name::<Vec<u8>>::from_str(text).map_err(|error| refuse(&error))?;
        Self::at_start_of(name.as_slice()).ok_or_else(|| refuse(&"it is too long"))
    }
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.is_root() {
            return f.write_str(".");
        }
        for (index, label) in self.labels().enumerate() {
            f.write_str(if index == 0 { "" } else { "." })?;
            for &byte in label {
                match byte {
                    b'.' | b'\\' | b'"' | b'(' | b')' | b';' | b'@' | b'$' => write!(f, "\\{}", char::from(byte))?,
                    b'!'..=b'~' => f.write_char(byte.into())?,
                    _ => write!(f, "\\{byte:03}")?,
                }
            }
        }
        // `{:#}` is the absolute form that zone files need.
        f.write_str(if f.alternate() { "." } else { "" })
    }
}

impl fmt::Debug for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{self}")
    }
}

#[cfg(test)]
mod tests {
    use alloc::string::ToString;

    use super::*;

    fn name(text: &str) -> Name {
        text.parse().unwrap()
    }

    #[test]
    fn names_sort_by_label_from_the_right() {
        let sorted =
            ["test", "a.test", "long.a.test", "Z.a.test", "z.test", "\\001.z.test", "*.z.test", "\\200.z.test"];
        assert!(sorted.map(name).is_sorted_by(|left, right| left < right));
    }

    #[test]
    fn a_name_is_the_same_however_it_is_kept() {
        for length in 1..=63 {
            let short = name(&format!("{}.test", "A".repeat(length)));
            let cut_from_a_long_one = short.child(&[b'b'; 63]).unwrap().parent().unwrap();
            assert_eq!(short, cut_from_a_long_one);
            assert_eq!(short.to_string(), format!("{}.test", "a".repeat(length)));
            assert_eq!(cut_from_a_long_one.suffix(1), name("test"));
        }
    }

    #[test]
    fn containment_respects_label_boundaries() {
        assert!(name("a.example").is_within(&name("example")));
        assert!(name("example").is_within(&Name::root()));
        assert!(!name("anexample").is_within(&name("example")));
        assert!(!name("a\\007example").is_within(&name("example")));
        assert!(!name("example").is_below(&name("example")));
    }

    #[test]
    fn control_bytes_print_as_escapes_and_read_back() {
        let odd = Name::root().child(b"\x1b[2J. \\").unwrap();
        assert_eq!(odd.to_string(), "\\027[2j\\.\\032\\\\");
        assert_eq!(name(&odd.to_string()), odd);
    }

    #[test]
    fn malformed_names_are_refused() {
        for text in ["", "a..b", ".a", "a b", &"x".repeat(64), &"abcdefg.".repeat(32)] {
            assert!(text.parse::<Name>().is_err(), "{text}");
        }
    }
}
