//! The data that a lookup hands out.

use alloc::vec::Vec;
use core::ops::Deref;

use crate::{Name, Record, Status, Time};

/// The records at the end of the aliases.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Answer {
    name: Name,
    records: Vec<Record>,
    expires: Time,
}

impl Answer {
    /// An answer that did not come from a validation.
    pub fn new(name: Name, records: Vec<Record>, expires: Time) -> Self {
        Self { name, records, expires }
    }

    /// The fully expanded name.
    pub fn name(&self) -> &Name {
        &self.name
    }

    /// The records of the type asked for.
    pub fn records(&self) -> &[Record] {
        &self.records
    }

    /// When it must be looked up again.
    pub fn expires(&self) -> Time {
        self.expires
    }
}

/// A value that DNSSEC has proven. It comes from [`Lookup::secure`](crate::Lookup::secure).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Secure<T>(pub(crate) T);

impl<T> Secure<T> {
    /// Takes `value` as proven without any proof. Only for data that reached you over a path you trust.
    pub fn assume_secure(value: T) -> Self {
        Self(value)
    }
}

impl<T> Deref for Secure<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}

/// One CNAME, sent or derived from a DNAME.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Alias {
    /// The name that is an alias.
    pub name: Name,
    /// Where it points.
    pub target: Name,
    /// The status of this link alone.
    pub status: Status,
}
