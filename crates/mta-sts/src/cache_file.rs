//! The cache as it is stored. Every later release must read this.

use std::fmt;

use danelaw_dnssec::ParseError;

use crate::Cache;

const FORMAT: &str = "danelaw-mta-sts-cache";
const VERSION: &str = "1";
/// Without it, a file that was cut short would look whole.
const LAST_LINE: &str = "end";

impl Cache {
    /// Reads a cache file. An empty one is an empty cache.
    pub fn from_file(text: &str) -> Result<Self, ParseError> {
        let lines = text.trim_start_matches('\u{feff}').lines().map(str::trim).zip(1..);
        let mut lines = lines.filter(|(line, _)| !line.is_empty() && !line.starts_with('#'));
        let mut cache = Self::default();
        match lines.next().map(|(line, _)| line.split_whitespace().collect::<Vec<_>>()).as_deref() {
            None => return Ok(cache),
            Some([FORMAT, VERSION]) => {}
            Some([FORMAT, other]) => {
                return Err(ParseError::new(format_args!(
                    "it has version {other:.20}, and this release reads {VERSION}"
                )));
            }
            Some(_) => return Err(ParseError::new(format_args!("it does not start with \"{FORMAT} {VERSION}\""))),
        }
        while let Some((line, number)) = lines.next() {
            if line == LAST_LINE {
                let surplus = |(_, number)| Err(ParseError::new("there is more after the end").on_line(number));
                return lines.next().map_or(Ok(cache), surplus);
            }
            cache.add_line(line).map_err(|error| error.on_line(number))?;
        }
        Err(ParseError::new(format_args!("it was cut short: its last line is not \"{LAST_LINE}\"")))
    }

    fn add_line(&mut self, line: &str) -> Result<(), ParseError> {
        let (domain, entry) = line.split_once(char::is_whitespace).unwrap_or((line, ""));
        self.insert(&domain.parse()?, entry.parse()?);
        Ok(())
    }
}

impl fmt::Display for Cache {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{FORMAT} {VERSION}")?;
        self.in_order_of_arrival().try_for_each(|(domain, entry)| writeln!(f, "{domain} {entry}"))?;
        writeln!(f, "{LAST_LINE}")
    }
}
