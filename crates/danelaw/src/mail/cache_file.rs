//! The cache's file, which other processes may change at any time.

use std::{
    fs::File,
    io::{self, ErrorKind, Read},
    path::PathBuf,
    thread,
    time::{Duration, Instant, SystemTime},
};

use danelaw_dnssec::text;
use danelaw_mta_sts::Cache;
use danelaw_save::Lock;

/// Twice what a full cache holds.
const SIZE_LIMIT: u64 = 128 << 20;
const LOCK_PATIENCE: Duration = Duration::from_secs(5);
const LOCK_RETRY: Duration = Duration::from_millis(5);

#[derive(Debug)]
pub(super) struct CacheFile(pub(super) PathBuf);

/// What changes whenever the file does. It is `None` while there is no file.
pub(super) type Stamp = Option<(u64, Option<SystemTime>, u64)>;

impl CacheFile {
    pub(super) fn stamp(&self) -> Stamp {
        let metadata = self.0.metadata().ok()?;
        #[cfg(unix)]
        let inode = std::os::unix::fs::MetadataExt::ino(&metadata);
        #[cfg(not(unix))]
        let inode = 0;
        Some((metadata.len(), metadata.modified().ok(), inode))
    }

    pub(super) fn read(&self) -> io::Result<Cache> {
        let mut bytes = Vec::new();
        match File::open(&self.0).and_then(|file| file.take(SIZE_LIMIT + 1).read_to_end(&mut bytes)) {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(Cache::default()),
            Err(error) => Err(self.named(error)),
            Ok(length) if length as u64 > SIZE_LIMIT => {
                Err(self.damaged(format!("it is over {} MiB", SIZE_LIMIT >> 20)))
            }
            Ok(_) => Cache::from_file(&text::decode(&bytes)).map_err(|error| self.damaged(error.to_string())),
        }
    }

    pub(super) fn lock(&self) -> io::Result<Lock> {
        let start = Instant::now();
        loop {
            match Lock::try_acquire(&self.0) {
                Err(error) if error.kind() == ErrorKind::WouldBlock && start.elapsed() < LOCK_PATIENCE => {
                    thread::sleep(LOCK_RETRY);
                }
                result => return result.map_err(|error| self.named(error)),
            }
        }
    }

    pub(super) fn write(&self, text: &str, _: &Lock) -> io::Result<()> {
        danelaw_save::save(&self.0, text.as_bytes()).map_err(|error| self.named(error))
    }

    fn damaged(&self, cause: String) -> io::Error {
        let message = format!("the MTA-STS cache is damaged, and was left as it is: {cause}");
        self.named(io::Error::new(ErrorKind::InvalidData, message))
    }

    fn named(&self, error: io::Error) -> io::Error {
        io::Error::new(error.kind(), format!("{}: {error}", self.0.display()))
    }
}
