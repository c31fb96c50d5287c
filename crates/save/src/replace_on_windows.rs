//! Putting a new file in an old one's place, which Windows may refuse while a reader or a virus scanner has it open.
//!
//! `atomic-write-file` cannot try again, and leaves its temporary file behind when it fails.

use std::{
    fs::{self, File},
    io::{self, ErrorKind, Write},
    path::Path,
    thread,
    time::{Duration, Instant},
};

const PATIENCE: Duration = Duration::from_secs(2);
const RETRY: Duration = Duration::from_millis(5);
const ERROR_SHARING_VIOLATION: i32 = 32;

pub(crate) fn replace(target: &Path, contents: &[u8]) -> io::Result<()> {
    let folder = target.parent().unwrap_or(Path::new(""));
    // A file that `tempfile` opened itself would stay marked as temporary.
    let mut file = tempfile::Builder::new().make_in(folder, |path| File::create_new(path))?;
    file.write_all(contents)?;
    file.as_file().sync_all()?;
    let mut new = file.into_temp_path();
    rename_when_free(&new, target)?;
    new.disable_cleanup(true);
    Ok(())
}

fn rename_when_free(new: &Path, target: &Path) -> io::Result<()> {
    let start = Instant::now();
    loop {
        match fs::rename(new, target) {
            Err(error) if may_be_in_use(&error) && start.elapsed() < PATIENCE => thread::sleep(RETRY),
            result => return result,
        }
    }
}

fn may_be_in_use(error: &io::Error) -> bool {
    error.kind() == ErrorKind::PermissionDenied || error.raw_os_error() == Some(ERROR_SHARING_VIOLATION)
}
