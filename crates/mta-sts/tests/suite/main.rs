//! The record, the policy and the cache, from text.

mod cache;
mod text;

use danelaw_dnssec::{Name, Time};
use danelaw_mta_sts::{Entry, Mode, Policy};

fn name(text: &str) -> Name {
    text.parse().unwrap()
}
