//! No chain and no TLSA set authenticates a key that the records do not vouch for.

use std::sync::LazyLock;

use danelaw::tls::Presented;
use danelaw_lab::{Identity, NOW, Profile, Validity, rcgen};

use super::{HOST, metered::judge};
use crate::Dice;

struct Cast {
    /// The root, the issuer, and the one server that they vouch for under `HOST`.
    honest: [Identity; 3],
    /// Those three, and all that a forger can get or make.
    everyone: Vec<Identity>,
}

static CAST: LazyLock<Cast> = LazyLock::new(|| {
    let (server, as_ca) = (
        || Profile::server(&[HOST]),
        |it: &mut rcgen::CertificateParams| it.is_ca = rcgen::IsCa::Ca(rcgen::BasicConstraints::Unconstrained),
    );
    let [root, false_root] = [(); 2].map(|()| Profile::ca("Root").self_signed());
    let [issuer, false_issuer] = [&root, &false_root].map(|root| Profile::ca("Issuer").signed_by(root));
    let customer = Profile::server(&["other.example.com"]).common_name(HOST).signed_by(&issuer);
    let honest = [root.clone(), issuer.clone(), server().signed_by(&issuer)];
    let others = [
        server().valid(Validity { from: NOW.minus(99), until: NOW.minus(1) }).signed_by(&issuer),
        server().signed_by(&customer),
        server().with(as_ca).signed_by(&customer),
        server().signed_by(&false_issuer),
        server().with(as_ca).signed_by(&false_issuer),
        server().self_signed().as_version_1(),
        Profile::ca("Issuer").key_of(&issuer).signed_by(&false_root),
        Profile::ca("Root").key_of(&root).signed_by(&false_issuer),
        customer,
        false_issuer,
        false_root,
    ];
    Cast { everyone: honest.iter().cloned().chain(others).collect(), honest }
});

/// Publishes records for the honest certificates, lets a forger piece a chain together, and judges it.
pub(super) fn is_refused(dice: &mut Dice<'_>) {
    let Cast { honest, everyone } = &*CAST;
    let published: Vec<_> =
        (0..=dice.below(3)).map(|_| (dice.below(3), [dice.below(5), dice.below(3), dice.below(4)])).collect();
    let records = published
        .iter()
        .map(|(subject, [usage, selector, matching])| honest[*subject].tlsa(&format!("{usage} {selector} {matching}")));
    let records: Vec<_> = records.collect();
    let mut chain: Vec<_> = dice.pick(everyone).chain.iter().map(|der| der.to_vec()).collect();
    (0..dice.below(6)).for_each(|_| change(&mut chain, dice));
    let presented = Presented::Chain(chain.into_iter().map(Into::into).collect());
    let judgement = judge(&records, &honest[0], &presented);
    let holder =
        presented.public_key().and_then(|key| honest.iter().position(|identity| identity.public_key() == key.der()));
    let vouches = |(subject, [usage, ..]): &(usize, [usize; 3])| match usage {
        3 => holder == Some(*subject),
        1 => holder == Some(2) && *subject == 2,
        0 | 2 => holder == Some(2) && *subject < 2,
        _ => false,
    };
    assert!(judgement.result.is_err() || published.iter().any(vouches), "{published:?} authenticate {judgement:#?}");
}

fn change(chain: &mut Vec<Vec<u8>>, dice: &mut Dice<'_>) {
    let (index, other) = (dice.below(chain.len()), dice.pick(&CAST.everyone));
    let position = dice.below(chain[index].len());
    match dice.below(7) {
        0 => chain.insert(index, other.certificate().to_vec()),
        1 => chain.push(other.certificate().to_vec()),
        2 if chain.len() > 1 => drop(chain.remove(index)),
        3 => chain.rotate_left(index),
        4 => chain[index].truncate(position + 1),
        5 => {
            // Every key here has the same length, so one fits in another's place.
            let key = other.public_key();
            let start = chain[index].windows(key.len()).position(|window| window.starts_with(&key[..24]));
            start.into_iter().for_each(|start| chain[index][start..start + key.len()].copy_from_slice(&key));
        }
        _ => chain[index][position] ^= 1 << dice.below(8),
    }
}
