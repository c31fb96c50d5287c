//! Reading the user's files.

use std::{
    fs::File,
    io::{self, BufRead, BufReader, Read},
    path::Path,
};

use danelaw::{Material, ParseError, capture::Recording, dnssec::text, srv_tlsa::Tlsa};
use indicatif::{ProgressBar, ProgressStyle};

use crate::{args::Records, exit::Failure, output};

/// Anchors, hints, certificates and records: far more than a bundle of all public CAs.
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

/// The records given by `--tlsa` and `--tlsa-file`, each with its TTL if it has one.
pub(crate) fn tlsa_records(records: &Records) -> Result<Vec<(Tlsa, Option<u32>)>, Failure> {
    let some = |text: &str| {
        Tlsa::parse_lines(text).and_then(|found| {
            if found.is_empty() { Err(ParseError::new("there is no TLSA record")) } else { Ok(found) }
        })
    };
    let mut all = Vec::new();
    for text in &records.tlsa {
        let refuse = |error: ParseError| {
            Failure::new(format_args!("--tlsa \"{text:.40}\": {}", error.to_string().trim_start_matches("line 1: ")))
        };
        all.extend(some(text).map_err(refuse)?);
    }
    for path in &records.tlsa_file {
        all.extend(parsed(path, |bytes| some(&text::decode(bytes)))?);
    }
    if all.is_empty() { Err(Failure::new("give TLSA records with --tlsa or --tlsa-file")) } else { Ok(all) }
}

pub(crate) fn recording(path: &Path) -> Result<Recording, Failure> {
    let size = path.metadata().map_or(0, |metadata| metadata.len());
    let bar = if size >= PROGRESS_FROM { ProgressBar::new(size) } else { ProgressBar::hidden() };
    if let Ok(style) = ProgressStyle::with_template("reading {wide_bar} {bytes}/{total_bytes}") {
        bar.set_style(style);
    }
    let recording = open(path).map_err(Into::into).and_then(|file| Recording::read(bar.wrap_read(file)));
    bar.finish_and_clear();
    let recording = recording.map_err(|error| Failure::in_file(path, error))?;
    recording
        .warnings()
        .iter()
        .for_each(|warning| output::note(format_args!("warning: {}: {warning}", path.display())));
    Ok(recording)
}

/// Calls `each` with every line that is not blank or a comment, and its number, as the lines arrive.
/// It stops when `each` returns false.
pub(crate) fn each_entry(path: &Path, mut each: impl FnMut(usize, &str) -> bool) -> Result<(), Failure> {
    let mut number = 0;
    let mut feed = |bytes: &[u8]| {
        text::decode(bytes).lines().all(|line| {
            number += 1;
            let entry = line.split_once([';', '#']).map_or(line, |(entry, _)| entry).trim().trim_matches([',', '"']);
            entry.is_empty() || each(number, entry)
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

fn open(path: &Path) -> io::Result<Box<dyn Read + Send>> {
    Ok(if path == Path::new("-") { Box::new(io::stdin()) } else { Box::new(File::open(path)?) })
}

fn read_small(input: impl Read) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    match input.take(SMALL_FILE_LIMIT + 1).read_to_end(&mut bytes)? as u64 > SMALL_FILE_LIMIT {
        true => Err(io::Error::other(format!("it is past the size limit of {} MiB", SMALL_FILE_LIMIT >> 20))),
        false => Ok(bytes),
    }
}
