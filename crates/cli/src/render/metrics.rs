//! Prometheus's text format, for its text-file collector.

use std::collections::BTreeMap;

use danelaw::{Action, Lookup, Plan, Report, Security, Time, dnssec::printable, publish::Finding};

use super::Finished;
use crate::exit::Exit;

const FAMILIES: [(&str, &str); 9] = [
    ("exit_code", "The target's exit code: 0 DANE, 1 refused, 2 unreadable, 3 no DANE, 4 failed."),
    ("endpoint_dane", "Whether DNS gives the endpoint usable TLSA records."),
    ("attempt_dane", "Whether DANE authenticated the server at the address."),
    ("reason", "Why the target, an endpoint or an address failed or has no DANE."),
    ("finding", "How many findings have this code."),
    ("signature_expiry_timestamp_seconds", "When the first DNSSEC signature behind the target expires."),
    ("certificate_expiry_timestamp_seconds", "When the first of the server's own certificates expires."),
    ("last_run_timestamp_seconds", "When these metrics were written."),
    ("last_run_interrupted", "Whether the run was stopped before it had checked every target."),
];

/// Samples by family and labels. A series may appear only once, so a target that is listed twice overwrites itself.
#[derive(Default)]
pub(crate) struct Metrics(BTreeMap<&'static str, BTreeMap<String, u64>>);

impl Metrics {
    pub(crate) fn add(&mut self, finished: &Finished, exit: Exit) {
        let plan = match finished {
            Finished::Plan(plan, _) => plan,
            Finished::Check(report, _) => report.plan(),
            _ => return,
        };
        let target = plan.target().to_string();
        self.set("exit_code", &[("target", &target)], exit.code().into());
        self.add_plan(&target, plan);
        self.add_findings(&target, finished.findings());
        if let Finished::Check(report, _) = finished {
            self.add_attempts(&target, report);
        }
        for placed in finished.reasons() {
            let endpoint = placed.endpoint.map(ToString::to_string).unwrap_or_default();
            let address = placed.attempt.map(|attempt| attempt.address().to_string()).unwrap_or_default();
            let code = placed.reason.code().as_str();
            self.set(
                "reason",
                &[("target", &target), ("endpoint", &endpoint), ("address", &address), ("code", code)],
                1,
            );
        }
    }

    pub(crate) fn add_unreadable(&mut self, text: &str) {
        self.set("exit_code", &[("target", &printable(text))], Exit::BadInput.code().into());
    }

    pub(crate) fn render(mut self, now: Time, is_interrupted: bool) -> String {
        self.set("last_run_interrupted", &[], is_interrupted.into());
        self.set("last_run_timestamp_seconds", &[], now.unix());
        let family = |(name, help): (&str, &str)| {
            let samples: String =
                self.0.get(name)?.iter().map(|(labels, value)| format!("danelaw_{name}{labels} {value}\n")).collect();
            Some(format!("# HELP danelaw_{name} {help}\n# TYPE danelaw_{name} gauge\n{samples}"))
        };
        FAMILIES.into_iter().filter_map(family).collect()
    }

    fn add_plan(&mut self, target: &str, plan: &Plan) {
        for endpoint in plan.endpoints() {
            let place = endpoint.to_string();
            self.set(
                "endpoint_dane",
                &[("target", target), ("endpoint", &place)],
                (endpoint.action() == Action::Dane).into(),
            );
        }
        if let Some(first) =
            plan.lookups().flat_map(Lookup::steps).filter_map(|step| step.signature).map(|it| it.expiration()).min()
        {
            self.set("signature_expiry_timestamp_seconds", &[("target", target)], first.unix());
        }
    }

    fn add_attempts(&mut self, target: &str, report: &Report) {
        for (endpoint, attempts) in report.endpoints() {
            for attempt in attempts.iter().filter(|attempt| attempt.grade().is_some()) {
                let (place, address) = (endpoint.to_string(), attempt.address().to_string());
                let labels = [("target", target), ("endpoint", &place), ("address", &address)];
                // Two services may share a port, and so a series. It holds only if both do.
                let sharing = report.endpoints().filter(|(other, _)| other.to_string() == place);
                let mut here =
                    sharing.flat_map(|(_, attempts)| attempts).filter(|it| it.address() == attempt.address());
                self.set("attempt_dane", &labels, here.all(|it| it.security() == Some(Security::Dane)).into());
                let validities = attempt.with_probe().filter_map(|it| it.judgement()?.presented.leaf()?.validity());
                if let Some(end) = validities.map(|(_, end)| end).min() {
                    self.set("certificate_expiry_timestamp_seconds", &labels, end.unix());
                }
            }
        }
    }

    fn add_findings(&mut self, target: &str, findings: &[Finding]) {
        for finding in findings {
            let count = findings.iter().filter(|other| other.code == finding.code).count();
            self.set(
                "finding",
                &[("target", target), ("code", finding.code), ("severity", &finding.severity.to_string())],
                count as u64,
            );
        }
    }

    fn set(&mut self, family: &'static str, labels: &[(&str, &str)], value: u64) {
        let escape = |text: &str| text.replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n");
        let labels: Vec<_> = labels.iter().map(|(key, text)| format!("{key}=\"{}\"", escape(text))).collect();
        let labels = if labels.is_empty() { String::new() } else { format!("{{{}}}", labels.join(",")) };
        self.0.entry(family).or_default().insert(labels, value);
    }
}
