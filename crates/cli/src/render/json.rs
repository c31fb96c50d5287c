//! Results as JSON.

use danelaw::json;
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
