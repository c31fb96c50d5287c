//! Text: the messages that `dig`, `kdig`, `drill` and `delv` print, and records that stand alone, as in a zone file.

use danelaw_dnssec::{
    Name, ParseError, Question, Record, RecordPool, Type,
    text::{self, Entry, RecordReader},
    wire::{Message, flag, rcode},
};

use crate::{Error, Recording};

/// A file whose first lines hold no record is not DNS text.
const MAX_BAD_LINES_AT_START: usize = 200;
const MAX_WARNINGS: usize = 5;
const AXFR: Type = Type::new(252);

pub(crate) fn read(text: &str) -> Result<Recording, Error> {
    let text = uncomment_traced_records(text);
    let mut parser = Parser::default();
    let mut reader = RecordReader::new(Name::root());
    let mut errors: Vec<ParseError> = Vec::new();
    for entry in text::entries(&text) {
        match reader.read(&entry) {
            Ok(Some(record)) => parser.record(record),
            Ok(None) if entry.words.is_empty() => parser.comment(&entry)?,
            Ok(None) => {}
            Err(_) if errors.len() >= MAX_BAD_LINES_AT_START && parser.is_empty() => return Err(Error::UnknownFormat),
            Err(error) => errors.push(error),
        }
    }
    parser.end_message()?;
    if parser.is_empty() {
        return Err(Error::UnknownFormat);
    }
    let mut warnings: Vec<_> = errors.iter().take(MAX_WARNINGS).map(|error| format!("skipped {error}")).collect();
    warnings
        .extend((errors.len() > MAX_WARNINGS).then(|| format!("skipped {} more lines", errors.len() - MAX_WARNINGS)));
    Ok(Recording { loose: RecordPool::new(parser.loose), warnings, ..parser.recording })
}

/// `delv +mtrace` prints whole messages with a semicolon before each line of a record.
fn uncomment_traced_records(text: &str) -> String {
    let mut in_records = false;
    let uncomment = |line: &str| {
        if line.starts_with(";;") {
            in_records = line.starts_with(";; ANSWER SECTION") || line.starts_with(";; AUTHORITY SECTION");
        }
        in_records &= !line.trim().is_empty();
        let is_traced = |rest: &&str| in_records && !rest.starts_with([';', ' ']);
        [line.strip_prefix(';').filter(is_traced).unwrap_or(line), "\n"].concat()
    };
    text.lines().map(uncomment).collect()
}

#[derive(Default)]
struct Parser {
    recording: Recording,
    loose: Vec<Record>,
    message: Option<Message>,
    section: Option<Section>,
}

#[derive(Clone, Copy, PartialEq)]
enum Section {
    Question,
    Answer,
    Authority,
    Additional,
}

impl Parser {
    fn is_empty(&self) -> bool {
        self.loose.is_empty() && self.message.is_none() && self.recording.responses.is_empty()
    }

    fn record(&mut self, record: Record) {
        match (&mut self.message, self.section) {
            (_, Some(Section::Additional)) => {}
            (Some(message), Some(Section::Answer)) => message.answer.push(record),
            (Some(message), Some(Section::Authority)) => message.authority.push(record),
            _ => self.loose.push(record),
        }
    }

    fn comment(&mut self, entry: &Entry<'_>) -> Result<(), Error> {
        let text = entry.comment.trim_start_matches([';', ' ']);
        let words: Vec<_> = text.split([' ', '\t', ',', ';']).filter(|word| !word.is_empty()).collect();
        match words.as_slice() {
            ["->>HEADER<<-", fields @ ..] => self.start_message(fields)?,
            ["flags:" | "Flags:", flags @ ..] => {
                self.message.iter_mut().for_each(|message| message.flags = flag_bits(flags))
            }
            ["QUESTION", "SECTION:"] => self.section = Some(Section::Question),
            ["ANSWER", "SECTION:"] => self.section = Some(Section::Answer),
            ["AUTHORITY", "SECTION:"] => self.section = Some(Section::Authority),
            ["ADDITIONAL", "SECTION:"] => self.section = Some(Section::Additional),
            [name, "IN", rtype] if self.section == Some(Section::Question) => {
                let question =
                    name.parse().ok().zip(rtype.parse().ok()).map(|(name, rtype)| Question::new(name, rtype));
                self.message.iter_mut().for_each(|message| message.question = question.clone());
            }
            // What follows a message's trailer, or one of delv's verdicts, belongs to no message.
            ["Query", "time:", ..] | ["Received", ..] | ["fully" | "unsigned" | "negative", ..] => {
                self.end_message()?
            }
            _ => {}
        }
        Ok(())
    }

    fn start_message(&mut self, fields: &[&str]) -> Result<(), Error> {
        self.end_message()?;
        let status = fields.iter().skip_while(|field| !matches!(**field, "status:" | "rcode:")).nth(1);
        let mut message = Message::default();
        message.flags = flag::QR;
        let is_named = |code: &u16| status.is_some_and(|status| rcode::name(*code).to_string() == *status);
        message.rcode = (0..16).find(is_named).unwrap_or(rcode::SERVFAIL);
        self.message = Some(message);
        Ok(())
    }

    fn end_message(&mut self) -> Result<(), Error> {
        self.section = None;
        let Some(message) = self.message.take() else { return Ok(()) };
        match &message.question {
            Some(question) if question.rtype() != AXFR => self.recording.responses.add(&message.encode()).map(drop)?,
            _ => self.loose.extend(message.answer.into_iter().chain(message.authority)),
        }
        Ok(())
    }
}

fn flag_bits(words: &[&str]) -> u16 {
    let known = [("qr", flag::QR), ("aa", flag::AA), ("tc", flag::TC), ("ra", flag::RA)];
    known.into_iter().filter(|(name, _)| words.contains(name)).fold(0, |flags, (_, bit)| flags | bit)
}
