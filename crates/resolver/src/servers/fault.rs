//! The ways in which asking one server can fail.

use std::{fmt, io};

use danelaw_dnssec::{Code, wire::rcode};

/// Why a query brought nothing of use.
#[derive(Debug)]
pub(super) enum Fault {
    Silent,
    /// The query was overdue, and another needed its socket.
    Jostled,
    /// This host is out of file descriptors or buffers.
    NoSocket(io::Error),
    /// This host has no way to the address.
    NoRoute(io::Error),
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
}

impl Fault {
    pub(super) fn of_io(error: io::Error) -> Self {
        use io::ErrorKind::*;
        // EMFILE and ENFILE have no `ErrorKind`. They have these numbers on every Unix; the last two are Windows's.
        let shortages: &[i32] = if cfg!(unix) { &[23, 24] } else { &[10_024, 10_055] };
        match error.kind() {
            _ if error.raw_os_error().is_some_and(|number| shortages.contains(&number)) => Self::NoSocket(error),
            OutOfMemory | AddrInUse | WouldBlock => Self::NoSocket(error),
            NetworkUnreachable | NetworkDown | AddrNotAvailable | PermissionDenied | Unsupported => {
                Self::NoRoute(error)
            }
            _ => Self::Network(error),
        }
    }

    pub(super) fn code(&self) -> Code {
        match self {
            Self::Silent | Self::Jostled => Code::Timeout,
            Self::NoSocket(_) | Self::NoRoute(_) | Self::Network(_) | Self::NoTcp(_) => Code::NetworkError,
            Self::Intercepted => Code::Intercepted,
            Self::Malformed | Self::Rcode(_) | Self::Lame | Self::FromChild => Code::ServerFailure,
        }
    }

    /// How often in all a server is worth asking once it has failed in this way. The fourth time is over TCP.
    pub(super) fn tries(&self) -> u8 {
        match self {
            Self::Silent | Self::Jostled | Self::Network(_) | Self::Malformed => 4,
            Self::Rcode(rcode::SERVFAIL) => 3,
            Self::Rcode(rcode::REFUSED) | Self::NoTcp(_) => 2,
            Self::Rcode(_)
            | Self::NoSocket(_)
            | Self::NoRoute(_)
            | Self::Lame
            | Self::FromChild
            | Self::Intercepted => 0,
        }
    }

    /// Whether the server is asked again only when there is no one else to wait for.
    pub(super) fn seldom_passes(&self) -> bool {
        matches!(self, Self::Rcode(rcode::REFUSED) | Self::NoTcp(_))
    }

    /// Whether the server replied, and so is of no use for this zone, rather than out of reach.
    pub(super) fn is_reply(&self) -> bool {
        matches!(
            self,
            Self::NoTcp(_) | Self::Malformed | Self::Rcode(_) | Self::Lame | Self::FromChild | Self::Intercepted
        )
    }

    /// How much it tells of why the question failed.
    pub(super) fn rank(&self) -> u8 {
        match self {
            Self::NoRoute(_) => 0,
            Self::Jostled => 1,
            Self::Silent => 2,
            Self::Network(_) => 3,
            Self::Malformed | Self::Rcode(_) | Self::Lame | Self::FromChild => 4,
            Self::NoTcp(_) => 5,
            Self::Intercepted => 6,
            Self::NoSocket(_) => 7,
        }
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Silent => f.write_str("did not reply"),
            Self::Jostled => f.write_str("did not reply before other queries needed the socket"),
            Self::NoSocket(error) => write!(f, "was not asked, as this host has no socket to spare: {error}"),
            // The system never gives this kind. It is a transport's own objection, such as to a certificate.
            Self::Network(error) if error.kind() == io::ErrorKind::Other => write!(f, "cannot be used: {error}"),
            Self::NoRoute(error) | Self::Network(error) => write!(f, "cannot be reached: {error}"),
            Self::NoTcp(fault) => write!(f, "truncated its reply, and over TCP {fault}"),
            Self::Malformed => f.write_str("sent a malformed reply"),
            Self::Rcode(code) => write!(f, "replied {}", rcode::name(*code)),
            Self::Lame => f.write_str("does not serve the zone"),
            Self::FromChild => f.write_str("answered from the child zone"),
            Self::Intercepted => f.write_str("replied as a recursive resolver, which no root server is"),
        }
    }
}
