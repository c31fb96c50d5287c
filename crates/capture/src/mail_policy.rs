//! What a capture holds of MTA-STS.

use std::net::IpAddr;

use danelaw_dnssec::{Reason, Time};

/// What a search for a domain's MTA-STS policy found.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct RecordedPolicy {
    /// When the cache was consulted.
    pub time: Time,
    /// The policy that the cache had, as its line in the cache file without the domain.
    pub cached: Option<String>,
    /// Why the cache could not be read.
    pub store_error: Option<Reason>,
    /// The fetch, if one was needed.
    pub fetch: Option<RecordedFetch>,
}

/// One fetch of a policy.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct RecordedFetch {
    /// When it ended.
    pub time: Time,
    /// The address that served the policy.
    pub address: Option<IpAddr>,
    /// The chain that it sent, in DER.
    pub certificates: Vec<Vec<u8>>,
    /// The policy as it was served.
    pub body: String,
    /// Why there is no policy.
    pub error: Option<Reason>,
}

impl RecordedPolicy {
    /// A search that has found nothing yet.
    pub fn new(time: Time) -> Self {
        Self { time, cached: None, store_error: None, fetch: None }
    }
}

impl RecordedFetch {
    /// A fetch that has brought nothing yet.
    pub fn new(time: Time) -> Self {
        Self { time, address: None, certificates: Vec::new(), body: String::new(), error: None }
    }
}
