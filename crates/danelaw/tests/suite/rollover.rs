use danelaw::{
    Policy,
    publish::{Rollover, RolloverStep},
    srv_tlsa::{Demand, Tlsa, TlsaSet},
    tls::Presented,
};
use danelaw_lab::{NOW, name};

use super::*;

const TTL: u32 = 300;

fn presented(identity: &Identity) -> Presented {
    Presented::Chain(identity.chain.clone())
}

fn rollover(published: &[Tlsa], current: &Identity, next: &Identity, parameters: &[&str]) -> Rollover {
    let mut rollover = Rollover::new(published.to_vec(), TTL, presented(next));
    (rollover.current, rollover.names) = (Some(presented(current)), vec![name(HOST)]);
    rollover.parameters = parameters.iter().map(|text| text.parse().unwrap()).collect();
    rollover
}

/// Plays `steps`, and returns the final RRset if at every moment a client that supports any single combination of any
/// RRset still in a cache authenticates the server.
fn play(rollover: &Rollover, steps: &[RolloverStep], client: &Client) -> Option<Vec<Tlsa>> {
    let (mut cached, mut server) = (vec![rollover.published.clone()], rollover.current.as_ref().unwrap());
    for step in steps {
        match step {
            RolloverStep::Publish { records, .. } => cached.push(records.clone()),
            RolloverStep::Wait(seconds) if *seconds >= 2 * TTL => drop(cached.drain(..cached.len() - 1)),
            RolloverStep::Wait(_) => {}
            _ => server = &rollover.next,
        }
        for (rrset, known) in
            cached.iter().flat_map(|rrset| rrset.iter().map(move |record| (rrset, record.parameters())))
        {
            let set = TlsaSet::assume_secure(
                rrset.iter().filter(|record| record.parameters() == known).cloned(),
                &Policy::default(),
            );
            client.verifier(Demand::dane(set, vec![name(HOST)])).unwrap().judge(server, NOW).result.ok()?;
        }
    }
    cached.pop().filter(|_| *server == rollover.next)
}

#[track_caller]
fn assert_plays(rollover: &Rollover, length: usize, last: &[Tlsa]) {
    let client = client_for([]).build();
    let (mut steps, mut last) = (rollover.steps(&client).unwrap(), last.to_vec());
    last.sort();
    assert_eq!((play(rollover, &steps, &client), steps.len()), (Some(last), length), "{steps:?}");
    assert_eq!(rollover.blockers(&client).is_empty(), !steps.contains(&RolloverStep::Wait(2 * TTL)));
    if let Some(wait) = steps.iter().position(|step| matches!(step, RolloverStep::Wait(_))) {
        steps.remove(wait);
        assert_eq!(play(rollover, &steps, &client), None, "the wait is needed");
    }
}

#[tokio::test]
async fn a_new_key_under_the_same_parameters() {
    let (old, new) = (Identity::for_host(HOST), Identity::for_host(HOST));
    assert_plays(
        &rollover(&[old.tlsa("3 1 1"), old.tlsa("3 0 2")], &old, &new, &[]),
        4,
        &[new.tlsa("3 1 1"), new.tlsa("3 0 2")],
    );
    assert_plays(&rollover(&[old.tlsa("3 1 1"), new.tlsa("3 1 1")], &old, &new, &[]), 2, &[new.tlsa("3 1 1")]);
}

#[tokio::test]
async fn from_dane_ee_to_dane_ta_and_back() {
    let (ca, own) = (Profile::ca("CA").self_signed(), Identity::for_host(HOST));
    let issued = Profile::server(&[HOST]).signed_by(&ca);
    assert_plays(&rollover(&[own.tlsa("3 1 1")], &own, &issued, &["2 0 1"]), 4, &[ca.tlsa("2 0 1")]);
    assert_plays(&rollover(&[ca.tlsa("2 0 1")], &issued, &own, &[]), 4, &[own.tlsa("3 1 1")]);
    assert_plays(
        &rollover(&[ca.tlsa("2 0 1")], &issued, &Profile::server(&[HOST]).signed_by(&ca), &[]),
        1,
        &[ca.tlsa("2 0 1")],
    );
}

#[tokio::test]
async fn a_new_digest_for_the_current_key_and_the_spare() {
    let (current, spare) = (Identity::for_host(HOST), Identity::for_host(HOST));
    let mut rollover = rollover(&[current.tlsa("3 1 1"), spare.tlsa("3 1 1")], &current, &current, &["3 1 1", "3 1 2"]);
    rollover.spares = vec![Presented::RawKey(spare.public_key().into())];
    assert_plays(
        &rollover,
        1,
        &[current.tlsa("3 1 1"), spare.tlsa("3 1 1"), current.tlsa("3 1 2"), spare.tlsa("3 1 2")],
    );
}

#[tokio::test]
async fn a_chain_from_the_right_ca_for_the_wrong_name_is_not_safe() {
    let (ca, client) = (Profile::ca("CA").self_signed(), client_for([]).build());
    let (current, next) = (Profile::server(&[HOST]).signed_by(&ca), Profile::server(&["other.example"]).signed_by(&ca));
    let rollover = rollover(&[ca.tlsa("2 0 1")], &current, &next, &["2 0 1"]);
    assert_eq!(rollover.blockers(&client), ["2 0 1".parse().unwrap()]);
    assert!(rollover.steps(&client).unwrap_err().to_string().contains("not for host.example.com"));
}

#[tokio::test]
async fn dropping_the_only_parameters_that_match_needs_the_current_chain_and_covers_it() {
    let (ca, stale, next) = (Profile::ca("CA").self_signed(), Identity::for_host(HOST), Identity::for_host(HOST));
    let (current, client) = (Profile::server(&[HOST]).signed_by(&ca), client_for([]).build());
    let mut rollover = rollover(&[ca.tlsa("2 1 1"), stale.tlsa("3 1 1")], &current, &next, &[]);
    assert!(
        matches!(&rollover.steps(&client).unwrap()[0], RolloverStep::Publish { added, .. } if added.contains(&current.tlsa("3 1 1")))
    );
    rollover.current = None;
    assert!(rollover.steps(&client).is_err());
}

#[tokio::test]
async fn without_names_the_path_is_still_checked() {
    let (ca, client) = (Profile::ca("CA").self_signed(), client_for([]).build());
    let is_safe =
        |record, next: &Identity| Rollover::new(vec![record], TTL, presented(next)).blockers(&client).is_empty();
    let mut foreign = Profile::server(&[HOST]).signed_by(&Profile::ca("Other").self_signed());
    foreign.chain.push(ca.certificate());
    assert!(!is_safe(ca.tlsa("2 1 1"), &foreign));
    assert!(is_safe(ca.tlsa("2 0 0"), &Profile::server(&["*.example.com"]).signed_by(&ca).sending(1)));
}
