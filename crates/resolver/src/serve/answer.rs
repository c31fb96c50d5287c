//! Answering a request: from replies kept in wire form, or by a lookup.

use std::sync::Arc;

use danelaw_dnssec::{Anchors, Code, Lookup, Outcome, Question, Reason, Status, Time, wire::rcode};

use super::{Service, request::Request};
use crate::{
    cache::{Cache, Rendered},
    lookup::Unfinished,
    resolver::NO_HORIZON,
    transport::Protocol,
};

pub(super) enum Handling<F> {
    Ignore,
    Reply(Vec<u8>),
    /// The reply needs the network.
    Later(F),
}

impl Service {
    pub(super) fn handle(
        &self,
        wire: &[u8],
        protocol: Protocol,
        now: Time,
    ) -> Handling<impl Future<Output = Vec<u8>> + Send + use<>> {
        let (request, question) = match Request::read(wire, protocol) {
            None => return Handling::Ignore,
            Some((request, Err(rcode))) => return Handling::Reply(request.error(rcode, None)),
            Some((request, Ok(question))) => (request, question),
        };
        if let Some(rendered) = self.cached(&question, request.wants_dnssec(), now) {
            return Handling::Reply(request.answer(&rendered, rendered.made.until(now)));
        }
        let Ok(permit) = self.lookups.clone().try_acquire_owned() else {
            let busy = Reason::new(Code::QueryLimit, "too many lookups are under way");
            return Handling::Reply(request.error(rcode::SERVFAIL, Some(&busy)));
        };
        let service = self.clone();
        Handling::Later(async move {
            let _permit = permit;
            service.look_up(&request, question).await
        })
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

    async fn look_up(&self, request: &Request, question: Question) -> Vec<u8> {
        let mut kept = None;
        let keep = |cache: &Cache, lookup: &Lookup| match lookup.outcome() {
            Outcome::Failure => cache.put_lookup(lookup),
            _ => cache.put_rendered(lookup.question(), true, kept.insert(Arc::new(Rendered::of(lookup, true))).clone()),
        };
        let mut lookup = self.resolver.resolve(question, keep).await;
        // RFC 4035 3.2.2: a client that validates for itself gets the data as it is. It is not cached.
        if lookup.status() == Status::Bogus && request.disables_checking() {
            let unchecked = self.resolver.validator().with_anchors(Anchors::none());
            let (Ok(found) | Err(Unfinished(found))) =
                self.resolver.uncached(&unchecked, lookup.question(), NO_HORIZON, self.resolver.deadline()).await;
            lookup = found;
        }
        match (lookup.outcome(), kept.filter(|_| request.wants_dnssec())) {
            (Outcome::Failure, _) => request.error(rcode::SERVFAIL, lookup.reason()),
            (_, Some(rendered)) => request.answer(&rendered, 0),
            (_, None) => request.answer(&Rendered::of(&lookup, request.wants_dnssec()), 0),
        }
    }
}
