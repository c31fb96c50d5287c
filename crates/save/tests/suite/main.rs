//! Saving and locking, in temporary folders.

mod readers;
#[cfg(unix)]
mod unix;
