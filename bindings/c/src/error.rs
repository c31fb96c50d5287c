//! Result codes, the thread's last error, and catching panics.

use std::{
    cell::RefCell,
    fmt,
    panic::{AssertUnwindSafe, catch_unwind},
    ptr,
};

use danelaw::{Code, ParseError, Reason};
use danelaw_bindings::{Panicked, SettingsError};

use crate::reason::danelaw_reason;

/// How a call ended. After any but `OK`, `danelaw_last_error` says why.
///
/// A lookup that is bogus, or a plan that aborts, is an answer and not an error.
#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum danelaw_result {
    /// The outputs have been written.
    Ok = 0,
    /// A pointer is NULL.
    NullArgument = 1,
    /// A name, target, setting or file is malformed.
    InvalidArgument = 2,
    /// A length is zero, is past its limit or does not fit the data, or an index is past the end.
    WrongLength = 3,
    /// The server must not be used.
    Refused = 4,
    /// The request has not finished.
    Pending = 5,
    /// The handle was in use before a `fork`, and belongs to the parent.
    Forked = 6,
    /// A file, thread or descriptor cannot be had.
    SystemError = 7,
    /// danelaw has a bug. Please report it.
    Panic = 8,
}

#[derive(Clone, Debug)]
pub(crate) struct Error(pub(crate) danelaw_result, pub(crate) Reason);

thread_local! {
    static LAST_ERROR: RefCell<Option<danelaw_reason>> = const { RefCell::new(None) };
}

/// Why the last call on this thread that failed did so; NULL if none has. It lives until the next one fails.
#[unsafe(no_mangle)]
pub extern "C" fn danelaw_last_error() -> *const danelaw_reason {
    LAST_ERROR.try_with(|last| last.borrow().as_ref().map_or(ptr::null(), ptr::from_ref)).unwrap_or(ptr::null())
}

/// Runs the body of a function that can fail.
pub(crate) fn guard(body: impl FnOnce() -> Result<(), Error>) -> danelaw_result {
    let Err(Error(result, reason)) = catch_unwind(AssertUnwindSafe(body)).unwrap_or_else(|_| Err(Panicked.into()))
    else {
        return danelaw_result::Ok;
    };
    // A thread that is ending has no storage left.
    LAST_ERROR.try_with(|last| last.replace(Some(danelaw_reason::new(&reason)))).ok();
    result
}

impl Error {
    pub(crate) fn new(result: danelaw_result, message: impl fmt::Display) -> Self {
        Self(result, Reason::new(Code::BadInput, message))
    }

    pub(crate) fn system(cause: impl fmt::Display) -> Self {
        Self::new(danelaw_result::SystemError, cause)
    }
}

impl From<ParseError> for Error {
    fn from(error: ParseError) -> Self {
        Self::new(danelaw_result::InvalidArgument, error)
    }
}

impl From<SettingsError> for Error {
    fn from(error: SettingsError) -> Self {
        match error {
            SettingsError::Unreadable(..) => Self::system(error),
            SettingsError::Invalid(_) => Self::new(danelaw_result::InvalidArgument, error),
        }
    }
}

impl From<Panicked> for Error {
    fn from(_: Panicked) -> Self {
        Self::new(danelaw_result::Panic, "danelaw panicked, which is a bug")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_comes_back_as_a_code() {
        assert_eq!(guard(|| panic!("a bug")), danelaw_result::Panic);
        assert!(!danelaw_last_error().is_null());
    }
}
