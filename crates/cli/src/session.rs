//! Running commands, with or without a capture.

use std::path::PathBuf;

use danelaw::{Builder, Client, Connection, Error, Lookup, Name, Plan, Recorder, Report, Target, Type};

use crate::{exit::Failure, options::Options};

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

    /// Writes the capture, if one was asked for.
    pub(crate) fn save(&self, strict: bool) -> Result<(), Failure> {
        let Some((recorder, path)) = &self.recorder else { return Ok(()) };
        let mut capture = recorder.capture();
        capture.options.strict = strict;
        capture.save(path).map_err(|error| Failure::in_file(path, format_args!("the capture was not written: {error}")))
    }
}
