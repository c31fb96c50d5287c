//! Where iteration starts.

use std::{
    net::IpAddr,
    sync::{Arc, Mutex},
};

use danelaw_dnssec::{Name, Time, wire::Message};

use crate::{
    cut::{Cut, servers},
    lock,
};

const PRIMING_RETRY: u32 = 60;

/// The root's servers: the hints, and those that priming adds (RFC 8109).
pub(crate) struct Roots {
    hints: Vec<IpAddr>,
    /// With the time at which priming is due.
    current: Mutex<(Arc<Cut>, Time)>,
}

impl Roots {
    pub(crate) fn new(hints: Option<&[IpAddr]>) -> Self {
        let built_in = || {
            danelaw_trust_anchors::ROOT_SERVERS
                .iter()
                .flat_map(|server| [server.ipv4.into(), server.ipv6.into()])
                .collect()
        };
        let hints = hints.map_or_else(built_in, <[_]>::to_vec);
        Self { current: Mutex::new((Self::cut_of(hints.clone()), Time::from_unix(0))), hints }
    }

    pub(crate) fn cut(&self) -> Arc<Cut> {
        lock(&self.current).0.clone()
    }

    /// Whether the caller should prime now. No one else is told so for a while.
    pub(crate) fn claim_priming(&self, now: Time) -> bool {
        let due = &mut lock(&self.current).1;
        let is_due = *due <= now;
        *due = if is_due { now.plus(PRIMING_RETRY) } else { *due };
        is_due
    }

    /// The response is not signed as a whole, so it only adds to the hints: a forged one cannot cut the root off.
    pub(crate) fn prime(&self, response: &Message, now: Time) {
        let (_, mut addresses, ttl) = servers(&Name::root(), &response.answer, &response.additional);
        addresses.retain(|address| !self.hints.contains(address));
        addresses.extend(&self.hints);
        *lock(&self.current) = (Self::cut_of(addresses), now.plus(ttl.max(PRIMING_RETRY)));
    }

    fn cut_of(glue: Vec<IpAddr>) -> Arc<Cut> {
        Arc::new(Cut {
            zone: Name::root(),
            names: Vec::new(),
            is_fully_glued: true,
            glue,
            ds_response: None,
            looks_signed: true,
            expires: Time::NEVER,
        })
    }
}
