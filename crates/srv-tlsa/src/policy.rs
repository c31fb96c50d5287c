//! The choices that a client has.

use crate::Digests;

/// What a client accepts.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Policy {
    /// Skip every endpoint that DANE cannot authenticate.
    pub require_dane: bool,
    /// Skip every endpoint that would be unauthenticated, which only mail hosts can be.
    pub require_authentication: bool,
    /// Demand a signed mail host's TLSA records even if the MX records are unsigned (RFC 7672 2.2.1). A forger could
    /// have chosen that host, so such an endpoint's [grade](crate::Endpoint::grade) is never [`Dane`](crate::Grade::Dane).
    pub insecure_mx_dane: bool,
    /// The TLSA usages that count as usable. By default 2 and 3 for mail (RFC 7672 3.1.3), and otherwise all four,
    /// since ignoring a PKIX record would drop its pin.
    pub usages: Option<Vec<u8>>,
    /// The matching types and their order.
    pub digests: Digests,
    /// Look up and use IPv4 addresses.
    pub ipv4: bool,
    /// Look up and use IPv6 addresses.
    pub ipv6: bool,
    /// How many endpoints of one service are looked up: 64. The rest are reported as not tried.
    pub max_endpoints: usize,
}

impl Default for Policy {
    fn default() -> Self {
        Self {
            require_dane: false,
            require_authentication: false,
            insecure_mx_dane: false,
            usages: None,
            digests: Digests::default(),
            ipv4: true,
            ipv6: true,
            max_endpoints: 64,
        }
    }
}

impl Policy {
    /// This policy as it applies to mail delivery.
    #[must_use]
    pub fn for_mail(&self) -> Self {
        Self { usages: self.usages.clone().or(Some(vec![2, 3])), ..self.clone() }
    }
}
