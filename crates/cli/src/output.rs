//! Writing to the terminal and to files.

use std::{
    fmt,
    io::{self, Write},
    path::{Path, PathBuf},
    sync::atomic::{AtomicBool, Ordering},
};

use clap::ArgMatches;
use danelaw::{Time, capture::Capture, dnssec::printable};

use crate::{
    args::Page,
    exit::{Exit, Failure},
    render::{Finished, View, html, json, summary, text},
};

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
    write_all(io::stdout().lock(), json::line(value).as_bytes())
}

/// One line on stderr. If that is closed too, there is no one left to tell.
pub(crate) fn note(message: impl fmt::Display) {
    writeln!(io::stderr(), "danelaw: {}", printable(&message.to_string())).ok();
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

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Format {
    Trees,
    Json,
    /// One line for each result, once all are there.
    Summary,
    /// The caller prints what it wants.
    Silent,
}

/// Shows results as they come, and keeps the gravest exit code.
pub(crate) struct Printer {
    pub(crate) format: Format,
    strict: bool,
    page: Option<PathBuf>,
    /// Kept only for the page and the summary.
    views: Vec<View>,
    shown: usize,
    exit: Exit,
}

impl Printer {
    pub(crate) fn new(json: bool, strict: bool, page: Page) -> Self {
        let format = if json { Format::Json } else { Format::Trees };
        Self { format, strict, page: page.html, views: Vec::new(), shown: 0, exit: Exit::Good }
    }

    /// Returns the exit code of this result alone.
    pub(crate) fn show(&mut self, result: &Finished) -> Result<Exit, Failure> {
        self.show_under("", result)
    }

    /// `heading` appears only in text.
    pub(crate) fn show_under(&mut self, heading: &str, result: &Finished) -> Result<Exit, Failure> {
        let exit = result.exit(self.strict);
        self.exit = self.exit.max(exit);
        self.keep(|| View { exit, ..result.view() });
        self.shown += 1;
        match self.format {
            Format::Json => print_json(&result.json(self.strict))?,
            Format::Trees => {
                print(&[if self.shown > 1 { "\n" } else { "" }, heading, &text::render(&result.view())].concat())?;
            }
            Format::Summary | Format::Silent => {}
        }
        Ok(exit)
    }

    /// For the page and the summary alone.
    pub(crate) fn keep(&mut self, view: impl FnOnce() -> View) {
        if self.page.is_some() {
            self.views.push(view());
        } else if self.format == Format::Summary {
            self.views.push(view().without_tree());
        }
    }

    /// `now` is the time of the run.
    pub(crate) fn finish(mut self, now: Time) -> Result<Exit, Failure> {
        summary::sort(&mut self.views);
        let saved = self.page.map_or(Ok(()), |path| save(&path, html::render(&self.views, now).as_bytes()));
        if self.format == Format::Summary {
            print(&text::summary(&self.views))?;
        }
        saved.and(Ok(self.exit))
    }
}
