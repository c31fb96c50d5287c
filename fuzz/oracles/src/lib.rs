//! What must hold for any input. Each function takes raw bytes and panics if its property is broken, so that a fuzz
//! target and a property test are both one line.

pub mod certificates;
mod finding;
mod forger;
pub mod generate;
pub mod hostile;
mod mail;
mod model;
mod parsers;
mod policy;
mod pool;
pub mod servers;
mod signed;
mod tamper;
mod work;
mod zones;

pub use certificates::certificates;
pub use mail::{mta_sts, socketmap};
pub use parsers::{anchors, capture, chain, dnstap, material, message, pcap, records, starttls, text};
pub use policy::policy;
pub use servers::servers;
pub use tamper::tamper;
pub use work::{within_budget, work};
pub use zones::zones;

/// A property.
pub type Oracle = fn(&[u8]);

/// The properties whose input is a stream of choices, so that any bytes make a meaningful case.
pub const STRUCTURED: [(&str, Oracle); 6] = [
    ("tamper", tamper),
    ("zones", zones),
    ("policy", policy),
    ("work", work),
    ("servers", servers),
    ("certificates", certificates),
];

/// The properties whose input is a file or a message.
pub const PARSERS: [(&str, Oracle); 12] = [
    ("dnstap", dnstap),
    ("records", records),
    ("message", message),
    ("capture", capture),
    ("pcap", pcap),
    ("text", text),
    ("chain", chain),
    ("anchors", anchors),
    ("starttls", starttls),
    ("material", material),
    ("mta_sts", mta_sts),
    ("socketmap", socketmap),
];

/// Choices drawn from the input. When it runs out, each is the first on offer.
pub struct Dice<'a>(arbitrary::Unstructured<'a>);

impl<'a> Dice<'a> {
    /// Choices that `data` decides.
    pub fn new(data: &'a [u8]) -> Self {
        Self(arbitrary::Unstructured::new(data))
    }

    /// A number from 0 up to, but not including, `limit`; 0 if that is 0.
    pub fn below(&mut self, limit: usize) -> usize {
        self.0.int_in_range(0..=limit.saturating_sub(1)).unwrap_or(0)
    }

    /// One of `choices`, which must not be empty.
    pub fn pick<'c, T>(&mut self, choices: &'c [T]) -> &'c T {
        &choices[self.below(choices.len())]
    }

    /// True about one time in `odds`.
    pub fn one_in(&mut self, odds: usize) -> bool {
        self.below(odds) == odds - 1
    }

    fn bytes<const N: usize>(&mut self) -> [u8; N] {
        std::array::from_fn(|_| self.below(256) as u8)
    }
}
