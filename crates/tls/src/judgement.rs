//! What a server presented, and what came of it.

use danelaw_dnssec::{Reason, Time};
use danelaw_srv_tlsa::{
    Parameters, Tlsa,
    x509::{Certificate, PublicKey},
};
use rustls::pki_types::{CertificateDer, SubjectPublicKeyInfoDer};

/// A server's credentials.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Presented {
    /// Its own certificate, then others in any order.
    Chain(Vec<CertificateDer<'static>>),
    /// A raw public key (RFC 7250).
    RawKey(SubjectPublicKeyInfoDer<'static>),
}

impl Presented {
    /// The certificates; none for a raw key.
    pub fn chain(&self) -> &[CertificateDer<'static>] {
        if let Self::Chain(chain) = self { chain } else { &[] }
    }

    /// The server's own certificate, if it can be read.
    pub fn leaf(&self) -> Option<Certificate<'_>> {
        Certificate::parse(self.chain().first()?)
    }

    /// The server's public key, if it can be read.
    pub fn public_key(&self) -> Option<PublicKey<'_>> {
        match self {
            Self::Chain(_) => self.leaf().map(|leaf| leaf.public_key()),
            Self::RawKey(key) => PublicKey::parse(key),
        }
    }
}

/// The verdict on a server's credentials. It does not show that the server holds the key: only a handshake does.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Judgement {
    /// How the server is authenticated, or why it is not.
    pub result: Result<Authentication, Reason>,
    /// What came of each TLSA record.
    pub records: Vec<(Tlsa, RecordOutcome)>,
    /// What was judged.
    pub presented: Presented,
    /// When it was judged.
    pub time: Time,
}

/// How a server met the demand.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Authentication {
    /// A TLSA record matched.
    Dane(Match),
    /// A trusted CA vouches for one of the reference names.
    Pkix,
    /// Nothing was demanded.
    None,
}

/// The TLSA record that authenticated a server.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Match {
    /// The record's parameters.
    pub parameters: Parameters,
    /// Where on the path it matched; the server's own certificate is 0.
    pub depth: usize,
}

/// What came of one TLSA record.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum RecordOutcome {
    /// It authenticates the server, at this depth.
    Matched(usize),
    /// It does not, for this reason.
    Failed(Reason),
    /// A stronger digest takes its place (RFC 7671 9).
    Outranked {
        /// The matching type that outranks it.
        by: u8,
        /// Whether it would have authenticated the server on its own.
        would_match: bool,
    },
    /// It was set aside, for this cause.
    Unusable(&'static str),
}

impl RecordOutcome {
    /// Whether a client that knew only this record's parameters would authenticate the server by it.
    pub fn matches_alone(&self) -> bool {
        matches!(self, Self::Matched(_) | Self::Outranked { would_match: true, .. })
    }
}
