//! The module `danelaw._native`. Results cross as JSON, and the Python package gives them their classes.

#![warn(clippy::expect_used, clippy::indexing_slicing, clippy::panic, clippy::unwrap_used)]

mod client;
mod errors;
mod offline;
mod settings;

#[pyo3::pymodule]
mod _native {
    #[pymodule_export]
    use crate::{
        client::{Client, Endpoint, Request},
        offline::replay,
        settings::Settings,
    };
}
