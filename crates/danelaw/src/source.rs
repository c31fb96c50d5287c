//! Where a client's DNS answers come from.

use danelaw_dnssec::{Lookup, Name, Type, Validator};
use danelaw_resolver::{Clock, Resolver};
use danelaw_srv_tlsa::Lookups;
use tokio::time::Instant;

#[derive(Clone, Debug)]
pub(crate) enum Source {
    Live(Resolver),
    #[cfg(feature = "capture")]
    Recorded(std::sync::Arc<danelaw_capture::Recording>, Validator),
}

/// A source for the length of one call.
pub(crate) struct Answers {
    source: Source,
    #[cfg_attr(not(feature = "capture"), expect(dead_code, reason = "a live resolver has a clock of its own"))]
    clock: Clock,
}

impl Source {
    pub(crate) fn until(&self, deadline: Instant, clock: Clock) -> Answers {
        Answers { source: self.map_resolver(|resolver| resolver.with_deadline(deadline)), clock }
    }

    pub(crate) fn map_resolver(&self, change: impl FnOnce(&Resolver) -> Resolver) -> Self {
        match self {
            Self::Live(resolver) => Self::Live(change(resolver)),
            #[cfg(feature = "capture")]
            Self::Recorded(..) => self.clone(),
        }
    }

    pub(crate) fn validator(&self) -> Validator {
        match self {
            Self::Live(resolver) => resolver.validator(),
            #[cfg(feature = "capture")]
            Self::Recorded(_, validator) => validator.clone(),
        }
    }
}

impl Lookups for Answers {
    async fn lookup(&self, name: Name, rtype: Type) -> Lookup {
        match &self.source {
            Source::Live(resolver) => resolver.lookup(&name, rtype).await,
            #[cfg(feature = "capture")]
            Source::Recorded(recording, validator) => {
                recording.lookup(validator, danelaw_dnssec::Question::new(name, rtype), self.clock.now())
            }
        }
    }
}
