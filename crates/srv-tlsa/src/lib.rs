//! From a [`Target`] and validated lookups to a [`Plan`]: where a client may connect, and what it must demand there.
//!
//! SRV targets follow [RFC 7673], mail targets [RFC 7672], and all of them [RFC 7671]. The crate knows no runtime and
//! no TLS library: answers come through the [`Lookups`] trait.
//!
//! [RFC 7671]: https://www.rfc-editor.org/rfc/rfc7671
//! [RFC 7672]: https://www.rfc-editor.org/rfc/rfc7672
//! [RFC 7673]: https://www.rfc-editor.org/rfc/rfc7673

#![warn(clippy::expect_used, clippy::indexing_slicing, clippy::panic, clippy::unwrap_used)]

mod demand;
mod digests;
mod discovery;
mod domain_policy;
mod endpoint;
mod host;
mod order;
mod plan;
mod policy;
mod ruling;
mod service;
mod target;
mod tlsa;
mod tlsa_set;
#[cfg(feature = "text")]
mod tlsa_text;
mod typed;
pub mod x509;

pub use demand::{Action, Demand};
pub use digests::Digests;
pub use discovery::{Candidate, Discovery, Lookups};
pub use domain_policy::{DomainPolicy, HostRule};
pub use endpoint::Endpoint;
pub use order::Order;
pub use plan::{Decision, Grade, Plan};
pub use policy::Policy;
pub use service::StartTls;
pub use target::{Target, TargetKind};
pub use tlsa::{Parameters, Tlsa};
pub use tlsa_set::{Standing, TlsaSet};
#[cfg(feature = "text")]
pub use tlsa_text::TlsaText;
pub use typed::parse_name;
