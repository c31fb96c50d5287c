//! Responses and chains that make a validator work as hard as they can, for the `work` target and the benchmark.

use std::collections::HashMap;

use danelaw::{
    Lookup, Name, Type,
    dnssec::{
        Exchange, Question, Record, Source, Validator,
        wire::{Message, flag},
    },
};
use danelaw_lab::{Key, Lab, NOW, Tree, Validity, Zone, name, question};

const APEX: &str = "example.com";
/// Below the apex, for the 120 labels that a name of it can have.
const MOST_LABELS: usize = 118;
const LARGEST_MESSAGE: usize = 65_535;
/// Offsets in a message.
const ANSWER_COUNT: usize = 6;
const AUTHORITY_COUNT: usize = 8;
const QUESTION: u16 = 12;

/// Signed aliases that lead to unsigned data at a deep name, so that the validator looks for a cut at each label.
#[derive(Clone, Debug)]
pub struct Walk {
    /// Of the deep name, below the apex.
    pub labels: usize,
    /// How many aliases there are.
    pub aliases: usize,
    /// The records in each CNAME set, as far as they fit.
    pub alias_records: usize,
    /// The records at the deep name, as far as they fit. If there are several, they have the bad signatures too.
    pub answer_records: usize,
    /// How many signatures fail before the good one of each alias.
    pub bad_signatures: u32,
    /// What each reply to a DS query is filled with.
    pub padding: Padding,
    /// The size that it is filled to.
    pub padding_bytes: usize,
}

/// Records that no proof needs.
#[derive(Clone, Copy, Debug)]
pub enum Padding {
    /// NS records that take 18 bytes as sent, and hold two long names.
    Names,
    /// NSEC records with junk signatures.
    Denials,
}

/// An RFC 9102 chain with a signed alias to a deep name, and NSEC3 records with junk signatures.
#[derive(Clone, Debug)]
pub struct Chain {
    /// Of the deep name, below the apex.
    pub labels: usize,
    /// How many NSEC3 records there are, each with a salt of its own.
    pub salts: usize,
    /// In bytes.
    pub salt_length: usize,
    /// Of each NSEC3 record.
    pub iterations: u16,
    /// Further deep names, each with an NSEC record and a junk signature.
    pub junk_owners: usize,
    /// Whether the deep name has data with a junk signature, so that the validator asks about each label. Each then has a DNAME that
    /// is only glue, and the apex has an NSEC record with the longest bitmap.
    pub is_walked: bool,
}

/// A sound zone, whose key signs the cases.
pub struct HostileZone {
    tree: Tree,
    key: Key,
}

/// One lookup, with all its input made beforehand.
pub struct Case {
    validator: Validator,
    question: Question,
    input: Input,
}

enum Input {
    Responses(HashMap<Question, Vec<u8>>),
    Chain(Vec<u8>),
}

impl Case {
    /// Validates it, with nothing cached.
    pub fn validate(&self) -> Lookup {
        let question = self.question.clone();
        match &self.input {
            Input::Chain(chain) => self.validator.verify_chain(chain, question, NOW).expect("the chain is well formed"),
            Input::Responses(responses) => self.validator.start(question, NOW).run(|asked| {
                let source = Source::Forwarder((Tree::FORWARDER, 53).into());
                vec![Exchange::answered(asked.clone(), responses[asked].clone(), source, NOW)]
            }),
        }
    }
}

impl HostileZone {
    /// The zone, signed with `key`.
    pub fn new(key: &Key) -> Self {
        let zone = Zone::new(APEX).keys(key, key).records(&format!("{:#} TXT deepest", deep(MOST_LABELS)));
        Self { tree: Lab::new().zone(zone).build(), key: key.clone() }
    }

    /// The responses for `walk`.
    pub fn walk(&self, walk: &Walk) -> Case {
        let long = format!("{0}.{0}.{0}.{1}.{APEX}", "x".repeat(63), "y".repeat(40));
        let aliases = (0..walk.aliases).map(|link| name(&format!("{link:03}.{long}")));
        let names: Vec<_> = aliases.chain([deep(walk.labels)]).collect();
        let mut responses = HashMap::new();
        for [owner, target] in names.array_windows() {
            let first = Record::new(owner.clone(), Type::CNAME, 60, target.as_wire());
            let wire = self.crowded_answer(first, walk.alias_records, walk.bad_signatures, true);
            responses.insert(Question::new(owner.clone(), Type::NS), wire);
        }
        let answer = Record::new(deep(walk.labels), Type::NS, 60, [0]);
        let bad_signatures = if walk.answer_records > 1 { walk.bad_signatures } else { 0 };
        let wire = self.crowded_answer(answer, walk.answer_records, bad_signatures, false);
        responses.insert(Question::new(deep(walk.labels), Type::NS), wire);
        for ancestor in names[0].ancestors().chain(deep(walk.labels).ancestors()).chain(names.iter().cloned()) {
            let (ds, keys) = (Question::new(ancestor.clone(), Type::DS), Question::new(ancestor, Type::DNSKEY));
            responses.insert(ds.clone(), padded(self.tree.answer(&ds), walk));
            responses.insert(keys.clone(), self.tree.answer(&keys).encode());
        }
        self.case(Question::new(names[0].clone(), Type::NS), Input::Responses(responses))
    }

    /// The records for `chain`.
    pub fn chain(&self, chain: &Chain) -> Case {
        let asked = question(&format!("www.{APEX}"), Type::TLSA);
        let alias = [Record::new(asked.name().clone(), Type::CNAME, 60, deep(chain.labels).as_wire())];
        let mut records = vec![alias[0].clone(), self.sign(&alias, 0)];
        for number in 0..chain.salts {
            let salt = vec![number as u8; chain.salt_length];
            let data =
                [&[1, 0][..], &chain.iterations.to_be_bytes(), &[salt.len() as u8], &salt, &[20], &[0; 19], &[1]];
            let nsec3 = Record::new(name(&format!("{number:032}.{APEX}")), Type::NSEC3, 60, data.concat());
            records.extend(with_junk_signature(nsec3));
        }
        let parent = deep(chain.labels.min(MOST_LABELS - 2));
        records.extend((0..chain.junk_owners).flat_map(|number| junk_nsec(&parent, number)));
        if chain.is_walked {
            records.extend(obstacles_above(&deep(chain.labels)));
        }
        let mut wire = self.tree.lookup(APEX, Type::DNSKEY).to_chain().expect("the zone is secure");
        for record in records {
            append_record(&mut wire, record.name().as_wire(), record.rtype(), record.data());
        }
        self.case(asked, Input::Chain(wire))
    }

    fn case(&self, question: Question, input: Input) -> Case {
        Case { validator: self.tree.validator(), question, input }
    }

    /// A set of `first`, and up to `size` records in all that point to siblings of its owner.
    fn crowded_answer(&self, first: Record, size: usize, bad_signatures: u32, has_good_signature: bool) -> Vec<u8> {
        let (owner, rtype) = (first.name().clone(), first.rtype());
        let parent = owner.parent().expect("it is below the apex");
        let mut message = Message::new(Question::new(owner.clone(), Type::NS), flag::QR);
        let other = [Record::new(owner.clone(), rtype, 60, name("other").as_wire())];
        message.answer.extend((0..bad_signatures).map(|late| self.sign(&other, late)));
        message.answer.push(first.clone());
        let room = LARGEST_MESSAGE - message.encode().len() - 600;
        let labels: Vec<_> = (1..size.min(room / 18)).map(short_label).collect();
        if has_good_signature {
            let target = |label: &[u8; 3]| parent.child(label).expect("there is room for the label");
            let others = labels.iter().map(|label| Record::new(owner.clone(), rtype, 60, target(label).as_wire()));
            message.answer.push(self.sign(&others.chain([first]).collect::<Vec<_>>(), 0));
        }
        let mut wire = message.encode();
        append_compressed(&mut wire, ANSWER_COUNT, rtype, &labels);
        wire
    }

    fn sign(&self, set: &[Record], late: u32) -> Record {
        self.key.sign(set, &name(APEX), Validity::around(NOW.plus(late)))
    }
}

fn deep(labels: usize) -> Name {
    name(&format!("{}{APEX}", "a.".repeat(labels)))
}

/// Three letters, which sort after the digits and the shorter labels of the names that are followed.
fn short_label(number: usize) -> [u8; 3] {
    [676, 26, 1].map(|place| b'a' + (number / place % 26) as u8)
}

fn padded(mut message: Message, walk: &Walk) -> Vec<u8> {
    let room = walk.padding_bytes.saturating_sub(message.encode().len());
    let asked = message.question.as_ref().expect("it has a question").name().clone();
    let Some(parent) = asked.parent() else { return message.encode() };
    match walk.padding {
        Padding::Names => {
            let mut wire = message.encode();
            append_compressed(
                &mut wire,
                AUTHORITY_COUNT,
                Type::NS,
                &(0..room / 18).map(short_label).collect::<Vec<_>>(),
            );
            wire
        }
        Padding::Denials => {
            message.authority.extend((0..room / 100).flat_map(|number| junk_nsec(&parent, number)));
            message.encode()
        }
    }
}

fn obstacles_above(host: &Name) -> Vec<Record> {
    let mut records = danelaw_lab::records(". SOA a. b. 1 1 1 1 1\ncom. NS a.");
    records.extend(with_junk_signature(Record::new(host.clone(), Type::TLSA, 60, [3, 1, 1, 0])));
    let between = host.ancestors().skip(1).take_while(|ancestor| ancestor.label_count() > 2);
    records.extend(between.map(|ancestor| Record::new(ancestor, Type::DNAME, 60, [0])));
    let soa_and_dname = [0, 5, 2, 0, 0, 0, 1];
    let other_windows = (1..=255).flat_map(|window| [&[window, 32][..], &[1; 32]].concat());
    let data: Vec<_> = name(APEX).as_wire().iter().copied().chain(soa_and_dname).chain(other_windows).collect();
    records.extend(with_junk_signature(Record::new(name(APEX), Type::NSEC, 60, data)));
    records
}

fn junk_nsec(parent: &Name, number: usize) -> [Record; 2] {
    let owner = parent.child(&short_label(number)).expect("there is room for the label");
    with_junk_signature(Record::new(owner, Type::NSEC, 60, name(&format!("0.{APEX}")).as_wire()))
}

fn with_junk_signature(record: Record) -> [Record; 2] {
    let fields = [15, record.name().label_count() as u8];
    let data = [&record.rtype().number().to_be_bytes()[..], &fields, &[0; 14], name(APEX).as_wire(), &[0]].concat();
    [Record::new(record.name().clone(), Type::RRSIG, 60, data), record]
}

/// Adds records to the last section, whose count is at `count_at`. Each is owned by the question's name, and points to
/// one of `labels` under that name's parent.
fn append_compressed(wire: &mut Vec<u8>, count_at: usize, rtype: Type, labels: &[[u8; 3]]) {
    let pointer = |offset: u16| (0xc000 | offset).to_be_bytes();
    let parent = QUESTION + 1 + u16::from(wire[usize::from(QUESTION)]);
    for label in labels {
        append_record(wire, &pointer(QUESTION), rtype, &[&[3][..], label, &pointer(parent)].concat());
    }
    let count = u16::from_be_bytes([wire[count_at], wire[count_at + 1]]) + labels.len() as u16;
    wire[count_at..count_at + 2].copy_from_slice(&count.to_be_bytes());
}

fn append_record(wire: &mut Vec<u8>, owner: &[u8], rtype: Type, data: &[u8]) {
    let class_and_ttl = [0, 1, 0, 0, 0, 60];
    wire.extend(
        [owner, &rtype.number().to_be_bytes(), &class_and_ttl, &(data.len() as u16).to_be_bytes(), data].concat(),
    );
}

/// The worst case of each kind, with its title.
pub fn worst_cases(zone: &HostileZone) -> Vec<(&'static str, Case)> {
    let labels = MOST_LABELS;
    let walk = Walk {
        labels,
        aliases: 0,
        alias_records: 1,
        answer_records: 1,
        bad_signatures: 7,
        padding: Padding::Names,
        padding_bytes: 0,
    };
    let chain = Chain { labels, salts: 5, salt_length: 255, iterations: 150, junk_owners: 0, is_walked: false };
    vec![
        ("15 huge CNAME sets, then a deep walk", zone.walk(&Walk { aliases: 15, alias_records: 3_600, ..walk })),
        ("a huge set with bad signatures, then a deep walk", zone.walk(&Walk { answer_records: 3_600, ..walk })),
        ("a deep walk padded with names", zone.walk(&Walk { padding_bytes: 64_000, ..walk })),
        (
            "a deep walk padded with denials",
            zone.walk(&Walk { padding: Padding::Denials, padding_bytes: 64_000, ..walk }),
        ),
        ("a chain with five long salts", zone.chain(&chain)),
        ("the same, walked", zone.chain(&Chain { is_walked: true, ..chain })),
        (
            "a chain that is walked past glue and a huge bitmap",
            zone.chain(&Chain { salts: 0, is_walked: true, ..chain }),
        ),
        ("a chain with 2,900 deep names", zone.chain(&Chain { salts: 0, junk_owners: 2_900, ..chain })),
    ]
}
