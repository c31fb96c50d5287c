//! Results as lines of JSON.

use danelaw::{dnssec::printable, json};
use serde_json::Value;

use super::Finished;

impl Finished {
    pub(crate) fn json(&self, strict: bool) -> Value {
        let object = match self {
            Self::Lookup(lookup) => json::lookup(lookup),
            Self::Plan(plan, found) if strict => json::with(json::plan(plan), [("findings", json::findings(found))]),
            Self::Plan(plan, _) => json::plan(plan),
            Self::Check(report, found) => json::check(report, found),
            Self::Connect(report) => json::connect(report),
            Self::Verified(judgement) => json::verify(judgement),
        };
        if strict { json::with(object, [("exit", self.exit(strict).code().into())]) } else { object }
    }
}

/// One line that is safe on a terminal too: serde_json escapes only the ASCII controls.
pub(crate) fn line(value: &Value) -> String {
    let mut line = String::new();
    for character in value.to_string().chars() {
        match character {
            ' '..='~' => line.push(character),
            _ if printable(&character.to_string()).starts_with(character) => line.push(character),
            _ => line.push_str(&format!("\\u{:04x}", u32::from(character))),
        }
    }
    line + "\n"
}
