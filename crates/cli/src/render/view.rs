//! A result as a tree of links, which the terminal and the page both draw.

use std::collections::BTreeSet;

use danelaw::{
    Action, Attempt, Code, Endpoint, Grade, Lookup, Name, Plan, Reason, Report, Status,
    dnssec::{Outcome, printable},
    json,
    mail::{Mode, MtaSts},
    publish::Finding,
    srv_tlsa::x509::Certificate,
    tls::{Judgement, RecordOutcome},
};

use super::{Finished, dns};
use crate::exit::Exit;

pub(crate) struct View {
    pub(crate) title: String,
    pub(crate) nodes: Vec<Node>,
    pub(crate) findings: Vec<Finding>,
    pub(crate) advice: Vec<&'static str>,
    pub(crate) exit: Exit,
    pub(crate) verdict: String,
}

impl View {
    /// Text that was meant to be a target.
    pub(crate) fn unreadable(text: &str, cause: &str) -> Self {
        let (title, verdict) = (printable(text), printable(cause));
        Self { title, nodes: Vec::new(), findings: Vec::new(), advice: Vec::new(), exit: Exit::BadInput, verdict }
    }

    pub(crate) fn without_tree(self) -> Self {
        Self { nodes: Vec::new(), ..self }
    }

    pub(super) fn mark(&self) -> Mark {
        Mark::of(self.exit)
    }

    /// The codes of its findings, each once.
    pub(super) fn codes(&self) -> String {
        let codes: BTreeSet<_> = self.findings.iter().map(|finding| finding.code).collect();
        codes.into_iter().collect::<Vec<_>>().join(", ")
    }
}

/// One link. Its text is printable.
pub(crate) struct Node {
    pub(super) mark: Mark,
    pub(super) label: String,
    pub(super) detail: String,
    pub(super) children: Vec<Node>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Mark {
    /// It only groups or informs.
    Plain,
    Sound,
    Unproven,
    Unknown,
    Broken,
}

impl Node {
    pub(super) fn new(mark: Mark, label: impl ToString, detail: impl ToString) -> Self {
        Self {
            mark,
            label: printable(&label.to_string()),
            detail: printable(&detail.to_string()),
            children: Vec::new(),
        }
    }
}

impl Mark {
    pub(super) fn symbol(self) -> &'static str {
        match self {
            Self::Plain => "",
            Self::Sound => "✓",
            Self::Unproven => "○",
            Self::Unknown => "?",
            Self::Broken => "✗",
        }
    }

    pub(super) fn of(standing: impl Into<Exit>) -> Self {
        match standing.into() {
            Exit::Good => Self::Sound,
            Exit::Insecure => Self::Unproven,
            Exit::Failed => Self::Unknown,
            _ => Self::Broken,
        }
    }
}

impl Finished {
    pub(crate) fn view(&self) -> View {
        let (title, nodes, verdict) = match self {
            Self::Lookup(lookup) => {
                (lookup.question().to_string(), dns::nodes(dns::steps_with_ttls(lookup)), lookup_verdict(lookup))
            }
            Self::Plan(plan, _) => (
                plan.target().to_string(),
                plan_nodes(plan, plan.endpoints().iter().map(|it| (it, &[][..]))),
                plan_verdict(plan),
            ),
            Self::Check(report, _) | Self::Connect(report) => (
                report.plan().target().to_string(),
                plan_nodes(report.plan(), report.endpoints()),
                report_verdict(report),
            ),
            Self::Verified(judgement) => (
                "certificates and TLSA records".into(),
                judgement_nodes(judgement),
                explained(json::verified_word(judgement).into(), judgement.result.as_ref().err()),
            ),
        };
        // With no way to the root, the tree would only repeat the verdict.
        let is_offline = |it: &Reason| it.code() == Code::NetworkError && it.zone().is_some_and(Name::is_root);
        let nodes = if matches!(&self.reasons()[..], [only] if is_offline(only.reason)) { Vec::new() } else { nodes };
        View {
            title,
            nodes,
            findings: self.findings().to_vec(),
            advice: self.advice(),
            exit: self.exit(false),
            verdict,
        }
    }
}

fn plan_nodes<'a>(plan: &Plan, endpoints: impl Iterator<Item = (&'a Endpoint, &'a [Attempt])>) -> Vec<Node> {
    dns::nodes(plan.lookups().flat_map(Lookup::steps))
        .into_iter()
        .chain(MtaSts::of(plan).map(mta_sts_node))
        .chain(endpoints.map(|(endpoint, attempts)| endpoint_node(plan, endpoint, attempts)))
        .collect()
}

fn mta_sts_node(sts: &MtaSts) -> Node {
    let Some(entry) = sts.entry() else {
        let mark = if sts.failure().is_some() { Mark::Unknown } else { Mark::Plain };
        return Node::new(mark, "MTA-STS", explained("no policy".into(), sts.failure()));
    };
    let source = if sts.is_cached() { "cached" } else { "fetched" };
    let detail = format!("{}, id {}, {source}, holds until {}", sts.mode(), entry.id, entry.expires());
    let mark = if sts.mode() == Mode::Enforce { Mark::Sound } else { Mark::Unproven };
    let children = entry.policy.mx().map(|pattern| Node::new(Mark::Plain, "mx", pattern)).collect();
    Node { children, ..Node::new(mark, "MTA-STS", explained(detail, sts.failure())) }
}

fn endpoint_node(plan: &Plan, endpoint: &Endpoint, attempts: &[Attempt]) -> Node {
    let names = endpoint
        .demand()
        .iter()
        .flat_map(|demand| demand.reference_ids())
        .map(Name::to_string)
        .collect::<Vec<_>>()
        .join(" or ");
    let demand = match endpoint.action() {
        Action::Dane => "must match a TLSA record".into(),
        Action::Pkix => format!("must have a trusted certificate for {names}"),
        Action::Unauthenticated if endpoint.tls_required() => "must offer TLS, unauthenticated".into(),
        Action::Unauthenticated => "may be unauthenticated".into(),
        Action::Skip => "skipped".into(),
    };
    let label = match endpoint.service().filter(|_| plan.discoveries().len() > 1) {
        Some(service) => format!("endpoint {endpoint} ({service})"),
        None => format!("endpoint {endpoint}"),
    };
    let tried = attempts.iter().filter_map(Attempt::grade).max();
    let grade = endpoint.grade().filter(|_| attempts.is_empty() || tried.is_some()).max(tried);
    let node = Node::new(grade.map_or(Mark::Plain, Mark::of), label, explained(demand, endpoint.reason()));
    Node { children: attempts.iter().map(attempt_node).collect(), ..node }
}

fn attempt_node(attempt: &Attempt) -> Node {
    let mut node = Node::new(
        attempt.grade().map_or(Mark::Plain, Mark::of),
        attempt.address(),
        explained(json::result_word(attempt.security()), attempt.reason()),
    );
    node.children.extend(attempt.judgement().into_iter().flat_map(judgement_nodes));
    node.children.extend(
        attempt.probe().map(|probe| Node { label: "with the other kind of key".into(), ..attempt_node(probe) }),
    );
    node
}

fn judgement_nodes(judgement: &Judgement) -> Vec<Node> {
    let credentials = match judgement.presented.leaf() {
        Some(leaf) => Node::new(Mark::Plain, "certificate", describe(&leaf, judgement.presented.chain().len())),
        None => Node::new(
            Mark::Plain,
            if judgement.presented.chain().is_empty() { "raw public key" } else { "unreadable certificate" },
            "",
        ),
    };
    let records = judgement.records.iter().map(|(record, outcome)| {
        let mark = match outcome {
            RecordOutcome::Matched(_) => Mark::Sound,
            RecordOutcome::Failed(_) if judgement.result.is_err() => Mark::Broken,
            _ => Mark::Plain,
        };
        let (word, why) = json::record_outcome(outcome);
        Node::new(mark, format_args!("TLSA {:.22}…", record.to_string()), format_args!("{word}: {why}"))
    });
    [credentials].into_iter().chain(records).collect()
}

fn describe(leaf: &Certificate<'_>, sent: usize) -> String {
    let name = leaf.common_name().map_or_else(|| "no common name".into(), |name| format!("\"{name:.100}\""));
    let until = leaf.validity().map_or_else(String::new, |(_, end)| format!(", valid until {:.10}", end.to_string()));
    format!("{name}{until}{}", if sent > 1 { format!(", in a chain of {sent}") } else { String::new() })
}

fn lookup_verdict(lookup: &Lookup) -> String {
    match (lookup.status(), lookup.outcome()) {
        (status @ (Status::Secure | Status::Insecure), outcome) if outcome != Outcome::Answer => {
            explained(format!("{status} {outcome}"), lookup.reason())
        }
        (status, _) => explained(status.to_string(), lookup.reason()),
    }
}

fn plan_verdict(plan: &Plan) -> String {
    let count = |action| plan.endpoints().iter().filter(|endpoint| endpoint.action() == action).count();
    let actions = [Action::Dane, Action::Pkix, Action::Unauthenticated, Action::Skip]
        .into_iter()
        .filter(|action| count(*action) > 0);
    let counts: Vec<_> = actions.map(|action| format!("{} {action}", count(action))).collect();
    match plan.reason() {
        Some(reason) => explained(plan.decision().to_string(), Some(reason)),
        None => format!("{}: {}; holds until {}", plan.decision(), counts.join(", "), plan.expires()),
    }
}

fn report_verdict(report: &Report) -> String {
    let word = json::result_word(report.verdict());
    match report.settled() {
        None => explained(word, Some(danelaw::Error::from(report.clone()).reason())),
        Some((_, attempt)) if attempt.grade() < Some(report.grade()) => match report.grade() {
            Grade::WithoutDane => format!("{word}, but not at every endpoint"),
            _ => format!("{word}, but some endpoints or addresses failed"),
        },
        Some((endpoint, attempt)) => explained(word, attempt.reason().or(endpoint.reason())),
    }
}

fn explained(what: String, why: Option<&Reason>) -> String {
    why.iter().fold(what, |what, why| format!("{what}: {why}"))
}
