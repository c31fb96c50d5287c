//! The rest of the policy for outbound mail: MTA-STS ([RFC 8461]), and what TLS reports ([RFC 8460]) need.
//!
//! ```no_run
//! use danelaw::{Client, Target, mail::PolicyCache};
//!
//! # async fn run() -> Result<(), Box<dyn std::error::Error>> {
//! let client = Client::builder().mta_sts(PolicyCache::open("policies.txt")?).build();
//! let connection = client.connect(&Target::mx("example.com")?).await?;
//! # Ok(())
//! # }
//! ```
//!
//! [RFC 8460]: https://www.rfc-editor.org/rfc/rfc8460
//! [RFC 8461]: https://www.rfc-editor.org/rfc/rfc8461

mod cache;
mod cache_file;
mod discover;
mod fetch;
pub mod postfix;
#[cfg(feature = "capture")]
mod recorded;
mod status;
mod store;
pub mod tlsrpt;

pub use danelaw_mta_sts::{Entry, Id, Mode, Policy};

pub(crate) use self::discover::Policies;
pub use self::{
    cache::PolicyCache,
    status::MtaSts,
    store::{PolicyStore, Storing},
};
