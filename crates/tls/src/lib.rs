//! Authenticates a TLS server against a plan's [`Demand`](danelaw_srv_tlsa::Demand), as a rustls verifier or offline.
//!
//! It covers the four TLSA usages of [RFC 7671] 5, raw public keys ([RFC 7250]), and PKIX with the reference
//! identifiers of [RFC 7673] 4.1. It works with any rustls `CryptoProvider`.
//!
//! On a path, no certificate may be signed with SHA-1. For PKIX, the server's own certificate must be X.509 v3 and not a
//! CA's, unless it is itself among the roots.
//!
//! [RFC 7250]: https://www.rfc-editor.org/rfc/rfc7250
//! [RFC 7671]: https://www.rfc-editor.org/rfc/rfc7671
//! [RFC 7673]: https://www.rfc-editor.org/rfc/rfc7673

#![warn(clippy::expect_used, clippy::indexing_slicing, clippy::panic, clippy::unwrap_used)]

mod constraints;
mod dane_ta;
mod judge;
mod judgement;
mod names;
mod odd_leaf;
mod path;
mod pkix;
mod roots;
mod sessions;
mod signature;
mod verifier;

pub use judgement::{Authentication, Judgement, Match, Presented, RecordOutcome};
pub use roots::Roots;
pub use verifier::Verifier;
