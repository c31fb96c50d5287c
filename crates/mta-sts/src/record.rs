//! The TXT record that announces a policy (RFC 8461 3.1).

use std::{fmt, str::FromStr};

use danelaw_dnssec::{Name, ParseError, Record, Type};

const VERSION: &str = "v=STSv1";
const MAX_WORD: usize = 32;

/// What tells one version of a domain's policy from the next.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Id(Box<str>);

/// Where `domain` has its TXT record; `None` if that name would be too long.
pub fn record_name(domain: &Name) -> Option<Name> {
    domain.child(b"_mta-sts")
}

impl Id {
    /// The id in the answer for [`record_name`]. It is `None` if no record is meant for MTA-STS, and an error if
    /// several are or one is malformed. Either way, no policy can be discovered.
    pub fn in_records(records: &[Record]) -> Result<Option<Self>, ParseError> {
        let mut texts: Vec<_> = records.iter().filter(|record| record.rtype() == Type::TXT).map(joined).collect();
        let start = if texts.len() > 1 { "v=STSv1;" } else { VERSION };
        texts.retain(|text| text.starts_with(start));
        match texts.as_slice() {
            [] => Ok(None),
            [text] => Self::in_text(text).map(Some),
            _ => Err(ParseError::new("there is more than one MTA-STS record")),
        }
    }

    fn in_text(text: &str) -> Result<Self, ParseError> {
        let malformed = |cause: &str| ParseError::new(format_args!("the record \"{text:.100}\" {cause}"));
        let is_blank = |character| matches!(character, ' ' | '\t');
        let text = text.trim_end_matches(is_blank);
        let mut fields = text.strip_suffix(';').unwrap_or(text).split(';').map(|field| field.trim_matches(is_blank));
        if fields.next() != Some(VERSION) {
            return Err(malformed("does not start with v=STSv1;"));
        }
        let pairs: Option<Vec<_>> = fields.map(name_and_value).collect();
        let pairs = pairs.ok_or_else(|| malformed("has a field that is not NAME=VALUE"))?;
        let (_, id) = pairs.into_iter().find(|(name, _)| *name == "id").ok_or_else(|| malformed("has no id"))?;
        id.parse()
    }

    /// Its letters and digits.
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

/// The record's strings, without anything between them.
fn joined(record: &Record) -> String {
    let (mut rest, mut text) = (record.data(), Vec::new());
    while let Some((string, after)) = rest.split_first().and_then(|(length, it)| it.split_at_checked((*length).into()))
    {
        text.extend(string);
        rest = after;
    }
    String::from_utf8_lossy(&text).into()
}

fn name_and_value(field: &str) -> Option<(&str, &str)> {
    let (name, value) = field.split_once('=')?;
    let is_value = !value.is_empty() && value.bytes().all(|byte| byte.is_ascii_graphic() && byte != b'=');
    (is_field_name(name) && is_value).then_some((name, value))
}

/// The record and the policy share this rule.
pub(crate) fn is_field_name(name: &str) -> bool {
    name.len() <= MAX_WORD
        && name.starts_with(|first: char| first.is_ascii_alphanumeric())
        && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_-.".contains(&byte))
}

impl FromStr for Id {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        if !(1..=MAX_WORD).contains(&text.len()) || !text.bytes().all(|byte| byte.is_ascii_alphanumeric()) {
            return Err(ParseError::new(format_args!("the id \"{text:.100}\" is not 1 to 32 letters and digits")));
        }
        Ok(Self(text.into()))
    }
}

impl fmt::Display for Id {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}
