//! Where fetched policies are kept.

use std::{fmt, io, pin::Pin};

use danelaw_dnssec::{Name, Time};
use danelaw_mta_sts::Entry;

/// The future that a [`PolicyStore`] returns.
pub type Storing<'a, T> = Pin<Box<dyn Future<Output = io::Result<T>> + Send + 'a>>;

/// An application's own store of MTA-STS policies, such as a database that several mail servers share.
///
/// An [`Entry`] can be stored as its text. It must be kept until it [expires](Entry::expires): without it, whoever
/// withholds a TXT record switches the policy off.
pub trait PolicyStore: fmt::Debug + Send + Sync + 'static {
    /// The policy of `domain`, which may have expired. After an error, unless a policy can be fetched, only hosts with
    /// DANE are used.
    fn load<'a>(&'a self, domain: &'a Name) -> Storing<'a, Option<Entry>>;

    /// Adds or replaces the policy of `domain`.
    fn save<'a>(&'a self, domain: &'a Name, entry: Entry) -> Storing<'a, ()>;

    /// The domains whose policies hold and [are due](Entry::is_due), for
    /// [`refresh_mta_sts`](crate::Client::refresh_mta_sts). By default, a policy is refreshed only when it is used.
    fn due(&self, _now: Time) -> Storing<'_, Vec<Name>> {
        Box::pin(async { Ok(Vec::new()) })
    }

    /// Makes lasting whatever `save` has put off.
    fn flush(&self) -> Storing<'_, ()> {
        Box::pin(async { Ok(()) })
    }
}
