//! What the library's own HTTP requests share.

use std::{error::Error, io};

use http_body_util::{BodyExt, LengthLimitError, Limited};
use hyper::{
    HeaderMap, Request, Response,
    body::{Bytes, Incoming},
    header::{CONTENT_TYPE, HOST},
};

use crate::explain_tls_error;

/// HTTP/1.1 has only the path in its request line, and the host in a header.
pub(crate) fn in_origin_form<B>(mut request: Request<B>) -> io::Result<Request<B>> {
    let uri = request.uri().clone();
    let host = uri.authority().map_or("", |authority| authority.as_str());
    request.headers_mut().insert(HOST, host.try_into().map_err(io::Error::other)?);
    *request.uri_mut() = uri.path_and_query().cloned().map(Into::into).unwrap_or_default();
    Ok(request)
}

pub(crate) async fn read_body(response: Response<Incoming>, limit: usize) -> io::Result<Response<Bytes>> {
    let (head, body) = response.into_parts();
    match Limited::new(body, limit).collect().await {
        Ok(body) => Ok(Response::from_parts(head, body.to_bytes())),
        Err(error) if error.is::<LengthLimitError>() => {
            Err(io::Error::other(format!("the response is longer than {limit} bytes")))
        }
        Err(error) => Err(error.downcast().map_or_else(io::Error::other, |error| explained(*error))),
    }
}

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
