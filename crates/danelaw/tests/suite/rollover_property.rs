//! Whoever follows the steps locks no client out of any host.

use danelaw::{
    Policy,
    publish::{Rollover, RolloverStep},
    srv_tlsa::{Demand, Tlsa, TlsaSet},
    tls::Presented,
};
use danelaw_lab::{NOW, name};
use fastrand::Rng;

use super::*;

const TTL: u32 = 300;
const PARAMETERS: [&str; 6] = ["3 1 1", "3 1 2", "3 0 1", "2 1 1", "2 1 2", "2 0 1"];

/// A key that a host has deployed.
struct Deployed {
    host: &'static str,
    identity: Identity,
    issuer: Option<Identity>,
}

impl Deployed {
    fn generate(rng: &mut Rng, host: &'static str, issuers: &[Identity]) -> Self {
        let issuer = issuers.get(rng.usize(..=issuers.len())).cloned();
        let profile = Profile::server(&[host]);
        let identity = match &issuer {
            Some(issuer) => profile.signed_by(issuer),
            None => profile.self_signed(),
        };
        Self { host, identity, issuer }
    }

    fn record(&self, parameters: &str) -> Option<Tlsa> {
        let subject = if parameters.starts_with('2') { self.issuer.as_ref()? } else { &self.identity };
        Some(subject.tlsa(parameters))
    }

    fn presented(&self) -> Presented {
        Presented::Chain(self.identity.chain.clone())
    }

    fn is_authenticated(&self, client: &Client, rrset: &[Tlsa]) -> bool {
        let demand = Demand::dane(TlsaSet::assume_secure(rrset.to_vec(), &Policy::default()), vec![name(self.host)]);
        client.verifier(demand).unwrap().judge(&self.presented(), NOW).result.is_ok()
    }
}

fn some_parameters(rng: &mut Rng) -> Vec<&'static str> {
    (0..rng.usize(1..=3)).map(|_| PARAMETERS[rng.usize(..PARAMETERS.len())]).collect()
}

/// Returns how many records were removed; `None` if there were no steps to follow.
fn follow(seed: u64, client: &Client, issuers: &[Identity]) -> Option<usize> {
    let rng = &mut Rng::with_seed(seed);
    let [current, next] = [(); 2].map(|()| Deployed::generate(rng, HOST, issuers));
    let others: Vec<_> = [HOST, "b.example.com"]
        .iter()
        .take(rng.usize(..3))
        .map(|host| Deployed::generate(rng, host, issuers))
        .collect();
    let in_use = some_parameters(rng);
    let covered = others.iter().chain([&current]).chain(rng.bool().then_some(&next));
    let mut published: Vec<_> = covered.flat_map(|key| in_use.iter().filter_map(|it| key.record(it))).collect();
    published.sort();
    published.dedup();
    if !others.iter().chain([&current]).all(|key| key.is_authenticated(client, &published)) {
        return None;
    }
    let mut rollover = Rollover::new(published.clone(), TTL, next.presented());
    rollover.names = vec![name(HOST)];
    rollover.current = (rng.u8(..4) > 0).then(|| current.presented());
    if rng.bool() {
        rollover.parameters = some_parameters(rng).iter().map(|text| text.parse().unwrap()).collect();
    }
    // Nothing can show that a key exists which has no record of its own.
    let is_hidden = |key: &&Deployed| {
        let own = in_use.iter().filter_map(|it| key.record(it));
        own.clone().all(|record| {
            [&current, &next].iter().any(|it| it.record(&record.parameters().to_string()) == Some(record.clone()))
        })
    };
    let leaves_issuers = !rollover.parameters.is_empty() || next.issuer.is_none();
    let spares = others.iter().filter(|key| leaves_issuers && is_hidden(key) || rng.u8(..4) == 0);
    rollover.spares = spares.map(Deployed::presented).collect();

    let (mut cached, mut own, mut count) = (vec![published], &current, 0);
    let steps = rollover.steps(client).ok()?;
    for step in &steps {
        match step {
            RolloverStep::Publish { records, removed, .. } => {
                count += removed.len();
                cached.push(records.clone());
            }
            RolloverStep::Wait(seconds) if *seconds >= 2 * TTL => drop(cached.drain(..cached.len() - 1)),
            RolloverStep::Wait(_) => {}
            _ => own = &next,
        }
        for (key, rrset) in others.iter().chain([own]).flat_map(|key| cached.iter().map(move |rrset| (key, rrset))) {
            assert!(key.is_authenticated(client, rrset), "seed {seed}, after {step:?} of {rollover:?}");
        }
    }
    assert!(std::ptr::eq(own, &next), "seed {seed}: nothing was deployed");
    Some(count)
}

#[tokio::test]
async fn every_deployed_key_is_authenticated_under_every_rrset_that_may_be_cached() {
    let (root, client) = (Profile::ca("Root").self_signed(), client_for([]).build());
    let issuers = ["A", "B", "C"].map(|name| Profile::ca(name).signed_by(&root));
    let followed: Vec<_> = (0..600).filter_map(|seed| follow(seed, &client, &issuers)).collect();
    let with_removals = followed.iter().filter(|removed| **removed > 0).count();
    assert!(followed.len() > 300 && with_removals > 150, "{} followed, {with_removals} with removals", followed.len());
}
