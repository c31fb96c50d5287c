//! The logs of resolvers: dnstap messages, in a Frame Streams file.

use std::io::{self, BufReader, Read};

use danelaw_dnssec::Time;
use prost::Message as _;

use crate::{Error, Reader};

/// Room for a query, a response, and what is said about them.
const MAX_FRAME: u32 = 1 << 20;

/// The fields of `dnstap.proto` that are needed.
#[derive(prost::Message)]
struct Dnstap {
    #[prost(message, optional, tag = "14")]
    message: Option<Message>,
}

#[derive(prost::Message)]
struct Message {
    #[prost(uint64, optional, tag = "12")]
    response_time_sec: Option<u64>,
    #[prost(bytes = "vec", optional, tag = "14")]
    response_message: Option<Vec<u8>>,
}

/// A file starts with a control frame, which names the type of its content.
pub(crate) fn is_dnstap(head: &[u8]) -> bool {
    head.starts_with(&[0; 4]) && head.get(20..).is_some_and(|rest| rest.starts_with(b"protobuf:dnstap.Dnstap"))
}

pub(crate) fn read(input: impl Read, reader: &mut Reader) -> Result<(), Error> {
    let mut input = BufReader::new(input);
    for number in 1_u64.. {
        let (frame, is_control) = match next_frame(&mut input) {
            Ok(Some(frame)) => frame,
            Ok(None) => break,
            Err(_) => {
                let cause = format!("the file is cut off or damaged at frame {number}");
                reader.recording.gaps.add_response(reader.located(&cause), None);
                reader.recording.warnings.push(cause);
                break;
            }
        };
        match Dnstap::decode(frame.as_slice()).map(|entry| entry.message) {
            _ if is_control => {}
            Ok(Some(Message { response_time_sec, response_message: Some(wire) })) => {
                if reader.recording.responses.add(&wire)? {
                    reader.recording.time = reader.recording.time.max(response_time_sec.map(Time::from_unix));
                } else {
                    reader
                        .recording
                        .gaps
                        .add_response(reader.located(format_args!("frame {number} has a malformed response")), None);
                }
            }
            Ok(_) => {}
            Err(_) => {
                reader.recording.gaps.add_response(reader.located(format_args!("frame {number} is damaged")), None)
            }
        }
    }
    Ok(())
}

/// The frame, and whether it is a control frame, whose length comes after a length of zero.
fn next_frame(input: &mut impl io::BufRead) -> io::Result<Option<(Vec<u8>, bool)>> {
    if input.fill_buf()?.is_empty() {
        return Ok(None);
    }
    let mut length = || {
        let mut bytes = [0; 4];
        input.read_exact(&mut bytes).map(|()| u32::from_be_bytes(bytes))
    };
    let (length, is_control) = match length()? {
        0 => (length()?, true),
        length => (length, false),
    };
    if length > MAX_FRAME {
        return Err(io::ErrorKind::InvalidData.into());
    }
    let mut frame = vec![0; length as usize];
    input.read_exact(&mut frame)?;
    Ok(Some((frame, is_control)))
}
