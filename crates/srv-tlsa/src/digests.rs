//! The matching types that a client knows, in order of strength (RFC 7671 9).

use ring::digest::{SHA256, SHA512, digest};

use crate::{Parameters, Tlsa};

type Hash = fn(&[u8]) -> Vec<u8>;

/// Digest algorithms by matching type. By default SHA-512 outranks SHA-256.
#[derive(Clone, Debug)]
pub struct Digests {
    weakest_first: Vec<(u8, Hash)>,
}

impl Default for Digests {
    fn default() -> Self {
        Self {
            weakest_first: vec![
                (1, |data| digest(&SHA256, data).as_ref().into()),
                (2, |data| digest(&SHA512, data).as_ref().into()),
            ],
        }
    }
}

impl Digests {
    /// Adds a matching type, or replaces one, as the strongest. Type 0 is the full data, and cannot be replaced.
    #[must_use]
    pub fn with_strongest(mut self, matching: u8, hash: fn(&[u8]) -> Vec<u8>) -> Self {
        self.weakest_first.retain(|(known, _)| *known != matching);
        self.weakest_first.extend((matching != 0).then_some((matching, hash)));
        self
    }

    /// Keeps only these matching types, in this order.
    #[must_use]
    pub fn ordered(self, weakest_first: &[u8]) -> Self {
        let kept = weakest_first.iter().filter_map(|matching| Some((*matching, self.hash(*matching)?)));
        kept.fold(Self { weakest_first: Vec::new() }, |digests, (matching, hash)| {
            digests.with_strongest(matching, hash)
        })
    }

    /// The matching types, weakest first.
    pub fn order(&self) -> Vec<u8> {
        self.weakest_first.iter().map(|(matching, _)| *matching).collect()
    }

    /// The record with `parameters` for a certificate, in DER, and its public key.
    /// `None` if the selector or the matching type is unknown, or the selector needs a certificate and there is none.
    pub fn record(&self, parameters: Parameters, certificate: Option<&[u8]>, public_key: &[u8]) -> Option<Tlsa> {
        let selected = match parameters.selector {
            0 => certificate?,
            1 => public_key,
            _ => return None,
        };
        let data = if parameters.matching == 0 { selected.into() } else { self.hash(parameters.matching)?(selected) };
        Some(Tlsa::new(parameters, data))
    }

    pub(crate) fn strength(&self, matching: u8) -> Option<usize> {
        self.weakest_first.iter().position(|(known, _)| *known == matching)
    }

    pub(crate) fn length(&self, matching: u8) -> Option<usize> {
        self.hash(matching).map(|hash| hash(&[]).len())
    }

    fn hash(&self, matching: u8) -> Option<Hash> {
        self.weakest_first.iter().find(|(known, _)| *known == matching).map(|(_, hash)| *hash)
    }
}
