//! Plans.

use std::{
    ffi::{CString, c_char},
    mem::MaybeUninit,
    sync::OnceLock,
};

use danelaw::{Decision, Plan, Target, json};

use crate::{
    boundary::{c_string, lazy_text, put, required, text},
    context::danelaw_context,
    endpoint::danelaw_endpoint,
    error::{danelaw_result, guard},
    reason::danelaw_reason,
    request::{Finished, danelaw_request, wait_for},
};

/// Where a client may connect, in order, and what it must demand there. It never changes, so any thread may read it.
pub struct danelaw_plan {
    inner: Plan,
    endpoints: Vec<danelaw_endpoint>,
    reason: Option<danelaw_reason>,
    json: OnceLock<CString>,
}

/// Whether there is anything to connect to.
#[repr(C)]
pub enum danelaw_decision {
    /// The SRV or MX lookup was bogus or failed. Do not fall back to anything else.
    Abort = 0,
    /// The domain offers no such service.
    Unavailable = 1,
    /// There are endpoints, though each may have to be skipped.
    Connect = 2,
}

fn planning(context: &danelaw_context, target: Target) -> impl Future<Output = danelaw_plan> + use<> {
    let client = context.client.clone();
    async move {
        let inner = client.plan(&target).await;
        let endpoints = inner.endpoints().iter().map(|endpoint| danelaw_endpoint::new(&client, endpoint)).collect();
        danelaw_plan { endpoints, reason: inner.reason().map(danelaw_reason::new), json: OnceLock::new(), inner }
    }
}

/// Makes the plan for `target`, such as "imap:example.com", "smtp:example.com" or "example.com:443", and waits for it.
///
/// A domain that comes from a stranger must have no colon or bracket, or it could choose a port or a relay.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn danelaw_plan_new(
    context: Option<&danelaw_context>,
    target: *const c_char,
    plan: Option<&mut MaybeUninit<Box<danelaw_plan>>>,
) -> danelaw_result {
    guard(|| {
        // SAFETY: the header asks for text that ends in zero.
        let (context, target) = (required(context, "context")?, unsafe { text(target, "target") }?.parse()?);
        put(plan, || wait_for(context, planning(context, target)).map(Box::new))
    })
}

/// The same without waiting.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn danelaw_plan_start(
    context: Option<&danelaw_context>,
    target: *const c_char,
    request: Option<&mut MaybeUninit<Box<danelaw_request>>>,
) -> danelaw_result {
    guard(|| {
        // SAFETY: the header asks for text that ends in zero.
        let (context, target) = (required(context, "context")?, unsafe { text(target, "target") }?.parse()?);
        let work = planning(context, target);
        put(request, || danelaw_request::start(context, async { Finished::Plan(work.await.into()) }))
    })
}

/// Whether there is anything to connect to.
#[unsafe(no_mangle)]
pub extern "C" fn danelaw_plan_decision(plan: Option<&danelaw_plan>) -> danelaw_decision {
    match plan.map(|plan| plan.inner.decision()) {
        Some(Decision::Connect) => danelaw_decision::Connect,
        Some(Decision::Unavailable) => danelaw_decision::Unavailable,
        Some(Decision::Abort) | None => danelaw_decision::Abort,
    }
}

/// Why the decision is not to connect; NULL if it is.
#[unsafe(no_mangle)]
pub extern "C" fn danelaw_plan_reason(plan: Option<&danelaw_plan>) -> Option<&danelaw_reason> {
    plan?.reason.as_ref()
}

/// The endpoints, in the order to try them; NULL past the last.
#[unsafe(no_mangle)]
pub extern "C" fn danelaw_plan_endpoint(plan: Option<&danelaw_plan>, index: usize) -> Option<&danelaw_endpoint> {
    plan?.endpoints.get(index)
}

/// All of it, as `danelaw plan --json` prints it.
#[unsafe(no_mangle)]
pub extern "C" fn danelaw_plan_json(plan: Option<&danelaw_plan>) -> *const c_char {
    lazy_text(|| plan.map(|plan| plan.json.get_or_init(|| c_string(json::plan(&plan.inner)))))
}

/// Frees it, with its endpoints.
#[unsafe(no_mangle)]
pub extern "C" fn danelaw_plan_free(plan: Option<Box<danelaw_plan>>) {
    drop(plan);
}
