//! DNS messages out of TCP segments that may be split, repeated or out of order (RFC 7766 8).

use std::{collections::HashMap, net::SocketAddr};

use etherparse::TcpSlice;

/// With the two limits below, this keeps all streams together under 32 MiB.
const MAX_STREAMS: usize = 128;
const MAX_EARLY_BYTES: usize = 128 << 10;
const MAX_EARLY_SEGMENTS: usize = 256;

type Flow = (SocketAddr, SocketAddr);

#[derive(Default)]
pub(super) struct Streams {
    open: HashMap<Flow, Stream>,
    clock: u64,
}

#[derive(Default)]
struct Stream {
    next: u32,
    /// Bytes in order that do not yet make a whole message.
    partial: Vec<u8>,
    /// Segments that arrived before their turn, with their sequence numbers.
    early: Vec<(u32, Vec<u8>)>,
    last_seen: u64,
}

impl Streams {
    /// The messages that this segment completes.
    pub(super) fn segment(&mut self, flow: Flow, tcp: &TcpSlice<'_>) -> Vec<Vec<u8>> {
        if !tcp.syn() && tcp.payload().is_empty() {
            return Vec::new();
        }
        self.make_room_for(&flow);
        let start = tcp.sequence_number().wrapping_add(tcp.syn().into());
        let stream = self.open.entry(flow).or_insert_with(|| Stream { next: start, ..Stream::default() });
        if tcp.syn() {
            *stream = Stream { next: start, ..Stream::default() };
        }
        self.clock += 1;
        stream.last_seen = self.clock;
        stream.add(start, tcp.payload());
        std::iter::from_fn(|| stream.take_message()).collect()
    }

    pub(super) fn has_unfinished(&self) -> bool {
        self.open.values().any(Stream::is_unfinished)
    }

    /// Forgets a stream that is between messages if there is one, since its next segment starts afresh anyway.
    fn make_room_for(&mut self, flow: &Flow) {
        if self.open.len() >= MAX_STREAMS && !self.open.contains_key(flow) {
            let worth = |stream: &Stream| (stream.is_unfinished(), stream.last_seen);
            let least = self.open.iter().min_by_key(|(_, stream)| worth(stream)).map(|(flow, _)| *flow);
            least.and_then(|flow| self.open.remove(&flow));
        }
    }
}

impl Stream {
    fn is_unfinished(&self) -> bool {
        !self.partial.is_empty() || !self.early.is_empty()
    }

    fn add(&mut self, start: u32, payload: &[u8]) {
        self.early.push((start, payload.to_vec()));
        while let Some(index) =
            self.early.iter().position(|(start, _)| self.next.wrapping_sub(*start).cast_signed() >= 0)
        {
            let (start, bytes) = self.early.swap_remove(index);
            let new = bytes.get(self.next.wrapping_sub(start) as usize..).unwrap_or_default();
            self.partial.extend(new);
            self.next = self.next.wrapping_add(new.len() as u32);
        }
        if self.early.len() > MAX_EARLY_SEGMENTS
            || self.early.iter().map(|(_, bytes)| bytes.len()).sum::<usize>() > MAX_EARLY_BYTES
        {
            self.early.pop();
        }
    }

    fn take_message(&mut self) -> Option<Vec<u8>> {
        let (length, rest) = self.partial.split_first_chunk()?;
        let message = rest.get(..u16::from_be_bytes(*length).into())?.to_vec();
        self.partial.drain(..2 + message.len());
        Some(message)
    }
}
