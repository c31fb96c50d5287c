//! Chains and records that are built to make a client search for as long as they can.

use std::sync::LazyLock;

use danelaw::{srv_tlsa::Tlsa, tls::Presented};
use danelaw_lab::{Draft, Identity};

use super::{HOST, metered::judge};
use crate::Dice;

/// The name of the server's issuer, and of every CA here.
pub const ISSUER: &str = "Issuer";

/// CAs that have signed nothing in any chain here.
pub static STRANGERS: LazyLock<Vec<Identity>> =
    LazyLock::new(|| (0..250).map(|_| Draft::ca(ISSUER).self_signed()).collect());

/// What a hostile server sends.
#[derive(Clone, Copy, Debug)]
pub struct Mesh {
    /// CAs with the name of the server's issuer.
    pub namesakes: usize,
    /// How many others each has a certificate from. With none, each signs its own.
    pub cross_signers: usize,
    /// The empty extensions in one more such CA.
    pub extensions: usize,
}

impl Mesh {
    /// The server's certificate, and then all the others.
    pub fn chain(self) -> Presented {
        let cas: Vec<_> = (0..self.namesakes.max(1)).map(|_| Draft::ca(ISSUER).self_signed()).collect();
        let mut chain = vec![Draft::server(HOST).signed_by(&cas[0]).certificate()];
        for (index, ca) in cas.iter().enumerate() {
            let signers = cas.iter().cycle().skip(index + 1).take(self.cross_signers);
            chain.extend(signers.map(|signer| Draft::ca(ISSUER).key_of(ca).signed_by(signer).certificate()));
            chain.extend((self.cross_signers == 0).then(|| ca.certificate()));
        }
        let bloated = (0..self.extensions).fold(Draft::ca(ISSUER), |draft, _| draft.add_extension(&[0x2a], false, &[]));
        chain.push(bloated.self_signed().certificate());
        Presented::Chain(chain)
    }
}

/// Records for the first `count` strangers.
pub fn unrelated_records(count: usize, parameters: &str) -> Vec<Tlsa> {
    STRANGERS.iter().take(count).map(|stranger| stranger.tlsa(parameters)).collect()
}

pub(super) fn is_refused_within_budget(dice: &mut Dice<'_>) {
    let mesh =
        Mesh { namesakes: dice.below(16), cross_signers: dice.below(5), extensions: *dice.pick(&[0, 0, 700, 7_000]) };
    let kinds = ["2 0 0", "2 1 0", "2 0 1", "0 0 0", "0 1 1"];
    let records: Vec<_> =
        (0..2).flat_map(|_| unrelated_records(1 + dice.below(250), dice.pick::<&str>(&kinds))).collect();
    let judgement = judge(&records, &STRANGERS[0], &mesh.chain());
    assert!(judgement.result.is_err(), "{mesh:?} is authenticated");
}
