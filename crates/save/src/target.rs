//! Which file a path stands for.

use std::{
    fs,
    io::{self, ErrorKind},
    path::{Path, PathBuf},
};

/// As in Linux.
const MAX_LINKS: usize = 40;

/// Where the links from `path` end, whether or not a file is there. `None` if what is there must not be replaced.
pub(crate) fn replaceable_target(path: &Path) -> io::Result<Option<PathBuf>> {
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
