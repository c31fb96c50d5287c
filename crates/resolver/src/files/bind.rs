//! Anchors in BIND's configuration syntax, as in `bind.keys`.

use danelaw_dnssec::{ParseError, Record};

const STATEMENTS: [&str; 3] = ["trust-anchors", "managed-keys", "trusted-keys"];

pub(super) fn is_configuration(text: &str) -> bool {
    text.lines().any(|line| STATEMENTS.iter().any(|statement| line.trim_start().starts_with(statement)))
}

pub(super) fn anchors(text: &str) -> Result<Vec<Record>, ParseError> {
    let mut records = Vec::new();
    let mut words: Vec<&str> = Vec::new();
    let mut in_statement = false;
    for (offset, token) in tokens(text) {
        let line = || 1 + text.bytes().take(offset).filter(|byte| *byte == b'\n').count();
        match token {
            "{" => in_statement = words.last().is_some_and(|word| STATEMENTS.contains(word)),
            "}" if in_statement && !words.is_empty() => {
                return Err(ParseError::new("a semicolon is missing").on_line(line()));
            }
            "}" => in_statement = false,
            ";" if in_statement => records.push(anchor(&words).map_err(|error| error.on_line(line()))?),
            ";" => {}
            word => {
                words.push(word);
                continue;
            }
        }
        words.clear();
    }
    if in_statement { Err(ParseError::new("the file ends before its closing brace")) } else { Ok(records) }
}

fn anchor(words: &[&str]) -> Result<Record, ParseError> {
    let words: Vec<_> = words.iter().map(|word| word.trim_matches('"')).collect();
    let (zone, rtype, fields) = match words.as_slice() {
        [zone, "initial-key" | "static-key", fields @ ..] => (zone, "DNSKEY", fields),
        [zone, "initial-ds" | "static-ds", fields @ ..] => (zone, "DS", fields),
        [zone, fields @ ..] if fields.len() == 4 => (zone, "DNSKEY", fields),
        _ => {
            return Err(ParseError::new(
                "expected a name, initial-key, initial-ds, static-key or static-ds, and four fields",
            ));
        }
    };
    super::record(format_args!("{zone} {rtype} {}", fields.join(" ")))
}

/// Words, quoted strings and punctuation with their offsets, without the three kinds of comment.
fn tokens(text: &str) -> impl Iterator<Item = (usize, &str)> {
    let mut rest = text;
    std::iter::from_fn(move || {
        loop {
            rest = rest.trim_start();
            let through = |start: usize, end: &str| {
                rest.get(start..).and_then(|tail| tail.find(end)).map_or(rest.len(), |at| start + at + end.len())
            };
            let (length, is_comment) = match rest.as_bytes() {
                [] => return None,
                [b'#', ..] | [b'/', b'/', ..] => (through(1, "\n"), true),
                [b'/', b'*', ..] => (through(2, "*/"), true),
                [b'"', ..] => (through(1, "\""), false),
                [b'{' | b'}' | b';', ..] => (1, false),
                _ => (rest.find(|it: char| it.is_whitespace() || "{};\"".contains(it)).unwrap_or(rest.len()), false),
            };
            let (offset, (token, tail)) = (text.len() - rest.len(), rest.split_at_checked(length)?);
            rest = tail;
            if !is_comment {
                return Some((offset, token));
            }
        }
    })
}
