//! A client for programs without async. Like any use of a tokio runtime, it panics inside another one.
//!
//! ```no_run
//! use std::io::Write;
//!
//! let client = danelaw::blocking::Client::new(danelaw::Client::new())?;
//! let mut stream = client.connect(&"imap:example.com".parse()?)?;
//! stream.write_all(b"a CAPABILITY\r\n")?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

use std::{
    io::{self, Read, Write},
    sync::Arc,
    time::Duration,
};

use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    runtime::Runtime,
};

use crate::{Candidate, Error, Lookup, Name, Plan, Report, Security, Target, Type};

/// A [`danelaw::Client`](crate::Client) whose calls block. Clones share one cache, and may be used from any thread.
#[derive(Clone, Debug)]
pub struct Client {
    inner: crate::Client,
    runtime: Arc<Runtime>,
}

impl Client {
    /// Wraps `inner` with a runtime of its own, which starts no thread.
    pub fn new(inner: crate::Client) -> io::Result<Self> {
        Ok(Self { inner, runtime: Arc::new(tokio::runtime::Builder::new_current_thread().enable_all().build()?) })
    }

    /// See [`Client::resolve`](crate::Client::resolve).
    pub fn resolve(&self, name: &Name, rtype: Type) -> Lookup {
        self.runtime.block_on(self.inner.resolve(name, rtype))
    }

    /// See [`Client::plan`](crate::Client::plan).
    pub fn plan(&self, target: &Target) -> Plan {
        self.runtime.block_on(self.inner.plan(target))
    }

    /// See [`Client::check`](crate::Client::check).
    pub fn check(&self, target: &Target) -> Report {
        self.runtime.block_on(self.inner.check(target))
    }

    /// See [`Client::connect`](crate::Client::connect).
    pub fn connect(&self, target: &Target) -> Result<Connection, Error> {
        self.connect_where(target, |_| true)
    }

    /// See [`Client::connect_where`](crate::Client::connect_where).
    pub fn connect_where(&self, target: &Target, is_wanted: impl Fn(&Candidate) -> bool) -> Result<Connection, Error> {
        let inner = self.runtime.block_on(self.inner.connect_where(target, is_wanted))?;
        Ok(Connection { inner, timeout: None, runtime: self.runtime.clone() })
    }
}

/// A [`danelaw::Connection`](crate::Connection) whose reads and writes block.
#[derive(Debug)]
pub struct Connection {
    inner: crate::Connection,
    timeout: Option<Duration>,
    runtime: Arc<Runtime>,
}

impl Connection {
    /// How it is protected.
    pub fn security(&self) -> Security {
        self.inner.security()
    }

    /// The lookups and attempts that led to it.
    pub fn report(&self) -> &Report {
        self.inner.report()
    }

    /// See [`Connection::with_greeting`](crate::Connection::with_greeting).
    #[must_use]
    pub fn with_greeting(self) -> Self {
        Self { inner: self.inner.with_greeting(), ..self }
    }

    /// See [`Connection::tls_exporter`](crate::Connection::tls_exporter).
    pub fn tls_exporter(&self) -> Option<[u8; 32]> {
        self.inner.tls_exporter()
    }

    /// How long one read or write may take. There is no limit by default.
    pub fn set_timeout(&mut self, timeout: Option<Duration>) {
        self.timeout = timeout;
    }

    /// Ends the TLS session and closes the writing side.
    pub fn shutdown(&mut self) -> io::Result<()> {
        self.block_on(async |inner| inner.shutdown().await)
    }

    fn block_on<T>(&mut self, operation: impl AsyncFnOnce(&mut crate::Connection) -> io::Result<T>) -> io::Result<T> {
        let (limit, operation) = (self.timeout.unwrap_or(Duration::MAX), operation(&mut self.inner));
        self.runtime.block_on(async { tokio::time::timeout(limit, operation).await? })
    }
}

impl Read for Connection {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.block_on(async |inner| inner.read(buffer).await)
    }
}

impl Write for Connection {
    /// What is written is also flushed: nothing runs between calls to send it later.
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let written = self.block_on(async |inner| inner.write(bytes).await)?;
        self.flush().map(|()| written)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.block_on(async |inner| inner.flush().await)
    }
}
