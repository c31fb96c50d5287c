//! From a plan to a TLS session: `failover` stops at the first server that works, and `check` tries them all.

pub(crate) mod attempt;
mod check;
mod client_certificate;
pub(crate) mod connection;
pub(crate) mod dial;
mod error;
pub(crate) mod eyeballs;
mod failover;
pub(crate) mod handshake_error;
#[cfg(feature = "hyper")]
pub(crate) mod https_connector;
mod race;
mod report;
pub(crate) mod shared_handshakes;
pub(crate) mod sockets;

pub use self::{
    attempt::{Attempt, Security},
    connection::{Connection, MaybeTls},
    error::Error,
    handshake_error::explain_tls_error,
    report::Report,
    sockets::Destination,
};
