//! The C API. `include/danelaw.h` is generated from it, and starts with the rules that every function shares.
//!
//! A handle crosses the boundary as an `Option` of a reference or a `Box`, which C sees as a pointer that may be NULL.
//! Only text, bytes and arrays need `unsafe`, and `boundary` has that.

#![warn(clippy::expect_used, clippy::indexing_slicing, clippy::panic, clippy::unwrap_used)]
#![expect(non_camel_case_types, reason = "these are the names in the header")]

mod boundary;
mod config;
mod context;
mod endpoint;
mod error;
mod lookup;
mod plan;
mod reason;
mod request;

use std::ffi::c_char;

/// The library's version, such as "0.1.0".
#[unsafe(no_mangle)]
pub extern "C" fn danelaw_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}
