//! What a validation hands out.

pub(crate) mod answer;
pub(crate) mod code;
pub(crate) mod lookup;
pub(crate) mod reason;
pub(crate) mod status;
pub(crate) mod step;
