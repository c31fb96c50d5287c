//! DNS over HTTPS ([RFC 8484](https://www.rfc-editor.org/rfc/rfc8484)): a query as a request, and its reply.

use std::{io, net::SocketAddr};

use danelaw_dnssec::{Record, wire::Message};
use danelaw_resolver::transport::{Exchanging, Protocol, Query, Transport};
use hyper::{
    Request, Response, Uri,
    body::Bytes,
    header::{ACCEPT, AGE, CONTENT_TYPE},
};

use super::{connector::Connector, http_pool::HttpPool};
use crate::http::has_media_type;

const MEDIA_TYPE: &str = "application/dns-message";
/// RFC 8484 6.
const MAX_MESSAGE: usize = 65_535;

#[derive(Debug)]
pub(super) struct DnsOverHttps {
    pool: HttpPool,
    uri: Uri,
}

impl DnsOverHttps {
    pub(super) fn new(connector: Connector, uri: Uri) -> Self {
        Self { pool: HttpPool::new(connector, MAX_MESSAGE), uri }
    }

    async fn ask(&self, server: SocketAddr, query: &Query) -> io::Result<Vec<u8>> {
        // RFC 8484 4.1: the id is 0, since HTTP pairs the reply with its query.
        let (id, rest) = query.wire().split_at(2);
        let request = Request::post(self.uri.clone()).header(ACCEPT, MEDIA_TYPE).header(CONTENT_TYPE, MEDIA_TYPE);
        let request = request.body(Bytes::from([&[0, 0], rest].concat())).map_err(io::Error::other)?;
        let reply = message_in(&self.pool.send(server, request).await?)?;
        Ok([id, reply.get(2..).unwrap_or_default()].concat())
    }
}

impl Transport for DnsOverHttps {
    fn exchange<'a>(&'a self, server: SocketAddr, _: Protocol, query: &'a Query) -> Exchanging<'a> {
        Box::pin(self.ask(server, query))
    }
}

fn message_in(response: &Response<Bytes>) -> io::Result<Vec<u8>> {
    if !response.status().is_success() {
        return Err(io::Error::other(format!("it answered with HTTP status {}: check the path", response.status())));
    }
    if !has_media_type(response.headers(), MEDIA_TYPE) {
        return Err(io::Error::other(format!("what it sent is not {MEDIA_TYPE}: check the path")));
    }
    let age = response.headers().get(AGE).and_then(|age| age.to_str().ok()?.parse::<u64>().ok());
    Ok(match (age, Message::decode(response.body())) {
        (Some(age @ 1..), Ok(message)) => aged(message, age.try_into().unwrap_or(u32::MAX)).encode(),
        _ => response.body().to_vec(),
    })
}

/// RFC 8484 5.1: the time in an HTTP cache counts against the TTLs.
fn aged(mut message: Message, age: u32) -> Message {
    for record in message.answer.iter_mut().chain(&mut message.authority).chain(&mut message.additional) {
        *record = Record::new(record.name().clone(), record.rtype(), record.ttl().saturating_sub(age), record.data());
    }
    message
}
