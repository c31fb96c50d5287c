//! From a service name to a DANE-authenticated TLS connection, trusting no outside resolver.
//!
//! ```no_run
//! use tokio::io::AsyncWriteExt;
//!
//! # async fn run() -> Result<(), Box<dyn std::error::Error>> {
//! let mut stream = danelaw::connect("imap:example.com").await?;
//! println!("authenticated by {}", stream.security());
//! stream.write_all(b"a CAPABILITY\r\n").await?;
//! # Ok(())
//! # }
//! ```
//!
//! That call proves the SRV, address and TLSA records from the root trust anchor, tries the endpoints in order,
//! speaks STARTTLS, and checks the server's certificate. A [`Client`] does the same with your settings.
//!
//! An application that owns its sockets takes a [`Plan`], and a rustls config for each [`Endpoint`]:
//!
//! ```no_run
//! # async fn run() -> Result<(), Box<dyn std::error::Error>> {
//! let client = danelaw::Client::new();
//! let plan = client.plan(&"example.com:443".parse()?).await;
//! for endpoint in plan.endpoints() {
//!     if let Ok((config, server_name)) = client.tls_config(plan.target(), endpoint) {
//!         // Connect to one of endpoint.addresses(), and start TLS with these two.
//!     }
//! }
//! # Ok(())
//! # }
//! ```
//!
//! The layers are crates of their own, and are re-exported here: [`dnssec`] validates, [`resolver`] fetches,
//! [`srv_tlsa`] plans, and [`tls`] authenticates.

#![warn(clippy::expect_used, clippy::indexing_slicing, clippy::panic, clippy::unwrap_used)]

#[cfg(feature = "blocking")]
pub mod blocking;
mod builder;
mod client;
mod connect;
mod forwarders;
#[cfg(any(feature = "doh", feature = "mta-sts"))]
mod http;
#[cfg(feature = "json")]
pub mod json;
#[cfg(feature = "mta-sts")]
pub mod mail;
#[cfg(feature = "files")]
mod material;
mod pending_policy;
#[cfg(feature = "publish")]
pub mod publish;
#[cfg(feature = "capture")]
mod replay;
mod source;
pub mod starttls;
mod tls_settings;

use std::sync::{LazyLock, Mutex, MutexGuard, PoisonError};

pub use builder::Builder;
pub use client::Client;
#[cfg(feature = "hyper")]
pub use connect::https_connector::{HttpsConnector, HttpsStream};
pub use connect::{Attempt, Connection, Destination, Error, MaybeTls, Report, Security, explain_tls_error};
#[cfg(feature = "capture")]
pub use danelaw_capture as capture;
pub use danelaw_dnssec::{self as dnssec, Code, Lookup, Name, ParseError, Reason, Status, Time, Type};
pub use danelaw_resolver::{self as resolver, Resolver, transport::ByteStream};
pub use danelaw_srv_tlsa::{
    self as srv_tlsa, Action, Candidate, Decision, Endpoint, Grade, Plan, Policy, StartTls, Target,
};
pub use danelaw_tls::{self as tls, Roots};
#[cfg(feature = "doh")]
pub use forwarders::forward::Forward;
#[cfg(feature = "files")]
pub use material::Material;
#[cfg(feature = "capture")]
pub use replay::{Recorder, ReplayTransport, Replayed};
pub use rustls;
pub use tokio_rustls;

/// Connects to `target`, such as `imap:example.com`, with the default settings. All calls share one cache.
///
/// Where DNS provably offers no DANE, the server is authenticated by PKIX instead; for mail delivery, not at all.
/// [`Connection::security`] says which, and [`Builder::require_dane`] refuses such servers.
pub async fn connect(target: &str) -> Result<Connection, Error> {
    static CLIENT: LazyLock<Client> = LazyLock::new(Client::new);
    CLIENT.connect(&target.parse()?).await
}

/// A panic elsewhere leaves these small lists usable.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

#[cfg(doctest)]
#[doc = include_str!("../../../README.md")]
#[doc = include_str!("../../../docs/embedding.md")]
struct ExamplesInTheManual;
