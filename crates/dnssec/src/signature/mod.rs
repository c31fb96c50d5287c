//! Keys, what vouches for them, and checking an RRset against them.

pub(crate) mod key;
mod verify;

pub(crate) use verify::{Keys, missing, verify};
