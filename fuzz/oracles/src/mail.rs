//! MTA-STS, and the policy server's requests.

use danelaw::{
    Action, Client, Endpoint, Plan, Policy, Reason, Replayed, Roots, Status,
    capture::{RecordedFetch, RecordedLookup, RecordedPolicy, Recording, Run},
    dnssec::{Code, Lookup, Record, Type, Validator},
    mail::{self, Entry, Id, Mode, MtaSts, PolicyCache, postfix::socketmap},
};
use danelaw_lab::{NOW, name};
use danelaw_mta_sts::Cache;

use crate::{Dice, parsers::printable_errors};

/// A TXT record, a policy or a cache file. What is read prints as text that reads back the same.
pub fn mta_sts(data: &[u8]) {
    let strings = data.chunks(255).flat_map(|string| [&[string.len() as u8], string].concat()).collect::<Vec<_>>();
    let id = printable_errors(Id::in_records(&[Record::new(name("a"), Type::TXT, 0, strings)])).flatten();
    assert!(id.is_none_or(|id| id.as_str().bytes().all(|byte| byte.is_ascii_alphanumeric())));
    if let Some(policy) = printable_errors(mail::Policy::parse(data)) {
        let entry = Entry::new("1".parse().expect("it is an id"), policy.clone(), NOW);
        assert_eq!(entry.to_string().parse(), Ok(entry));
        assert!(!policy.lists(&name("a:b.example.net")) && !policy.lists(&name("*.example.net")));
    }
    if let Some(cache) = printable_errors(Cache::from_file(&String::from_utf8_lossy(data))) {
        assert_eq!(Cache::from_file(&cache.to_string()).map(|again| again.to_string()), Ok(cache.to_string()));
    }
}

/// A request is the same however it is cut into pieces, and none is waited for beyond the limit.
pub fn socketmap(mut data: &[u8]) {
    while let Some(Some(request)) = printable_errors(socketmap::read(data)) {
        assert!((0..request.length).all(|length| socketmap::read(&data[..length]) == Ok(None)));
        assert_eq!(socketmap::read(&data[..request.length]), Ok(Some(request)));
        data = &data[request.length..];
    }
    assert!(socketmap::read(data).is_err() || data.len() < socketmap::MAX_REQUEST + 12);
}

/// What is wrong with the plan that any MTA-STS input gives, beside `by_dns`, which was made without it.
pub(crate) fn weakening_by_mta_sts(
    by_dns: &Plan,
    record: &Lookup,
    policy: Policy,
    validator: Validator,
    dice: &mut Dice<'_>,
) -> Option<String> {
    let mut run = Run::new("plan", by_dns.target().to_string(), NOW);
    run.order = by_dns.endpoints().iter().map(|endpoint| (endpoint.host().clone(), endpoint.port())).collect();
    run.lookups = by_dns.lookups().chain([record]).map(RecordedLookup::from).collect();
    run.mta_sts = Some(any_search(dice));
    let client = Client::builder().recording(Recording::default(), validator).roots(Roots::default()).policy(policy);
    let Ok(Replayed::Plan(plan)) = client.mta_sts(PolicyCache::in_memory()).build().replay(&run, None) else {
        panic!("a plan replays as a plan")
    };
    assert_eq!(plan.endpoints().len(), by_dns.endpoints().len());
    let is_enforced = MtaSts::of(&plan).is_some_and(|sts| sts.mode() == Mode::Enforce);
    let is_proven = by_dns.discovery().is_none_or(|lookup| lookup.status() == Status::Secure);
    let is_sound = |before: &Endpoint, after: &Endpoint| match (before.action(), after.action()) {
        (Action::Dane, Action::Dane) => before.tlsa().map(|set| set.records()) == after.tlsa().map(|set| set.records()),
        (Action::Dane, Action::Skip) => !is_proven,
        (Action::Skip | Action::Unauthenticated, Action::Skip) => true,
        (Action::Unauthenticated, Action::Pkix) => is_enforced && after.tls_required(),
        (Action::Unauthenticated, Action::Unauthenticated) => {
            !is_enforced && after.tls_required() == before.tls_required()
        }
        _ => false,
    };
    let (before, after) = by_dns.endpoints().iter().zip(plan.endpoints()).find(|(one, other)| !is_sound(one, other))?;
    Some(format!("{before} is {} without MTA-STS, and {} under {:?}", before.action(), after.action(), run.mta_sts))
}

fn any_search(dice: &mut Dice<'_>) -> RecordedPolicy {
    let mut search = RecordedPolicy::new(NOW);
    let (mode, max_age) = (dice.pick(&["enforce", "testing", "none", "other"]), dice.pick(&[604_800, 60, 0]));
    let patterns = dice.pick(&["*.a.t *.b.t *.c.t a.t", "host.a.t", "host.b.t", "other.example"]);
    search.cached = (!dice.one_in(5)).then(|| format!("{} {} {mode} {max_age} {patterns}", NOW.unix(), dice.below(2)));
    search.store_error = dice.one_in(8).then(|| Reason::new(Code::StsStoreFailed, "it is down"));
    search.fetch = (!dice.one_in(4)).then(|| {
        let mut fetch = RecordedFetch::new(NOW);
        fetch.address = Some([192, 0, 2, 80].into());
        fetch.body = "version: STSv1\nmode: none\nmax_age: 60\n".into();
        fetch.error = dice.one_in(2).then(|| Reason::new(Code::StsFetchFailed, "it is blocked"));
        fetch
    });
    search
}
