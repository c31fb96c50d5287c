//! Answering questions from whatever was recorded.

use std::{collections::HashMap, io::Read};

use danelaw_dnssec::{
    Budget, Code, Exchange, Limits, Lookup, Question, Reason, Record, RecordPool, Status, Time, Type, Validator,
    wire::Message,
};

use crate::{
    Capture, Error, Reader, RecordedLookup,
    gaps::{Finding, Gaps},
    responses::{Pools, Responses},
};

/// Responses that were recorded by danelaw or by another tool.
#[derive(Debug, Default)]
pub struct Recording {
    captures: Vec<Capture>,
    /// The capture, run and place of the first lookup of each question.
    recorded_lookups: HashMap<Question, [usize; 3]>,
    pub(crate) responses: Responses,
    pub(crate) chains: Vec<RecordPool>,
    pub(crate) loose: RecordPool,
    pub(crate) gaps: Gaps,
    pub(crate) time: Option<Time>,
    pub(crate) warnings: Vec<String>,
}

/// What a search does not take at face value. A proof needs no such care, so a lookup is first tried with none.
#[derive(Clone, Copy, Default, PartialEq)]
struct Doubts {
    /// Loose records without signatures, if a line was skipped that bears on them.
    of_unsigned_beside_gaps: bool,
    /// The same with signatures, which the skipped line may have broken.
    of_signed_beside_gaps: bool,
    /// Responses without their proofs, if nothing shows that those were asked for and printed.
    of_missing_proofs: bool,
    /// That a DS set is what is missing. The validator looks for one because it has such a response.
    of_missing_ds: bool,
}

impl Recording {
    /// Reads one file in any of the formats. A [`Reader`] takes several, and allows `$INCLUDE`.
    pub fn read(input: impl Read + Send) -> Result<Self, Error> {
        let mut reader = Reader::default();
        reader.add(input, None)?;
        Ok(reader.finish())
    }

    /// The responses in a capture.
    pub fn from_capture(capture: Capture) -> Result<Self, Error> {
        let mut reader = Reader::default();
        reader.add_capture(capture)?;
        Ok(reader.finish())
    }

    /// The capture, if the file was one of danelaw's own. Of several, the first.
    pub fn capture(&self) -> Option<&Capture> {
        self.captures.first()
    }

    /// When it was recorded, if the file says. Of several, the latest.
    pub fn time(&self) -> Option<Time> {
        self.time
    }

    /// What had to be left out, one printable line each.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Validates the answer to `question` from these responses, as of `now`.
    ///
    /// It is indeterminate, and not bogus or insecure, where that may come of something that was skipped or never
    /// asked for.
    pub fn lookup(&self, validator: &Validator, question: Question, now: Time) -> Lookup {
        if let Some(recorded) = self.recorded_lookup(&question) {
            return recorded.validate(validator, now);
        }
        let validate = |doubts| {
            let mut pools = Pools::default();
            let search = |needed: &Question, budget: &mut Budget| self.search(needed, now, doubts, &mut pools, budget);
            validator.start(question.clone(), now).run_with_budget(search)
        };
        let lookup = validate(Doubts::default());
        match self.doubts_about(&lookup) {
            none if none == Doubts::default() => lookup,
            doubts => validate(doubts),
        }
    }

    /// The responses that may answer `question`, best first.
    pub fn responses_to(&self, question: &Question, now: Time) -> Vec<Exchange> {
        let doubts = Doubts { of_unsigned_beside_gaps: true, ..Doubts::default() };
        self.search(question, now, doubts, &mut Pools::default(), &mut Budget::new(Limits::default()))
    }

    pub(crate) fn add_capture(&mut self, capture: Capture) {
        for (run_index, run) in capture.runs.iter().enumerate() {
            for (index, lookup) in run.lookups.iter().enumerate() {
                self.recorded_lookups.entry(lookup.question.clone()).or_insert([self.captures.len(), run_index, index]);
            }
        }
        self.time = self.time.max(Some(capture.time));
        self.captures.push(capture);
    }

    fn recorded_lookup(&self, question: &Question) -> Option<&RecordedLookup> {
        let [capture, run, index] = *self.recorded_lookups.get(question)?;
        self.captures.get(capture)?.runs.get(run)?.lookups.get(index)
    }

    fn doubts_about(&self, lookup: &Lookup) -> Doubts {
        use Code::{ForwarderStripsSignatures, Intercepted, ProofInvalid, ProofMissing, SignatureMissing};
        let (is_bogus, has_gaps) = (lookup.status() == Status::Bogus, !self.gaps.is_empty());
        let code = lookup.reason().map(Reason::code);
        Doubts {
            of_unsigned_beside_gaps: has_gaps && lookup.status() != Status::Secure,
            of_signed_beside_gaps: has_gaps && is_bogus,
            of_missing_ds: code == Some(Code::NotRecorded)
                && lookup.exchanges().iter().any(|it| doubt_about_message(it).is_some()),
            of_missing_proofs: is_bogus
                && matches!(
                    code,
                    Some(SignatureMissing | ProofMissing | ProofInvalid | ForwarderStripsSignatures | Intercepted)
                ),
        }
    }

    fn search(
        &self,
        question: &Question,
        now: Time,
        doubts: Doubts,
        pools: &mut Pools,
        budget: &mut Budget,
    ) -> Vec<Exchange> {
        let mut found = Vec::new();
        let mut objection = None;
        let mut offer = |exchange, doubt: Option<Reason>| match doubt {
            Some(reason) => drop(objection.get_or_insert(reason)),
            None => found.push(exchange),
        };
        for exchange in self.responses.answers(question, now, pools, budget) {
            let doubt = doubts.of_missing_proofs.then(|| doubt_about_message(&exchange)).flatten();
            offer(exchange, doubt);
        }
        for exchange in self.chains.iter().filter_map(|chain| chain.answer_within(budget, question, now)) {
            offer(exchange, None);
        }
        if let Some(exchange) = self.loose.answer_within(budget, question, now) {
            let doubt = (doubts != Doubts::default()).then(|| self.doubt_about_loose(&exchange, doubts)).flatten();
            offer(exchange, doubt);
        }
        if found.is_empty() {
            let failed = |reason| Exchange::failed(question.clone(), reason, now);
            let either = || (doubts.of_missing_ds && question.rtype() == Type::DS).then(|| add_or_ask_again(question));
            let skipped = || self.gaps.in_place_of(question).or_else(either).map(failed);
            found.extend(objection.map(failed).or_else(|| self.responses.failure(question, now)).or_else(skipped));
        }
        found
    }

    fn doubt_about_loose(&self, exchange: &Exchange, doubts: Doubts) -> Option<Reason> {
        let (question, message) = (exchange.question(), exchange.message().ok()?);
        let finding = if message.answer.is_empty() { Finding::NoData } else { Finding::Data };
        let minds_gaps =
            if is_signed(&message) { doubts.of_signed_beside_gaps } else { doubts.of_unsigned_beside_gaps };
        if let Some(reason) = minds_gaps.then(|| self.gaps.in_records(question, finding)).flatten() {
            return Some(reason);
        }
        let is_in_whole_zone = || self.loose.is_in_whole_zone(&question.holder());
        (doubts.of_missing_proofs && lacks_proof(&message) && !is_in_whole_zone()).then(|| ask_again(question))
    }
}

fn doubt_about_message(exchange: &Exchange) -> Option<Reason> {
    let message = exchange.message().ok()?;
    let had_dnssec = message.edns.as_ref().is_some_and(|edns| edns.dnssec_ok);
    (!had_dnssec && lacks_proof(&message)).then(|| ask_again(exchange.question()))
}

fn is_signed(message: &Message) -> bool {
    message.answer.iter().chain(&message.authority).any(|record| record.rtype() == Type::RRSIG)
}

/// It has no signatures, or is made from a wildcard and has no authority section.
fn lacks_proof(message: &Message) -> bool {
    let signed_labels = |signature: &Record| signature.data().get(3).copied().map_or(0, usize::from);
    let is_expanded = |it: &Record| it.rtype() == Type::RRSIG && signed_labels(it) < it.name().label_count();
    !is_signed(message) || message.authority.is_empty() && message.answer.iter().any(is_expanded)
}

fn ask_again(question: &Question) -> Reason {
    let message = "was recorded without its DNSSEC records: ask again with +dnssec, and keep the whole reply";
    Reason::new(Code::NotRecorded, format_args!("the answer to {question} {message}"))
}

fn add_or_ask_again(question: &Question) -> Reason {
    let advice = "add one, or if the zone is signed, ask again with +dnssec for the answer that has no signatures";
    Reason::new(Code::NotRecorded, format_args!("there is no response to the query {question}: {advice}"))
}
