//! Reasons.

use std::ffi::{CString, c_char};

use danelaw::Reason;

use crate::boundary::{c_string, pointer_to};

/// Why something failed or is not secure.
pub struct danelaw_reason {
    code: CString,
    message: CString,
    is_transient: bool,
}

impl danelaw_reason {
    pub(crate) fn new(reason: &Reason) -> Self {
        Self { code: c_string(reason.code()), message: c_string(reason), is_transient: reason.code().is_transient() }
    }
}

/// Its stable name, such as "tlsa-mismatch". The manual lists them.
#[unsafe(no_mangle)]
pub extern "C" fn danelaw_reason_code(reason: Option<&danelaw_reason>) -> *const c_char {
    pointer_to(reason.map(|reason| &reason.code))
}

/// One printable line for people. For NULL it is the empty string, so that it can always be printed.
#[unsafe(no_mangle)]
pub extern "C" fn danelaw_reason_message(reason: Option<&danelaw_reason>) -> *const c_char {
    reason.map_or(c"", |reason| &reason.message).as_ptr()
}

/// Whether trying again can help, without anyone changing records, certificates or settings.
#[unsafe(no_mangle)]
pub extern "C" fn danelaw_reason_is_transient(reason: Option<&danelaw_reason>) -> bool {
    reason.is_some_and(|reason| reason.is_transient)
}
