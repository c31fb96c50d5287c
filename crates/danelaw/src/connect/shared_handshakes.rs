//! One handshake for all the targets that lead to the same server, judged for each.

use std::{
    collections::HashMap,
    net::SocketAddr,
    sync::{Arc, Mutex},
    time::Duration,
};

use danelaw_dnssec::{Code, Name, Time};
use danelaw_srv_tlsa::StartTls;
use danelaw_tls::Verifier;
use tokio::{sync::OnceCell, time::Instant};

use crate::{Attempt, connect::attempt::Ending, lock};

const MAX_AGE: Duration = Duration::from_secs(600);
/// Each holds a chain or two.
const MAX_ENTRIES: usize = 4_096;

/// All that a server sees of a check, and all that changes its course other than the demand.
#[derive(Debug, PartialEq, Eq, Hash)]
pub(crate) struct Approach {
    pub(crate) server: SocketAddr,
    pub(crate) sni: Name,
    pub(crate) protocol: StartTls,
    /// XMPP names it before TLS starts.
    pub(crate) domain: Option<Name>,
    pub(crate) alpn: Option<&'static str>,
    pub(crate) is_opportunistic: bool,
    pub(crate) may_use_cleartext: bool,
    pub(crate) probes: bool,
}

#[derive(Debug, Default)]
pub(crate) struct SharedHandshakes(Mutex<HashMap<Approach, Arc<Entry>>>);

#[derive(Debug)]
struct Entry {
    started: Instant,
    attempt: OnceCell<Attempt>,
}

impl SharedHandshakes {
    /// What an earlier or a running check saw, or else what `look` sees.
    pub(crate) async fn get_or(&self, approach: Approach, look: impl Future<Output = Attempt>) -> Attempt {
        self.entry(approach).attempt.get_or_init(|| look).await.clone()
    }

    fn entry(&self, approach: Approach) -> Arc<Entry> {
        let mut entries = lock(&self.0);
        if let Some(entry) = entries.get(&approach).filter(|entry| entry.started.elapsed() < MAX_AGE) {
            return entry.clone();
        }
        if entries.len() >= MAX_ENTRIES {
            entries.clear();
        }
        let entry = Arc::new(Entry { started: Instant::now(), attempt: OnceCell::new() });
        entries.insert(approach, entry.clone());
        entry
    }
}

/// What `seen`, which demanded nothing, would have come to under `verifier`.
pub(crate) fn judged(seen: Attempt, verifier: &Verifier, is_audit: bool, now: Time) -> Attempt {
    let mut judgement = seen.judgement.map(|judgement| verifier.judge(&judgement.presented, now));
    let ending = match (judgement.as_mut().map(|judgement| &mut judgement.result), seen.ending) {
        (Some(Err(refusal)), _) if !is_audit => Ending::Failed(refusal.clone()),
        (Some(result), Ending::Failed(reason)) if reason.code() == Code::HandshakeSignature => {
            *result = Err(reason.clone());
            Ending::Failed(reason)
        }
        (_, ending) => ending,
    };
    let probe = seen.probe.map(|probe| Box::new(judged(*probe, verifier, is_audit, now)));
    Attempt { judgement, ending, probe, ..seen }
}
