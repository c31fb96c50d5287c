//! A private, signed DNS tree and TLS servers, for tests, benchmarks and demonstrations.
//!
//! ```
//! use danelaw_dnssec::{Status, Type};
//! use danelaw_lab::{Damage, Lab, Zone};
//!
//! let zone = Zone::new("example.com").records("www A 192.0.2.1\nold A 192.0.2.2");
//! let tree = Lab::new().zone(zone.damage("old", Type::A, Damage::Expire)).build();
//! assert_eq!(tree.lookup("www.example.com", Type::A).status(), Status::Secure);
//! assert_eq!(tree.lookup("old.example.com", Type::A).status(), Status::Bogus);
//! ```
//!
//! A [`Tree`] can be asked directly, over a [`SimulatedNetwork`], over real sockets through [`Loopback`], or written out
//! as zone files. Nothing here can reach beyond loopback.
//!
//! The signer shares no proof logic with the validator. Its keys protect nothing, and as befits test support, its
//! functions panic on a malformed fixture.

mod answer;
mod certificate;
pub mod der;
mod draft;
mod keys;
mod loopback;
pub mod packets;
mod protocols;
mod rsa;
mod showcase;
mod signer;
mod simulated;
mod tls_server;
mod tree;
mod zone;

pub use certificate::{Identity, Profile};
pub use draft::{Attribute, Draft};
pub use keys::{Key, Validity};
pub use loopback::Loopback;
pub use rcgen;
pub use showcase::{Exhibit, Showcase};
pub use signer::SignedZone;
pub use simulated::{Sent, SimulatedNetwork};
pub use tls_server::{Quirk, RunningServer, Seen, TlsServer};
pub use tree::{Lab, Tree};
pub use zone::{Damage, Zone};

use danelaw_dnssec::{Name, Question, Record, Time, Type, text};

/// The time that trees are signed at unless they are given another: 2027-01-15.
pub const NOW: Time = Time::from_unix(1_800_000_000);

/// The name that `text` spells.
pub fn name(text: &str) -> Name {
    text.parse().expect("a fixture's name is well formed")
}

/// The question for `rtype` at the name that `text` spells.
pub fn question(text: &str, rtype: Type) -> Question {
    Question::new(name(text), rtype)
}

/// The records in zone-file `text`, with absolute names.
pub fn records(text: &str) -> Vec<Record> {
    records_in(text, &Name::root())
}

/// Every line has its owner, so that fixtures can be indented.
fn records_in(text: &str, origin: &Name) -> Vec<Record> {
    let lines: Vec<_> = text.lines().map(str::trim).collect();
    text::records(&lines.join("\n"), origin).expect("a fixture's records are well formed")
}

/// The rustls provider that the lab's servers use.
#[expect(deprecated, reason = "the lab needs no post-quantum key exchange")]
pub fn provider() -> std::sync::Arc<rustls::crypto::CryptoProvider> {
    rustls::crypto::ring::default_provider().into()
}
