//! Putting a new file in an old one's place, on every system but Windows.

use std::{
    io::{self, Write},
    path::Path,
};

use atomic_write_file::AtomicWriteFile;

pub(crate) fn replace(target: &Path, contents: &[u8]) -> io::Result<()> {
    let mut file = AtomicWriteFile::open(target)?;
    #[cfg(unix)]
    keep_group(&file, target)?;
    file.write_all(contents)?;
    file.commit()
}

/// Only root can keep another user's ownership, and the library then gives up on the group too. The rights of the old
/// group must not pass to a new one.
#[cfg(unix)]
fn keep_group(new: &std::fs::File, target: &Path) -> io::Result<()> {
    use std::os::unix::fs::{MetadataExt, PermissionsExt, fchown};
    let Ok(old) = target.metadata() else { return Ok(()) };
    if new.metadata()?.gid() == old.gid() || fchown(new, None, Some(old.gid())).is_ok() {
        return Ok(());
    }
    let others = old.mode() & 0o7;
    new.set_permissions(std::fs::Permissions::from_mode(old.mode() & 0o707 | others << 3))
}
