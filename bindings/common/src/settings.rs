//! From settings that name files to a client.

use std::{
    fmt,
    fs::File,
    io::{self, Read},
    path::{Path, PathBuf},
    time::Duration,
};

use danelaw::{
    Builder, Client, Forward, Material, Name, ParseError, Policy, Resolver, Roots, Time,
    capture::{Capture, Folder, Reader, Recording},
    dnssec::{Anchors, Validator, printable},
    mail::PolicyCache,
    resolver::{Clock, files},
};

/// Far more than a bundle of all public CAs.
const FILE_LIMIT: u64 = 16 << 20;

/// Each is as the command's option of the same name.
#[derive(Clone, Debug, Default)]
#[expect(missing_docs, reason = "the manual's table of options describes them")]
pub struct Settings {
    pub anchors: Vec<PathBuf>,
    pub insecure_domains: Vec<Name>,
    pub root_hints: Option<PathBuf>,
    pub allow_local: bool,
    pub forward: Vec<Forward>,
    pub replay: Vec<PathBuf>,
    pub at: Option<Time>,
    pub ca_file: Option<PathBuf>,
    pub timeout: Option<Duration>,
    pub require_dane: bool,
    pub require_authentication: bool,
    pub mta_sts: bool,
    pub sts_cache: Option<PathBuf>,
}

/// Why no client can be made.
#[derive(Debug)]
pub enum SettingsError {
    /// This file cannot be read.
    Unreadable(PathBuf, io::Error),
    /// A file or a setting is malformed.
    Invalid(String),
}

impl Settings {
    /// Reads the files. It starts no thread and opens no socket.
    pub fn client(&self) -> Result<Client, SettingsError> {
        let clock = self.at.map_or(Clock::system(), Clock::starting_at);
        let (mut builder, validator) = (self.builder(clock)?, self.validator(clock.now())?);
        if let Some(path) = &self.sts_cache {
            builder = builder.mta_sts(policy_cache(path)?);
        }
        if !self.replay.is_empty() {
            return Ok(builder.recording(recording(&self.replay)?, validator).build());
        }
        let mut resolver = Resolver::builder().clock(clock).validator(validator).allow_local(self.allow_local);
        if let Some(path) = &self.root_hints {
            resolver = resolver.root_hints(parsed(path, files::root_hints)?);
        }
        for forward in &self.forward {
            let forwarders = forward.forwarders(&builder).map_err(|it| SettingsError::Invalid(it.to_string()))?;
            resolver = forwarders.into_iter().fold(resolver, danelaw::resolver::Builder::forwarder);
        }
        Ok(builder.resolver(resolver.build()).build())
    }

    /// The capture at `path`, and a client that replays it: with these anchors and roots, under the recorded policy.
    pub fn replaying(&self, path: &Path) -> Result<(Client, Capture), SettingsError> {
        let capture = recording(&[path.into()])?.capture().filter(|it| !it.runs.is_empty()).cloned();
        let capture = capture.ok_or_else(|| invalid(path, "it is not a capture that holds a command"))?;
        let time = self.at.unwrap_or(capture.time);
        let builder = self.builder(Clock::starting_at(time))?.replaying(&capture.options, self.validator(time)?);
        Ok((builder.map_err(|error| invalid(path, error))?.build(), capture))
    }

    fn builder(&self, clock: Clock) -> Result<Builder, SettingsError> {
        let mut policy = Policy::default();
        (policy.require_dane, policy.require_authentication) = (self.require_dane, self.require_authentication);
        let mut builder = Client::builder().clock(clock).policy(policy).probe_key_kinds(true);
        builder = self.timeout.into_iter().fold(builder, Builder::timeout).allow_local_policy_hosts(self.allow_local);
        if self.mta_sts {
            builder = builder.mta_sts(PolicyCache::in_memory());
        }
        if let Some(path) = &self.ca_file {
            let material = parsed(path, Material::parse)?;
            if material.certificates().is_empty() {
                return Err(invalid(path, "there is no certificate"));
            }
            builder = builder.roots(Roots::new(material.roots()));
        }
        Ok(builder)
    }

    fn validator(&self, now: Time) -> Result<Validator, SettingsError> {
        let read = |path: &PathBuf| parsed(path, |bytes| files::anchors_including(bytes, Folder::of(path), now));
        let given = self.anchors.iter().map(read).collect::<Result<Vec<_>, _>>()?;
        let anchors = given.into_iter().reduce(Anchors::and).unwrap_or_else(Anchors::iana);
        Ok(Validator::new(self.insecure_domains.iter().cloned().fold(anchors, Anchors::with_insecure_domain)))
    }
}

fn parsed<T>(path: &Path, parse: impl FnOnce(&[u8]) -> Result<T, ParseError>) -> Result<T, SettingsError> {
    let mut bytes = Vec::new();
    let length = File::open(path).and_then(|file| file.take(FILE_LIMIT + 1).read_to_end(&mut bytes));
    if length.map_err(|error| SettingsError::Unreadable(path.into(), error))? as u64 > FILE_LIMIT {
        return Err(invalid(path, format_args!("it is past the size limit of {} MiB", FILE_LIMIT >> 20)));
    }
    parse(&bytes).map_err(|error| invalid(path, error))
}

fn policy_cache(path: &Path) -> Result<PolicyCache, SettingsError> {
    PolicyCache::open(path).map_err(|error| match error.kind() {
        io::ErrorKind::InvalidData => SettingsError::Invalid(printable(&error.to_string())),
        kind => SettingsError::Unreadable(path.into(), kind.into()),
    })
}

fn recording(paths: &[PathBuf]) -> Result<Recording, SettingsError> {
    let mut reader = Reader::default();
    for path in paths {
        let file = File::open(path).map_err(|error| SettingsError::Unreadable(path.clone(), error))?;
        reader.add(file, Some(path)).map_err(|error| invalid(path, error))?;
    }
    Ok(reader.finish())
}

fn invalid(path: &Path, cause: impl fmt::Display) -> SettingsError {
    SettingsError::Invalid(printable(&format!("{}: {cause}", path.display())))
}

impl fmt::Display for SettingsError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Unreadable(path, error) => write!(f, "{}: {error}", printable(&path.to_string_lossy())),
            Self::Invalid(message) => f.write_str(message),
        }
    }
}
