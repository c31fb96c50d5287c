//! What MTA-STS comes to for one domain at one time.

use std::any::Any;

use danelaw_dnssec::{Code, Lookup, Name, Outcome, Reason, Time};
use danelaw_mta_sts::{Advertised, Entry, Mode, RETRY_AFTER, id_to_fetch};
use danelaw_srv_tlsa::{DomainPolicy, HostRule, Plan};

use super::fetch::Fetch;

/// The MTA-STS policy behind a plan, or why there is none.
#[derive(Clone, Debug)]
pub struct MtaSts {
    pub(super) evidence: Evidence,
    in_force: Option<Entry>,
    failure: Option<Reason>,
}

/// All that the outcome rests on.
#[derive(Clone, Debug)]
pub(super) struct Evidence {
    pub(super) time: Time,
    /// `None` if the record's name would be too long.
    pub(super) record: Option<Lookup>,
    pub(super) cached: Result<Option<Entry>, Reason>,
    pub(super) fetch: Option<Fetch>,
}

impl Evidence {
    pub(super) fn advertised(&self) -> Advertised {
        self.record.as_ref().map_or(Advertised::Nothing, Advertised::by)
    }

    pub(super) fn unexpired(&self) -> Option<&Entry> {
        self.cached.as_ref().ok()?.as_ref().filter(|entry| self.time < entry.expires())
    }

    /// The policy that was fetched; `None` if the cached one is current or none is announced.
    fn live(&self) -> Result<Option<Entry>, Reason> {
        let advertised = self.advertised();
        let failed_lookup = self.record.as_ref().filter(|lookup| lookup.outcome() == Outcome::Failure);
        match (id_to_fetch(&advertised, self.unexpired(), self.time), &self.fetch, &advertised) {
            (Some(id), Some(Fetch { time, result }), _) => {
                result.as_ref().map(|it| Some(Entry::new(id.clone(), it.policy.clone(), *time))).map_err(Reason::clone)
            }
            (Some(_), None, _) => Err(Reason::new(Code::NotRecorded, "the capture holds no fetch of the policy")),
            (None, _, Advertised::Malformed(error)) => Err(Reason::new(Code::StsPolicyInvalid, error)),
            (None, ..) => failed_lookup.and_then(Lookup::reason).cloned().map_or(Ok(None), Err),
        }
    }
}

impl MtaSts {
    /// What was found for `plan`. It is `None` if the client does not use MTA-STS, if the target is not for mail, or if
    /// a connection was made under DANE before the policy came.
    pub fn of(plan: &Plan) -> Option<&Self> {
        <dyn Any>::downcast_ref(plan.domain_policy()?)
    }

    /// RFC 8461 3.3: where no live policy can be had, a cached one applies.
    pub(super) fn conclude(evidence: Evidence) -> Self {
        let (in_force, failure) = match evidence.live() {
            Ok(Some(fetched)) => (Some(fetched), None),
            result => (evidence.unexpired().cloned(), evidence.cached.clone().err().or(result.err())),
        };
        Self { evidence, in_force, failure }
    }

    /// The policy in force, in any mode.
    pub fn entry(&self) -> Option<&Entry> {
        self.in_force.as_ref()
    }

    /// The mode of the policy in force; [`Mode::None`] if there is none.
    pub fn mode(&self) -> Mode {
        self.entry().map_or(Mode::None, |entry| entry.policy.mode())
    }

    /// Whether the policy in force comes from the cache.
    pub fn is_cached(&self) -> bool {
        self.in_force.is_some() && self.evidence.fetch.as_ref().is_none_or(|fetch| fetch.result.is_err())
    }

    /// Why the domain's current policy could not be had. A cached one may be in force all the same.
    pub fn failure(&self) -> Option<&Reason> {
        self.failure.as_ref()
    }

    /// The lookup of the TXT record.
    pub fn record(&self) -> Option<&Lookup> {
        self.evidence.record.as_ref()
    }

    /// A store or a recording that cannot tell must not pass for one that has no policy.
    pub(super) fn unknown(&self) -> Option<&Reason> {
        let is_gap = |reason: &&Reason| matches!(reason.code(), Code::StsStoreFailed | Code::NotRecorded);
        self.failure().filter(is_gap).filter(|_| self.in_force.is_none())
    }
}

impl DomainPolicy for MtaSts {
    fn rule_for(&self, host: &Name) -> Option<HostRule> {
        if let Some(reason) = self.unknown() {
            return Some(HostRule::Refuse(reason.reworded(format_args!("the MTA-STS policy is unknown: {reason}"))));
        }
        let policy = &self.entry().filter(|_| self.mode() != Mode::None)?.policy;
        Some(match policy.lists(host) {
            true => HostRule::Authenticate,
            false => HostRule::Refuse(Reason::new(
                Code::MxNotListed,
                format_args!("the MTA-STS policy does not list {host}"),
            )),
        })
    }

    fn is_enforced(&self) -> bool {
        self.mode() == Mode::Enforce || self.unknown().is_some()
    }

    fn expires(&self) -> Time {
        let Evidence { time, record, fetch, .. } = &self.evidence;
        let next_fetch = match (fetch, self.entry()) {
            _ if self.unknown().is_some() => Some(*time),
            (Some(Fetch { time, result: Err(_) }), _) => Some(time.plus(RETRY_AFTER)),
            (_, entry) => entry.map(Entry::refresh_at).filter(|due| due >= time),
        };
        let ends = [record.as_ref().map(Lookup::expires), self.entry().map(Entry::expires), next_fetch];
        ends.into_iter().flatten().min().unwrap_or(Time::NEVER)
    }
}
