//! Work that is under way.

use std::{
    ffi::c_int,
    io,
    mem::{self, MaybeUninit},
    process,
    sync::mpsc::{self, Receiver, Sender, TryRecvError},
};

use danelaw_bindings::{Panicked, Task};

use crate::{
    boundary::{put, required},
    context::{check_process, danelaw_context},
    error::{Error, danelaw_result, guard},
    lookup::danelaw_lookup,
    plan::danelaw_plan,
};

/// A lookup or a plan that is under way. Only one thread may use it at a time.
pub struct danelaw_request {
    _task: Task,
    result: Receiver<Result<Finished, Panicked>>,
    /// A result that was asked for as the wrong kind.
    kept: Option<Finished>,
    readable: signal::Readable,
    process: u32,
}

pub(crate) enum Finished {
    Lookup(Box<danelaw_lookup>),
    Plan(Box<danelaw_plan>),
}

/// Its fields are dropped in order, so the descriptor becomes readable only once the result, or its lack, can be seen.
struct Delivery {
    result: Sender<Result<Finished, Panicked>>,
    _signal: signal::Signal,
}

impl danelaw_request {
    pub(crate) fn start(
        context: &danelaw_context,
        work: impl Future<Output = Finished> + Send + 'static,
    ) -> Result<Box<Self>, Error> {
        let ((sender, result), (signal, readable)) = (mpsc::channel(), signal::pair().map_err(Error::system)?);
        let delivery = Delivery { result: sender, _signal: signal };
        let task = context.spawn(work, move |finished| delivery.send(finished))?;
        Ok(Box::new(Self { _task: task, result, kept: None, readable, process: process::id() }))
    }

    fn take(&mut self) -> Result<Finished, Error> {
        check_process(self.process)?;
        match self.kept.take().map_or_else(|| self.result.try_recv(), |kept| Ok(Ok(kept))) {
            Ok(finished) => Ok(finished?),
            Err(TryRecvError::Empty) => Err(Error::new(danelaw_result::Pending, "the request has not finished")),
            Err(TryRecvError::Disconnected) => Err(gone()),
        }
    }

    fn put_back(&mut self, finished: Finished) -> Error {
        self.kept = Some(finished);
        Error::new(danelaw_result::InvalidArgument, "the request is for the other kind of result")
    }
}

impl Delivery {
    fn send(self, finished: Result<Finished, Panicked>) {
        self.result.send(finished).ok();
    }
}

/// Runs `work` on the context's thread, and waits for it.
pub(crate) fn wait_for<T: Send + 'static>(
    context: &danelaw_context,
    work: impl Future<Output = T> + Send + 'static,
) -> Result<T, Error> {
    let (sender, result) = mpsc::channel();
    let _task = context.spawn(work, move |finished| drop(sender.send(finished)))?;
    Ok(result.recv().map_err(|_| gone())??)
}

fn gone() -> Error {
    Error::new(danelaw_result::InvalidArgument, "the result has been taken already, or the context has been freed")
}

/// A descriptor that becomes readable, and stays so, when the request has finished. Do not read or close it.
/// It is -1 for NULL, and on Windows.
#[unsafe(no_mangle)]
pub extern "C" fn danelaw_request_fd(request: Option<&danelaw_request>) -> c_int {
    request.map_or(-1, |request| signal::descriptor(&request.readable))
}

/// Takes the result of `danelaw_resolve_start`, or gives `PENDING`. It never waits.
#[unsafe(no_mangle)]
pub extern "C" fn danelaw_request_take_lookup(
    request: Option<&mut danelaw_request>,
    lookup: Option<&mut MaybeUninit<Box<danelaw_lookup>>>,
) -> danelaw_result {
    let take = |request: &mut danelaw_request| match request.take()? {
        Finished::Lookup(lookup) => Ok(lookup),
        other => Err(request.put_back(other)),
    };
    guard(|| put(lookup, || take(required(request, "request")?)))
}

/// Takes the result of `danelaw_plan_start`, or gives `PENDING`. It never waits.
#[unsafe(no_mangle)]
pub extern "C" fn danelaw_request_take_plan(
    request: Option<&mut danelaw_request>,
    plan: Option<&mut MaybeUninit<Box<danelaw_plan>>>,
) -> danelaw_result {
    let take = |request: &mut danelaw_request| match request.take()? {
        Finished::Plan(plan) => Ok(plan),
        other => Err(request.put_back(other)),
    };
    guard(|| put(plan, || take(required(request, "request")?)))
}

/// Frees the request and closes its descriptor. If it has not finished, this cancels it.
///
/// In the child of a `fork`, it leaves a request of the parent's as it is.
#[unsafe(no_mangle)]
pub extern "C" fn danelaw_request_free(request: Option<Box<danelaw_request>>) {
    if request.as_ref().is_some_and(|request| check_process(request.process).is_err()) {
        mem::forget(request);
    }
}

#[cfg(unix)]
mod signal {
    use std::{
        net::Shutdown,
        os::{fd::AsRawFd, unix::net::UnixStream},
    };

    pub(super) type Readable = UnixStream;

    /// Dropping it makes the other end readable.
    pub(super) struct Signal(UnixStream);

    pub(super) fn pair() -> super::io::Result<(Signal, Readable)> {
        UnixStream::pair().map(|(near, far)| (Signal(near), far))
    }

    pub(super) fn descriptor(readable: &Readable) -> super::c_int {
        readable.as_raw_fd()
    }

    /// Closing would not do, as a child process may hold a copy.
    impl Drop for Signal {
        fn drop(&mut self) {
            self.0.shutdown(Shutdown::Write).ok();
        }
    }
}

#[cfg(not(unix))]
mod signal {
    pub(super) struct Readable;
    pub(super) struct Signal;

    pub(super) fn pair() -> super::io::Result<(Signal, Readable)> {
        Ok((Signal, Readable))
    }

    pub(super) fn descriptor(_: &Readable) -> super::c_int {
        -1
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_on_the_contexts_thread_comes_back_as_a_code_and_the_thread_goes_on() {
        let context = danelaw_context::new(danelaw::Client::new());
        assert_eq!(guard(|| wait_for(&context, async { panic!("a bug") })), danelaw_result::Panic);
        assert_eq!(wait_for(&context, async { 1 }).ok(), Some(1));
    }
}
