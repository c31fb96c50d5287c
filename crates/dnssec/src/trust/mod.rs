//! What is trusted: the anchors, their changes over time, and the zones that were proven from them.

pub(crate) mod anchors;
pub mod tracking;
pub(crate) mod zone;
