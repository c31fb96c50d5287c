//! The anchor state as it is stored. Every later release must read this.

use std::{io, path::Path};

use danelaw_dnssec::{
    ParseError, Time, text,
    tracking::{KeyState, TrackedAnchors, TrackedKey},
};

const FORMAT: &str = "danelaw-anchor-state";
const VERSION: u32 = 1;

/// Why a state file cannot be used. The file is left as it is.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum StateError {
    /// It could not be read or written.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// It is damaged, or a later release wrote it.
    #[error("the anchor state is unusable, and was left as it is: {0}")]
    Damaged(#[from] ParseError),
}

#[derive(Clone, Debug)]
pub(super) struct Contents {
    pub(super) anchors: TrackedAnchors,
    pub(super) next_refresh: Time,
}

impl Contents {
    /// `None` if there is no file.
    pub(super) fn load(path: &Path) -> Result<Option<Self>, StateError> {
        match std::fs::read(path) {
            Ok(bytes) => Ok(Some(Self::parse(&text::decode(&bytes))?)),
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
            Err(error) => Err(error.into()),
        }
    }

    fn parse(text: &str) -> Result<Self, ParseError> {
        let mut lines = text::entries(text).filter(|entry| !entry.words.is_empty());
        match lines.next().map(|entry| entry.words).as_deref() {
            Some([FORMAT, version]) if version.parse() == Ok(VERSION) => {}
            Some([FORMAT, version]) => {
                return Err(ParseError::new(format_args!(
                    "it has version {version}, and this release reads {VERSION}"
                )));
            }
            _ => return Err(ParseError::new(format_args!("it does not start with \"{FORMAT} {VERSION}\""))),
        }
        let (mut keys, mut next_refresh) = (Vec::new(), Time::from_unix(0));
        for entry in lines {
            match entry.words.as_slice() {
                ["end"] if !keys.is_empty() => {
                    let anchors = TrackedAnchors::new(keys);
                    anchors.check()?;
                    return Ok(Self { anchors, next_refresh });
                }
                ["next-refresh", time] => {
                    next_refresh = time.parse().map_err(|error: ParseError| error.on_line(entry.line))?
                }
                words => keys.push(parse_key(words).map_err(|error| error.on_line(entry.line))?),
            }
        }
        Err(ParseError::new("it is cut off before its \"end\" line"))
    }

    pub(super) fn save(&self, path: &Path) -> io::Result<()> {
        let mut text = format!("{FORMAT} {VERSION}\nnext-refresh {}\n", self.next_refresh.unix());
        for TrackedKey { record, state } in self.anchors.keys() {
            text += &match state {
                KeyState::Pending { until, introducer } => format!("pending {until} {introducer} {record}\n"),
                KeyState::Valid => format!("valid {record}\n"),
                KeyState::Revoked => format!("revoked {record}\n"),
            };
        }
        danelaw_save::save(path, (text + "end\n").as_bytes())
    }
}

fn parse_key(words: &[&str]) -> Result<TrackedKey, ParseError> {
    let (state, words) = match words {
        ["valid", record @ ..] => (KeyState::Valid, record),
        ["revoked", record @ ..] => (KeyState::Revoked, record),
        ["pending", until, introducer, record @ ..] => (
            KeyState::Pending { until: until.parse()?, introducer: introducer.parse().map_err(ParseError::new)? },
            record,
        ),
        _ => return Err(ParseError::new("expected a valid, pending or revoked key")),
    };
    let record = super::record(format_args!("{}", words.join(" ")))?;
    Ok(TrackedKey { record, state })
}
