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
    pub(crate) avoid: Vec<SocketAddr>,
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
    pub(crate) async fn stride(&self, mut walk: Walk, ancestry: &Ancestry<'_>) -> Stride {
        let reply = match self.shared.settings.forwarders.as_slice() {
            [] if self.shared.fallback.may_exist() => Box::pin(self.iterate_or_fall_back(&mut walk, ancestry)).await,
            [] => self.iterate(&mut walk, Patience::Full, ancestry).await,
            forwarders => Box::pin(self.forward(forwarders, &walk.question, &walk.avoid)).await,
        };
        match reply {
            Ok(Reply { finding: Finding::Referral(cut), .. }) => Stride::Referred(Walk { cut, ..walk }),
            Ok(reply) => Stride::Done(reply.exchange),
            Err(reason) => Stride::Done(Exchange::failed(walk.question, reason, self.now())),
        }
    }

    /// Asks the current zone until it answers the question or refers it on.
    pub(crate) async fn iterate(
        &self,
        walk: &mut Walk,
        patience: Patience,
        ancestry: &Ancestry<'_>,
    ) -> Result<Reply, Reason> {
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
}
