//! Iteration: from the nearest known zone down to the one that holds a name (RFC 1034 5.3.3, RFC 9156).

use std::{net::SocketAddr, sync::Arc};

use danelaw_dnssec::{Code, Exchange, Name, Question, Reason, Type};

use crate::{
    cut::Cut,
    job::Job,
    name_servers::Ancestry,
    upstream::{Finding, Patience, Reply},
};

/// Names are minimised for the root and the TLDs. Below them the full name is sent, which saves round trips.
const MINIMISE_THROUGH_LABELS: usize = 1;
/// RFC 9156 2.3.
const MAX_MINIMISED_QUERIES: u8 = 10;
const NO_CUT_TTL: u32 = 900;

/// One question on its way down the tree.
pub(crate) struct Walk {
    pub(crate) question: Question,
    pub(crate) cut: Arc<Cut>,
    /// Servers whose response to this question was bogus.
    avoid: Vec<SocketAddr>,
    minimised_queries: u8,
}

pub(crate) enum Stride {
    /// The walk has reached a deeper zone.
    Referred(Walk),
    Done(Exchange),
}

impl Job<'_> {
    pub(crate) fn start_walk(&self, question: Question, avoid: Vec<SocketAddr>) -> Walk {
        let now = self.now();
        let known = question.holder().ancestors().find_map(|name| self.shared.cache.cut(&name, now).flatten());
        Walk { question, cut: known.unwrap_or_else(|| self.shared.roots.cut()), avoid, minimised_queries: 0 }
    }

    /// Takes `walk` past one zone, by whichever path the settings and the network allow.
    pub(crate) async fn stride(&self, walk: Walk, ancestry: &Ancestry<'_>) -> Stride {
        let question = walk.question.clone();
        let stride = match self.shared.settings.forwarders.as_slice() {
            [] => self.iterate_or_fall_back(walk, ancestry).await,
            forwarders => Box::pin(self.forward(forwarders, &question, &walk.avoid)).await.map(Stride::Done),
        };
        stride.unwrap_or_else(|reason| Stride::Done(Exchange::failed(question, reason, self.now())))
    }

    async fn iterate_or_fall_back(&self, mut walk: Walk, ancestry: &Ancestry<'_>) -> Result<Stride, Reason> {
        let fallback = &self.shared.fallback;
        if fallback.may_exist() && (walk.cut.zone.is_root() || fallback.is_in_use(self.now())) {
            match Box::pin(self.try_roots_then_fallback(&mut walk, ancestry)).await {
                Ok(reply) => return Ok(walk.after(reply)),
                Err(Some(detour)) => {
                    let both = |reason: Reason| reason.reworded(format_args!("{reason}; and as a fallback, {detour}"));
                    return self
                        .iterate(&mut walk, Patience::Full, ancestry)
                        .await
                        .map(|reply| walk.after(reply))
                        .map_err(both);
                }
                Err(None) => {}
            }
        }
        let reply = self.iterate(&mut walk, Patience::Full, ancestry).await?;
        Ok(walk.after(reply))
    }

    /// The error is the fallback's, if there was one to try.
    async fn try_roots_then_fallback(&self, walk: &mut Walk, ancestry: &Ancestry<'_>) -> Result<Reply, Option<Reason>> {
        let fallback = &self.shared.fallback;
        let was_in_use = fallback.is_in_use(self.now());
        // A bogus reply from a root server's address is a sign of interception, so its retry takes the other path.
        if !was_in_use
            && walk.avoid.is_empty()
            && let Ok(reply) = self.iterate(walk, Patience::Brief, ancestry).await
        {
            return Ok(reply);
        }
        if fallback.forwarders().is_empty() {
            return Err(None);
        }
        let result = self.forward(fallback.forwarders(), &walk.question, &walk.avoid).await;
        match &result {
            Ok(_) if !was_in_use => fallback.start_using(self.now()),
            Err(reason) if reason.code() != Code::ServerFailure => fallback.stop_using(),
            _ => {}
        }
        result.map(|exchange| Reply { exchange, finding: Finding::Answer }).map_err(Some)
    }

    /// Asks the current zone until it answers the question or refers it on.
    async fn iterate(&self, walk: &mut Walk, patience: Patience, ancestry: &Ancestry<'_>) -> Result<Reply, Reason> {
        let mut labels = walk.cut.zone.label_count() + 1;
        while let Some(probe) = walk.minimised(labels) {
            labels += 1;
            if self.shared.cache.cut(probe.name(), self.now()).is_some_and(|cut| cut.is_none()) {
                continue;
            }
            walk.minimised_queries += 1;
            match self.ask_zone(&walk.cut, &probe, &[], patience, ancestry).await {
                Ok(reply @ Reply { finding: Finding::Referral(_), .. }) => return Ok(reply),
                // One server holds both zones, and may as well be told the whole name.
                Ok(Reply { finding: Finding::NoData { soa_labels }, .. })
                    if soa_labels > MINIMISE_THROUGH_LABELS && walk.question.rtype() != Type::DS =>
                {
                    break;
                }
                Ok(Reply { finding: Finding::NoData { soa_labels }, .. })
                    if soa_labels == walk.cut.zone.label_count() =>
                {
                    self.shared.cache.put_cut(probe.name(), None, self.now(), self.now().plus(NO_CUT_TTL));
                }
                Ok(Reply { finding: Finding::NoData { .. } | Finding::Answer, .. }) => {}
                // RFC 9156 3: servers get empty non-terminals wrong, so only the real question is believed.
                Ok(Reply { finding: Finding::NxDomain, .. }) => break,
                Err(reason) if reason.code() == Code::ServerFailure => break,
                Err(reason) => return Err(reason),
            }
        }
        self.ask_zone(&walk.cut, &walk.question, &walk.avoid, patience, ancestry).await
    }
}

impl Walk {
    /// The query for the last `labels` labels, if the current zone should be asked that before the real question.
    fn minimised(&self, labels: usize) -> Option<Question> {
        let holder: Name = self.question.holder();
        // A DS query goes label by label at every depth, or a server of both grandparent and child would answer it
        // from the child (RFC 4035 4.2).
        let applies = self.cut.zone.label_count() <= MINIMISE_THROUGH_LABELS || self.question.rtype() == Type::DS;
        let probe = Question::new(holder.suffix(labels), Type::A);
        (applies
            && labels <= holder.label_count()
            && self.minimised_queries < MAX_MINIMISED_QUERIES
            && probe != self.question)
            .then_some(probe)
    }

    fn after(self, reply: Reply) -> Stride {
        match reply.finding {
            Finding::Referral(cut) => Stride::Referred(Self { cut, ..self }),
            _ => Stride::Done(reply.exchange),
        }
    }
}
