//! Where `$INCLUDE` may read.

use std::{
    fs::File,
    io,
    path::{Path, PathBuf},
};

use danelaw_dnssec::{
    ParseError,
    text::{Includes, Input},
};

/// The folder of a text file. Its `$INCLUDE` lines may name only ordinary files in or below it, also through links, so
/// that a file from someone else cannot have the rest of the disk read.
#[derive(Clone, Debug)]
pub struct Folder(PathBuf);

impl Folder {
    /// The folder that holds `file`.
    pub fn of(file: &Path) -> Self {
        Self(file.parent().filter(|parent| *parent != Path::new("")).unwrap_or(Path::new(".")).into())
    }

    fn open_below(&self, name: &str) -> io::Result<Input<'static>> {
        let path = self.0.join(name).canonicalize()?;
        if !path.starts_with(self.0.canonicalize()?) {
            return Err(io::Error::other("it is not below the folder of the file that includes it"));
        }
        if !path.is_file() {
            return Err(io::Error::other("it is not an ordinary file"));
        }
        Ok(Input::new(File::open(&path)?).includes(Self::of(&path)))
    }
}

impl Includes for Folder {
    fn open(&self, path: &str) -> Result<Input<'static>, ParseError> {
        self.open_below(path).map_err(|error| ParseError::new(format_args!("cannot include {path:.200}: {error}")))
    }
}
