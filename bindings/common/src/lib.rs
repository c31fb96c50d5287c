//! What the C and Python bindings share: a client from file names, and a thread that runs its lookups.

#![warn(clippy::expect_used, clippy::indexing_slicing, clippy::panic, clippy::unwrap_used)]

mod question;
mod settings;
mod worker;

pub use question::question;
pub use settings::{Settings, SettingsError};
pub use worker::{Panicked, Task, Worker};
