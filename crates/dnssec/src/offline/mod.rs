//! Validating loose records, with no server to ask.

mod chain;
mod glue;
mod owners;
pub(crate) mod pool;
