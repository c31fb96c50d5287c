//! Names, records and their sets, in memory and as text. Nothing here judges them.

pub(crate) mod name;
pub(crate) mod name_bytes;
pub(crate) mod rdata;
pub(crate) mod record;
mod record_text;
pub(crate) mod rrset;
pub(crate) mod rrsig;
pub(crate) mod time;
