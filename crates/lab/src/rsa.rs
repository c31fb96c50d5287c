//! RSA keys of the odd sizes and exponents found in real zones, which no maintained library will make.

use num_bigint::BigUint;
use ring::digest::{self, SHA1_FOR_LEGACY_USE_ONLY, SHA256, SHA512};

use crate::der;

#[derive(Debug)]
pub(crate) struct RsaKey {
    exponent: BigUint,
    primes: [BigUint; 2],
}

impl RsaKey {
    pub(crate) fn generate(bits: u64, exponent: u64, seed: u64) -> Self {
        let mut rng = fastrand::Rng::with_seed(seed ^ bits);
        let exponent = BigUint::from(exponent);
        let primes = [bits - bits / 2, bits / 2].map(|bits| {
            let candidates = std::iter::repeat_with(|| odd_number(bits, &mut rng));
            candidates
                .filter(is_probably_prime)
                .find(|prime| exponent.modinv(&(prime - 1_u8)).is_some())
                .expect("primes do not run out")
        });
        Self { exponent, primes }
    }

    /// RFC 3110 2.
    pub(crate) fn public_key(&self) -> Vec<u8> {
        let exponent = self.exponent.to_bytes_be();
        [&[exponent.len() as u8], exponent.as_slice(), &self.modulus().to_bytes_be()].concat()
    }

    /// RFC 8017 8.2.
    pub(crate) fn sign(&self, algorithm: u8, data: &[u8]) -> Vec<u8> {
        let (hash, oid): (_, &[u8]) = match algorithm {
            5 | 7 => (&SHA1_FOR_LEGACY_USE_ONLY, &[0x2b, 14, 3, 2, 26]),
            8 => (&SHA256, &[0x60, 0x86, 0x48, 1, 0x65, 3, 4, 2, 1]),
            _ => (&SHA512, &[0x60, 0x86, 0x48, 1, 0x65, 3, 4, 2, 3]),
        };
        let info = der::sequence(&[&der::algorithm(oid), &der::element(0x04, digest::digest(hash, data).as_ref())]);
        let length = self.modulus().to_bytes_be().len();
        let padded = BigUint::from_bytes_be(&[&[1], &vec![0xff; length - 3 - info.len()][..], &[0], &info].concat());
        let [p, q] = &self.primes;
        let [by_p, by_q] = [p, q].map(|prime| padded.modpow(&self.private_exponent(&(prime - 1_u8)), prime));
        let value = ((by_p + p - &by_q % p) * self.coefficient() % p * q + by_q).to_bytes_be();
        [vec![0; length - value.len()], value].concat()
    }

    /// RFC 5208 5, RFC 8017 A.1.2.
    pub(crate) fn to_pkcs8(&self) -> Vec<u8> {
        let [p, q] = &self.primes;
        let [private, by_p, by_q] =
            [(p - 1_u8) * (q - 1_u8), p - 1_u8, q - 1_u8].map(|order| self.private_exponent(&order));
        let numbers =
            [&BigUint::ZERO, &self.modulus(), &self.exponent, &private, p, q, &by_p, &by_q, &self.coefficient()];
        let key = der::sequence(&[&numbers.map(|number| der::unsigned(&number.to_bytes_be())).concat()]);
        der::sequence(&[
            &der::unsigned(&[0]),
            &der::algorithm(&[0x2a, 0x86, 0x48, 0x86, 0xf7, 13, 1, 1, 1]),
            &der::element(0x04, &key),
        ])
    }

    fn modulus(&self) -> BigUint {
        &self.primes[0] * &self.primes[1]
    }

    fn private_exponent(&self, order: &BigUint) -> BigUint {
        self.exponent.modinv(order).expect("the primes were chosen for it")
    }

    fn coefficient(&self) -> BigUint {
        self.primes[1].modinv(&self.primes[0]).expect("the primes differ")
    }
}

/// With its two top bits set, so that a product of two has the sum of their sizes.
fn odd_number(bits: u64, rng: &mut fastrand::Rng) -> BigUint {
    let bytes: Vec<_> = (0..bits.div_ceil(8)).map(|_| rng.u8(..)).collect();
    let mut number = BigUint::from_bytes_be(&bytes) >> (8 * bytes.len() as u64 - bits);
    [0, bits - 2, bits - 1].into_iter().for_each(|bit| number.set_bit(bit, true));
    number
}

fn is_probably_prime(number: &BigUint) -> bool {
    let passes_fermat = |base: u8| BigUint::from(base).modpow(&(number - 1_u8), number) == BigUint::from(1_u8);
    (3..2_000_u32).step_by(2).all(|divisor| number % divisor != BigUint::ZERO) && [2, 3].into_iter().all(passes_fermat)
}
