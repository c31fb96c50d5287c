//! danelaw's errors as Python's.

use std::fmt;

use danelaw::{Reason, json};
use danelaw_bindings::SettingsError;
use pyo3::{
    PyErr,
    exceptions::{PyOSError, PyValueError},
    import_exception,
};

import_exception!(danelaw.errors, CertificateRefused);

pub(crate) fn bad_input(cause: impl fmt::Display) -> PyErr {
    PyValueError::new_err(cause.to_string())
}

/// Python picks the subclass, such as `FileNotFoundError`, by the number.
pub(crate) fn of_settings(error: SettingsError) -> PyErr {
    match error {
        SettingsError::Unreadable(path, cause) => {
            PyOSError::new_err((cause.raw_os_error(), cause.to_string(), path.into_os_string()))
        }
        SettingsError::Invalid(message) => bad_input(message),
    }
}

pub(crate) fn refusal(reason: &Reason) -> PyErr {
    CertificateRefused::new_err(json::reason(reason).to_string())
}
