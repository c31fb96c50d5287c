//! TLSA records as people paste them.

use std::collections::{BTreeMap, BTreeSet};

use danelaw_dnssec::{
    Name, ParseError, Type,
    text::{Input, Item},
};

use crate::Tlsa;

/// `DANE-EE Cert` with bad data after it looks like the start of a record of this type.
const CERT: Type = Type::new(37);
const MAX_ALIASES: usize = 16;
const OWNERS_SHOWN: usize = 5;

/// The TLSA records in some texts, with their owners.
#[derive(Clone, Debug, Default)]
pub struct TlsaText {
    /// Bare data has no owner, unless the command that printed it names one.
    records: Vec<(Option<Name>, Tlsa, Option<u32>)>,
    aliases: BTreeMap<Name, Name>,
}

impl TlsaText {
    /// Adds the records of a zone file, of a DNS tool's output, or of lines with only the data.
    ///
    /// The hex may be split, upper-case or separated by colons, and the parameters may be the names of RFC 7218. A line
    /// that cannot be read is an error, unless it is plainly of another type.
    pub fn read(&mut self, input: Input<'_>) -> Result<(), ParseError> {
        let mut asked_for = None;
        input.bare(Type::TLSA).read(|item| {
            match item {
                Item::Record(found) if found.record.rtype() == Type::TLSA => {
                    let (record, ttl) = (&found.record, found.has_ttl.then_some(found.record.ttl()));
                    self.records.push((Some(record.name().clone()), Tlsa::from_wire(record.data()), ttl));
                }
                Item::Record(found) if found.record.rtype() == Type::CNAME => {
                    self.aliases.extend(found.record.target().map(|target| (found.record.name().clone(), target)));
                }
                Item::Bare(data) => self.records.push((asked_for.clone(), Tlsa::from_wire(data), None)),
                Item::Comment(comment) if comment.starts_with(";; $") => asked_for = owner_in(comment),
                Item::Unread(line) if matches!(line.rtype, None | Some(Type::TLSA | CERT)) => return Err(line.error),
                _ => {}
            }
            Ok(())
        })
    }

    /// How many records it has, of all owners.
    pub fn count(&self) -> usize {
        self.records.len()
    }

    /// One RRset, each record with its TTL if it has one. Records without an owner belong to any.
    ///
    /// Without `owner`, several owners are an error: a record for one port says nothing of another.
    pub fn rrset(&self, owner: Option<&Name>) -> Result<Vec<(Tlsa, Option<u32>)>, ParseError> {
        let (owners, chosen) = (self.owners(), self.holder(owner));
        match (owner, chosen) {
            (None, _) if owners.len() > 1 => {
                return Err(ParseError::new(format_args!("the TLSA records have several owners: {}", listed(&owners))));
            }
            (Some(owner), None) if !owners.is_empty() => {
                return Err(ParseError::new(format_args!("no TLSA record is at {owner}, only at {}", listed(&owners))));
            }
            _ => {}
        }
        let records =
            self.records.iter().filter(|(own, ..)| own.is_none() || chosen.is_none() || own.as_ref() == chosen);
        Ok(records.map(|(_, record, ttl)| (record.clone(), *ttl)).collect())
    }

    /// The name that holds the RRset for `owner`, behind any aliases. Without `owner`, the only one that there is.
    pub fn holder(&self, owner: Option<&Name>) -> Option<&Name> {
        let owners = self.owners();
        let Some(owner) = owner else { return owners.first().copied().filter(|_| owners.len() == 1) };
        let aliased = std::iter::successors(Some(owner), |name| self.aliases.get(name));
        aliased.take(MAX_ALIASES).find_map(|name| owners.get(name).copied())
    }

    fn owners(&self) -> BTreeSet<&Name> {
        self.records.iter().filter_map(|(owner, ..)| owner.as_ref()).collect()
    }
}

impl Tlsa {
    /// The records in `text`, of all owners, each with its TTL if it has one. [`TlsaText`] tells owners apart.
    pub fn parse_lines(text: &str) -> Result<Vec<(Self, Option<u32>)>, ParseError> {
        let mut all = TlsaText::default();
        all.read(Input::new(text.as_bytes()))?;
        Ok(all.records.into_iter().map(|(_, record, ttl)| (record, ttl)).collect())
    }
}

fn owner_in(command: &str) -> Option<Name> {
    let mut words = command.split(' ').map(|word| word.trim_matches(['"', '\'']));
    words.find(|word| word.starts_with('_') && word.contains("._"))?.parse().ok()
}

fn listed(owners: &BTreeSet<&Name>) -> String {
    let mut names: Vec<_> = owners.iter().take(OWNERS_SHOWN).map(ToString::to_string).collect();
    names.extend((owners.len() > OWNERS_SHOWN).then(|| format!("and {} more", owners.len() - OWNERS_SHOWN)));
    names.join(", ")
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
            "$ dig +short _25._tcp.b TLSA\n3 1 1 ABCD01 from server ::1 in 0 ms.",
            "_25._tcp.b has TLSA record 3 1 1 ABCD01 (secure)",
            "TLSA 3 1 1 abcd01\n@ SOA a b 1 1 1 1 1\nwww A 1.2.3",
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
    fn an_rrset_is_chosen_by_its_owner_through_aliases() {
        let mut text = TlsaText::default();
        let lines =
            "_1._tcp.a. TLSA 3 1 1 01\n_2._tcp.a. CNAME _1._tcp.a.\n$ dig +short _3._tcp.a TLSA\nDANE-EE Cert Full 03";
        text.read(Input::new(lines.as_bytes())).unwrap();
        let rrset = |owner: &str| match text.rrset(owner.parse().ok().as_ref()) {
            Ok(records) => records.iter().map(|(record, _)| record.to_string()).collect(),
            Err(error) => error.to_string(),
        };
        assert_eq!(["_1._tcp.a", "_2._tcp.a", "_3._tcp.a"].map(rrset), ["3 1 1 01", "3 1 1 01", "3 0 0 03"]);
        assert_eq!(rrset(""), "the TLSA records have several owners: _1._tcp.a, _3._tcp.a");
        assert!(rrset("_4._tcp.a").starts_with("no TLSA record is at _4._tcp.a"));
    }

    #[test]
    fn a_bad_line_is_named() {
        for bad in
            ["3 1 1", "3 1 1 abc", "3 1 1 xyz0", "3 1 abcd", "300 1 1 ab", "b. TLSA", "3 Cert 1 xy", "3 1 1 ( ab"]
        {
            assert!(Tlsa::parse_lines(&format!("\n{bad}")).unwrap_err().to_string().starts_with("line 2: "), "{bad}");
        }
    }
}
