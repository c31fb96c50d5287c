//! One message, as `dig`, `kdig`, `drill` and `delv` print it.

use danelaw_dnssec::{
    Question, Record, Type,
    wire::{Edns, Message, flag, rcode},
};

const AXFR: Type = Type::new(252);

pub(super) struct Printed {
    message: Message,
    section: Option<Section>,
    /// How many records its header says that the answer and the authority section have.
    answer_count: Option<usize>,
    authority_count: Option<usize>,
    has_dnssec_flag: bool,
    unread: Option<String>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Section {
    Question,
    Answer,
    Authority,
    Additional,
}

/// What a printed message amounts to.
pub(super) enum Ending {
    Query,
    Response(Message),
    /// It does not say what was asked.
    Records(Vec<Record>),
    /// Some of it is missing, for this cause.
    Incomplete(Option<Question>, String),
}

pub(super) fn words_of(comment: &str) -> Vec<&str> {
    comment.split([' ', '\t', ',', ';']).filter(|word| !word.is_empty()).collect()
}

pub(super) fn is_header(words: &[&str]) -> bool {
    words.first() == Some(&"->>HEADER<<-")
}

impl Printed {
    pub(super) fn new(header: &[&str]) -> Self {
        let status = header.iter().skip_while(|word| !matches!(**word, "status:" | "rcode:")).nth(1);
        let is_named = |code: &u16| status.is_some_and(|status| rcode::name(*code).to_string() == *status);
        let mut message = Message::default();
        (message.flags, message.rcode) = (flag::QR, (0..16).find(is_named).unwrap_or(rcode::SERVFAIL));
        Self { message, section: None, answer_count: None, authority_count: None, has_dnssec_flag: false, unread: None }
    }

    /// `None` where records belong to no message.
    pub(super) fn section(&self) -> Option<Section> {
        self.section
    }

    pub(super) fn add(&mut self, record: Record) {
        match self.section {
            Some(Section::Answer) => self.message.answer.push(record),
            Some(Section::Authority) => self.message.authority.push(record),
            _ => {}
        }
    }

    pub(super) fn note_unread(&mut self, cause: String) {
        self.unread.get_or_insert(cause);
    }

    /// Takes in one comment.
    pub(super) fn note(&mut self, words: &[&str]) {
        let count = |name| words.iter().skip_while(|word| **word != name).nth(1).and_then(|count| count.parse().ok());
        self.answer_count = self.answer_count.or(count("ANSWER:"));
        self.authority_count = self.authority_count.or(count("AUTHORITY:"));
        match words {
            ["flags:" | "Flags:", flags @ ..] => self.message.flags = flag_bits(flags),
            ["EDNS:" | "Version:", fields @ ..] => self.has_dnssec_flag |= fields.contains(&"do"),
            ["QUESTION", "SECTION:"] => self.section = Some(Section::Question),
            ["ANSWER", "SECTION:"] => self.section = Some(Section::Answer),
            ["AUTHORITY", "SECTION:"] => self.section = Some(Section::Authority),
            ["ADDITIONAL", "SECTION:"] => self.section = Some(Section::Additional),
            ["Query", "time:", ..] | ["Received" | "<<>>", ..] | ["fully" | "unsigned" | "negative", ..] => {
                self.section = None
            }
            // With `+noclass` it has two words.
            [name, .., rtype] if self.section == Some(Section::Question) && self.message.question.is_none() => {
                let question = danelaw_dnssec::text::name(name).ok().zip(rtype.parse().ok());
                self.message.question = question.map(|(name, rtype)| Question::new(name, rtype));
            }
            _ => {}
        }
    }

    pub(super) fn end(mut self) -> Ending {
        if !self.message.has(flag::QR) {
            return Ending::Query;
        }
        let has_authority = self.authority_count.is_none_or(|count| count == self.message.authority.len());
        if let Some(cause) = self.unread.take().or_else(|| self.missing_part(has_authority)) {
            return Ending::Incomplete(self.message.question, cause);
        }
        if self.message.question.as_ref().is_none_or(|question| question.rtype() == AXFR) {
            return Ending::Records([self.message.answer, self.message.authority].concat());
        }
        // A proof that is missing then counts against the server.
        self.message.edns = (self.has_dnssec_flag && has_authority).then(|| Edns::new(0, true));
        Ending::Response(self.message)
    }

    /// An answer can do without the authority section. A denial cannot, and unless it is signed, needs the counts too.
    fn missing_part(&self, has_authority: bool) -> Option<String> {
        let Message { question, answer, authority, .. } = &self.message;
        let is_answer = question.as_ref().is_none_or(|question| self.message.answers(question));
        let is_signed = authority.iter().any(|record| record.rtype() == Type::RRSIG);
        let is_counted = self.answer_count.is_some() && self.authority_count.is_some();
        let part = match self.answer_count {
            Some(count) if count != answer.len() => "answer section",
            _ if is_answer => return None,
            _ if !has_authority => "authority section",
            _ if !is_counted && !is_signed => "header",
            _ => return None,
        };
        Some(format!("the {part} of a reply is not all there"))
    }
}

fn flag_bits(words: &[&str]) -> u16 {
    let known = [("qr", flag::QR), ("aa", flag::AA), ("tc", flag::TC), ("ra", flag::RA)];
    known.into_iter().filter(|(name, _)| words.contains(name)).fold(0, |flags, (_, bit)| flags | bit)
}
