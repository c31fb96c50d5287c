//! A rollover as text, as JSON, and as input for `nsupdate`.

use danelaw::{
    Name, Reason,
    publish::{Rollover, RolloverStep},
    srv_tlsa::{Parameters, Tlsa},
};
use serde_json::{Value, json};

use crate::exit::{Exit, Failure};

/// What is to be done for one endpoint.
pub(super) struct Advice {
    pub(super) name: String,
    pub(super) rollover: Rollover,
    /// Otherwise the host has another certificate, and there are no steps.
    pub(super) applies: bool,
    pub(super) objections: Vec<(Parameters, Reason)>,
    pub(super) unaccounted: Vec<Tlsa>,
    pub(super) steps: Vec<RolloverStep>,
}

pub(super) fn text(all: &[Advice], is_only_a_check: bool) -> String {
    let mut text = String::new();
    for (index, advice) in all.iter().enumerate() {
        text += &format!("{}: {}\n", advice.name, advice.standing());
        match advice.twin_among(all.iter().take(index)) {
            _ if is_only_a_check || !advice.applies => {}
            Some(twin) => text += &format!("It shares its records with {}, whose steps cover it.\n", twin.name),
            None => text += &advice.instructions(),
        }
    }
    text
}

pub(super) fn nsupdate(all: &[Advice]) -> Result<String, Failure> {
    let mut text = String::new();
    for (index, advice) in all.iter().enumerate() {
        let owner = advice.rollover.owner.as_ref().filter(|owner| !is_relative(owner));
        let owner =
            owner.ok_or_else(|| Failure::new("--nsupdate needs the records' full name: give it with --owner"))?;
        match advice.first_update() {
            _ if advice.twin_among(all.iter().take(index)).is_some() => {}
            Some(RolloverStep::Publish { added, removed, .. }) => {
                if advice.is_first_update_after_deployment() {
                    text += "; Only after every server has the next certificate.\n";
                }
                text.extend(added.iter().map(|record| format!("update add {}\n", advice.line(record))));
                text.extend(removed.iter().map(|record| format!("update delete {owner:#} IN TLSA {record}\n")));
                text += "send\n";
            }
            _ => text += &format!("; {owner:#} needs no change.\n"),
        }
    }
    Ok(text)
}

/// Such as `_25._tcp.mx`, from lines that were cut out of a zone file.
fn is_relative(owner: &Name) -> bool {
    owner.labels().filter(|label| !label.starts_with(b"_")).count() < 2
}

impl Advice {
    pub(super) fn exit(&self) -> Exit {
        match self.rollover.has_usable_records() {
            false => Exit::Insecure,
            true if self.objections.is_empty() => Exit::Good,
            true => Exit::Refused,
        }
    }

    pub(super) fn first_update(&self) -> Option<&RolloverStep> {
        self.steps.iter().find(|step| matches!(step, RolloverStep::Publish { .. }))
    }

    pub(super) fn is_first_update_after_deployment(&self) -> bool {
        self.steps.first() == Some(&RolloverStep::Deploy) && self.first_update().is_some()
    }

    pub(super) fn json(&self) -> Value {
        let blockers: Vec<_> = self.objections.iter().map(|(parameters, _)| parameters.to_string()).collect();
        json!({
            "name": self.name,
            "owner": self.rollover.owner.as_ref().map(Name::to_string),
            "ttl": self.rollover.ttl,
            "applies": self.applies,
            "safe": self.exit() == Exit::Good,
            "blockers": blockers,
            "unaccounted": texts(&self.unaccounted),
            "steps": self.steps.iter().map(step_json).collect::<Value>(),
        })
    }

    fn twin_among<'a>(&self, mut earlier: impl Iterator<Item = &'a Self>) -> Option<&'a Self> {
        earlier.find(|it| it.applies && it.rollover.owner == self.rollover.owner && it.steps == self.steps)
    }

    fn standing(&self) -> String {
        let objection = |(parameters, reason): &(Parameters, Reason)| {
            format!("no {parameters} record authenticates the next certificate ({reason})")
        };
        match self.exit() {
            _ if !self.applies => "left alone, as this host does not have the current certificate".into(),
            Exit::Insecure => "no published record is usable".into(),
            Exit::Good => {
                let wait = self.rollover.ttl.saturating_mul(2);
                format!("safe to deploy, once the records have been published for {wait} seconds")
            }
            _ => {
                format!("not safe to deploy: {}", self.objections.iter().map(objection).collect::<Vec<_>>().join("; "))
            }
        }
    }

    fn instructions(&self) -> String {
        let mut text: String =
            self.steps.iter().zip(1..).map(|(step, number)| format!("{number}. {}\n", self.step_text(step))).collect();
        if self.first_update().is_none() {
            text += "There is nothing to do in DNS.\n";
        }
        if !self.unaccounted.is_empty() {
            text += match self.rollover.current {
                Some(_) => "These stay, as they may be for another key, host or issuer:\n",
                None => "These stay, as nothing shows that they are unused; --current names the chain that retires:\n",
            };
            text.extend(self.unaccounted.iter().map(|record| format!("     {}\n", self.line(record))));
        }
        text
    }

    fn step_text(&self, step: &RolloverStep) -> String {
        match step {
            RolloverStep::Publish { records, added, removed } => {
                let kept = records.iter().map(|record| (if added.contains(record) { "add" } else { "keep" }, record));
                let changes = kept.chain(removed.iter().map(|record| ("remove", record)));
                let lines: String = changes.map(|(verb, it)| format!("\n     {verb:6} {}", self.line(it))).collect();
                format!("Publish, in one update:{lines}")
            }
            RolloverStep::Wait(seconds) => {
                format!("Wait {seconds} seconds (two TTLs) after every name server has the update.")
            }
            _ => "Deploy the next certificate on every server that has the current one, and run \"danelaw check\"."
                .into(),
        }
    }

    fn line(&self, record: &Tlsa) -> String {
        let ttl = self.rollover.ttl;
        match &self.rollover.owner {
            Some(owner) if is_relative(owner) => format!("{owner} {ttl} IN TLSA {record}"),
            Some(owner) => format!("{owner:#} {ttl} IN TLSA {record}"),
            None => record.to_string(),
        }
    }
}

fn step_json(step: &RolloverStep) -> Value {
    match step {
        RolloverStep::Publish { records, added, removed } => {
            json!({"step": "publish", "records": texts(records), "add": texts(added), "remove": texts(removed)})
        }
        RolloverStep::Wait(seconds) => json!({"step": "wait", "seconds": seconds}),
        _ => json!({"step": "deploy"}),
    }
}

fn texts(records: &[Tlsa]) -> Vec<String> {
    records.iter().map(Tlsa::to_string).collect()
}
