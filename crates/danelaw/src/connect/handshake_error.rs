//! Why TLS failed, in plain words and without guessing.

use std::io;

use danelaw_dnssec::{Code, Reason};
use danelaw_tls::Verifier;
use rustls::{AlertDescription, Error, InvalidMessage, PeerIncompatible};
use tracing::debug;

/// How far a handshake got.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Stage {
    Hello,
    /// The server has accepted the hello, and sent its certificate.
    Certificate,
    /// It has also asked for the client's, and there was none to send.
    NoClientCertificate,
}

/// Why a TLS handshake, or a read or write on a [`Connection`](crate::Connection), failed.
///
/// In TLS 1.3 a server refuses a client's certificate only after the handshake, so the first read is what fails.
pub fn explain_tls_error(error: &io::Error) -> String {
    if let Some(reason) = refusal(error) {
        return reason.to_string();
    }
    if error.kind() == io::ErrorKind::UnexpectedEof {
        return "the server closed the connection".into();
    }
    let Some(cause) = cause(error) else { return error.to_string() };
    debug!(?cause, "TLS error");
    let words = match cause {
        Error::AlertReceived(alert) => return format!("the server sent the alert {}", alert_title(*alert)),
        Error::PeerIncompatible(
            PeerIncompatible::ServerDoesNotSupportTls12Or13 | PeerIncompatible::ServerTlsVersionIsDisabledByOurConfig,
        ) => "the server chose a version of TLS that was not offered",
        Error::PeerIncompatible(PeerIncompatible::IncorrectCertificateTypeExtension) => {
            "the server does not have the kind of credentials that was asked for"
        }
        Error::PeerIncompatible(_) => {
            "the server needs a feature of TLS that was not offered, or lacks one that is needed"
        }
        Error::InvalidMessage(InvalidMessage::InvalidContentType | InvalidMessage::UnknownProtocolVersion) => {
            "the server sent something that is not TLS"
        }
        Error::InvalidMessage(
            InvalidMessage::HandshakePayloadTooLarge | InvalidMessage::CertificatePayloadTooLarge,
        ) => "the server sent a handshake message of over 64 KiB",
        Error::InvalidMessage(_) | Error::PeerSentOversizedRecord => "the server sent a malformed TLS message",
        Error::InappropriateMessage { .. } | Error::InappropriateHandshakeMessage { .. } => {
            "the server sent a TLS message out of turn"
        }
        Error::PeerMisbehaved(_) => "the server broke a rule of TLS",
        Error::NoCertificatesPresented => "the server sent no certificate",
        Error::DecryptError => "a message from the server cannot be decrypted",
        Error::General(message) => message,
        _ => "TLS failed on this host",
    };
    words.into()
}

pub(crate) fn reason(error: &io::Error, stage: Stage) -> Reason {
    use AlertDescription::{HandshakeFailure, InsufficientSecurity, ProtocolVersion};
    if let Some(reason) = refusal(error) {
        return reason.clone();
    }
    let words = explain_tls_error(error);
    match (cause(error), stage) {
        (Some(Error::AlertReceived(HandshakeFailure | InsufficientSecurity | ProtocolVersion)), Stage::Hello) => {
            Reason::new(Code::TlsIncompatible, format_args!("the offer of TLS was refused: {words}"))
        }
        (Some(Error::PeerIncompatible(_)), _) => Reason::new(Code::TlsIncompatible, words),
        (_, Stage::NoClientCertificate) => Reason::new(
            Code::HandshakeFailed,
            format_args!("the server asked for a client certificate, none was sent, and the handshake failed: {words}"),
        ),
        _ => Reason::new(Code::HandshakeFailed, format_args!("the TLS handshake failed: {words}")),
    }
}

/// The verifier's reason, if it was the verifier that ended the handshake.
fn refusal(error: &io::Error) -> Option<&Reason> {
    Verifier::reason_in(cause(error)?)
}

fn cause(error: &io::Error) -> Option<&Error> {
    error.get_ref()?.downcast_ref()
}

/// RFC 8446 6.
fn alert_title(alert: AlertDescription) -> String {
    let number = u8::from(alert);
    let name = match number {
        0 => "close notify",
        10 => "unexpected message",
        20 => "bad record MAC",
        22 => "record overflow",
        40 => "handshake failure",
        42 => "bad certificate",
        43 => "unsupported certificate",
        44 => "certificate revoked",
        45 => "certificate expired",
        46 => "certificate unknown",
        47 => "illegal parameter",
        48 => "unknown CA",
        49 => "access denied",
        50 => "decode error",
        51 => "decrypt error",
        70 => "protocol version",
        71 => "insufficient security",
        80 => "internal error",
        90 => "user canceled",
        109 => "missing extension",
        110 => "unsupported extension",
        112 => "unrecognized name",
        116 => "certificate required",
        120 => "no application protocol",
        _ => return number.to_string(),
    };
    format!("\"{name}\" ({number})")
}
