//! What could not be read, and the questions that it may bear on. Unread is not absent.

use danelaw_dnssec::{Code, Name, Question, Reason, Type, text::Unread};

/// Any further one is taken to bear on every question.
const MAX_GAPS: usize = 1_000;

#[derive(Debug, Default)]
pub(crate) struct Gaps(Vec<Gap>);

#[derive(Debug)]
struct Gap {
    cause: String,
    extent: Extent,
}

#[derive(Debug)]
enum Extent {
    /// A record that stands alone, with its owner and type if they are known.
    Line(Option<Name>, Option<Type>),
    /// A whole response, with its question if that is known.
    Response(Option<Question>),
}

/// What the loose records have for a question.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Finding {
    Data,
    NoData,
}

impl Gaps {
    pub(crate) fn add_line(&mut self, cause: String, line: &Unread) {
        self.add(Gap { cause, extent: Extent::Line(line.owner.clone(), line.rtype) });
    }

    pub(crate) fn add_response(&mut self, cause: String, question: Option<Question>) {
        self.add(Gap { cause, extent: Extent::Response(question) });
    }

    fn add(&mut self, mut gap: Gap) {
        if self.0.len() >= MAX_GAPS {
            gap.extent = match gap.extent {
                Extent::Line(..) => Extent::Line(None, None),
                Extent::Response(_) => Extent::Response(None),
            };
            let is_alike = |known: &Gap| std::mem::discriminant(&known.extent) == std::mem::discriminant(&gap.extent);
            if self.0.iter().skip(MAX_GAPS).any(is_alike) {
                return;
            }
        }
        self.0.push(gap);
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The reason not to believe `finding`, if a line that was skipped may change it.
    pub(crate) fn in_records(&self, question: &Question, finding: Finding) -> Option<Reason> {
        let bears = |gap: &&Gap| match &gap.extent {
            Extent::Line(Some(owner), rtype) => bears_on(owner, *rtype, question, finding),
            Extent::Line(None, _) => true,
            Extent::Response(_) => false,
        };
        self.0.iter().find(bears).map(|gap| gap.reason(question))
    }

    /// The likeliest cause that there is no response to `question`, if something was skipped.
    pub(crate) fn in_place_of(&self, question: &Question) -> Option<Reason> {
        let response = |wanted: Option<&Question>| {
            let gap = self.0.iter().find(|gap| matches!(&gap.extent, Extent::Response(own) if own.as_ref() == wanted));
            gap.map(|gap| gap.reason(question))
        };
        response(Some(question)).or_else(|| self.in_records(question, Finding::NoData)).or_else(|| response(None))
    }
}

impl Gap {
    fn reason(&self, question: &Question) -> Reason {
        let cause = &self.cause;
        Reason::new(Code::NotRecorded, format_args!("the answer to {question} may be in what was skipped: {cause}"))
    }
}

fn bears_on(owner: &Name, rtype: Option<Type>, question: &Question, finding: Finding) -> bool {
    let name = question.name();
    let may_be = |types: &[Type]| rtype.is_none_or(|rtype| types.contains(&rtype));
    let is_above = name.is_within(owner) && may_be(&[Type::NS, Type::SOA, Type::DNAME]);
    let is_wildcard_above = owner.labels().next() == Some(b"*") && owner.parent().is_some_and(|it| name.is_below(&it));
    let may_answer = question.rtype() == Type::ANY || may_be(&[question.rtype(), Type::CNAME, Type::RRSIG]);
    match finding {
        _ if is_above => true,
        Finding::Data => (owner == name || is_wildcard_above) && may_answer,
        // Any record makes its owner exist, and the names above it.
        Finding::NoData => {
            owner.is_within(name) || is_wildcard_above || matches!(rtype, Some(Type::NSEC | Type::NSEC3 | Type::RRSIG))
        }
    }
}
