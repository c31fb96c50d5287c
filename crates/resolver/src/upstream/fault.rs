//! The ways in which asking one server can fail.

use std::{fmt, io};

use danelaw_dnssec::{Code, wire::rcode};

use super::Reply;

/// Why a server's reply is of no use.
pub(super) enum Fault {
    Silent,
    Network(io::Error),
    /// It truncated its reply, and TCP failed.
    NoTcp(Box<Fault>),
    Malformed,
    Rcode(u16),
    Lame,
    /// It replied to a DS query from the child zone.
    FromChild,
    /// A recursive resolver replied in a root server's place.
    Intercepted,
    /// A reply without authority, which is used only if no server has a better one.
    Doubtful(Box<Reply>),
}

impl Fault {
    pub(super) fn code(&self) -> Code {
        match self {
            Self::Silent => Code::Timeout,
            Self::Network(_) | Self::NoTcp(_) => Code::NetworkError,
            Self::Intercepted => Code::Intercepted,
            Self::Malformed | Self::Rcode(_) | Self::Lame | Self::FromChild | Self::Doubtful(_) => Code::ServerFailure,
        }
    }

    /// How much it tells of why the question failed.
    pub(super) fn rank(&self) -> u8 {
        match self {
            Self::Network(error) if error.kind() != io::ErrorKind::ConnectionRefused => 0,
            Self::Silent => 1,
            Self::Network(_) => 2,
            Self::Malformed | Self::Rcode(_) | Self::Lame | Self::FromChild => 3,
            Self::NoTcp(_) => 4,
            Self::Intercepted => 5,
            Self::Doubtful(_) => 6,
        }
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Silent => f.write_str("did not reply"),
            Self::Network(error) => write!(f, "cannot be reached: {error}"),
            Self::NoTcp(fault) => write!(f, "truncated its reply, and over TCP {fault}"),
            Self::Malformed => f.write_str("sent a malformed reply"),
            Self::Rcode(code) => write!(f, "replied {}", rcode::name(*code)),
            Self::Lame | Self::Doubtful(_) => f.write_str("does not serve the zone"),
            Self::FromChild => f.write_str("answered from the child zone"),
            Self::Intercepted => f.write_str("replied as a recursive resolver, which no root server is"),
        }
    }
}
