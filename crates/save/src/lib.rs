//! The one way in which danelaw writes a file.
//!
//! A reader sees the old contents or the new, and never a mix, even if the writer is killed. A symbolic link stays, and
//! its target is replaced. The file keeps its mode, and its owner and group as far as the process may set them.

#![warn(clippy::expect_used, clippy::indexing_slicing, clippy::panic, clippy::unwrap_used)]

mod lock;
mod target;

use std::{
    fs::File,
    io::{self, Write},
    path::Path,
};

use atomic_write_file::AtomicWriteFile;
pub use lock::Lock;
use target::replaceable_target;

/// Makes `contents` the contents of the file at `path`. If that fails, an older file is left whole.
///
/// A device, a pipe or an open descriptor such as `/dev/stdout` cannot be replaced, and is written to.
pub fn save(path: &Path, contents: &[u8]) -> io::Result<()> {
    match replaceable_target(path)? {
        Some(target) => {
            let mut file = AtomicWriteFile::open(&target)?;
            #[cfg(unix)]
            keep_group(&file, &target)?;
            file.write_all(contents)?;
            file.commit()
        }
        None => File::options().append(true).open(path)?.write_all(contents),
    }
}

/// Only root can keep another user's ownership, and the library then gives up on the group too. The rights of the old
/// group must not pass to a new one.
#[cfg(unix)]
fn keep_group(new: &File, target: &Path) -> io::Result<()> {
    use std::os::unix::fs::{MetadataExt, PermissionsExt, fchown};
    let Ok(old) = target.metadata() else { return Ok(()) };
    if new.metadata()?.gid() == old.gid() || fchown(new, None, Some(old.gid())).is_ok() {
        return Ok(());
    }
    let others = old.mode() & 0o7;
    new.set_permissions(std::fs::Permissions::from_mode(old.mode() & 0o707 | others << 3))
}
