//! IANA's `root-anchors.xml` ([RFC 9718](https://www.rfc-editor.org/rfc/rfc9718)).

use std::collections::HashMap;

use danelaw_dnssec::{ParseError, Record, Time};
use quick_xml::{
    Reader,
    events::{BytesStart, Event},
};

pub(super) fn anchors(text: &str, now: Time) -> Result<Vec<Record>, ParseError> {
    let mut reader = Reader::from_str(text);
    read(&mut reader, now).map_err(|error| {
        let read_so_far = text.bytes().take(reader.buffer_position() as usize);
        error.on_line(1 + read_so_far.filter(|byte| *byte == b'\n').count())
    })
}

fn read(reader: &mut Reader<&[u8]>, now: Time) -> Result<Vec<Record>, ParseError> {
    let mut records = Vec::new();
    // The text of the zone and of the current key's elements, by element name.
    let mut fields: HashMap<String, String> = HashMap::new();
    let mut open: Vec<String> = Vec::new();
    let mut is_valid = false;
    loop {
        match reader.read_event().map_err(malformed)? {
            Event::Start(element) => {
                let name: String = element.local_name().as_ref().into();
                if name == "KeyDigest" {
                    is_valid = is_valid_at(&element, now)?;
                    fields.retain(|name, _| name == "Zone");
                }
                open.push(name);
            }
            Event::Text(text) => {
                open.last().iter().for_each(|name| fields.entry(name.to_string()).or_default().push_str(&text))
            }
            Event::End(_) if open.pop().is_some_and(|name| name == "KeyDigest") && is_valid => {
                records.push(ds_record(&fields)?)
            }
            Event::Eof if open.is_empty() => return Ok(records),
            Event::Eof => return Err(malformed("the file is cut off")),
            _ => {}
        }
    }
}

/// RFC 9718 2.2.
fn is_valid_at(key: &BytesStart<'_>, now: Time) -> Result<bool, ParseError> {
    let time = |name: &str| {
        key.try_get_attribute(name).map_err(malformed)?.map(|it| it.value.trim().parse::<Time>()).transpose()
    };
    Ok(time("validFrom")?.is_none_or(|from| from <= now) && time("validUntil")?.is_none_or(|until| now < until))
}

fn ds_record(fields: &HashMap<String, String>) -> Result<Record, ParseError> {
    let field = |name| {
        fields
            .get(name)
            .map(|text| text.trim())
            .ok_or_else(|| ParseError::new(format_args!("a KeyDigest lacks its {name}")))
    };
    let (zone, tag, algorithm) = (field("Zone")?, field("KeyTag")?, field("Algorithm")?);
    super::record(format_args!("{zone} DS {tag} {algorithm} {} {}", field("DigestType")?, field("Digest")?))
}

fn malformed(error: impl std::fmt::Display) -> ParseError {
    ParseError::new(format_args!("malformed XML: {error}"))
}
