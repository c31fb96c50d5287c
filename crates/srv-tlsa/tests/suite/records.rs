use danelaw_lab::Identity;
use danelaw_srv_tlsa::{Digests, Parameters, Standing, Tlsa, TlsaSet};

use super::*;

fn standings(records: &[Tlsa], digests: Digests) -> Vec<Standing> {
    let mut policy = Policy::default();
    policy.digests = digests;
    TlsaSet::assume_secure(records.to_vec(), &policy).records().iter().map(|(_, standing)| *standing).collect()
}

#[test]
fn unknown_parameters_wrong_lengths_and_unreadable_data_are_unusable() {
    let identity = Identity::for_host("host");
    let (key, certificate) = (identity.public_key(), identity.certificate().to_vec());
    for (parameters, data) in [
        ("4 1 1", vec![0; 32]),
        ("3 2 1", vec![0; 32]),
        ("3 1 3", vec![0; 32]),
        ("3 1 1", vec![0; 64]),
        ("3 1 2", vec![0; 32]),
        ("3 1 1", vec![]),
        ("3 0 0", key.clone()),
        ("3 1 0", certificate),
        ("2 1 0", [key, vec![0]].concat()),
    ] {
        assert!(
            !standings(&[Tlsa::new(parameters.parse().unwrap(), data)], Digests::default())[0].is_usable(),
            "{parameters}"
        );
    }
}

#[test]
fn only_the_strongest_usable_digest_of_a_usage_and_selector_is_in_force() {
    let identity = Identity::for_host("host");
    let mut records =
        ["3 1 0", "3 1 1", "3 1 2", "3 0 1", "2 1 1"].map(|parameters| identity.tlsa(parameters)).to_vec();
    records.push(Tlsa::new(Parameters::new(3, 0, 2), vec![0; 10]));
    use Standing::{InForce, Outranked};
    assert_eq!(standings(&records, Digests::default())[..5], [InForce, Outranked(2), InForce, InForce, InForce]);
    assert_eq!(standings(&records, Digests::default().ordered(&[2, 1]))[..3], [InForce, InForce, Outranked(1)]);
}

#[test]
fn a_new_matching_type_can_be_added() {
    let records = [Identity::for_host("host").tlsa("3 1 1"), Tlsa::new(Parameters::new(3, 1, 9), vec![7])];
    assert_eq!(
        standings(&records, Digests::default().with_strongest(9, |_| vec![7])),
        [Standing::Outranked(9), Standing::InForce]
    );
}
