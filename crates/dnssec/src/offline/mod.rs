//! Validating loose records, with no server to ask.

mod chain;
pub(crate) mod pool;
