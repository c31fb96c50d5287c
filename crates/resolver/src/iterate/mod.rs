//! Iteration: one question, from the nearest known delegation down to the zone that holds it.
//!
//! | module | job |
//! | --- | --- |
//! | `walk` | from zone to zone, with minimised names; also for the addresses of name servers |
//! | `zones` | one question to one zone: shared between lookups, limited, and its failure remembered |
//! | `name_servers` | where further addresses of a zone come from |
//! | `health` | which zones have failed |
//! | `roots`, `guard` | where iteration starts, and which addresses it may ask |

mod guard;
mod health;
mod name_servers;
mod roots;
mod walk;
mod zones;

#[cfg(feature = "serve")]
pub(crate) use self::guard::is_local;
pub use self::guard::is_public;
pub(crate) use self::{
    guard::AddressGuard,
    walk::{Iteration, Progress, Scope, Walk},
};
