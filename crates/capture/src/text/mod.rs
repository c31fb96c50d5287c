//! Text: the messages that `dig` and tools like it print, and records that stand alone, as in a zone file.

mod message;
mod zones;

use danelaw_dnssec::{
    ParseError, Record, Type,
    text::{Found, Input, Item, Unread},
};

use self::{
    message::{Ending, Printed, Section, is_header, words_of},
    zones::WholeZones,
};
use crate::{Error, Reader};

/// A file whose first lines hold no record is not DNS text.
const MAX_BAD_LINES_AT_START: usize = 200;
const MAX_WARNINGS: usize = 5;
/// Five times as many as a signed zone of a million names has.
const MAX_RECORDS: usize = 32 << 20;

pub(crate) fn read(input: Input<'_>, reader: &mut Reader) -> Result<(), Error> {
    reader.starts.push(reader.loose.len());
    let mut text = Text { reader, message: None, zones: WholeZones::default(), is_dns: false, skipped: 0 };
    let mut failure = None;
    let result = input.read(|item| text.item(item).map_err(|error| ParseError::new(failure.insert(error))));
    result.map_err(|error| failure.unwrap_or(error.into()))?;
    text.finish()
}

struct Text<'a> {
    reader: &'a mut Reader,
    message: Option<Printed>,
    zones: WholeZones,
    /// Whether any record or message has been seen.
    is_dns: bool,
    skipped: usize,
}

impl Text<'_> {
    fn item(&mut self, item: Item<'_>) -> Result<(), Error> {
        match item {
            Item::Record(found) => self.record(found),
            Item::Comment(comment) => self.comment(comment),
            Item::Unread(line) => self.unread(line),
            _ => Ok(()),
        }
    }

    fn record(&mut self, found: Found<'_>) -> Result<(), Error> {
        self.is_dns = true;
        match &mut self.message {
            Some(message) if message.section().is_some() => message.add(found.record),
            _ => {
                if found.lacks_origin && !std::mem::replace(&mut self.reader.has_stray_record, true) {
                    let name = found.record.name();
                    let warning = format!("{name} has no final dot, and no $ORIGIN line says which zone it is in");
                    self.reader.recording.warnings.push(warning);
                }
                self.zones.note(&found);
                self.add_loose(found.record)?;
            }
        }
        Ok(())
    }

    fn add_loose(&mut self, record: Record) -> Result<(), Error> {
        if self.reader.loose.len() == MAX_RECORDS {
            return Err(ParseError::new(format_args!("it is past the size limit of {MAX_RECORDS} records")).into());
        }
        self.reader.loose.push(record);
        Ok(())
    }

    fn comment(&mut self, comment: &str) -> Result<(), Error> {
        let words = words_of(comment);
        if !words.is_empty() {
            self.zones.note_remark();
        }
        if is_header(&words) || comment.starts_with(";; $") {
            self.end_message()?;
            self.reader.starts.push(self.reader.loose.len());
            self.message = is_header(&words).then(|| Printed::new(&words));
            self.is_dns |= self.message.is_some();
        } else if let Some(message) = &mut self.message {
            message.note(&words);
        }
        Ok(())
    }

    fn unread(&mut self, line: Unread) -> Result<(), Error> {
        if line.rtype == Some(Type::SOA) && line.owner.is_none() {
            return Err(line.error.into());
        }
        self.skipped += 1;
        if self.skipped > MAX_BAD_LINES_AT_START && !self.is_dns {
            return Err(Error::UnknownFormat);
        }
        if self.skipped <= MAX_WARNINGS {
            self.reader.recording.warnings.push(format!("skipped {}", line.error));
        }
        let cause = self.reader.located(&line.error);
        match self.message.as_mut().and_then(|message| Some((message.section()?, message))) {
            Some((Section::Additional, _)) => {}
            Some((_, message)) => message.note_unread(cause),
            None => self.reader.recording.gaps.add_line(cause, &line),
        }
        Ok(())
    }

    fn end_message(&mut self) -> Result<(), Error> {
        match self.message.take().map(Printed::end) {
            None | Some(Ending::Query) => {}
            Some(Ending::Response(message)) => {
                self.reader.recording.responses.add(&message.encode_compactly(|_| {}))?;
            }
            Some(Ending::Records(records)) => records.into_iter().try_for_each(|record| self.add_loose(record))?,
            Some(Ending::Incomplete(question, cause)) => self.reader.recording.gaps.add_response(cause, question),
        }
        Ok(())
    }

    fn finish(mut self) -> Result<(), Error> {
        self.end_message()?;
        if !self.is_dns {
            return Err(Error::UnknownFormat);
        }
        if self.skipped > MAX_WARNINGS {
            self.reader.recording.warnings.push(format!("skipped {} more lines", self.skipped - MAX_WARNINGS));
        }
        self.reader.whole_zones.extend(self.zones.finish());
        Ok(())
    }
}
