//! Driving one validation: fetching what it needs, within a deadline, and asking elsewhere after a bogus reply.
//!
//! | module | job |
//! | --- | --- |
//! | `driver` | steps the validator, and starts what it asks for |
//! | `route` | takes each question to iteration, the forwarders or the fallback |
//! | `fallback` | whether the system's resolvers are in use |
//! | `zones` | the cache as the validator sees it |

mod driver;
mod fallback;
mod route;
mod zones;

pub(crate) use self::{
    driver::{Unfinished, drive, out_of_time},
    fallback::Fallback,
    route::Routes,
};
