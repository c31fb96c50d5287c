//! Recorded DNS responses, and answering from them.
//!
//! A [`Capture`] is danelaw's own record of a whole decision. A [`Recording`] is any file of responses: a capture,
//! pcap, pcapng or dnstap, the output of `dig` and tools like it, a zone file, or an RFC 9102 chain.
//! Neither is believed: they only supply responses, and the validator judges them afresh.

#![warn(clippy::expect_used, clippy::indexing_slicing, clippy::panic, clippy::unwrap_used)]

mod capture;
mod copies;
#[cfg(feature = "pcap")]
mod dnstap;
mod folder;
mod gaps;
mod json;
mod mail_policy;
#[cfg(feature = "pcap")]
mod pcap;
mod reader;
mod recording;
mod responses;
mod text;

pub use capture::{Capture, Handshake, Options, RecordedLookup, Run};
pub use folder::Folder;
pub use mail_policy::{RecordedFetch, RecordedPolicy};
pub use reader::Reader;
pub use recording::Recording;

/// The most that is read of a capture or a chain, and the most that is kept of whole DNS messages from any file.
pub const SIZE_LIMIT: usize = 64 << 20;

/// Why a file cannot be replayed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// It could not be read.
    #[error(transparent)]
    Io(#[from] std::io::Error),
    /// It is none of the formats.
    #[error("unknown format: expected a danelaw capture, pcap, pcapng, dnstap, dig or zone text, or an RFC 9102 chain")]
    UnknownFormat,
    /// A later release wrote it.
    #[error("the capture has format version {0}, which is newer than this release reads ({current})", current = json::VERSION)]
    NewerVersion(u64),
    /// It is past [`SIZE_LIMIT`].
    #[error("{0} is past the size limit of {limit} MiB", limit = SIZE_LIMIT >> 20)]
    TooLarge(&'static str),
    /// Its format is known, but it is damaged.
    #[error(transparent)]
    Malformed(#[from] danelaw_dnssec::ParseError),
}
