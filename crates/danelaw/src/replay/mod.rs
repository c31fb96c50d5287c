//! Recording what a verdict rests on, and deciding again from that.

mod judge;
mod record;
mod transport;

pub use self::{judge::Replayed, record::Recorder, transport::ReplayTransport};
