//! Gets responses for the validator: by iteration from the root or through forwarders, neither of which it trusts.
//!
//! A [`Resolver`] starts no task of its own. All work happens inside the futures it returns, so dropping one frees
//! its sockets at once.
//!
//! It follows RFC [1034] 5.3.3, [2308], [5452], [7766], [9156] and [9520]. It does not randomise the case of names,
//! send cookies, or serve stale data.
//!
//! [1034]: https://www.rfc-editor.org/rfc/rfc1034
//! [2308]: https://www.rfc-editor.org/rfc/rfc2308
//! [5452]: https://www.rfc-editor.org/rfc/rfc5452
//! [7766]: https://www.rfc-editor.org/rfc/rfc7766
//! [9156]: https://www.rfc-editor.org/rfc/rfc9156
//! [9520]: https://www.rfc-editor.org/rfc/rfc9520

#![warn(clippy::expect_used, clippy::indexing_slicing, clippy::panic, clippy::unwrap_used)]

// Each layer imports only from those after it.
#[cfg(feature = "files")]
pub mod files;
#[cfg(feature = "serve")]
mod serve;

mod builder;

mod resolver;

mod lookup;

mod forward;
mod iterate;

mod servers;

mod cache;
mod clock;
mod flights;
pub mod transport;

pub use builder::Builder;
pub use clock::Clock;
pub use forward::Forwarder;
pub use iterate::is_public;
pub use resolver::Resolver;
#[cfg(feature = "serve")]
pub use serve::Server;

/// A panic elsewhere leaves these small tables usable, and must not take every later lookup with it.
fn lock<T>(mutex: &std::sync::Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
}
