//! Fetching a policy over HTTPS (RFC 8461 3.3).

use std::{error::Error, fmt, io, net::IpAddr, pin::pin, sync::Arc};

use danelaw_dnssec::{Code, Lookup, Name, Reason, Time, Type};
use danelaw_mta_sts::{MAX_POLICY_SIZE, POLICY_PATH, Policy, policy_host};
use danelaw_resolver::is_public;
use danelaw_srv_tlsa::{Demand, Lookups};
use danelaw_tls::{Presented, Verifier};
use futures_util::future::{Either, join_all, select};
use http_body_util::BodyExt;
use hyper::{
    Request, Response, StatusCode,
    body::Incoming,
    client::conn::http1,
    header::{CONNECTION, CONTENT_LENGTH, HOST, TRANSFER_ENCODING, USER_AGENT},
};
use hyper_util::rt::TokioIo;
use tokio::time::{Instant, timeout_at};
use tokio_rustls::TlsConnector;

use crate::{
    Attempt, ByteStream, Client,
    connect::eyeballs::Addresses,
    explain_tls_error,
    http::{explained, has_media_type},
    tls_settings::bare_config,
};

const HTTPS_PORT: u16 = 443;
const MAX_ADDRESSES: usize = 8;
/// For the response's head.
const MAX_BUFFER: usize = 64 << 10;

/// One try at getting a domain's policy.
#[derive(Clone, Debug)]
pub(super) struct Fetch {
    pub(super) time: Time,
    pub(super) result: Result<Fetched, Reason>,
}

#[derive(Clone, Debug)]
#[cfg_attr(not(feature = "capture"), expect(dead_code, reason = "only a capture needs more than the policy"))]
pub(super) struct Fetched {
    pub(super) address: IpAddr,
    pub(super) presented: Presented,
    pub(super) body: Vec<u8>,
    pub(super) policy: Policy,
}

impl Fetched {
    pub(super) fn new(address: IpAddr, presented: Presented, body: Vec<u8>) -> Result<Self, Reason> {
        let invalid = |error| Reason::new(Code::StsPolicyInvalid, format_args!("the policy is malformed: {error}"));
        Ok(Self { address, presented, policy: Policy::parse(&body).map_err(invalid)?, body })
    }
}

impl<S: ByteStream> Client<S> {
    pub(super) async fn fetch_policy(&self, domain: &Name, deadline: Instant) -> Fetch {
        let result = timeout_at(deadline, self.fetch_from_any_address(domain, deadline)).await;
        Fetch { time: self.now(), result: result.unwrap_or_else(|_| Err(failed("it took too long"))) }
    }

    /// Audit mode does not apply: a policy from anyone could switch a cached one off.
    pub(super) fn policy_host_verifier(&self, domain: &Name) -> Result<Verifier, Reason> {
        Ok(self.verifier(Demand::pkix_by_dns_id(host_of(domain)?))?.audit(false))
    }

    async fn fetch_from_any_address(&self, domain: &Name, deadline: Instant) -> Result<Fetched, Reason> {
        let host = host_of(domain)?;
        let mut addresses = Addresses::new(&host, &self.policy_host_addresses(&host, deadline).await?, HTTPS_PORT);
        self.settings.tls.load_roots_for(&Demand::pkix_by_dns_id(host.clone())).await;
        let (mut unreachable, mut refusal) = (Vec::new(), None);
        while let Some((address, socket)) = addresses.race(&self.sockets, deadline, &mut unreachable).await {
            // A server that stalls leaves time for one more.
            let turn_ends = if addresses.left() > 0 { halfway_to(deadline) } else { deadline };
            match timeout_at(turn_ends, self.fetch_over(domain, &host, address, socket)).await {
                Ok(Ok(fetched)) => return Ok(fetched),
                Ok(Err(reason)) => refusal = refusal.or(Some(reason)),
                Err(_) => refusal = refusal.or(Some(failed("it took too long"))),
            }
        }
        let cause = unreachable.iter().filter_map(Attempt::reason).min_by_key(|reason| reason.code() == Code::NoRoute);
        Err(refusal.or(cause.map(|cause| failed(format_args!("{host}: {cause}")))).unwrap_or_else(|| failed(host)))
    }

    /// The certificate vouches for the host, so one family is enough even if the lookup of the other fails.
    async fn policy_host_addresses(&self, host: &Name, deadline: Instant) -> Result<Vec<IpAddr>, Reason> {
        let answers = self.answers(halfway_to(deadline));
        let types = [(Type::A, self.policy().ipv4), (Type::AAAA, self.policy().ipv6)];
        let wanted = types.into_iter().filter(|(_, is_wanted)| *is_wanted);
        let lookups = join_all(wanted.map(|(rtype, _)| answers.lookup(host.clone(), rtype))).await;
        let found = |lookup: &Lookup| lookup.records().into_iter().filter_map(|record| record.address());
        let is_allowed = |address: &IpAddr| self.settings.allow_local_policy_hosts || is_public(*address);
        let allowed: Vec<_> = lookups.iter().flat_map(|it| found(it).filter(is_allowed).take(MAX_ADDRESSES)).collect();
        let failure = lookups.iter().find(|lookup| lookup.answer().is_none()).and_then(Lookup::reason);
        match (lookups.iter().flat_map(found).next(), failure) {
            _ if !allowed.is_empty() => Ok(allowed),
            (Some(local), _) => {
                Err(failed(format_args!("{host} is at {local}, a local address; --allow-local would ask it")))
            }
            (None, Some(reason)) if reason.code() == Code::NotRecorded => Err(reason.clone()),
            (None, Some(reason)) => Err(failed(format_args!("{host} has no address that can be used: {reason}"))),
            (None, None) => Err(failed(format_args!("{host} has no address"))),
        }
    }

    async fn fetch_over(&self, domain: &Name, host: &Name, address: IpAddr, socket: S) -> Result<Fetched, Reason> {
        let verifier = self.policy_host_verifier(domain)?;
        let connector = TlsConnector::from(Arc::new(bare_config(&verifier)?));
        let stream = connector.connect(verifier.server_name().map_err(failed)?, socket).await;
        let judgement = verifier.last_judgement();
        if let Some(Err(reason)) = judgement.as_ref().map(|judgement| &judgement.result) {
            return Err(untrusted(reason));
        }
        match (stream, judgement) {
            (Ok(stream), Some(judgement)) => Fetched::new(address, judgement.presented, get(host, stream).await?),
            (Ok(_), None) => Err(failed("the host sent no certificate")),
            (Err(error), _) => Err(failed(format_args!("TLS with {host} failed: {}", explain_tls_error(&error)))),
        }
    }
}

pub(super) fn halfway_to(deadline: Instant) -> Instant {
    deadline - deadline.saturating_duration_since(Instant::now()) / 2
}

fn host_of(domain: &Name) -> Result<Name, Reason> {
    policy_host(domain).ok_or_else(|| failed("the name of its host would be too long"))
}

async fn get(host: &Name, stream: impl ByteStream) -> Result<Vec<u8>, Reason> {
    let broken = |error| failed(explained(error));
    let request = Request::get(POLICY_PATH).header(HOST, host.to_string()).header(CONNECTION, "close");
    let request = request.header(USER_AGENT, "danelaw").body(String::new()).map_err(failed)?;
    let mut settings = http1::Builder::new();
    let (mut sender, connection) = settings
        .max_buf_size(MAX_BUFFER)
        .title_case_headers(true)
        .handshake(TokioIo::new(stream))
        .await
        .map_err(broken)?;
    let exchange = async { policy_in(sender.send_request(request).await.map_err(broken)?).await };
    // The connection hands its errors on to the exchange.
    match select(pin!(exchange), connection).await {
        Either::Left((body, _)) => body,
        Either::Right((_, exchange)) => exchange.await,
    }
}

async fn policy_in(mut response: Response<Incoming>) -> Result<Vec<u8>, Reason> {
    let (status, headers) = (response.status(), response.headers());
    if status != StatusCode::OK {
        let remark = if status.is_redirection() { ", and a redirect must not be followed" } else { "" };
        return Err(failed(format_args!("the host answered {status}{remark}")).with_reply_code(status.as_u16()));
    }
    if !has_media_type(headers, "text/plain") {
        return Err(Reason::new(Code::StsPolicyInvalid, "the policy is not served as text/plain"));
    }
    let (ends_by_closing, mut body) =
        (!headers.contains_key(CONTENT_LENGTH) && !headers.contains_key(TRANSFER_ENCODING), Vec::new());
    while let Some(frame) = response.frame().await {
        match frame {
            Ok(frame) => body.extend(frame.data_ref().into_iter().flatten()),
            // Some servers close without ending TLS. Whole lines that are cut off can only make a policy stricter.
            Err(error) if ends_by_closing && body.ends_with(b"\n") && is_abrupt_close(&error) => break,
            Err(error) => return Err(failed(explained(error))),
        }
        if body.len() > MAX_POLICY_SIZE {
            return Err(failed(format_args!("it is longer than {} KiB", MAX_POLICY_SIZE >> 10)));
        }
    }
    Ok(body)
}

fn is_abrupt_close(error: &hyper::Error) -> bool {
    let cause = error.source().and_then(|cause| cause.downcast_ref::<io::Error>());
    cause.is_some_and(|cause| cause.kind() == io::ErrorKind::UnexpectedEof)
}

pub(super) fn failed(cause: impl fmt::Display) -> Reason {
    Reason::new(Code::StsFetchFailed, format_args!("the policy cannot be fetched: {cause}"))
}

pub(super) fn untrusted(cause: &Reason) -> Reason {
    Reason::new(Code::StsHostUntrusted, format_args!("the policy's host is not trusted: {cause}"))
}
