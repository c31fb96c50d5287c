//! The thread that runs a client's lookups.

use std::{
    io, mem,
    panic::AssertUnwindSafe,
    process,
    thread::{self, JoinHandle},
};

use futures_util::FutureExt;
use tokio::{runtime, sync::oneshot, task::AbortHandle};

/// One thread with a runtime. It ends, with all its tasks, when this is dropped.
#[derive(Debug)]
pub struct Worker {
    running: Option<Running>,
    process: u32,
}

#[derive(Debug)]
struct Running {
    runtime: runtime::Handle,
    stop: oneshot::Sender<()>,
    thread: JoinHandle<()>,
}

/// Work that is cancelled when this is dropped.
#[derive(Debug)]
pub struct Task {
    handle: Option<AbortHandle>,
    process: u32,
}

/// The work panicked, which is a bug in danelaw.
#[derive(Debug)]
pub struct Panicked;

impl Worker {
    /// Starts the thread.
    pub fn start() -> io::Result<Self> {
        let runtime = runtime::Builder::new_current_thread().enable_io().enable_time().build()?;
        let (handle, (stop, stopped)) = (runtime.handle().clone(), oneshot::channel());
        let run = move || runtime.block_on(stopped).unwrap_or(());
        let thread = without_signals(|| thread::Builder::new().name("danelaw".into()).spawn(run))?;
        Ok(Self { running: Some(Running { runtime: handle, stop, thread }), process: process::id() })
    }

    /// Whether this is a copy in the child of a `fork`, where the thread does not exist.
    pub fn is_forked(&self) -> bool {
        self.process != process::id()
    }

    /// Runs `work`, and hands its result to `finish` on the worker's thread.
    pub fn spawn<T>(
        &self,
        work: impl Future<Output = T> + Send + 'static,
        finish: impl FnOnce(Result<T, Panicked>) + Send + 'static,
    ) -> Task {
        let task = async { finish(AssertUnwindSafe(work).catch_unwind().await.map_err(|_| Panicked)) };
        Task { handle: self.running.as_ref().map(|it| it.runtime.spawn(task).abort_handle()), process: self.process }
    }

    /// Ends the thread, and waits until it has. Dropping it does not wait.
    pub fn stop(&mut self) {
        if let Some(Running { stop, thread, .. }) = self.running.take_if(|_| self.process == process::id()) {
            drop(stop);
            thread.join().ok();
        }
    }
}

/// After a `fork`, the runtime's locks may be held for ever, and its descriptors are the parent's too.
impl Drop for Worker {
    fn drop(&mut self) {
        if self.is_forked() {
            mem::forget(self.running.take());
        }
    }
}

impl Drop for Task {
    fn drop(&mut self) {
        match self.handle.take() {
            Some(handle) if self.process == process::id() => handle.abort(),
            forked => mem::forget(forked),
        }
    }
}

/// A new thread inherits the mask. So it takes none of the program's signals, and a closed socket cannot raise SIGPIPE.
#[cfg(unix)]
fn without_signals<T>(spawn: impl FnOnce() -> io::Result<T>) -> io::Result<T> {
    use nix::sys::signal::{SigSet, SigmaskHow};
    let before = SigSet::all().thread_swap_mask(SigmaskHow::SIG_SETMASK)?;
    let spawned = spawn();
    before.thread_set_mask()?;
    spawned
}

#[cfg(not(unix))]
fn without_signals<T>(spawn: impl FnOnce() -> io::Result<T>) -> io::Result<T> {
    spawn()
}
