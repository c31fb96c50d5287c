//! Joining physical lines into entries.

use alloc::vec::Vec;
use core::{iter::Enumerate, str::Lines};

use crate::records::rdata::split_line;

/// One logical line: parentheses joined and comments set aside.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Entry<'a> {
    /// The line it starts on, from 1.
    pub line: usize,
    /// Whether it starts with white space, which stands for the previous owner.
    pub is_indented: bool,
    /// Its words; a quoted string is one, with its quotes.
    pub words: Vec<&'a str>,
    /// Its last comment, from the semicolon on.
    pub comment: &'a str,
    /// Whether a parenthesis or a quote is left open.
    pub is_unclosed: bool,
}

/// The logical lines of `text`, those with only a comment included.
pub fn entries(text: &str) -> impl Iterator<Item = Entry<'_>> {
    let mut lines = text.lines().enumerate();
    core::iter::from_fn(move || Entry::read(&mut lines))
}

impl<'a> Entry<'a> {
    fn read(lines: &mut Enumerate<Lines<'a>>) -> Option<Self> {
        let (index, first) = lines.next()?;
        let mut entry = Self { line: index + 1, is_indented: first.starts_with([' ', '\t']), ..Self::default() };
        let mut depth = 0;
        entry.split(first, &mut depth);
        while depth > 0
            && let Some((_, line)) = lines.next()
        {
            entry.split(line, &mut depth);
        }
        entry.is_unclosed |= depth != 0;
        Some(entry)
    }

    pub(super) fn split(&mut self, line: &'a str, depth: &mut i32) {
        let end = split_line(line, |word| self.words.push(word));
        *depth = depth.saturating_add(end.nesting);
        self.comment = end.comment.unwrap_or(self.comment);
        self.is_unclosed |= end.is_in_quotes;
    }
}
