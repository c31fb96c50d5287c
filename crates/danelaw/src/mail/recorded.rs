//! MTA-STS in a capture.

use danelaw_capture::{RecordedFetch, RecordedPolicy};
use danelaw_dnssec::{Code, Lookup, Name, ParseError, Question, Reason, Time, Type};
use danelaw_mta_sts::record_name;
use danelaw_tls::Presented;

use super::{
    MtaSts,
    fetch::{Fetch, Fetched, untrusted},
    status::Evidence,
};
use crate::{ByteStream, Client};

impl MtaSts {
    pub(crate) fn to_recorded(&self) -> RecordedPolicy {
        let mut recorded = RecordedPolicy::new(self.evidence.time);
        recorded.cached = self.evidence.unexpired().map(ToString::to_string);
        recorded.store_error = self.evidence.cached.as_ref().err().cloned();
        recorded.fetch = self.evidence.fetch.as_ref().map(|Fetch { time, result }| {
            let mut fetch = RecordedFetch::new(*time);
            match result {
                Ok(Fetched { address, presented, body, .. }) => {
                    fetch.address = Some(*address);
                    fetch.certificates = presented.chain().iter().map(|der| der.to_vec()).collect();
                    fetch.body = String::from_utf8_lossy(body).into();
                }
                Err(reason) => fetch.error = Some(reason.clone()),
            }
            fetch
        });
        recorded
    }
}

impl<S: ByteStream> Client<S> {
    /// Judges the TXT record and the policy host's certificates again, as of `at` if that is given.
    pub(crate) fn replay_policy(
        &self,
        domain: &Name,
        recorded: &RecordedPolicy,
        at: Option<Time>,
        validate: impl FnOnce(Question) -> Lookup,
    ) -> MtaSts {
        let damaged = |error: ParseError| Reason::new(Code::NotRecorded, format_args!("damaged capture: {error}"));
        let cached = recorded.cached.as_deref().map(str::parse).transpose().map_err(damaged);
        let fetch = recorded.fetch.as_ref().map(|fetch| {
            let time = at.unwrap_or(fetch.time);
            Fetch { time, result: self.replay_fetch(domain, fetch, time) }
        });
        MtaSts::conclude(Evidence {
            time: at.unwrap_or(recorded.time),
            record: record_name(domain).map(|name| validate(Question::new(name, Type::TXT))),
            cached: recorded.store_error.clone().map_or(cached, Err),
            fetch,
        })
    }

    fn replay_fetch(&self, domain: &Name, fetch: &RecordedFetch, time: Time) -> Result<Fetched, Reason> {
        let (None, Some(address)) = (&fetch.error, fetch.address) else {
            return Err(fetch
                .error
                .clone()
                .unwrap_or_else(|| Reason::new(Code::NotRecorded, "the fetch has no address")));
        };
        let presented = Presented::Chain(fetch.certificates.iter().map(|der| der.clone().into()).collect());
        self.policy_host_verifier(domain)?.judge(&presented, time).result.map_err(|reason| untrusted(&reason))?;
        Fetched::new(address, presented, fetch.body.clone().into())
    }
}
