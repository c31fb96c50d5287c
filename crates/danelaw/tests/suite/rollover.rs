use danelaw::{
    Policy,
    publish::{Rollover, RolloverStep},
    srv_tlsa::{Demand, Tlsa, TlsaSet},
    tls::Presented,
};
use danelaw_lab::{NOW, Validity, name};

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

/// The records that the steps add, and those that they remove.
fn changes(rollover: &Rollover) -> Result<[Vec<Tlsa>; 2], String> {
    let mut changes = [Vec::new(), Vec::new()];
    for step in rollover.steps(&client_for([]).build()).map_err(|error| error.to_string())? {
        if let RolloverStep::Publish { added, removed, .. } = step {
            changes[0].extend(added);
            changes[1].extend(removed);
        }
    }
    Ok(changes)
}

#[tokio::test]
async fn only_what_the_current_chain_shows_to_be_retiring_is_removed() {
    let (old, new, rsa) =
        (Identity::for_host(HOST), Identity::for_host(HOST), Profile::server(&[HOST]).rsa().self_signed());
    let [old_record, new_record, rsa_record] = [&old, &new, &rsa].map(|it| it.tlsa("3 1 1"));
    let mut rollover = rollover(&[old_record.clone(), rsa_record.clone()], &old, &new, &[]);
    assert_eq!(changes(&rollover), Ok([vec![new_record.clone()], vec![old_record.clone()]]));
    assert_eq!(rollover.unaccounted(&client_for([]).build()), [rsa_record]);
    rollover.more_current = vec![presented(&rsa)];
    assert_eq!(changes(&rollover), Ok([vec![new_record.clone()], vec![old_record]]));
    (rollover.current, rollover.more_current) = (None, Vec::new());
    assert_eq!(changes(&rollover), Ok([vec![new_record], vec![]]));
    rollover.parameters = vec!["3 1 2".parse().unwrap()];
    assert!(changes(&rollover).unwrap_err().contains("unknown key"));
}

#[tokio::test]
async fn a_renewal_from_any_published_issuer_changes_no_record() {
    let root = Profile::ca("Root").self_signed();
    let issuers = ["R10", "R11", "E5", "E6"].map(|name| Profile::ca(name).signed_by(&root));
    let [current, next] = [0, 1].map(|index| Profile::server(&[HOST]).signed_by(&issuers[index]));
    let rollover = rollover(&issuers.map(|it| it.tlsa("2 1 1")), &current, &next, &[]);
    assert_eq!(rollover.steps(&client_for([]).build()).unwrap(), [RolloverStep::Deploy]);
}

#[tokio::test]
async fn parameters_are_not_dropped_for_want_of_the_full_chain_nor_chosen_in_vain() {
    let ca = Profile::ca("CA").signed_by(&Profile::ca("Root").self_signed());
    let [current, next] = [(); 2].map(|()| Profile::server(&[HOST]).signed_by(&ca));
    let published = [current.tlsa("3 1 1"), ca.tlsa("2 1 1")];
    assert!(changes(&rollover(&published, &current, &next.sending(1), &[])).unwrap_err().contains("full chain"));
    assert!(changes(&rollover(&published, &current, &ca, &[])).unwrap_err().contains("a CA's"));
    let mut for_mail = rollover(&published, &current, &next, &["1 1 1"]);
    for_mail.policy = Policy::default().for_mail();
    let client = client_for([]).roots(danelaw::Roots::new(vec![ca.certificate()])).build();
    assert!(for_mail.steps(&client).unwrap_err().to_string().contains("would not be used"));
}

#[tokio::test]
async fn the_key_of_an_expired_root_is_not_safe() {
    let root = Profile::ca("Root").valid(Validity { from: NOW.minus(900), until: NOW.minus(9) }).self_signed();
    let (next, client) = (Profile::server(&[HOST]).signed_by(&root), client_for([]).build());
    let objections = |next: &Identity, record| Rollover::new(vec![record], TTL, presented(next)).objections(&client);
    assert_eq!(objections(&next, root.tlsa("2 1 1"))[0].1.code(), Code::CertificateExpired);
    assert_eq!(objections(&next.sending(1), root.tlsa("2 1 0")), []);
}

#[tokio::test]
async fn the_owner_is_found_behind_an_alias_and_a_wildcard() {
    let identity = Identity::for_host(HOST);
    let records = format!("host A 127.0.0.1\n_25._tcp.host CNAME a.dane\n*.dane 60 TLSA {}", identity.tlsa("3 1 1"));
    let plan =
        client_for([Zone::new("example.com").records(&records)]).build().plan(&target("host.example.com:25")).await;
    let rollover = Rollover::new(Vec::new(), TTL, presented(&identity)).at(&plan.endpoints()[0]).unwrap();
    assert_eq!((rollover.owner, rollover.ttl), (Some(name("*.dane.example.com")), 60));
}

#[tokio::test]
async fn new_parameters_displace_no_record_that_another_key_may_need() {
    let root = Profile::ca("Root").self_signed();
    let issuers = ["Old", "New"].map(|name| Profile::ca(name).signed_by(&root));
    let [current, next] = [0, 1].map(|index| Profile::server(&[HOST]).signed_by(&issuers[index]));
    let new_digest = rollover(&[issuers[0].tlsa("2 1 1")], &current, &next, &["2 1 1", "2 1 2"]);
    let mut first_usable =
        rollover(&[current.tlsa("1 1 1"), Identity::for_host(HOST).tlsa("1 1 1")], &current, &next, &[]);
    first_usable.policy = Policy::default().for_mail();
    for rollover in [new_digest, first_usable] {
        assert!(changes(&rollover).unwrap_err().contains("unknown key"));
    }
    let mut without_current = rollover(&[issuers[1].tlsa("2 1 1")], &current, &next, &["3 1 1"]);
    without_current.current = None;
    assert_eq!(changes(&without_current), Ok([vec![next.tlsa("3 1 1")], vec![]]));
}

#[tokio::test]
async fn a_key_on_a_curve_that_clients_lack_is_not_safe() {
    let mut key = Identity::for_host(HOST).public_key();
    // The last byte of the curve's name.
    key[22] -= 1;
    let next = Presented::RawKey(key.into());
    let record = danelaw::publish::tlsa_for(&next, "3 1 1".parse().unwrap(), None).unwrap();
    let objections = Rollover::new(vec![record], TTL, next).objections(&client_for([]).build());
    assert_eq!(objections[0].1.code(), Code::TlsIncompatible);
}
