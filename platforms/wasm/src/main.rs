//! Verifies an RFC 9102 chain in WebAssembly. A module has no files, so the input is given when it is built:
//!
//! | variable | holds |
//! | --- | --- |
//! | `CHAIN` | the chain, in hex |
//! | `QUESTION` | a name, a type and a time, with spaces between them |
//! | `ROOT_DS` | the data of the root's DS record, in hex; by default the IANA keys are trusted |

use std::process::ExitCode;

use danelaw_dnssec::{Anchors, Name, Question, Record, Status, Type, Validator};

/// `platforms/check` expects this, which no accident gives.
const PROVEN_AND_FORGERY_REFUSED: u8 = 42;

fn main() -> ExitCode {
    let Some(chain) = option_env!("CHAIN").and_then(|digits| hex::decode(digits).ok()) else { return 2.into() };
    let mut forged = chain.clone();
    forged.last_mut().into_iter().for_each(|byte| *byte ^= 1);
    match (status_of(&chain), status_of(&forged)) {
        (Some(Status::Secure), Some(Status::Bogus)) => PROVEN_AND_FORGERY_REFUSED.into(),
        _ => ExitCode::FAILURE,
    }
}

fn status_of(chain: &[u8]) -> Option<Status> {
    let mut words = option_env!("QUESTION")?.split(' ');
    let question = Question::new(words.next()?.parse().ok()?, words.next()?.parse().ok()?);
    let anchors = match option_env!("ROOT_DS") {
        Some(digits) => Anchors::new([Record::new(Name::root(), Type::DS, 0, hex::decode(digits).ok()?)]).ok()?,
        None => Anchors::iana(),
    };
    Some(Validator::new(anchors).verify_chain(chain, question, words.next()?.parse().ok()?).ok()?.status())
}
