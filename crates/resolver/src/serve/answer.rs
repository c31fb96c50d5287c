//! Answering a request: locally, from replies kept in wire form, or by a lookup.

use std::{net::IpAddr, pin::pin, sync::Arc, time::Duration};

use danelaw_dnssec::{
    Anchors, Code, Lookup, Outcome, Question, Reason, Time, Type,
    wire::{Message, flag, rcode},
};
use futures_util::future::{Either, select};
use tokio::time::{sleep, timeout_at};

use super::{
    admission::{Admission, Ticket},
    local::LocalZones,
    request::Request,
};
use crate::{
    cache::{Cache, Rendered},
    iterate::{Scope, is_local},
    lookup::Unfinished,
    resolver::{NO_HORIZON, Resolver},
    servers::Queries,
    transport::Protocol,
};

/// How long a client that validates for itself is kept waiting for our verdict.
const PATIENCE_FOR_VERDICT: Duration = Duration::from_secs(1);

/// What the UDP and TCP listeners share.
#[derive(Clone, Debug)]
pub(super) struct Service {
    pub(super) resolver: Resolver,
    admission: Arc<Admission>,
    local: Arc<LocalZones>,
}

/// What to do about a request. Either part may be missing.
pub(super) struct Handling {
    pub(super) reply: Option<Vec<u8>>,
    pub(super) later: Option<Task>,
}

/// Work that needs the network.
pub(super) struct Task {
    service: Service,
    ticket: Ticket,
    question: Question,
    purpose: Purpose,
}

enum Purpose {
    Answer(Request),
    /// To replace the cached reply that expires then.
    Refresh(Time),
}

impl Service {
    pub(super) fn new(resolver: Resolver) -> Self {
        let has_local_forwarder = resolver.forwarders().iter().any(|forwarder| is_local(forwarder.0.address.ip()));
        let local = LocalZones::new(resolver.validator().anchors(), has_local_forwarder).into();
        Self { resolver, admission: Arc::default(), local }
    }

    pub(super) fn handle(&self, wire: &[u8], protocol: Protocol, client: IpAddr, now: Time) -> Handling {
        let at_once = |reply| Handling { reply: Some(reply), later: None };
        let (request, question) = match Request::read(wire, protocol) {
            None => return Handling { reply: None, later: None },
            Some((request, Err(rcode))) => return at_once(request.error(rcode, None)),
            Some((request, Ok(question))) => (request, question),
        };
        let task = |ticket, question, purpose| Task { service: self.clone(), ticket, question, purpose };
        if let Some(rendered) = self.cached(&question, request.wants_dnssec(), now) {
            let ticket = if rendered.claim_refresh(now) { self.admission.admit(client, question.name()) } else { None };
            let later = ticket.map(|ticket| task(ticket, question, Purpose::Refresh(rendered.expires)));
            return Handling { reply: Some(request.answer(&rendered, rendered.made.until(now), 0)), later };
        }
        if let Some(message) = self.local.answer(&question) {
            return at_once(request.answer(&Rendered::new(message, now, now), 0, flag::AA));
        }
        match self.admission.admit(client, question.name()) {
            Some(ticket) => Handling { reply: None, later: Some(task(ticket, question, Purpose::Answer(request))) },
            None => at_once(busy(&request)),
        }
    }

    /// Only the form with DNSSEC records is made from a lookup. The other is derived when a client wants it.
    fn cached(&self, question: &Question, with_dnssec: bool, now: Time) -> Option<Arc<Rendered>> {
        let cache = &self.resolver.routes().cache;
        cache.rendered(question, with_dnssec, now).or_else(|| {
            let full = (!with_dnssec).then(|| cache.rendered(question, true, now))??;
            let plain = Arc::new(full.without_dnssec(question)?);
            cache.put_rendered(question, false, plain.clone());
            Some(plain)
        })
    }

    async fn answer(&self, request: &Request, question: &Question) -> Vec<u8> {
        let rendered = match question.rtype() {
            Type::RRSIG => Box::pin(self.signatures(question)).await,
            _ if request.disables_checking() => Box::pin(self.checked_or_not(question, request.wants_dnssec())).await,
            _ => self.checked(question, request.wants_dnssec()).await,
        };
        match rendered {
            Ok(rendered) => request.answer(&rendered, 0, 0),
            Err(reason) => request.error(rcode::SERVFAIL, reason.as_ref()),
        }
    }

    async fn checked(&self, question: &Question, with_dnssec: bool) -> Result<Arc<Rendered>, Option<Reason>> {
        let mut kept = None;
        let keep = |cache: &Cache, lookup: &Lookup| match lookup.outcome() {
            Outcome::Failure => cache.put_lookup(lookup),
            _ => cache.put_rendered(lookup.question(), true, kept.insert(Arc::new(Rendered::of(lookup, true))).clone()),
        };
        let lookup = self.resolver.resolve(question.clone(), keep).await;
        kept.filter(|_| with_dnssec).map_or_else(|| render(&lookup, with_dnssec), Ok)
    }

    /// RFC 4035 3.2.2: a client that validates for itself gets the data as it is, also when that is bogus or its keys
    /// cannot be had. It is then not cached.
    async fn checked_or_not(&self, question: &Question, with_dnssec: bool) -> Result<Arc<Rendered>, Option<Reason>> {
        let unchecked = async {
            let validator = self.resolver.validator().with_anchors(Anchors::none());
            let (Ok(lookup) | Err(Unfinished(lookup))) =
                self.resolver.uncached(&validator, question, NO_HORIZON, self.resolver.deadline()).await;
            render(&lookup, with_dnssec)
        };
        let (mut checked, unchecked) = (pin!(self.checked(question, with_dnssec)), pin!(unchecked));
        match select(&mut checked, pin!(sleep(PATIENCE_FOR_VERDICT))).await {
            Either::Left((Ok(rendered), _)) => return Ok(rendered),
            Either::Left((Err(_), _)) => return unchecked.await,
            Either::Right(_) => {}
        }
        match select(checked, unchecked).await {
            Either::Left((Err(_), unchecked)) => unchecked.await,
            Either::Left((result, _)) | Either::Right((result, _)) => result,
        }
    }

    /// Signatures are not signed, so they are handed on as they come, without the AD bit, and are not cached.
    async fn signatures(&self, question: &Question) -> Result<Arc<Rendered>, Option<Reason>> {
        let queries = Queries::new(self.resolver.validator().limits().queries, None);
        let fetch = self.resolver.routes().fetch(question.clone(), Scope::new(&queries, NO_HORIZON));
        let late = |_| Reason::new(Code::Timeout, format_args!("the deadline passed with no answer to {question}"));
        let exchange = timeout_at(self.resolver.deadline(), fetch).await.map_err(late)??;
        let sent = exchange.message()?;
        let mut message = Message::new(question.clone(), 0);
        message.answer = sent
            .answer
            .into_iter()
            .filter(|it| matches!(it.rtype(), Type::RRSIG | Type::CNAME) && it.name() == question.name())
            .collect();
        if message.answer.is_empty() {
            message.rcode = if sent.rcode == rcode::NXDOMAIN { rcode::NXDOMAIN } else { rcode::NOERROR };
            message.authority = sent
                .authority
                .into_iter()
                .filter(|it| it.rtype() == Type::SOA && question.name().is_within(it.name()))
                .collect();
        }
        Ok(Rendered::new(message, exchange.received(), exchange.received()).into())
    }

    /// Keys and delegations that would end with the old reply are fetched anew too. A failure changes nothing.
    async fn refresh(&self, question: &Question, expires: Time) {
        let validator = self.resolver.validator();
        if let Ok(lookup) = self.resolver.uncached(&validator, question, expires, self.resolver.deadline()).await
            && let Ok(rendered) = render(&lookup, true)
            && self.resolver.still_trusts(&validator)
        {
            self.resolver.routes().cache.put_rendered(question, true, rendered);
        }
    }
}

impl Task {
    /// The reply, if a client waits for one.
    pub(super) async fn run(mut self) -> Option<Vec<u8>> {
        let revoked = pin!(self.ticket.revoked());
        match &self.purpose {
            Purpose::Answer(request) => match select(pin!(self.service.answer(request, &self.question)), revoked).await
            {
                Either::Left((reply, _)) => Some(reply),
                Either::Right(_) => Some(busy(request)),
            },
            Purpose::Refresh(expires) => {
                select(pin!(self.service.refresh(&self.question, *expires)), revoked).await;
                None
            }
        }
    }
}

fn render(lookup: &Lookup, with_dnssec: bool) -> Result<Arc<Rendered>, Option<Reason>> {
    match lookup.outcome() {
        Outcome::Failure => Err(lookup.reason().cloned()),
        _ => Ok(Rendered::of(lookup, with_dnssec).into()),
    }
}

fn busy(request: &Request) -> Vec<u8> {
    request.error(rcode::SERVFAIL, Some(&Reason::new(Code::QueryLimit, "too many lookups are under way")))
}
