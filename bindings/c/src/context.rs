//! The context, and its thread.

use std::{
    mem::{self, MaybeUninit},
    process,
    sync::{
        Mutex, PoisonError,
        atomic::{AtomicU32, Ordering},
    },
};

use danelaw::Client;
use danelaw_bindings::{Panicked, Settings, Task, Worker};

use crate::{
    boundary::put,
    config::danelaw_config,
    error::{Error, danelaw_result, guard},
};

/// A resolver with its cache. Any number of threads may use it at once.
///
/// Its one thread starts with its first lookup or plan. From then on it belongs to that process: after a `fork`, the
/// child's calls on it give `FORKED`. A context that has not been used yet works in parent and child alike.
pub struct danelaw_context {
    pub(crate) client: Client,
    worker: Mutex<Option<Worker>>,
    /// The process that started the thread, or 0. It is read before the lock, which a `fork` may have left held.
    owner: AtomicU32,
}

/// Makes a context, and reads the files that `config` names. With NULL for `config`, it has the default settings.
#[unsafe(no_mangle)]
pub extern "C" fn danelaw_context_new(
    config: Option<&danelaw_config>,
    context: Option<&mut MaybeUninit<Box<danelaw_context>>>,
) -> danelaw_result {
    let client = || config.map_or_else(|| Settings::default().client(), |config| config.0.client());
    guard(|| put(context, || Ok(Box::new(danelaw_context::new(client()?)))))
}

/// Ends the context's thread, and frees it. Requests that have not finished then fail. Lookups and plans stay valid.
#[unsafe(no_mangle)]
pub extern "C" fn danelaw_context_free(context: Option<Box<danelaw_context>>) {
    match context {
        Some(context) if context.check_owner().is_err() => mem::forget(context),
        Some(mut context) => {
            context.worker.get_mut().unwrap_or_else(PoisonError::into_inner).iter_mut().for_each(Worker::stop)
        }
        None => {}
    }
}

impl danelaw_context {
    pub(crate) fn new(client: Client) -> Self {
        Self { client, worker: Mutex::default(), owner: AtomicU32::new(0) }
    }

    pub(crate) fn spawn<T>(
        &self,
        work: impl Future<Output = T> + Send + 'static,
        finish: impl FnOnce(Result<T, Panicked>) + Send + 'static,
    ) -> Result<Task, Error> {
        self.check_owner()?;
        self.owner.store(process::id(), Ordering::SeqCst);
        let mut worker = self.worker.lock().unwrap_or_else(PoisonError::into_inner);
        let running = worker.take().map_or_else(Worker::start, Ok).map_err(Error::system)?;
        Ok(worker.insert(running).spawn(work, finish))
    }

    pub(crate) fn check_owner(&self) -> Result<(), Error> {
        match self.owner.load(Ordering::SeqCst) {
            0 => Ok(()),
            owner => check_process(owner),
        }
    }
}

pub(crate) fn check_process(owner: u32) -> Result<(), Error> {
    if owner == process::id() {
        return Ok(());
    }
    Err(Error::new(danelaw_result::Forked, "this was in use before a fork: the child needs a context of its own"))
}
