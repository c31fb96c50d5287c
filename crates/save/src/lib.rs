//! The one way in which danelaw writes a file.
//!
//! A reader sees the old contents or the new, and never a mix, even if the writer is killed. A symbolic link stays, and
//! its target is replaced. The file keeps its mode, and its owner and group as far as the process may set them.

#![warn(clippy::expect_used, clippy::indexing_slicing, clippy::panic, clippy::unwrap_used)]

mod lock;
#[cfg_attr(windows, path = "replace_on_windows.rs")]
mod replace;
mod target;

use std::{
    fs::File,
    io::{self, Write},
    path::Path,
};

pub use lock::Lock;
use replace::replace;
use target::replaceable_target;

/// Makes `contents` the contents of the file at `path`. If that fails, an older file is left whole.
///
/// A device, a pipe or an open descriptor such as `/dev/stdout` cannot be replaced, and is written to.
pub fn save(path: &Path, contents: &[u8]) -> io::Result<()> {
    match replaceable_target(path)? {
        Some(target) => replace(&target, contents),
        None => File::options().append(true).open(path)?.write_all(contents),
    }
}
