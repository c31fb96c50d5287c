//! What certificate chains and TLSA records cost that were built to make a client work as hard as they can.

use cpu_time::ThreadTime;
use danelaw::{
    Policy, Roots,
    rustls::pki_types::alg_id,
    srv_tlsa::{Demand, Parameters, Tlsa, TlsaSet},
    tls::{Presented, Verifier},
};
use danelaw_lab::{
    Draft, NOW,
    der::{element, sequence},
    name, provider,
};
use danelaw_oracles::certificates::hostile::{Mesh, STRANGERS, unrelated_records};

const HOST: &str = "mail.example.com";
const RECORDS: u8 = 250;
const ECDSA_WITH_SHA512: &[u8] = &[0x2a, 0x86, 0x48, 0xce, 0x3d, 4, 3, 4];
const RSA_WITH_SHA512: &[u8] = &[0x2a, 0x86, 0x48, 0x86, 0xf7, 0x0d, 1, 1, 13];

fn main() {
    let meshes = [
        ("nine namesakes and 7,000 extensions", Mesh { namesakes: 9, cross_signers: 0, extensions: 7_000 }),
        ("three namesakes and 7,000 extensions", Mesh { namesakes: 3, cross_signers: 0, extensions: 7_000 }),
        ("twelve CAs that each sign four others", Mesh { namesakes: 12, cross_signers: 4, extensions: 0 }),
    ];
    for (title, mesh) in meshes {
        for parameters in ["2 0 0", "0 0 0", "0 0 1"] {
            let records = unrelated_records(RECORDS.into(), parameters);
            println!("{title}, {RECORDS} records {parameters}: {}", cost(records, &mesh.chain()));
        }
    }
    let number = element(0x02, &[1; 66]);
    let slow_keys = [
        ("P-521", p521_key as fn(u8) -> Vec<u8>, ECDSA_WITH_SHA512, sequence(&[&number, &number])),
        ("RSA-8192", rsa_key, RSA_WITH_SHA512, vec![1; 1_024]),
    ];
    for (title, key, algorithm, signature) in slow_keys {
        let records = (1..=RECORDS).map(|seed| Tlsa::new(Parameters::new(2, 1, 0), key(seed))).collect();
        let server = Draft::server(HOST).signed_with(None, algorithm, |_| signature.clone());
        println!("{RECORDS} bare {title} keys: {}", cost(records, &Presented::Chain(server.chain)));
    }
}

fn p521_key(seed: u8) -> Vec<u8> {
    let key = p521::ecdsa::SigningKey::from_slice(&[[0; 33], [seed; 33]].concat()).expect("the scalar is in range");
    public_key(&alg_id::ECDSA_P521, key.verifying_key().to_sec1_point(false).as_bytes())
}

/// With the largest exponent that is accepted.
fn rsa_key(seed: u8) -> Vec<u8> {
    let modulus = [vec![0, 0xff, seed], vec![0xff; 1_022]].concat();
    public_key(&alg_id::RSA_ENCRYPTION, &sequence(&[&element(0x02, &modulus), &[2, 5, 1, 0xff, 0xff, 0xff, 0xff]]))
}

fn public_key(algorithm: &[u8], bits: &[u8]) -> Vec<u8> {
    sequence(&[&sequence(&[algorithm]), &element(0x03, &[&[0], bits].concat())])
}

/// The median CPU time, and the verdict.
fn cost(records: Vec<Tlsa>, presented: &Presented) -> String {
    let demand = Demand::dane(TlsaSet::assume_secure(records, &Policy::default()), vec![name(HOST)]);
    let verifier = Verifier::new(demand, provider()).roots(Roots::new(vec![STRANGERS[0].certificate()]));
    let mut times = [(); 9].map(|()| {
        let start = ThreadTime::now();
        verifier.judge(presented, NOW);
        start.elapsed()
    });
    times.sort();
    let reason = verifier.judge(presented, NOW).result.expect_err("nothing vouches for the server");
    format!("{:.1?}, {:.90}", times[times.len() / 2], reason.message())
}
