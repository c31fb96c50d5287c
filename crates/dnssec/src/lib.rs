//! A DNSSEC validator: responses, anchors and a time go in, and a [`Lookup`] comes out that is secure,
//! insecure, bogus or indeterminate.
//!
//! It opens no socket, reads no clock and needs no `std`. A driver starts a [`Validation`] and feeds it the
//! responses it asks for. [`Validator::verify_chain`] does that for an RFC 9102 chain in one call.
//!
//! ```
//! use danelaw_dnssec::{Anchors, Code, Exchange, Question, Reason, Status, Time, Type, Validator};
//!
//! let now = Time::from_unix(1_800_000_000);
//! let question = Question::new("example.com".parse()?, Type::A);
//! let lookup = Validator::new(Anchors::iana()).start(question, now).run(|needed| {
//!     // A real driver fetches the response here.
//!     vec![Exchange::failed(needed.clone(), Reason::new(Code::Timeout, "no network"), now)]
//! });
//! assert_eq!(lookup.status(), Status::Indeterminate);
//! # Ok::<(), danelaw_dnssec::ParseError>(())
//! ```
//!
//! It follows RFC [4033], [4034], [4035], [5155], [6672], [6840] and [9824]. Only class IN is read, Ed448
//! needs the `ed448` feature, and nothing is synthesised from the denials of other lookups (RFC 8198).
//!
//! [4033]: https://www.rfc-editor.org/rfc/rfc4033
//! [4034]: https://www.rfc-editor.org/rfc/rfc4034
//! [4035]: https://www.rfc-editor.org/rfc/rfc4035
//! [5155]: https://www.rfc-editor.org/rfc/rfc5155
//! [6672]: https://www.rfc-editor.org/rfc/rfc6672
//! [6840]: https://www.rfc-editor.org/rfc/rfc6840
//! [9824]: https://www.rfc-editor.org/rfc/rfc9824

#![no_std]
#![warn(clippy::expect_used, clippy::indexing_slicing, clippy::panic, clippy::unwrap_used)]

extern crate alloc;
#[cfg(feature = "std")]
extern crate std;

mod budget;
mod crypto;
mod denial;
mod offline;
mod records;
mod signature;
#[doc(hidden)]
pub mod sort;
#[cfg(feature = "std")]
pub mod text;
mod trust;
mod validation;
mod verdict;
pub mod wire;

pub use budget::{Budget, Limits, Work};
pub use offline::pool::RecordPool;
pub use records::{
    name::Name,
    record::{Question, Record, Type},
    rrsig::SignatureInfo,
    time::Time,
};
pub use trust::{
    anchors::Anchors,
    tracking,
    zone::{Zone, ZoneCache},
};
pub use validation::{Progress, Validation, Validator};
pub use verdict::{
    answer::{Alias, Answer, Secure},
    code::Code,
    lookup::Lookup,
    reason::{ParseError, Reason, printable},
    status::{Outcome, Status},
    step::{Step, StepKind},
};
pub use wire::exchange::{Exchange, Source};
