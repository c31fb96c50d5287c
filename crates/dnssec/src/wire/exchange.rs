//! What came of asking one question.

use alloc::{sync::Arc, vec::Vec};
use core::{fmt, net::SocketAddr};

use bytes::Bytes;

use crate::{Code, Name, Question, Reason, Time, wire::Message};

/// A question with the response that stands for it, or the reason that there is none. Cheap to clone.
#[derive(Clone, Debug)]
pub struct Exchange(Arc<Parts>);

#[derive(Clone, Debug)]
struct Parts {
    question: Question,
    result: Result<Bytes, Reason>,
    source: Source,
    received: Time,
}

/// Where a response came from. No source is trusted; this serves the bailiwick check and the wording of reasons.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Source {
    /// A file, or anything else without an address.
    Unknown,
    /// A server that was asked as an authority for this zone. Records outside the zone are ignored.
    Authority(SocketAddr, Name),
    /// A recursive resolver.
    Forwarder(SocketAddr),
}

impl Exchange {
    /// A response in wire form. It need not carry the same question: a referral can stand for a DS query.
    pub fn answered(question: Question, wire: Vec<u8>, source: Source, received: Time) -> Self {
        Self(Arc::new(Parts { question, result: Ok(wire.into_boxed_slice().into()), source, received }))
    }

    /// No response could be had.
    pub fn failed(question: Question, reason: Reason, at: Time) -> Self {
        Self(Arc::new(Parts { question, result: Err(reason), source: Source::Unknown, received: at }))
    }

    /// The same response, standing for another question.
    pub fn standing_for(&self, question: Question) -> Self {
        Self(Arc::new(Parts { question, ..Parts::clone(&self.0) }))
    }

    /// The same response, as if it had arrived at another time.
    pub fn received_at(&self, received: Time) -> Self {
        Self(Arc::new(Parts { received, ..Parts::clone(&self.0) }))
    }

    /// The question that this stands for.
    pub fn question(&self) -> &Question {
        &self.0.question
    }

    /// The response as it arrived, or why there is none.
    pub fn wire(&self) -> Result<&[u8], &Reason> {
        self.0.result.as_deref()
    }

    /// The response, without the records that its source has no say over.
    pub fn message(&self) -> Result<Message, Reason> {
        let mut message = self.whole_message()?;
        if let Source::Authority(_, zone) = &self.0.source {
            message.keep_within(zone);
        }
        Ok(message)
    }

    /// The response with every record that was sent.
    pub fn whole_message(&self) -> Result<Message, Reason> {
        let wire = self.0.result.as_ref().map_err(Reason::clone)?;
        Message::decode_response(wire).map_err(|error| Reason::new(Code::ServerFailure, error))
    }

    /// Where the response came from.
    pub fn source(&self) -> &Source {
        &self.0.source
    }

    /// When it arrived. TTLs count from then.
    pub fn received(&self) -> Time {
        self.0.received
    }

    /// Roughly the bytes that this and the records read from it keep alive.
    pub fn weight(&self) -> usize {
        2 * size_of::<Parts>() + 2 * self.wire().map_or_else(|reason| reason.message().len(), <[u8]>::len)
    }
}

impl Source {
    /// The server's address.
    pub fn address(&self) -> Option<SocketAddr> {
        match self {
            Self::Unknown => None,
            Self::Authority(address, _) | Self::Forwarder(address) => Some(*address),
        }
    }
}

impl fmt::Display for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Unknown => f.write_str("an unknown source"),
            Self::Authority(address, _) => write!(f, "server {}", address.ip()),
            Self::Forwarder(address) => write!(f, "forwarder {address}"),
        }
    }
}
