//! What came of connecting to one address.

use std::{fmt, net::IpAddr};

use danelaw_dnssec::{Code, Reason};
use danelaw_srv_tlsa::Grade;
use danelaw_tls::{Authentication, Judgement, Match};

/// How a connection is protected.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Security {
    /// TLS, with a server that matches a TLSA record.
    Dane,
    /// TLS, with a server that a trusted CA vouches for.
    Pkix,
    /// TLS, with a server that may be anyone.
    Unauthenticated,
    /// No TLS.
    Cleartext,
}

/// One address, and how far a connection to it got.
#[derive(Clone, Debug)]
pub struct Attempt {
    pub(crate) address: IpAddr,
    /// Present if the server got as far as sending credentials.
    pub(crate) judgement: Option<Judgement>,
    pub(crate) ending: Ending,
    pub(crate) probe: Option<Box<Attempt>>,
    pub(crate) greeting: Option<String>,
    pub(crate) trial_failure: Option<Reason>,
    /// Whether a forger could have named the host, so that even DANE proves little.
    pub(crate) is_host_unproven: bool,
}

#[derive(Clone, Debug)]
pub(crate) enum Ending {
    Handshake,
    /// It went on without TLS, for this reason.
    Cleartext(Reason),
    Failed(Reason),
}

impl Attempt {
    pub(crate) fn new(address: IpAddr, judgement: Option<Judgement>, ending: Ending) -> Self {
        Self { address, judgement, ending, probe: None, greeting: None, trial_failure: None, is_host_unproven: false }
    }

    pub(crate) fn failed(address: IpAddr, reason: Reason) -> Self {
        Self::new(address, None, Ending::Failed(reason))
    }

    /// The address that was tried.
    pub fn address(&self) -> IpAddr {
        self.address
    }

    /// How the connection is protected; `None` if the attempt failed.
    pub fn security(&self) -> Option<Security> {
        match (&self.ending, self.judgement.as_ref().map(|judgement| &judgement.result)) {
            (Ending::Failed(_), _) => None,
            (Ending::Cleartext(_), _) => Some(Security::Cleartext),
            (Ending::Handshake, Some(Ok(Authentication::Dane(_)))) => Some(Security::Dane),
            (Ending::Handshake, Some(Ok(Authentication::Pkix))) => Some(Security::Pkix),
            (Ending::Handshake, _) => Some(Security::Unauthenticated),
        }
    }

    /// The TLSA record that authenticated the server, if the security is [`Security::Dane`].
    pub fn matched(&self) -> Option<Match> {
        match (&self.ending, &self.judgement.as_ref()?.result) {
            (Ending::Handshake, Ok(Authentication::Dane(matched))) => Some(*matched),
            _ => None,
        }
    }

    /// Why it failed, went on in cleartext, or would have failed without audit mode.
    pub fn reason(&self) -> Option<&Reason> {
        match &self.ending {
            Ending::Failed(reason) | Ending::Cleartext(reason) => Some(reason),
            Ending::Handshake => self.judgement.as_ref()?.result.as_ref().err(),
        }
    }

    /// Why it would have failed if the mail domain's policy were enforced, and not only being tested.
    pub fn trial_failure(&self) -> Option<&Reason> {
        self.trial_failure.as_ref()
    }

    /// The server's greeting before STARTTLS, in SMTP, LMTP, IMAP and POP3. Nothing vouches for it.
    pub fn greeting(&self) -> Option<&str> {
        self.greeting.as_deref()
    }

    /// What the server presented, and what came of each TLSA record.
    pub fn judgement(&self) -> Option<&Judgement> {
        self.judgement.as_ref()
    }

    /// A second handshake, in which the server showed a certificate with another kind of key.
    pub fn probe(&self) -> Option<&Self> {
        self.probe.as_deref()
    }

    /// This attempt, and then its probe if it has one.
    pub fn with_probe(&self) -> impl Iterator<Item = &Self> {
        std::iter::successors(Some(self), |attempt| attempt.probe())
    }

    /// How well it went; `None` if the address was not tried, for want of a route.
    pub fn grade(&self) -> Option<Grade> {
        use Code::*;
        Some(match (self.security(), self.reason().map(Reason::code)) {
            (Some(Security::Dane), _) if self.is_host_unproven => Grade::WithoutDane,
            (Some(Security::Dane), _) => Grade::Dane,
            (Some(Security::Cleartext), _) | (Some(_), None) => Grade::WithoutDane,
            (None, Some(NoRoute)) => return None,
            (None, Some(TlsUnavailable)) => Grade::Refused,
            (None, Some(code)) if code.is_transient() => Grade::Failed,
            (
                None,
                Some(ServiceRefused | TlsIncompatible | TransportUnsupported | BadHostName | BadInput | NotRecorded),
            ) => Grade::Failed,
            _ => Grade::Refused,
        })
    }
}

impl fmt::Display for Security {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Dane => "dane",
            Self::Pkix => "pkix",
            Self::Unauthenticated => "unauthenticated",
            Self::Cleartext => "cleartext",
        })
    }
}
