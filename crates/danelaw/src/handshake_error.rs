//! Why a TLS handshake failed.

use std::io;

use danelaw_dnssec::{Code, Reason};
use danelaw_tls::Verifier;
use rustls::AlertDescription;

pub(crate) fn reason(error: &io::Error) -> Reason {
    use AlertDescription::{HandshakeFailure, InsufficientSecurity, ProtocolVersion};
    let incompatible = |what: &str| {
        Reason::new(
            Code::TlsIncompatible,
            format_args!("rustls cannot speak to this server, which seems to offer only {what} ({error})"),
        )
    };
    match (cause(error), refusal(error)) {
        (_, Some(reason)) => reason.clone(),
        (Some(rustls::Error::AlertReceived(ProtocolVersion) | rustls::Error::PeerIncompatible(_)), _) => {
            incompatible("TLS 1.1 or older")
        }
        (Some(rustls::Error::AlertReceived(HandshakeFailure | InsufficientSecurity)), _) => {
            incompatible("cipher suites, groups or keys that it lacks, such as CBC or P-521")
        }
        _ => Reason::new(Code::HandshakeFailed, format_args!("the TLS handshake failed: {error}")),
    }
}

/// The verifier's reason, if it was the verifier that ended the handshake.
pub(crate) fn refusal(error: &io::Error) -> Option<&Reason> {
    Verifier::reason_in(cause(error)?)
}

fn cause(error: &io::Error) -> Option<&rustls::Error> {
    error.get_ref()?.downcast_ref()
}
