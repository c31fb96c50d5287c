//! Any file of responses, recognised by its content.

use std::io::Read;

use danelaw_dnssec::{Budget, Exchange, Limits, Lookup, Question, RecordPool, Time, Validator, text};

use crate::{
    Capture, Error, SIZE_LIMIT, dig,
    responses::{Pools, Responses},
};

/// Responses that were recorded by danelaw or by another tool.
#[derive(Debug, Default)]
pub struct Recording {
    pub(crate) capture: Option<Capture>,
    pub(crate) responses: Responses,
    pub(crate) loose: RecordPool,
    pub(crate) time: Option<Time>,
    pub(crate) warnings: Vec<String>,
}

impl Recording {
    /// Reads a file in any of the formats. A pcap is streamed, and only its DNS responses are kept.
    pub fn read(mut input: impl Read + Send) -> Result<Self, Error> {
        // Enough for the header of any pcap.
        const HEAD: u64 = 64 << 10;
        let mut bytes = Vec::new();
        input.by_ref().take(HEAD).read_to_end(&mut bytes)?;
        #[cfg(feature = "pcap")]
        if crate::pcap::is_pcap(&bytes) {
            return crate::pcap::read(bytes.as_slice().chain(input));
        }
        input.take(SIZE_LIMIT as u64).read_to_end(&mut bytes)?;
        if bytes.len() > SIZE_LIMIT {
            return Err(Error::TooLarge("a file that is not a pcap"));
        }
        // The TLS extension puts a lifetime of two bytes before the chain (RFC 9102 2.3).
        let chains = [0, 2].into_iter().filter_map(|start| bytes.get(start..).filter(|chain| !chain.is_empty()));
        if let Some(loose) = chains.filter_map(|chain| RecordPool::from_chain(chain).ok()).next() {
            return Ok(Self { loose, ..Self::default() });
        }
        let text = text::decode(&bytes);
        match text.trim_start().starts_with('{') {
            true => Self::from_capture(Capture::from_json(&text)?),
            false => dig::read(&text),
        }
    }

    /// The responses in a capture.
    pub fn from_capture(capture: Capture) -> Result<Self, Error> {
        let mut responses = Responses::default();
        for run in &capture.runs {
            let exchanges = run.side_exchanges.iter().chain(run.lookups.iter().flat_map(|lookup| &lookup.exchanges));
            for message in exchanges.filter_map(|exchange| exchange.message().ok()) {
                responses.add(&message.encode())?;
            }
        }
        Ok(Self { time: Some(capture.time), capture: Some(capture), responses, ..Self::default() })
    }

    /// The capture, if the file was one of danelaw's own.
    pub fn capture(&self) -> Option<&Capture> {
        self.capture.as_ref()
    }

    /// When it was recorded, if the file says.
    pub fn time(&self) -> Option<Time> {
        self.time
    }

    /// What had to be left out, one printable line each.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Validates the answer to `question` from these responses, as of `now`.
    pub fn lookup(&self, validator: &Validator, question: Question, now: Time) -> Lookup {
        match self.capture.iter().flat_map(|capture| &capture.runs).find_map(|run| run.lookup(&question)) {
            Some(recorded) => recorded.validate(validator, now),
            None => {
                let mut pools = Pools::default();
                validator
                    .start(question, now)
                    .run_with_budget(|needed, budget| self.search(needed, now, &mut pools, budget))
            }
        }
    }

    /// The responses that may answer `question`, best first.
    pub fn responses_to(&self, question: &Question, now: Time) -> Vec<Exchange> {
        self.search(question, now, &mut Pools::default(), &mut Budget::new(Limits::default()))
    }

    fn search(&self, question: &Question, now: Time, pools: &mut Pools, budget: &mut Budget) -> Vec<Exchange> {
        let mut found = self.responses.answers(question, now, pools, budget);
        found.extend(self.loose.answer_within(budget, question, now));
        if found.is_empty() {
            found.extend(self.responses.failure(question, now));
        }
        found
    }
}
