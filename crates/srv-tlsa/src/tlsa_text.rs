//! TLSA records as people paste them.

use danelaw_dnssec::{
    ParseError, Type,
    text::{self, Entry},
};

use crate::{Parameters, Tlsa};

impl Tlsa {
    /// The records in `text`, each with its TTL if the line has one.
    ///
    /// A line is bare data or a whole record as `dig` prints it. The hex may be split, upper-case or separated by
    /// colons, and the parameters may be the names of RFC 7218. Comments and records of other types are passed over.
    pub fn parse_lines(text: &str) -> Result<Vec<(Self, Option<u32>)>, ParseError> {
        let (mut records, mut default_ttl) = (Vec::new(), None);
        for entry in text::entries(text) {
            match entry.words.as_slice() {
                [directive, ttl] if directive.eq_ignore_ascii_case("$TTL") => default_ttl = text::seconds(ttl),
                [directive, _] if directive.eq_ignore_ascii_case("$ORIGIN") => {}
                _ => {
                    let found = parse(&entry).map_err(|error| error.on_line(entry.line))?;
                    records.extend(found.map(|(record, ttl)| (record, ttl.or(default_ttl))));
                }
            }
        }
        Ok(records)
    }
}

fn parse(entry: &Entry<'_>) -> Result<Option<(Tlsa, Option<u32>)>, ParseError> {
    if entry.is_unclosed {
        return Err(ParseError::new("a parenthesis or a quote is not closed"));
    }
    let words: Vec<_> = entry
        .words
        .iter()
        .flat_map(|word| word.trim_matches('"').split_whitespace())
        .take_while(|word| !word.starts_with('#'))
        .collect();
    let is_bare = words.first_chunk().is_some_and(|first| Parameters::from_words(*first).is_ok());
    let rtype = words
        .iter()
        .take(4)
        .enumerate()
        .find_map(|(index, word)| Some((index, word.parse::<Type>().ok()?)))
        .filter(|_| !is_bare);
    let (head, fields) = match rtype {
        Some((index, Type::TLSA)) => words.split_at(index + 1),
        Some(_) => return Ok(None),
        None => words.split_at(0),
    };
    let tlsa = match fields {
        [] if head.is_empty() => return Ok(None),
        // `dig +short` prints an alias as its target alone, and a signature without the word RRSIG.
        [alias] if alias.ends_with('.') => return Ok(None),
        [_, _, _, _, _, _, signer, _, ..] if signer.ends_with('.') => return Ok(None),
        ["\\#", _, digits @ ..] => Tlsa::from_wire(&hex_data(digits)?),
        [usage, selector, matching, digits @ ..] => {
            Tlsa::new(Parameters::from_words([usage, selector, matching])?, hex_data(digits)?)
        }
        _ => return Err(ParseError::new("expected a usage, a selector, a matching type and hex data")),
    };
    Ok(Some((tlsa, head.iter().rev().find_map(|word| text::seconds(word)))))
}

fn hex_data(words: &[&str]) -> Result<Vec<u8>, ParseError> {
    match hex::decode(words.concat().replace(':', "")) {
        Ok(data) if data.is_empty() => Err(ParseError::new("the TLSA record has no hex data")),
        result => result.map_err(|error| ParseError::new(format_args!("the TLSA data is not hex: {error}"))),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_gives_the_same_record() {
        for text in [
            "3 1 1 abcd01",
            "# note\n\n  3\t1\t1 AB CD01 ; why",
            "DANE-EE spki SHA2-256 AB:CD:01",
            "\"3 1 1 abcd01\"",
            "_25._tcp.mx.example. IN TLSA ( 3 1 1\n abcd\n 01 )",
            "a. 60 IN CNAME b.\nb. 60 IN TLSA 3 1 1 ABCD01\nb. 60 IN RRSIG TLSA 13 1 60 20270101000000 20260101000000 1 b. AAAA",
            "b.example.\n3 1 1 ABCD01\nTLSA 13 1 60 20270101000000 20260101000000 1 b. AAAA",
            "b. TYPE52 \\# 6 030101abcd01",
        ] {
            let records: Vec<_> =
                Tlsa::parse_lines(text).unwrap().into_iter().map(|(tlsa, _)| tlsa.to_string()).collect();
            assert_eq!(records, ["3 1 1 abcd01"], "{text}");
        }
    }

    #[test]
    fn a_ttl_is_read_with_its_units_or_from_a_directive() {
        let records =
            Tlsa::parse_lines("3 1 1 ab\n$ORIGIN a.\n$TTL 2h\n_25._tcp.mx 1d IN TLSA 3 1 1 ab\n  TLSA 3 1 1 cd")
                .unwrap();
        assert_eq!(records.iter().map(|(_, ttl)| *ttl).collect::<Vec<_>>(), [None, Some(86_400), Some(7_200)]);
    }

    #[test]
    fn a_bad_line_is_named() {
        for bad in ["3 1 1", "3 1 1 abc", "3 1 1 xyz0", "3 1 abcd", "300 1 1 ab", "b. TLSA", "3 1 1 ( ab"] {
            assert!(Tlsa::parse_lines(&format!("\n{bad}")).unwrap_err().to_string().starts_with("line 2: "), "{bad}");
        }
    }
}
