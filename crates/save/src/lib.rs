//! The one way in which danelaw writes a file.
//!
//! A reader sees the old contents or the new, and never a mix, even if the writer is killed. A symbolic link stays, and
//! its target is replaced. The file keeps its mode, and its owner where the process may set that.

#![warn(clippy::expect_used, clippy::indexing_slicing, clippy::panic, clippy::unwrap_used)]

use std::{
    fs::{self, File, TryLockError},
    io::{self, ErrorKind, Write},
    path::{Path, PathBuf},
    thread::sleep,
    time::{Duration, Instant},
};

use atomic_write_file::AtomicWriteFile;

/// As in Linux.
const MAX_LINKS: usize = 40;
/// A lock is held only while a small file is read and written, so a longer wait means that its holder is stuck.
const LOCK_PATIENCE: Duration = Duration::from_secs(2);

/// Makes `contents` the contents of the file at `path`. If that fails, an older file is left whole.
///
/// A device, a pipe or an open descriptor such as `/dev/stdout` cannot be replaced, and is written to.
pub fn save(path: &Path, contents: &[u8]) -> io::Result<()> {
    match replaceable_target(path)? {
        Some(target) => {
            let mut file = AtomicWriteFile::open(target)?;
            file.write_all(contents)?;
            file.commit()
        }
        None => File::options().append(true).open(path)?.write_all(contents),
    }
}

/// The sole right to read, change and [`save`] a file that other processes may share. It ends when it is dropped, or
/// with the process. Those who only read need none.
#[derive(Debug)]
pub struct Lock {
    _file: Option<File>,
}

impl Lock {
    /// Waits up to two seconds for the lock on the file at `path`, which need not exist yet.
    ///
    /// Saving replaces the file, so the lock is on an empty one beside it, whose name ends in `.lock`. That one stays.
    pub fn acquire(path: &Path) -> io::Result<Self> {
        let Some(mut lock_path) = replaceable_target(path)? else { return Ok(Self { _file: None }) };
        lock_path.as_mut_os_string().push(".lock");
        let file = open_lock_file(&lock_path)?;
        let start = Instant::now();
        loop {
            match file.try_lock() {
                Ok(()) => return Ok(Self { _file: Some(file) }),
                Err(TryLockError::WouldBlock) if start.elapsed() < LOCK_PATIENCE => sleep(Duration::from_millis(2)),
                Err(TryLockError::WouldBlock) => {
                    let message = format!("another process holds the lock {}", lock_path.display());
                    return Err(io::Error::new(ErrorKind::TimedOut, message));
                }
                Err(TryLockError::Error(error)) => return Err(error),
            }
        }
    }
}

/// NFS locks only a file that is open for writing. Elsewhere reading is enough, as for one that another user made.
fn open_lock_file(path: &Path) -> io::Result<File> {
    match File::create_new(path) {
        Err(error) if error.kind() == ErrorKind::AlreadyExists => {
            File::options().write(true).open(path).or_else(|_| File::open(path))
        }
        result => result,
    }
}

/// Where the links from `path` end, whether or not a file is there. `None` if what is there must not be replaced.
fn replaceable_target(path: &Path) -> io::Result<Option<PathBuf>> {
    // The system follows the links first, so that it can refuse one that another user planted in a folder like /tmp.
    match fs::metadata(path) {
        Ok(metadata) if !metadata.is_file() => return Ok(None),
        Err(error) if error.kind() != ErrorKind::NotFound => return Err(error),
        _ => {}
    }
    let mut target = path.to_owned();
    for _ in 0..=MAX_LINKS {
        if !target.is_symlink() {
            return Ok(Some(target));
        }
        let folder = target.parent().unwrap_or(Path::new(""));
        // Linux shows a process's descriptors as links. Whoever opened that file goes on writing to it.
        if folder.canonicalize().is_ok_and(|folder| folder.starts_with("/proc")) {
            return Ok(None);
        }
        target = folder.join(fs::read_link(&target)?);
    }
    Err(io::Error::other("too many levels of symbolic links"))
}
