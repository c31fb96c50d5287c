//! Reading the user's files.

use std::{
    fs::File,
    io::{self, BufRead, BufReader, Read},
    path::{Path, PathBuf},
};

use danelaw::{
    Material, Name, ParseError,
    capture::{Folder, Reader, Recording},
    dnssec::text::{self, Input},
    srv_tlsa::{Tlsa, TlsaText},
};
use indicatif::{ProgressBar, ProgressStyle};

use crate::{args::Records, exit::Failure, output};

/// Anchors and certificates: far more than a bundle of all public CAs.
const SMALL_FILE_LIMIT: u64 = 16 << 20;
const LINE_LIMIT: u64 = 4 << 10;
/// A smaller recording is read before a bar could be seen.
const PROGRESS_FROM: u64 = 8 << 20;

/// What `parse` makes of a small file. Errors name the file.
pub(crate) fn parsed<T>(path: &Path, parse: impl FnOnce(&[u8]) -> Result<T, ParseError>) -> Result<T, Failure> {
    let bytes = open(path).and_then(read_small).map_err(|error| Failure::in_file(path, error))?;
    parse(&bytes).map_err(|error| Failure::in_file(path, error))
}

pub(crate) fn material(path: &Path) -> Result<Material, Failure> {
    parsed(path, Material::parse)
}

/// What `read` makes of a file of records, which may be a whole zone.
pub(crate) fn with_text<T>(path: &Path, read: impl FnOnce(Input<'_>) -> Result<T, ParseError>) -> Result<T, Failure> {
    let input = Input::new(open(path).map_err(|error| Failure::in_file(path, error))?);
    let input = if is_stdin(path) { input } else { input.includes(Folder::of(path)) };
    read(input).map_err(|error| Failure::in_file(path, error))
}

pub(crate) struct Rrset {
    /// Each with its TTL if it has one.
    pub(crate) records: Vec<(Tlsa, Option<u32>)>,
    /// The name that holds them, behind any alias.
    pub(crate) holder: Option<Name>,
}

/// The RRset given by `--tlsa`, `--tlsa-file` and `--owner`.
pub(crate) fn tlsa_records(records: &Records) -> Result<Rrset, Failure> {
    let mut all = TlsaText::default();
    let mut add = |input: Input<'_>| {
        let before = all.count();
        all.read(input)?;
        if all.count() > before { Ok(()) } else { Err(ParseError::new("there is no TLSA record")) }
    };
    for text in &records.tlsa {
        add(Input::new(text.as_bytes())).map_err(|error| {
            Failure::new(format_args!("--tlsa \"{text:.40}\": {}", error.to_string().trim_start_matches("line 1: ")))
        })?;
    }
    records.tlsa_file.iter().try_for_each(|path| with_text(path, &mut add))?;
    if all.count() == 0 {
        return Err(Failure::new("give TLSA records with --tlsa or --tlsa-file"));
    }
    let advice = if records.owner.is_none() { "; choose one with --owner" } else { "" };
    let owner = records.owner.as_ref();
    let records = all.rrset(owner).map_err(|error| Failure::new(format_args!("{error}{advice}")))?;
    Ok(Rrset { records, holder: all.holder(owner).or(owner).cloned() })
}

/// The files, read as one.
pub(crate) fn recording(paths: &[PathBuf]) -> Result<Recording, Failure> {
    let mut reader = Reader::default();
    for path in paths {
        let size = path.metadata().map_or(0, |metadata| metadata.len());
        let bar = if size >= PROGRESS_FROM { ProgressBar::new(size) } else { ProgressBar::hidden() };
        if let Ok(style) = ProgressStyle::with_template("reading {wide_bar} {bytes}/{total_bytes}") {
            bar.set_style(style);
        }
        let (earlier_warnings, name) = (reader.warnings().len(), Some(path.as_path()).filter(|path| !is_stdin(path)));
        let result = open(path).map_err(Into::into).and_then(|file| reader.add(bar.wrap_read(file), name));
        bar.finish_and_clear();
        result.map_err(|error| Failure::in_file(path, error))?;
        for warning in reader.warnings().iter().skip(earlier_warnings) {
            output::note(format_args!("warning: {}: {warning}", path.display()));
        }
    }
    Ok(reader.finish())
}

/// Calls `each` with every line and its number, as the lines arrive. It stops when `each` returns false.
pub(crate) fn each_line(path: &Path, mut each: impl FnMut(usize, &str) -> bool) -> Result<(), Failure> {
    let mut number = 0;
    let mut feed = |bytes: &[u8]| {
        text::decode(bytes).lines().all(|line| {
            number += 1;
            each(number, line)
        })
    };
    let mut read = || {
        let mut reader = BufReader::new(open(path)?);
        // UTF-16 cannot be cut at the bytes of a line end, and old Mac files have none.
        let head = reader.fill_buf()?;
        if head.contains(&0) || head.contains(&b'\r') && !head.contains(&b'\n') {
            feed(&read_small(reader)?);
            return Ok(());
        }
        let mut line = Vec::new();
        while reader.by_ref().take(LINE_LIMIT).read_until(b'\n', &mut line)? > 0 {
            if line.len() as u64 == LINE_LIMIT && !line.ends_with(b"\n") {
                reader.skip_until(b'\n')?;
            }
            if !feed(&std::mem::take(&mut line)) {
                break;
            }
        }
        Ok(())
    };
    read().map_err(|error: io::Error| Failure::in_file(path, error))
}

pub(crate) fn is_stdin(path: &Path) -> bool {
    path == Path::new("-")
}

fn open(path: &Path) -> io::Result<Box<dyn Read + Send>> {
    Ok(if is_stdin(path) { Box::new(io::stdin()) } else { Box::new(File::open(path)?) })
}

fn read_small(input: impl Read) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    match input.take(SMALL_FILE_LIMIT + 1).read_to_end(&mut bytes)? as u64 > SMALL_FILE_LIMIT {
        true => Err(io::Error::other(format!("it is past the size limit of {} MiB", SMALL_FILE_LIMIT >> 20))),
        false => Ok(bytes),
    }
}
