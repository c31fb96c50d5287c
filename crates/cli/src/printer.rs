//! Showing results as they come, in the format that was asked for.

use std::path::PathBuf;

use danelaw::Time;

use crate::{
    args::Page,
    exit::{Exit, Failure},
    output::{print, print_json, save},
    render::{Finished, View, html, summary, text},
};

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
