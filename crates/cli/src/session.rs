//! Running commands, with or without a capture.

use std::path::PathBuf;

use danelaw::{
    Builder, Client, Connection, Error, Lookup, Name, Plan, Recorder, Report, Target, Type, capture::SIZE_LIMIT,
};

use crate::{exit::Failure, options::Options, output};

/// A client that records if `--record` was given.
pub(crate) struct Session {
    pub(crate) client: Client,
    recorder: Option<(Recorder, PathBuf)>,
}

impl Session {
    pub(crate) fn new(builder: Builder, options: &Options) -> Self {
        let client = builder.build();
        Self { recorder: options.record.clone().map(|path| (Recorder::new(&client), path)), client }
    }

    pub(crate) async fn resolve(&self, name: &Name, rtype: Type) -> Lookup {
        match &self.recorder {
            Some((recorder, _)) => recorder.resolve(name, rtype).await,
            None => self.client.resolve(name, rtype).await,
        }
    }

    pub(crate) async fn plan(&self, target: &Target) -> Plan {
        match &self.recorder {
            Some((recorder, _)) => recorder.plan(target).await,
            None => self.client.plan(target).await,
        }
    }

    pub(crate) async fn check(&self, target: &Target) -> Report {
        match &self.recorder {
            Some((recorder, _)) => recorder.check(target).await,
            None => self.client.check(target).await,
        }
    }

    pub(crate) async fn connect(&self, target: &Target) -> Result<Connection, Error> {
        match &self.recorder {
            Some((recorder, _)) => recorder.connect(target).await,
            None => self.client.connect(target).await,
        }
    }

    pub(crate) fn is_recording(&self) -> bool {
        self.recorder.is_some()
    }

    pub(crate) fn capture_size(&self) -> usize {
        self.recorder.as_ref().map_or(0, |(recorder, _)| recorder.capture().to_json().len())
    }

    /// Writes the capture and the MTA-STS policies, if they were asked for.
    pub(crate) async fn save(&self, strict: bool) -> Result<(), Failure> {
        let flushed = self.client.flush_mta_sts().await;
        self.save_capture(strict).and(flushed.map_err(Failure::from))
    }

    fn save_capture(&self, strict: bool) -> Result<(), Failure> {
        let Some((recorder, path)) = &self.recorder else { return Ok(()) };
        let mut capture = recorder.capture();
        capture.options.strict = strict;
        output::save_capture(path, &capture)
    }
}

/// Foresees that a capture will pass its size limit, while what has been done can still be saved.
pub(crate) struct Forecast {
    expected: usize,
    done: usize,
    /// When the capture was last measured, and its size then.
    last: (usize, usize),
}

impl Forecast {
    const FIRST_MEASURE: usize = 100;

    /// More targets than `expected` may come from a pipe.
    pub(crate) fn new(expected: usize) -> Self {
        Self { expected, done: 0, last: (0, 0) }
    }

    /// Measuring takes as long as saving, so it is done each time that the targets have grown by a half.
    pub(crate) fn note_target(&mut self, measure: impl FnOnce() -> usize) -> Result<(), Failure> {
        self.done += 1;
        let (last_done, last_size) = self.last;
        if self.done < Self::FIRST_MEASURE.max(last_done * 3 / 2) {
            return Ok(());
        }
        let size = measure();
        self.last = (self.done, size);
        let each = (size.saturating_sub(last_size) / (self.done - last_done)).max(1);
        let room = self.done + SIZE_LIMIT.saturating_sub(size) / each;
        let needed = if self.done > self.expected { self.done * 3 / 2 } else { self.expected };
        // The first targets bring the keys that all share.
        if last_done == 0 || needed <= room {
            return Ok(());
        }
        Err(Failure::new(format_args!(
            "stopped after {} targets: a capture has a size limit of {} MiB, which about {room} of these fill; split the list",
            self.done,
            SIZE_LIMIT >> 20
        )))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_capture_that_would_be_too_large_is_foreseen_in_time() {
        let stops_at = |expected, actual| {
            let mut forecast = Forecast::new(expected);
            (1..=actual).find(|done| forecast.note_target(|| 50_000 + 4_000 * done).is_err())
        };
        assert_eq!([stops_at(16_000, 16_000), stops_at(25_000, 25_000)], [None, Some(150)]);
        assert!(stops_at(0, 25_000).is_some_and(|done| (11_000..16_000).contains(&done)));
    }
}
