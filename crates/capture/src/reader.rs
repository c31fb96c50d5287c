//! Reading files of responses, each recognised by its content.

use std::{io::Read, path::Path};

use danelaw_dnssec::{
    Name, ParseError, Record, RecordPool,
    text::{self as dns_text, Input},
};

use crate::{Capture, Error, Folder, Recording, SIZE_LIMIT, text};

/// Enough to tell the formats apart.
const HEAD: u64 = 4 << 10;
const OTHER_COMPRESSIONS: [(&[u8], &str); 4] =
    [(b"\x28\xb5\x2f\xfd", "zstd"), (b"\xfd7zXZ", "xz"), (b"BZh91AY", "bzip2"), (b"PK\x03\x04", "zip")];

/// Reads several files as one [`Recording`].
#[derive(Debug, Default)]
pub struct Reader {
    pub(crate) recording: Recording,
    pub(crate) loose: Vec<Record>,
    /// Where in `loose` each file, and each command's output, begins.
    pub(crate) starts: Vec<usize>,
    pub(crate) whole_zones: Vec<Name>,
    /// Whether a record may belong to any zone, as its owner is relative to an unknown origin. No zone is then whole.
    pub(crate) has_stray_record: bool,
    /// What to put before a line's or a packet's number.
    file: String,
}

impl Reader {
    /// Reads one more file, in any of the formats. With its `path`, reasons can name it, and it may have `$INCLUDE`
    /// lines. All but a capture and a chain are streamed.
    pub fn add(&mut self, mut input: impl Read + Send, path: Option<&Path>) -> Result<(), Error> {
        self.file = path.map_or_else(String::new, |path| format!("{}, ", path.display()));
        let head = head_of(&mut input)?;
        #[cfg(feature = "pcap")]
        if head.starts_with(b"\x1f\x8b") {
            let mut unpacked = flate2::read::MultiGzDecoder::new(head.as_slice().chain(input));
            return self.add_unpacked(head_of(&mut unpacked)?, &mut unpacked, path);
        }
        self.add_unpacked(head, &mut input, path)
    }

    /// What had to be left out so far, one printable line each.
    pub fn warnings(&self) -> &[String] {
        self.recording.warnings()
    }

    /// All that was read.
    pub fn finish(mut self) -> Recording {
        let whole_zones = if self.has_stray_record { Vec::new() } else { self.whole_zones };
        let records = crate::copies::last_signed(self.loose, &self.starts);
        self.recording.loose = RecordPool::new(records).with_whole_zones(whole_zones);
        self.recording
    }

    fn add_unpacked(&mut self, head: Vec<u8>, rest: &mut (dyn Read + Send), path: Option<&Path>) -> Result<(), Error> {
        if let Some((_, name)) = OTHER_COMPRESSIONS.iter().find(|(magic, _)| head.starts_with(magic)) {
            return Err(ParseError::new(format_args!("it is compressed with {name}: unpack it first")).into());
        }
        let mut input = head.as_slice().chain(rest);
        #[cfg(feature = "pcap")]
        if crate::pcap::is_pcap(&head) {
            return crate::pcap::read(input, self);
        } else if crate::dnstap::is_dnstap(&head) {
            return crate::dnstap::read(input, self);
        }
        let start = dns_text::decode(&head);
        if start.trim_start().starts_with('{') {
            return self.add_capture(Capture::from_json(&dns_text::decode(&whole(&mut input, "a capture")?))?);
        }
        // Every record in wire form has a zero byte, and text has none.
        if start.contains('\0') {
            let bytes = whole(&mut input, "a file of this kind")?;
            return self.add_chain(&bytes).or_else(|_| text::read(Input::new(bytes.as_slice()), self));
        }
        let input = Input::new(input);
        text::read(path.into_iter().fold(input, |input, path| input.includes(Folder::of(path))), self)
    }

    /// The TLS extension puts a lifetime of two bytes before the chain (RFC 9102 2.3).
    fn add_chain(&mut self, bytes: &[u8]) -> Result<(), Error> {
        let mut chains = [0, 2].into_iter().filter_map(|start| bytes.get(start..).filter(|chain| !chain.is_empty()));
        self.recording
            .chains
            .push(chains.find_map(|chain| RecordPool::from_chain(chain).ok()).ok_or(Error::UnknownFormat)?);
        Ok(())
    }

    pub(crate) fn add_capture(&mut self, capture: Capture) -> Result<(), Error> {
        for run in &capture.runs {
            let exchanges = run.side_exchanges.iter().chain(run.lookups.iter().flat_map(|lookup| &lookup.exchanges));
            for message in exchanges.filter_map(|exchange| exchange.message().ok()) {
                self.recording.responses.add(&message.encode())?;
            }
        }
        self.recording.add_capture(capture);
        Ok(())
    }

    /// `what` with the name of the file that is being read.
    pub(crate) fn located(&self, what: impl std::fmt::Display) -> String {
        format!("{}{what}", self.file)
    }
}

fn head_of(input: &mut impl Read) -> Result<Vec<u8>, Error> {
    let mut head = Vec::new();
    input.take(HEAD).read_to_end(&mut head)?;
    Ok(head)
}

fn whole(input: &mut impl Read, what: &'static str) -> Result<Vec<u8>, Error> {
    let mut bytes = Vec::new();
    input.take(SIZE_LIMIT as u64 + 1).read_to_end(&mut bytes)?;
    if bytes.len() > SIZE_LIMIT { Err(Error::TooLarge(what)) } else { Ok(bytes) }
}
