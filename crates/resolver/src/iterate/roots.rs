//! Where iteration starts.

use std::{
    net::IpAddr,
    sync::{Arc, Mutex},
};

use danelaw_dnssec::{Name, Time, wire::Message};

use crate::{
    cache::{Delegation, NsSet},
    lock,
};

const PRIMING_RETRY: u32 = 60;

/// The root's servers: the hints, and those that priming adds (RFC 8109).
pub(super) struct Roots {
    hints: Vec<IpAddr>,
    /// With the time at which priming is due.
    current: Mutex<(Arc<Delegation>, Time)>,
}

impl Roots {
    pub(super) fn new(hints: Option<&[IpAddr]>) -> Self {
        let built_in = || {
            danelaw_trust_anchors::ROOT_SERVERS
                .iter()
                .flat_map(|server| [server.ipv4.into(), server.ipv6.into()])
                .collect()
        };
        let hints: Vec<_> = hints.map_or_else(built_in, <[_]>::to_vec);
        Self { current: Mutex::new((Delegation::of_root(&hints).into(), Time::from_unix(0))), hints }
    }

    pub(super) fn delegation(&self) -> Arc<Delegation> {
        lock(&self.current).0.clone()
    }

    /// Whether the caller should prime now. No one else is told so for a while.
    pub(super) fn claim_priming(&self, now: Time) -> bool {
        let due = &mut lock(&self.current).1;
        let is_due = *due <= now;
        *due = if is_due { now.plus(PRIMING_RETRY) } else { *due };
        is_due
    }

    /// The response is not signed as a whole, so it only adds to the hints: a forged one cannot cut the root off.
    pub(super) fn prime(&self, response: &Message, now: Time) {
        let (servers, ttl) = NsSet::read(&Name::root(), response);
        let mut addresses = self.hints.clone();
        addresses.extend(servers.addresses().filter(|address| !self.hints.contains(address)));
        *lock(&self.current) = (Delegation::of_root(&addresses).into(), now.plus(ttl.max(PRIMING_RETRY)));
    }
}
