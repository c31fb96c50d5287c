//! A mail domain's own policy, and the client's levels.

use std::sync::Arc;

use danelaw_dnssec::{Reason, Time};
use danelaw_lab::Damage;
use danelaw_srv_tlsa::{Discovery, DomainPolicy, Grade, HostRule};

use super::*;

#[derive(Clone, Copy, Debug)]
enum Sts {
    Absent,
    Listing,
    NotListing,
    Testing,
}

impl DomainPolicy for Sts {
    fn rule_for(&self, _: &Name) -> Option<HostRule> {
        match self {
            Self::Absent => None,
            Self::Listing => Some(HostRule::Authenticate),
            Self::NotListing | Self::Testing => Some(HostRule::Refuse(Reason::new(Code::MxNotListed, "not listed"))),
        }
    }

    fn is_enforced(&self) -> bool {
        !matches!(self, Self::Testing)
    }

    fn expires(&self) -> Time {
        Time::NEVER
    }
}

/// The endpoint of a domain whose one MX record names `host`, under each kind of policy.
fn outcomes(is_signed: bool, host: &str, change: fn(&mut Policy)) -> [String; 4] {
    let hosts = format!(
        "dane A 192.0.2.1\n_25._tcp.dane TLSA {USABLE}\nplain A 192.0.2.2\nbogus A 192.0.2.3\n_25._tcp.bogus TLSA {USABLE}"
    );
    let provider =
        Zone::new("example.net").records(&hosts).damage("_25._tcp.bogus", Type::TLSA, Damage::CorruptSignatures);
    let domain = Zone::new("example.com").records(&format!("@ MX 0 {host}.example.net."));
    let (dns, mut policy) =
        (Dns::new([provider, if is_signed { domain } else { domain.unsigned() }]), Policy::default());
    change(&mut policy);
    let discovery =
        Discovery::run(&"smtp:example.com".parse().unwrap(), &dns, &policy, &Order::Random).now_or_never().unwrap();
    [Sts::Absent, Sts::Listing, Sts::NotListing, Sts::Testing].map(|sts| {
        let given = async { Some(Arc::new(sts) as Arc<dyn DomainPolicy>) };
        let endpoint = discovery.endpoint_under(&discovery.candidates()[0], &dns, given).now_or_never().unwrap();
        match (endpoint.action(), endpoint.grade().unwrap()) {
            (Action::Dane, Grade::WithoutDane) => "weak-dane".into(),
            (action, _) => action.to_string(),
        }
    })
}

#[test]
fn a_policy_never_overrides_dane_or_a_failed_dane_lookup() {
    assert_eq!(outcomes(true, "dane", |_| {}), ["dane"; 4]);
    assert_eq!(outcomes(true, "bogus", |_| {}), ["skip"; 4]);
    assert_eq!(outcomes(true, "plain", |it| it.require_dane = true), ["skip"; 4]);
}

#[test]
fn only_an_enforced_policy_changes_what_a_host_without_dane_must_show() {
    for (is_signed, host) in [(true, "plain"), (false, "plain"), (false, "dane")] {
        assert_eq!(outcomes(is_signed, host, |_| {}), ["unauthenticated", "pkix", "skip", "unauthenticated"]);
    }
}

#[test]
fn dane_under_unsigned_mx_records_is_demanded_on_request_and_never_graded_as_dane() {
    let opt_in = |policy: &mut Policy| policy.insecure_mx_dane = true;
    assert_eq!(outcomes(false, "dane", opt_in), ["weak-dane", "weak-dane", "skip", "weak-dane"]);
    assert_eq!(outcomes(false, "bogus", opt_in), ["skip"; 4]);
    assert_eq!(outcomes(false, "dane", |it| (it.insecure_mx_dane, it.require_dane) = (true, true)), ["skip"; 4]);
}

#[test]
fn requiring_authentication_takes_dane_or_an_enforced_policy_and_nothing_else() {
    let require = |policy: &mut Policy| (policy.require_authentication, policy.insecure_mx_dane) = (true, true);
    assert_eq!(outcomes(true, "dane", require), ["dane"; 4]);
    assert_eq!(outcomes(true, "plain", require), ["skip", "pkix", "skip", "skip"]);
    assert_eq!(outcomes(false, "dane", require), ["skip", "weak-dane", "skip", "skip"]);
}
