//! What the library's own HTTP requests share.

use std::{error::Error, io};

use hyper::{HeaderMap, header::CONTENT_TYPE};

use crate::explain_tls_error;

/// Parameters, such as a charset, are ignored.
pub(crate) fn has_media_type(headers: &HeaderMap, expected: &str) -> bool {
    let media_type = headers.get(CONTENT_TYPE).and_then(|value| value.to_str().ok()?.split(';').next());
    media_type.is_some_and(|media_type| media_type.trim().eq_ignore_ascii_case(expected))
}

/// hyper's own text leaves the cause out.
pub(crate) fn explained(error: hyper::Error) -> io::Error {
    let kind = if error.is_parse() { io::ErrorKind::Other } else { io::ErrorKind::ConnectionAborted };
    let cause = error.source().map(|cause| cause.downcast_ref().map_or_else(|| cause.to_string(), explain_tls_error));
    io::Error::new(kind, cause.map_or_else(|| format!("HTTP failed: {error}"), |cause| format!("HTTP failed: {cause}")))
}
