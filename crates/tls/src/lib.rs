//! Authenticates a TLS server against a plan's [`Demand`](danelaw_srv_tlsa::Demand), as a rustls verifier or offline.
//!
//! It covers the four TLSA usages of [RFC 7671] 5, raw public keys ([RFC 7250]), and PKIX with the reference
//! identifiers of [RFC 7673] 4.1. It works with any rustls `CryptoProvider`.
//!
//! DANE-TA paths follow [RFC 5280] 6.1, less policies and revocation. PKIX paths must also meet webpki's profile of the
//! Web PKI. On either, no certificate may be signed with SHA-1. The work for one server is bounded.
//!
//! [RFC 5280]: https://www.rfc-editor.org/rfc/rfc5280
//! [RFC 7250]: https://www.rfc-editor.org/rfc/rfc7250
//! [RFC 7671]: https://www.rfc-editor.org/rfc/rfc7671
//! [RFC 7673]: https://www.rfc-editor.org/rfc/rfc7673

#![warn(clippy::expect_used, clippy::indexing_slicing, clippy::panic, clippy::unwrap_used)]

mod budget;
mod dane_ta;
mod judge;
mod judgement;
mod names;
#[cfg(feature = "p521")]
mod p521;
mod path;
mod pkix;
mod records;
mod roots;
mod sessions;
mod signature;
mod verifier;

pub use judgement::{Authentication, Judgement, Match, Presented, RecordOutcome};
pub use roots::Roots;
pub use verifier::Verifier;
