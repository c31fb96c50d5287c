//! Plans for the lab's trees.

mod aliases;
mod mail_policies;
mod order;
mod records;
mod services;
mod table;

use std::sync::Mutex;

use danelaw_dnssec::{Code, Lookup, Name, Question, Type, wire::rcode};
use danelaw_lab::{Lab, Tree, Zone};
use danelaw_srv_tlsa::{Action, Endpoint, Lookups, Order, Plan, Policy};
use futures_util::FutureExt;

const USABLE: &str = "3 1 1 0000000000000000000000000000000000000000000000000000000000000000";
const UNUSABLE: &str = "3 9 1 00";

/// Answers straight from a tree.
struct Dns {
    tree: Tree,
    failing: Option<Type>,
    hanging: Option<Type>,
    asked: Mutex<Vec<String>>,
}

impl Dns {
    fn new<const N: usize>(zones: [Zone; N]) -> Self {
        Self {
            tree: zones.into_iter().fold(Lab::new(), Lab::zone).build(),
            failing: None,
            hanging: None,
            asked: Mutex::default(),
        }
    }

    fn plan(&self, target: &str) -> Plan {
        self.plan_with(target, |_| {})
    }

    fn plan_with(&self, target: &str, change: impl FnOnce(&mut Policy)) -> Plan {
        let mut policy = Policy::default();
        change(&mut policy);
        Plan::make(&target.parse().unwrap(), self, &policy, &Order::Random)
            .now_or_never()
            .expect("the plan waits for nothing that hangs")
    }
}

impl Lookups for Dns {
    async fn lookup(&self, name: Name, rtype: Type) -> Lookup {
        let question = Question::new(name, rtype);
        self.asked.lock().unwrap().push(question.to_string());
        if self.hanging == Some(rtype) {
            std::future::pending::<()>().await;
        }
        self.tree.lookup_with(&self.tree.validator(), &question, |asked, message| {
            message.rcode = if self.failing == Some(asked.rtype()) { rcode::SERVFAIL } else { message.rcode };
        })
    }
}

/// An endpoint in one line: action, whether TLS is required, base domain, SNI and reference identifiers.
fn line(endpoint: &Endpoint) -> String {
    let text = |name: Option<&Name>| name.map_or("-".into(), Name::to_string);
    let ids: Vec<_> = endpoint.demand().iter().flat_map(|demand| demand.reference_ids()).map(Name::to_string).collect();
    let required = if endpoint.tls_required() { " tls" } else { "" };
    format!(
        "{}{required} base={} sni={} ids={}",
        endpoint.action(),
        text(endpoint.tlsa_base()),
        text(endpoint.demand().and_then(|it| it.sni())),
        ids.join(",")
    )
}

#[track_caller]
fn only(plan: &Plan) -> &Endpoint {
    let [endpoint] = plan.endpoints() else {
        panic!("{} has {} endpoints: {:?}", plan.target(), plan.endpoints().len(), plan.reason())
    };
    endpoint
}

#[track_caller]
fn assert_skipped(plan: &Plan, code: Code) {
    assert_eq!((only(plan).action(), only(plan).reason().map(|reason| reason.code())), (Action::Skip, Some(code)));
    assert!(only(plan).demand().is_none());
}
