//! The steps of several lookups as one tree of zones.

use danelaw::{
    Lookup, Name, Type,
    dnssec::{Step, StepKind},
};

use super::view::{Mark, Node};

/// Zones nest as they delegate, and each holds its keys and its records.
pub(super) fn nodes(steps: impl IntoIterator<Item = Step>) -> Vec<Node> {
    let mut top = Zone { name: None, steps: Vec::new(), children: Vec::new() };
    steps.into_iter().for_each(|step| top.place(step));
    top.into_nodes()
}

pub(super) fn steps_with_ttls(lookup: &Lookup) -> Vec<Step> {
    let (records, mut steps) = (lookup.records(), lookup.steps());
    for step in steps.iter_mut().filter(|step| step.kind == StepKind::Records) {
        let of_step = records.iter().find(|it| (it.name(), it.rtype()) == (step.subject.name(), step.subject.rtype()));
        step.detail.extend(of_step.map(|record| format!("  (TTL {})", record.ttl())));
    }
    steps
}

struct Zone {
    name: Option<Name>,
    steps: Vec<Step>,
    children: Vec<Zone>,
}

impl Zone {
    fn place(&mut self, step: Step) {
        let is_about_zone = match step.kind {
            StepKind::Keys | StepKind::Delegation => true,
            kind => kind == StepKind::Failure && step.subject.rtype() == Type::DNSKEY,
        };
        let home = if is_about_zone { step.subject.name().clone() } else { step.subject.holder() };
        let holds = |zone: &&mut Self| zone.name.as_ref().is_some_and(|name| home.is_within(name));
        match self.children.iter_mut().find(holds) {
            Some(child) => child.place(step),
            None if is_about_zone && self.name.as_ref() != Some(&home) => {
                self.children.push(Self { name: Some(home), steps: vec![step], children: Vec::new() })
            }
            None if self.steps.contains(&step) => {}
            None => self.steps.push(step),
        }
    }

    fn into_nodes(self) -> Vec<Node> {
        let apex = self.name.as_ref();
        let step = |step: &Step| {
            let is_at_apex =
                Some(step.subject.name()) == apex && matches!(step.subject.rtype(), Type::DS | Type::DNSKEY);
            let label = if is_at_apex { step.subject.rtype().to_string() } else { step.subject.to_string() };
            Node::new(Mark::of(step.status), label, &step.detail)
        };
        let zone = |zone: Self| {
            let label = zone
                .name
                .as_ref()
                .filter(|name| !name.is_root())
                .map_or_else(|| "root zone".into(), |name| format!("zone {name}"));
            Node { children: zone.into_nodes(), ..Node::new(Mark::Plain, label, "") }
        };
        self.steps.iter().map(step).chain(self.children.into_iter().map(zone)).collect()
    }
}
