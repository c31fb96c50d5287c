//! Writing to the terminal and to files.

use std::{
    fmt,
    io::{self, Write},
    path::{Path, PathBuf},
    sync::atomic::{AtomicBool, Ordering},
};

use clap::ArgMatches;
use danelaw::{capture::Capture, dnssec::printable};

use crate::exit::{Exit, Failure};

const FILE_OPTIONS: [&str; 4] = ["html", "prometheus", "record", "export_chain"];

/// Whether stdout takes a file, so that text must go to stderr.
static IS_STDOUT_TAKEN: AtomicBool = AtomicBool::new(false);

/// Gives stdout to the output file that is named `-`, if there is one.
pub(crate) fn assign_stdout(command: &str, given: &ArgMatches) -> Result<(), Failure> {
    let paths: Vec<_> = FILE_OPTIONS.iter().filter_map(|id| given.try_get_one::<PathBuf>(id).ok().flatten()).collect();
    if let Some(path) = paths.iter().find(|path| paths.iter().filter(|other| other == path).count() > 1) {
        return Err(Failure::in_file(path, "only one output can go there"));
    }
    let files = paths.iter().filter(|path| is_stdout(path)).count();
    let is_set = |id| given.try_get_one(id).ok().flatten() == Some(&true);
    let is_needed = command == "connect" || ["json", "short", "nsupdate"].into_iter().any(is_set);
    if files + usize::from(is_needed) > 1 {
        return Err(Failure::new("only one output can go to stdout: give the others a file in place of -"));
    }
    IS_STDOUT_TAKEN.store(files > 0, Ordering::Relaxed);
    Ok(())
}

/// Colours are dropped unless they go to a terminal that wants them.
pub(crate) fn print(text: &str) -> Result<(), Failure> {
    match IS_STDOUT_TAKEN.load(Ordering::Relaxed) {
        true => write_all(anstream::stderr().lock(), text.as_bytes()),
        false => write_all(anstream::stdout().lock(), text.as_bytes()),
    }
}

pub(crate) fn print_json(value: &serde_json::Value) -> Result<(), Failure> {
    write_all(io::stdout().lock(), json_line(value).as_bytes())
}

/// One line on stderr. If that is closed too, there is no one left to tell.
pub(crate) fn note(message: impl fmt::Display) {
    writeln!(io::stderr(), "danelaw: {}", printable(&message.to_string())).ok();
}

/// Says why the program ends, and gives its exit code.
pub(crate) fn report(failure: Failure) -> Exit {
    match failure {
        Failure::Message(exit, message) => {
            note(message);
            exit
        }
        Failure::PipeClosed => Exit::PipeClosed,
    }
}

pub(crate) fn save(path: &Path, bytes: &[u8]) -> Result<(), Failure> {
    match is_stdout(path) {
        true => write_all(io::stdout().lock(), bytes),
        false => danelaw_save::save(path, bytes).map_err(|error| Failure::in_file(path, error)),
    }
}

pub(crate) fn save_capture(path: &Path, capture: &Capture) -> Result<(), Failure> {
    if is_stdout(path) {
        return save(path, capture.to_json().as_bytes());
    }
    capture.save(path).map_err(|error| Failure::in_file(path, format_args!("the capture was not written: {error}")))
}

fn is_stdout(path: &Path) -> bool {
    path == Path::new("-")
}

fn write_all(mut stream: impl Write, bytes: &[u8]) -> Result<(), Failure> {
    Ok(stream.write_all(bytes).and_then(|()| stream.flush())?)
}

/// One line that is safe on a terminal too: serde_json escapes only the ASCII controls.
fn json_line(value: &serde_json::Value) -> String {
    let mut line = String::new();
    for character in value.to_string().chars() {
        match character {
            ' '..='~' => line.push(character),
            _ if printable(&character.to_string()).starts_with(character) => line.push(character),
            _ => line.push_str(&format!("\\u{:04x}", u32::from(character))),
        }
    }
    line + "\n"
}
