//! Certificate chains: forged ones are refused, odd ones are judged as RFC 5280 says, and none takes too much work.

mod drafted;
mod forged;
pub mod hostile;
mod metered;

use crate::Dice;

const HOST: &str = "mail.example.com";

/// Generates a chain of one of those three kinds and TLSA records, and judges them.
pub fn certificates(data: &[u8]) {
    let dice = &mut Dice::new(data);
    match dice.below(16) {
        0..8 => forged::is_refused(dice),
        8..15 => drafted::is_judged_by_its_faults(dice),
        _ => hostile::is_refused_within_budget(dice),
    }
}
