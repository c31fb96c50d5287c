//! What a mail domain demands of its hosts by other means than DNSSEC, such as MTA-STS.

use std::{any::Any, fmt, panic::RefUnwindSafe};

use danelaw_dnssec::{Name, Reason, Time};

/// A mail domain's own policy. It is never asked about a host that DANE decides, or whose lookups failed.
pub trait DomainPolicy: Any + fmt::Debug + Send + Sync + RefUnwindSafe {
    /// What it demands of `host`; `None` if nothing.
    fn rule_for(&self, host: &Name) -> Option<HostRule>;

    /// Whether its rules are enforced. Otherwise they change no action, and are only tried out.
    fn is_enforced(&self) -> bool;

    /// When it must be looked at again.
    fn expires(&self) -> Time;
}

/// What a [`DomainPolicy`] demands of one host.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum HostRule {
    /// TLS, with a certificate from a trusted CA that has the host's name as a DNS-ID.
    Authenticate,
    /// The host must not be used.
    Refuse(Reason),
}
