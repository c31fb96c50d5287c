//! Keeping two processes from changing one file at once.

use std::{
    fs::{File, TryLockError},
    io::{self, ErrorKind},
    path::{Path, PathBuf},
};

use crate::target::replaceable_target;

/// The sole right to read, change and [`save`](crate::save) a file that other processes may share. It ends when it is
/// dropped, or with the process. Those who only read need none.
///
/// Saving replaces the file, so the lock is on an empty one beside it, whose name ends in `.lock`.
#[derive(Debug)]
pub struct Lock(Option<(PathBuf, File)>);

impl Lock {
    /// The lock on the file at `path`, which need not exist yet. This never waits: while another process has the lock,
    /// the error is of the kind [`WouldBlock`](ErrorKind::WouldBlock).
    pub fn try_acquire(path: &Path) -> io::Result<Self> {
        let Some(mut lock_path) = replaceable_target(path)? else { return Ok(Self(None)) };
        lock_path.as_mut_os_string().push(".lock");
        let busy = || io::Error::new(ErrorKind::WouldBlock, format!("another process holds {}", lock_path.display()));
        let file = match open(&lock_path) {
            Ok(file) => file,
            Err(error) if error.kind() == ErrorKind::PermissionDenied && lock_path.exists() => return Err(busy()),
            Err(error) => return Err(error),
        };
        match file.try_lock() {
            Ok(()) if is_still_at(&file, &lock_path) => Ok(Self(Some((lock_path, file)))),
            Ok(()) | Err(TryLockError::WouldBlock) => Err(busy()),
            Err(TryLockError::Error(error)) => Err(error),
        }
    }
}

/// A lock file that stayed would shut out every user but the one who made it.
impl Drop for Lock {
    fn drop(&mut self) {
        if let Some((path, _)) = self.0.as_ref().filter(|_| cfg!(unix)) {
            std::fs::remove_file(path).ok();
        }
    }
}

fn open(path: &Path) -> io::Result<File> {
    let mut options = File::options();
    // Whoever can open it can hold it.
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o660);
    match options.write(true).clone().create_new(true).open(path) {
        Err(error) if error.kind() == ErrorKind::AlreadyExists => {
            options.open(path).map_err(|error| match error.kind() {
                ErrorKind::NotFound => {
                    io::Error::new(ErrorKind::WouldBlock, format!("{} keeps changing", path.display()))
                }
                _ => error,
            })
        }
        result => result,
    }
}

/// The last holder may have removed the file after it was opened here.
#[cfg(unix)]
fn is_still_at(file: &File, path: &Path) -> bool {
    use std::os::unix::fs::MetadataExt;
    matches!((file.metadata(), path.metadata()), (Ok(held), Ok(named)) if held.ino() == named.ino())
}

#[cfg(not(unix))]
fn is_still_at(_: &File, _: &Path) -> bool {
    true
}
