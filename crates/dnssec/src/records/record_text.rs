//! Records as zone-file text.

use alloc::{
    format,
    string::{String, ToString},
    vec::Vec,
};
use core::fmt;

use domain::{
    base::{
        ParseRecordData, ParsedName, Rtype,
        zonefile_fmt::{DisplayKind, ZonefileFmt},
    },
    dep::octseq::Parser,
    rdata::ZoneRecordData,
};

use super::rdata;
use crate::{Name, Record, Time, Type};

const PTR: Type = Type::new(12);

impl Record {
    /// The data as zone-file text; in the generic form of RFC 3597 where no other reads back as the same data.
    pub fn data_text(&self) -> String {
        let text = if self.rtype == Type::RRSIG { self.signature_text() } else { self.own_text() };
        let text = text.or_else(|| self.library_text()).filter(|text| self.is_spelled_by(text));
        text.unwrap_or_else(|| self.generic_text())
    }

    fn generic_text(&self) -> String {
        format!("\\# {} {}", self.data.len(), hex::encode(&self.data)).trim_end().to_string()
    }

    fn is_spelled_by(&self, text: &str) -> bool {
        let mut words = Vec::new();
        let end = rdata::split_line(text, |word| words.push(word));
        let is_plain = end.comment.is_none() && end.nesting == 0 && !end.is_in_quotes;
        is_plain && rdata::read(self.rtype, &words, &Name::root()).is_ok_and(|data| data == self.data)
    }

    /// The types that a DANE client reads, with the escapes of [`Name`] and lower-case hex.
    fn own_text(&self) -> Option<String> {
        let number = |at: usize| Some(u16::from_be_bytes(*self.data.get(at..)?.first_chunk()?));
        match (self.rtype, self.data()) {
            (Type::NS | Type::CNAME | Type::DNAME, _) => Some(format!("{:#}", self.target()?)),
            (PTR, _) => Some(format!("{:#}", Name::take(&mut self.data.clone())?)),
            (Type::MX, _) => Some(format!("{} {:#}", number(0)?, self.target()?)),
            (Type::SRV, _) => Some(format!("{} {} {} {:#}", number(0)?, number(2)?, number(4)?, self.target()?)),
            (Type::TLSA, [usage, selector, matching, data @ ..]) if !data.is_empty() => {
                Some(format!("{usage} {selector} {matching} {}", hex::encode(data)))
            }
            (Type::A | Type::AAAA, _) => self.address().map(|address| address.to_string()),
            _ => None,
        }
    }

    /// RFC 4034 3.2 allows the library's plain seconds too, but NSD reads only dates.
    fn signature_text(&self) -> Option<String> {
        let word = |(index, word): (usize, &str)| match index {
            4 | 5 => Time::from_unix(word.parse().ok()?).compact(),
            _ => Some(word.into()),
        };
        Some(self.library_text()?.split(' ').enumerate().map(word).collect::<Option<Vec<_>>>()?.join(" "))
    }

    fn library_text(&self) -> Option<String> {
        use fmt::Write;
        let mut parser = Parser::from_ref(self.data());
        let data = ZoneRecordData::<_, ParsedName<_>>::parse_rdata(Rtype::from_int(self.rtype.number()), &mut parser)
            .ok()??;
        if parser.remaining() > 0 || matches!(data, ZoneRecordData::Unknown(_)) {
            return None;
        }
        let mut text = String::new();
        write!(text, "{}", data.display_zonefile(DisplayKind::Simple)).ok()?;
        text.bytes().all(|byte| matches!(byte, b' '..=b'~')).then_some(text)
    }
}

impl fmt::Display for Record {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let owner = format!("{:#}", self.name);
        // At the start of a line, these would be read as a remark, mail quoting or a fence.
        match owner.strip_prefix(['#', '>', '`']).zip(owner.bytes().next()) {
            Some((rest, first)) => write!(f, "\\{first:03}{rest}")?,
            None => f.write_str(&owner)?,
        }
        write!(f, " {} IN {} {}", self.ttl, self.rtype, self.data_text())
    }
}

/// Spelling out every type would link a zone-file reader and writer into each program that prints an error.
impl fmt::Debug for Record {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let data = self.own_text().unwrap_or_else(|| self.generic_text());
        write!(f, "{:#} {} IN {} {data}", self.name, self.ttl, self.rtype)
    }
}
