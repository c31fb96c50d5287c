//! Validated lookups.

use std::{
    ffi::{CString, c_char},
    mem::MaybeUninit,
    sync::OnceLock,
};

use danelaw::{
    Lookup, Status, Type,
    dnssec::{Outcome, Question, Record},
    json,
};

use crate::{
    boundary::{c_string, items, lazy_text, put, required, text},
    context::danelaw_context,
    error::{Error, danelaw_result, guard},
    reason::danelaw_reason,
    request::{Finished, danelaw_request, wait_for},
};

/// RFC 9102 2.3.
const MAX_CHAIN: usize = 65_535;

/// The result of one lookup. It never changes, so any thread may read it.
pub struct danelaw_lookup {
    inner: Lookup,
    records: Vec<(Record, OnceLock<CString>)>,
    reason: Option<danelaw_reason>,
    json: OnceLock<CString>,
}

/// How far a lookup is proven (RFC 4035 4.3).
#[repr(C)]
pub enum danelaw_status {
    /// A response that is needed cannot be had.
    Indeterminate = 0,
    /// A proof is missing or wrong.
    Bogus = 1,
    /// It is proven that the data need not be signed.
    Insecure = 2,
    /// Signatures lead from a trust anchor to the data, or to the proof that there is none.
    Secure = 3,
}

/// What a lookup found.
#[repr(C)]
pub enum danelaw_outcome {
    /// It is bogus or indeterminate.
    Failure = 0,
    /// There are records.
    Answer = 1,
    /// The name has no records of that type.
    Nodata = 2,
    /// The name does not exist.
    Nxdomain = 3,
}

impl danelaw_lookup {
    fn new(inner: Lookup) -> Self {
        let records =
            inner.answer().iter().flat_map(|it| it.records()).map(|it| (it.clone(), OnceLock::new())).collect();
        Self { records, reason: inner.reason().map(danelaw_reason::new), json: OnceLock::new(), inner }
    }
}

/// # Safety
///
/// As for [`text`].
unsafe fn question(name: *const c_char, rtype: u16) -> Result<Question, Error> {
    // SAFETY: the caller vouches for it.
    let name = unsafe { text(name, "name") }?;
    danelaw_bindings::question(name, Type::new(rtype)).map_err(|it| Error::new(danelaw_result::InvalidArgument, it))
}

fn resolving(context: &danelaw_context, question: Question) -> impl Future<Output = danelaw_lookup> + use<> {
    let client = context.client.clone();
    async move { danelaw_lookup::new(client.resolve(question.name(), question.rtype()).await) }
}

/// Looks up and validates the records of type `rtype` at `name`, and waits for the result.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn danelaw_resolve(
    context: Option<&danelaw_context>,
    name: *const c_char,
    rtype: u16,
    lookup: Option<&mut MaybeUninit<Box<danelaw_lookup>>>,
) -> danelaw_result {
    guard(|| {
        // SAFETY: the header asks for text that ends in zero.
        let (context, question) = (required(context, "context")?, unsafe { question(name, rtype) }?);
        put(lookup, || wait_for(context, resolving(context, question)).map(Box::new))
    })
}

/// The same without waiting.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn danelaw_resolve_start(
    context: Option<&danelaw_context>,
    name: *const c_char,
    rtype: u16,
    request: Option<&mut MaybeUninit<Box<danelaw_request>>>,
) -> danelaw_result {
    guard(|| {
        // SAFETY: the header asks for text that ends in zero.
        let (context, question) = (required(context, "context")?, unsafe { question(name, rtype) }?);
        let work = resolving(context, question);
        put(request, || danelaw_request::start(context, async { Finished::Lookup(work.await.into()) }))
    })
}

/// Validates the records of type `rtype` at `name` from an RFC 9102 chain, under the context's anchors and clock.
/// It uses no network, and starts no thread.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn danelaw_verify_dnssec_chain(
    context: Option<&danelaw_context>,
    name: *const c_char,
    rtype: u16,
    chain: *const u8,
    length: usize,
    lookup: Option<&mut MaybeUninit<Box<danelaw_lookup>>>,
) -> danelaw_result {
    guard(|| {
        // SAFETY: the header asks for text that ends in zero, and for `length` bytes.
        let (question, chain) = unsafe { (question(name, rtype)?, items(chain, length, MAX_CHAIN, "chain")?) };
        let context = required(context, "context")?;
        context.check_owner()?;
        let verify = || context.client.validator().verify_chain(chain, question, context.client.now());
        put(lookup, || Ok(Box::new(danelaw_lookup::new(verify()?))))
    })
}

/// How far it is proven.
#[unsafe(no_mangle)]
pub extern "C" fn danelaw_lookup_status(lookup: Option<&danelaw_lookup>) -> danelaw_status {
    match lookup.map(|lookup| lookup.inner.status()) {
        Some(Status::Secure) => danelaw_status::Secure,
        Some(Status::Insecure) => danelaw_status::Insecure,
        Some(Status::Bogus) => danelaw_status::Bogus,
        Some(Status::Indeterminate) | None => danelaw_status::Indeterminate,
    }
}

/// What it found.
#[unsafe(no_mangle)]
pub extern "C" fn danelaw_lookup_outcome(lookup: Option<&danelaw_lookup>) -> danelaw_outcome {
    match lookup.map(|lookup| lookup.inner.outcome()) {
        Some(Outcome::Answer) => danelaw_outcome::Answer,
        Some(Outcome::NoData) => danelaw_outcome::Nodata,
        Some(Outcome::NxDomain) => danelaw_outcome::Nxdomain,
        _ => danelaw_outcome::Failure,
    }
}

/// Why it is not secure; NULL if it is.
#[unsafe(no_mangle)]
pub extern "C" fn danelaw_lookup_reason(lookup: Option<&danelaw_lookup>) -> Option<&danelaw_reason> {
    lookup?.reason.as_ref()
}

/// For how many seconds from when it was made it holds.
#[unsafe(no_mangle)]
pub extern "C" fn danelaw_lookup_ttl(lookup: Option<&danelaw_lookup>) -> u32 {
    lookup.map_or(0, |lookup| lookup.inner.time().until(lookup.inner.expires()))
}

/// How many records the answer has, behind any aliases. A bogus lookup has none.
#[unsafe(no_mangle)]
pub extern "C" fn danelaw_lookup_count(lookup: Option<&danelaw_lookup>) -> usize {
    lookup.map_or(0, |lookup| lookup.records.len())
}

/// One record's data in wire form, with no name compressed.
#[unsafe(no_mangle)]
pub extern "C" fn danelaw_lookup_data(
    lookup: Option<&danelaw_lookup>,
    index: usize,
    data: Option<&mut MaybeUninit<*const u8>>,
    length: Option<&mut MaybeUninit<usize>>,
) -> danelaw_result {
    guard(|| {
        let (lookup, data, length) =
            (required(lookup, "lookup")?, required(data, "data")?, required(length, "length")?);
        let past_end = || Error::new(danelaw_result::WrongLength, format_args!("there is no record {index}"));
        let (record, _) = lookup.records.get(index).ok_or_else(past_end)?;
        data.write(record.data().as_ptr());
        length.write(record.data().len());
        Ok(())
    })
}

/// One record's data as zone-file text; NULL past the end.
#[unsafe(no_mangle)]
pub extern "C" fn danelaw_lookup_text(lookup: Option<&danelaw_lookup>, index: usize) -> *const c_char {
    lazy_text(|| lookup?.records.get(index).map(|(record, text)| text.get_or_init(|| c_string(record.data_text()))))
}

/// All of it, as `danelaw resolve --json` prints it.
#[unsafe(no_mangle)]
pub extern "C" fn danelaw_lookup_json(lookup: Option<&danelaw_lookup>) -> *const c_char {
    lazy_text(|| lookup.map(|lookup| lookup.json.get_or_init(|| c_string(json::lookup(&lookup.inner)))))
}

/// Frees it.
#[unsafe(no_mangle)]
pub extern "C" fn danelaw_lookup_free(lookup: Option<Box<danelaw_lookup>>) {
    drop(lookup);
}
