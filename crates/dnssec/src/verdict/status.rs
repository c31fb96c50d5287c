//! What a lookup came to, in one word.

use core::fmt;

/// The four security states of RFC 4035 4.3, from best to worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Status {
    /// Proven from a trust anchor.
    Secure,
    /// Proven to lie outside the signed part of the tree.
    Insecure,
    /// A response that is needed could not be had.
    Indeterminate,
    /// A response lacks its proof, or the proof is wrong.
    Bogus,
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Secure => "secure",
            Self::Insecure => "insecure",
            Self::Indeterminate => "indeterminate",
            Self::Bogus => "bogus",
        })
    }
}

/// What the lookup found at the end of the aliases.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Outcome {
    /// Records of the type asked for.
    Answer,
    /// The name exists, without that type.
    NoData,
    /// The name does not exist.
    NxDomain,
    /// The status is bogus or indeterminate.
    Failure,
}

impl fmt::Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Answer => "answer",
            Self::NoData => "nodata",
            Self::NxDomain => "nxdomain",
            Self::Failure => "failure",
        })
    }
}
