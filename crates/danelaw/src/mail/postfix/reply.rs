//! From a plan to the level that Postfix should use.

use std::{fmt, sync::Arc};

use danelaw_dnssec::{Code, Reason, Status};
use danelaw_srv_tlsa::{Action, Decision, Endpoint, Plan};

use crate::mail::{Mode, MtaSts};

/// What Postfix is told. It prints as the socketmap reply.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Reply {
    /// Deliver only to a host that DANE authenticates.
    DaneOnly,
    /// Demand a trusted certificate for one of these hosts, which have colons between them.
    Secure(Arc<str>),
    /// Use DANE at the hosts that have it.
    Dane,
    /// Try again later, for this reason.
    Temp(Arc<str>),
    /// Use the default level.
    NotFound,
}

impl Reply {
    pub(super) const KINDS: [&str; 5] = ["dane-only", "secure", "dane", "temp", "not-found"];

    /// One word for it.
    pub fn kind(&self) -> &'static str {
        match self {
            Self::DaneOnly => "dane-only",
            Self::Secure(_) => "secure",
            Self::Dane => "dane",
            Self::Temp(_) => "temp",
            Self::NotFound => "not-found",
        }
    }

    /// The reply, if no MTA-STS policy could change it.
    pub(super) fn by_dns_alone(plan: &Plan) -> Option<Self> {
        let hosts = hosts(plan);
        match hosts.first() {
            _ if plan.decision() == Decision::Abort => plan.reason().map(Self::temp),
            Some(first) if hosts.iter().all(|host| has_failed(host)) => first.reason().map(Self::temp),
            Some(_) if is_proven(plan) && hosts.iter().all(|host| has_dane(host)) => Some(Self::DaneOnly),
            _ => None,
        }
    }

    /// The endpoints of `plan` are as DNS alone decides them.
    pub(super) fn to(plan: &Plan) -> Self {
        if let Some(reply) = Self::by_dns_alone(plan) {
            return reply;
        }
        let (hosts, sts) = (hosts(plan), MtaSts::of(plan));
        if let Some(reason) = sts.and_then(MtaSts::unknown) {
            return Self::temp(reason);
        }
        let Some(entry) = sts.filter(|sts| sts.mode() == Mode::Enforce).and_then(MtaSts::entry) else {
            let may_have_tlsa = hosts.iter().any(|host| host.tlsa().is_some() || has_failed(host));
            return if is_proven(plan) && may_have_tlsa { Self::Dane } else { Self::NotFound };
        };
        // Postfix has one level for all hosts, and under `secure` it would not look at TLSA records.
        if is_proven(plan) && hosts.iter().any(|host| has_dane(host)) {
            return Self::DaneOnly;
        }
        // A name without a dot could be one of Postfix's keywords, such as `hostname`.
        let sound = hosts.iter().filter(|it| !has_failed(it) && it.host().label_count() > 1).map(|it| it.host());
        let listed: Vec<_> = sound.filter(|host| entry.policy.lists(host)).map(ToString::to_string).collect();
        match listed.is_empty() {
            true => Self::Temp("the MTA-STS policy lists none of the domain's usable MX hosts".into()),
            false => Self::Secure(listed.join(":").into()),
        }
    }

    fn temp(reason: &Reason) -> Self {
        Self::Temp(format!("{:.500}", reason.message()).into())
    }
}

fn hosts(plan: &Plan) -> Vec<&Endpoint> {
    plan.endpoints().iter().filter(|it| it.reason().is_none_or(|reason| reason.code() != Code::NoAddress)).collect()
}

/// A relay is named by the sender, and needs no proof.
fn is_proven(plan: &Plan) -> bool {
    plan.discovery().is_none_or(|lookup| lookup.status() == Status::Secure)
}

fn has_dane(host: &Endpoint) -> bool {
    host.action() == Action::Dane
}

/// Nothing is known of a host beyond the limit on endpoints either.
fn has_failed(host: &Endpoint) -> bool {
    host.action() == Action::Skip
}

impl fmt::Display for Reply {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::DaneOnly => f.write_str("OK dane-only"),
            Self::Secure(hosts) => write!(f, "OK secure match={hosts} servername=hostname"),
            Self::Dane => f.write_str("OK dane"),
            Self::Temp(reason) => write!(f, "TEMP {reason}"),
            Self::NotFound => f.write_str("NOTFOUND "),
        }
    }
}
