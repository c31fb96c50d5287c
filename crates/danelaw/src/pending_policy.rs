//! A mail domain's own policy, while it is being looked for beside the other lookups.

use std::{future::pending, pin::pin, sync::Arc};

use danelaw_srv_tlsa::{DomainPolicy, Target};
use futures_util::{
    FutureExt,
    future::{BoxFuture, OptionFuture, Shared, select},
};
use tokio::time::Instant;

use crate::{ByteStream, Client};

pub(crate) struct PendingPolicy<'a>(Option<Shared<BoxFuture<'a, Arc<dyn DomainPolicy>>>>);

impl<S: ByteStream> Client<S> {
    #[cfg(feature = "mta-sts")]
    pub(crate) fn look_for_policy<'a>(&'a self, target: &'a Target, deadline: Instant) -> PendingPolicy<'a> {
        let policies = self.settings.mta_sts.as_ref().filter(|_| target.is_mail() && !self.settings.only_looks);
        PendingPolicy(policies.map(|policies| {
            let search = self.discover_policy(policies, target.domain(), deadline);
            search.map(|found| Arc::new(found) as Arc<dyn DomainPolicy>).boxed().shared()
        }))
    }

    #[cfg(not(feature = "mta-sts"))]
    pub(crate) fn look_for_policy<'a>(&'a self, _: &'a Target, _: Instant) -> PendingPolicy<'a> {
        PendingPolicy::none()
    }

    /// If DNS comes from a capture that has the domain's policy, a plan takes that too, and so needs no network.
    #[cfg(all(feature = "mta-sts", feature = "capture"))]
    pub(crate) fn recorded_policy(&self, target: &Target) -> Option<PendingPolicy<'_>> {
        let crate::source::Source::Recorded(recording, validator) = &self.source else { return None };
        self.settings.mta_sts.as_ref().filter(|_| target.is_mail())?;
        let is_for_domain = |subject: &str| subject.parse().is_ok_and(|it: Target| it.domain() == target.domain());
        let runs = recording.capture()?.runs.iter().rev();
        let (recorded, _) =
            runs.filter_map(|run| Some((run.mta_sts.as_ref()?, run))).find(|(_, run)| is_for_domain(&run.subject))?;
        let validate = |question| recording.lookup(validator, question, self.now());
        let found: Arc<dyn DomainPolicy> =
            Arc::new(self.replay_policy(target.domain(), recorded, Some(self.now()), validate));
        Some(PendingPolicy(Some(std::future::ready(found).boxed().shared())))
    }

    #[cfg(not(all(feature = "mta-sts", feature = "capture")))]
    pub(crate) fn recorded_policy(&self, _: &Target) -> Option<PendingPolicy<'_>> {
        None
    }
}

impl PendingPolicy<'_> {
    pub(crate) fn none() -> Self {
        Self(None)
    }

    pub(crate) async fn get(&self) -> Option<Arc<dyn DomainPolicy>> {
        OptionFuture::from(self.0.clone()).await
    }

    /// The policy, if it has come.
    pub(crate) fn peek(&self) -> Option<Arc<dyn DomainPolicy>> {
        self.0.as_ref()?.peek().cloned()
    }

    /// Waits for `main`, and lets the search go on meanwhile.
    pub(crate) async fn beside<T>(&self, main: impl Future<Output = T>) -> T {
        select(pin!(self.get().then(|_| pending())), pin!(main)).await.factor_first().0
    }
}
