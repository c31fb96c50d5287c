//! Writing to the terminal and to files.

use std::{
    fmt,
    io::{self, Write},
    path::{Path, PathBuf},
};

use danelaw::dnssec::printable;

use crate::{
    args::Page,
    exit::{Exit, Failure},
    render::{Finished, View, html, json, text},
};

/// Colours are dropped unless stdout is a terminal that wants them.
pub(crate) fn print(text: &str) -> Result<(), Failure> {
    let mut stdout = anstream::stdout().lock();
    Ok(stdout.write_all(text.as_bytes()).and_then(|()| stdout.flush())?)
}

pub(crate) fn print_json(value: &serde_json::Value) -> Result<(), Failure> {
    Ok(io::stdout().lock().write_all(json::line(value).as_bytes())?)
}

/// One line on stderr. If that is closed too, there is no one left to tell.
pub(crate) fn note(message: impl fmt::Display) {
    writeln!(io::stderr(), "danelaw: {}", printable(&message.to_string())).ok();
}

pub(crate) fn save(path: &Path, bytes: &[u8]) -> Result<(), Failure> {
    danelaw_save::save(path, bytes).map_err(|error| Failure::in_file(path, error))
}

/// Shows results as they come, and keeps the gravest exit code.
pub(crate) struct Printer {
    json: bool,
    strict: bool,
    page: Option<(PathBuf, Vec<View>)>,
    shown: usize,
    exit: Exit,
}

impl Printer {
    pub(crate) fn new(json: bool, strict: bool, page: Page) -> Self {
        Self { json, strict, page: page.html.map(|path| (path, Vec::new())), shown: 0, exit: Exit::Good }
    }

    /// Returns the exit code of this result alone.
    pub(crate) fn show(&mut self, result: &Finished) -> Result<Exit, Failure> {
        self.show_under("", result)
    }

    /// `heading` appears only in text.
    pub(crate) fn show_under(&mut self, heading: &str, result: &Finished) -> Result<Exit, Failure> {
        let exit = result.exit(self.strict);
        self.exit = self.exit.max(exit);
        self.page.iter_mut().for_each(|(_, views)| views.push(result.view()));
        self.shown += 1;
        match self.json {
            true => print_json(&result.json()),
            false => print(&[if self.shown > 1 { "\n" } else { "" }, heading, &text::render(&result.view())].concat()),
        }?;
        Ok(exit)
    }

    pub(crate) fn finish(self) -> Result<Exit, Failure> {
        self.page.map_or(Ok(()), |(path, views)| save(&path, html::render(&views).as_bytes()))?;
        Ok(self.exit)
    }
}
