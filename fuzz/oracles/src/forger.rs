//! What someone on the path can do to a response.

use danelaw::{
    Name, Type,
    dnssec::{
        Question, Record,
        wire::{Message, rcode},
    },
};
use danelaw_lab::{Tree, Validity, name};

use crate::{Dice, generate::Forest};

/// The forger owns this signed zone, and no true answer depends on it.
pub(crate) const FORGER: &str = "evil.t";

pub(crate) struct Forger<'a> {
    pub(crate) dice: Dice<'a>,
    pub(crate) tree: &'a Tree,
    pub(crate) forest: &'a Forest,
    pub(crate) asked: &'a Question,
}

impl Forger<'_> {
    pub(crate) fn change(&mut self, message: &mut Message) {
        match self.dice.below(10) {
            0 => message.rcode = *self.dice.pick(&[rcode::NOERROR, rcode::NXDOMAIN, rcode::YXDOMAIN, rcode::SERVFAIL]),
            1 => message.flags ^= 1 << (4 + self.dice.below(12)),
            2 => Tree::strip_dnssec(message),
            3 => std::mem::swap(&mut message.answer, &mut message.authority),
            4 => self.deny_with_true_records(message),
            5 => self.replay_another_answer(message),
            6 => self.invent(message),
            _ if self.dice.one_in(2) => self.change_section(&mut message.authority),
            _ => self.change_section(&mut message.answer),
        }
    }

    /// Any choice of one zone's true denials, with or without its SOA.
    fn deny_with_true_records(&mut self, message: &mut Message) {
        let zones: Vec<_> = self.tree.zones().collect();
        let (zone, left_out) = (*self.dice.pick(&zones), self.dice.below(1 << 16) & self.dice.below(1 << 16));
        let denials = zone.records().filter(|record| matches!(record.covered_type(), Type::NSEC | Type::NSEC3));
        message.authority = denials
            .enumerate()
            .filter(|(index, _)| (left_out >> (index / 2 % 16)) & 1 == 0)
            .map(|(_, record)| record.clone())
            .collect();
        message.authority.extend(zone.rrset(zone.name(), Type::SOA).into_iter().filter(|_| left_out % 3 == 0));
        if !self.dice.one_in(4) {
            message.answer.clear();
        }
    }

    /// A true response to another question, as it is or under the name that was asked.
    fn replay_another_answer(&mut self, message: &mut Message) {
        let other = Question::new(self.forest.question(&mut self.dice).name().clone(), self.asked.rtype());
        let (mut replayed, is_renamed) = (self.tree.answer(&other), !self.dice.one_in(4));
        let renamed = replayed.answer.iter_mut().filter(|record| is_renamed && record.name() == other.name());
        renamed.for_each(|record| *record = under(self.asked.name(), record));
        (message.answer, message.rcode) = (replayed.answer, replayed.rcode);
        message.authority.extend(replayed.authority);
    }

    /// False records of the type asked for, unsigned or signed with the forger's real key in anyone's name.
    fn invent(&mut self, message: &mut Message) {
        let (key, owner) = (self.tree.zone(FORGER).key().expect("the zone is signed"), self.asked.name());
        let record = match self.asked.rtype() {
            Type::DNSKEY => key.dnskey(owner),
            Type::DS if self.dice.one_in(2) => key.ds(owner, *self.dice.pick(&[2, 200])),
            Type::A => Record::new(owner.clone(), Type::A, 60, [192, 0, 2, 66]),
            _ => Record::new(owner.clone(), Type::CNAME, 60, name(FORGER).as_wire()),
        };
        message.answer.retain(|kept| kept.rtype() == Type::DNSKEY);
        message.answer.push(record);
        if !self.dice.one_in(3) {
            let signer = self.some_zone_or_ancestor();
            message.answer.push(key.sign(&message.answer, &signer, Validity::around(self.tree.now())));
        }
    }

    fn change_section(&mut self, section: &mut Vec<Record>) {
        let Some(record) = section.get(self.dice.below(section.len())).cloned() else { return };
        let index = section.iter().position(|known| *known == record).unwrap_or(0);
        let with_data = |data: Vec<u8>| Record::new(record.name().clone(), record.rtype(), record.ttl(), data);
        let mut data = record.data().to_vec();
        match self.dice.below(10) {
            0 => drop(section.remove(index)),
            1 => section.retain(|kept| (kept.name(), kept.covered_type()) != (record.name(), record.covered_type())),
            2 => section.push(record),
            3 => section.rotate_left(index),
            4 => {
                let owner = self.forest.question(&mut self.dice).name().clone();
                section.iter_mut().filter(|it| it.name() == record.name()).for_each(|it| *it = under(&owner, it));
            }
            5 => section.extend(self.true_rrset()),
            6 => {
                section[index] =
                    Record::new(record.name().clone(), record.rtype(), self.dice.below(1 << 31) as u32, data)
            }
            7 if record.rtype() == Type::RRSIG => {
                section[index] = with_data([&data[..3], &[self.dice.below(8) as u8], &data[4..]].concat())
            }
            8 if let Some(signer) = record.signer() => {
                section[index] = with_data(
                    [&data[..18], self.some_zone_or_ancestor().as_wire(), &data[18 + signer.as_wire().len()..]]
                        .concat(),
                );
            }
            _ => {
                data[self.dice.below(record.data().len())] ^= 1 << self.dice.below(8);
                section[index] = with_data(data);
            }
        }
    }

    fn true_rrset(&mut self) -> Vec<Record> {
        let zones: Vec<_> = self.tree.zones().collect();
        let records: Vec<_> = self.dice.pick(&zones).records().collect();
        let chosen = *self.dice.pick(&records);
        records
            .into_iter()
            .filter(|it| (it.name(), it.covered_type()) == (chosen.name(), chosen.covered_type()))
            .cloned()
            .collect()
    }

    fn some_zone_or_ancestor(&mut self) -> Name {
        let names: Vec<_> =
            self.tree.zones().map(|zone| zone.name().clone()).chain(self.asked.name().ancestors()).collect();
        self.dice.pick(&names).clone()
    }
}

fn under(owner: &Name, record: &Record) -> Record {
    Record::new(owner.clone(), record.rtype(), record.ttl(), record.data())
}
