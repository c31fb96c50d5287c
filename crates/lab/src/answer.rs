//! What an authoritative server says (RFC 1034 4.3.2, RFC 4035 3.1, RFC 5155 7.2).

use danelaw_dnssec::{
    Name, Question, Record, Type,
    wire::{Message, flag, rcode},
};

use crate::SignedZone;

const MAX_ALIASES: usize = 8;

impl SignedZone {
    /// The response to `question`, with aliases followed as far as they stay in the zone.
    pub fn answer(&self, question: &Question) -> Message {
        let mut message = Message::new(question.clone(), flag::QR | flag::AA);
        let mut next = Some(question.name().clone());
        for _ in 0..MAX_ALIASES {
            let Some(name) = next.filter(|name| name.is_within(self.name())) else { break };
            next = self.step(&Question::new(name, question.rtype()), &mut message);
        }
        let hosts = message.answer.iter().filter(|record| record.rtype() == Type::NS).filter_map(Record::target);
        message.additional.extend(hosts.flat_map(|host| self.addresses_of(&host)));
        for section in [&mut message.answer, &mut message.authority] {
            let mut seen = std::collections::HashSet::new();
            section.retain(|record| seen.insert(record.clone()));
        }
        message
    }

    /// Adds what the zone has for one name, and returns the alias target if it has that instead.
    fn step(&self, question: &Question, message: &mut Message) -> Option<Name> {
        let name = question.name();
        for ancestor in (self.name().label_count()..=name.label_count()).map(|labels| name.suffix(labels)) {
            if self.is_cut(&ancestor) && question.holder().is_within(&ancestor) {
                self.refer(&ancestor, message);
                return None;
            }
            if ancestor != *name && self.has(&ancestor, Type::DNAME) {
                return self.redirect(question, &ancestor, message);
            }
        }
        let encloser = name.ancestors().find(|ancestor| self.exists(ancestor))?;
        let source = if encloser == *name { encloser.clone() } else { encloser.child(b"*")? };
        let is_alias =
            self.has(&source, Type::CNAME) && !self.has(&source, question.rtype()) && question.rtype() != Type::ANY;
        let found = self.rrset(&source, if is_alias { Type::CNAME } else { question.rtype() });
        message
            .answer
            .extend(found.iter().map(|record| Record::new(name.clone(), record.rtype(), record.ttl(), record.data())));
        if source != *name {
            message.authority.extend(self.denial_of(&name.suffix(encloser.label_count() + 1), name));
        }
        if found.is_empty() {
            self.deny(&encloser, &source, message);
        }
        found.iter().find_map(Record::target).filter(|_| is_alias)
    }

    fn refer(&self, cut: &Name, message: &mut Message) {
        if !message.answer.is_empty() {
            return;
        }
        message.flags &= !flag::AA;
        let servers = self.rrset(cut, Type::NS);
        message.additional.extend(servers.iter().filter_map(Record::target).flat_map(|host| self.addresses_of(&host)));
        message.authority.extend(servers);
        message.authority.extend(if self.has(cut, Type::DS) {
            self.rrset(cut, Type::DS)
        } else {
            self.existence_of(cut)
        });
    }

    fn redirect(&self, question: &Question, owner: &Name, message: &mut Message) -> Option<Name> {
        let dname = self.rrset(owner, Type::DNAME);
        let target = question.name().replace_suffix(owner, &dname.iter().find_map(Record::target)?);
        message.answer.extend(dname);
        match &target {
            Some(target) => {
                message.answer.push(Record::new(question.name().clone(), Type::CNAME, 3_600, target.as_wire()))
            }
            None => message.rcode = rcode::YXDOMAIN,
        }
        target.filter(|_| question.rtype() != Type::CNAME)
    }

    /// `source` is the name itself, or else the wildcard at its closest encloser.
    fn deny(&self, encloser: &Name, source: &Name, message: &mut Message) {
        message.authority.extend(self.rrset(self.name(), Type::SOA));
        if self.spec.nsec3.is_some() {
            message.authority.extend(self.existence_of(encloser));
        }
        if self.exists(source) {
            return message.authority.extend(self.existence_of(source));
        }
        message.rcode = rcode::NXDOMAIN;
        // Under opt-out the encloser may have no record, and then the wildcard to deny is that of one above it.
        let provable = self.provable_encloser(encloser).child(b"*").unwrap_or(source.clone());
        message.authority.extend(self.denial_of(&provable, source));
    }

    /// The record that lists the types at `name`, or under opt-out the proof that it need have none.
    fn existence_of(&self, name: &Name) -> Vec<Record> {
        let provable = self.provable_encloser(name);
        [
            self.denial_of(&provable, name),
            self.denial_of(&name.suffix(provable.label_count() + 1), name)
                .into_iter()
                .filter(|_| provable != *name)
                .collect(),
        ]
        .concat()
    }

    fn provable_encloser(&self, name: &Name) -> Name {
        let has_record = |it: &Name| {
            self.spec.nsec3.as_ref().is_none_or(|nsec3| self.hashed.contains_key(&self.hashed_name(it, nsec3)))
        };
        name.ancestors().find(has_record).unwrap_or(self.name().clone())
    }

    /// The NSEC3 record that matches or covers `hashed`, or the NSEC record that matches or covers `plain`.
    fn denial_of(&self, hashed: &Name, plain: &Name) -> Vec<Record> {
        match &self.spec.nsec3 {
            _ if !self.is_signed() => Vec::new(),
            Some(nsec3) => {
                let preceding = self.hashed.range(..=self.hashed_name(hashed, nsec3)).next_back();
                preceding.or(self.hashed.last_key_value()).map(|(_, records)| records.clone()).unwrap_or_default()
            }
            None => self
                .nodes
                .range(..=plain)
                .rev()
                .map(|(name, _)| self.rrset(name, Type::NSEC))
                .find(|set| !set.is_empty())
                .unwrap_or_default(),
        }
    }

    fn addresses_of(&self, host: &Name) -> Vec<Record> {
        [self.rrset(host, Type::A), self.rrset(host, Type::AAAA)].concat()
    }

    /// Also true of an empty non-terminal.
    fn exists(&self, name: &Name) -> bool {
        self.nodes.range(name..).next().is_some_and(|(owner, _)| owner.is_within(name))
    }

    /// The records of `rtype` at `name`, with their signatures.
    pub fn rrset(&self, name: &Name, rtype: Type) -> Vec<Record> {
        self.nodes
            .get(name)
            .into_iter()
            .flatten()
            .filter(|record| rtype == Type::ANY || record.covered_type() == rtype)
            .cloned()
            .collect()
    }
}
