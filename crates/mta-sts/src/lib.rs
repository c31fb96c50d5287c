//! The sender's side of MTA-STS ([RFC 8461]): what a domain's TXT record and policy demand of each of its mail hosts.
//!
//! The crate does no I/O and reads no clock. `danelaw` looks the record up, fetches the policy and keeps the cache.
//!
//! ```
//! use danelaw_mta_sts::{Mode, Policy};
//!
//! let policy = Policy::parse(b"version: STSv1\nmode: enforce\nmx: *.example.net\nmax_age: 86400\n")?;
//! assert!(policy.mode() == Mode::Enforce && policy.lists(&"mx.example.net".parse()?));
//! # Ok::<(), danelaw_dnssec::ParseError>(())
//! ```
//!
//! [RFC 8461]: https://www.rfc-editor.org/rfc/rfc8461

#![warn(clippy::expect_used, clippy::indexing_slicing, clippy::panic, clippy::unwrap_used)]

mod cache;
mod cache_file;
mod entry;
mod policy;
mod record;

pub use cache::Cache;
pub use entry::{Advertised, Entry, RETRY_AFTER, id_to_fetch};
pub use policy::{MAX_POLICY_SIZE, Mode, POLICY_PATH, Policy, is_host_name, policy_host};
pub use record::{Id, record_name};
