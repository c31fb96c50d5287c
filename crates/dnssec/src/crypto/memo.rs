//! Cryptography that is remembered from one fuzz input to the next. Only `cargo fuzz` builds this.
//!
//! Each result is really computed once, and is found again only by all of its input, so no verdict changes.

use alloc::vec::Vec;
use core::cell::RefCell;
use std::{collections::HashMap, thread::LocalKey, thread_local};

use ring::digest::{Context, SHA256};

use crate::Name;

const MAX_ENTRIES: usize = 1 << 20;

/// By the digest of the input.
type Memo<T> = RefCell<HashMap<Vec<u8>, T>>;

thread_local! {
    static SIGNATURES: Memo<bool> = Memo::default();
    static HASHES: Memo<[u8; 20]> = Memo::default();
}

pub(crate) fn verifies(algorithm: u8, key: &[u8], signed: &[u8], value: &[u8]) -> bool {
    remember(&SIGNATURES, &[&[algorithm], key, signed, value], || {
        super::compute::verifies(algorithm, key, signed, value)
    })
}

pub(crate) fn nsec3_hash(name: &Name, salt: &[u8], iterations: u16) -> [u8; 20] {
    let input = [name.as_wire(), salt, &iterations.to_be_bytes()];
    remember(&HASHES, &input, || super::compute::nsec3_hash(name, salt, iterations))
}

fn remember<T: Copy>(memo: &'static LocalKey<Memo<T>>, input: &[&[u8]], compute: impl FnOnce() -> T) -> T {
    let mut digest = Context::new(&SHA256);
    for part in input {
        digest.update(&part.len().to_be_bytes());
        digest.update(part);
    }
    memo.with_borrow_mut(|memo| {
        if memo.len() == MAX_ENTRIES {
            memo.clear();
        }
        *memo.entry(digest.finish().as_ref().to_vec()).or_insert_with(compute)
    })
}
