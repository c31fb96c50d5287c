//! The types that an NSEC or NSEC3 record lists, and what they deny.

use alloc::format;

use bytes::Bytes;

use super::Fact;
use crate::{Code, Question, Reason, Type};

/// The types at one name (RFC 4034 4.1.2).
#[derive(Debug)]
pub(super) struct TypeBitmap(Bytes);

impl TypeBitmap {
    /// The windows must ascend, which also bounds their number.
    pub(super) fn parse(data: Bytes) -> Option<Self> {
        let mut rest = data.as_ref();
        let mut previous = None;
        while let [window, length, tail @ ..] = rest {
            if Some(window) <= previous || *length > 32 {
                return None;
            }
            previous = Some(window);
            rest = tail.get(usize::from(*length)..)?;
        }
        rest.is_empty().then_some(Self(data))
    }

    /// Each window's number and bits.
    fn windows(&self) -> impl Iterator<Item = (u8, &[u8])> {
        let mut rest = self.0.as_ref();
        core::iter::from_fn(move || {
            let ([window, length], tail) = rest.split_first_chunk()?;
            let (bits, tail) = tail.split_at_checked((*length).into())?;
            rest = tail;
            Some((*window, bits))
        })
    }

    pub(super) fn has(&self, rtype: Type) -> bool {
        let [wanted, bit] = rtype.number().to_be_bytes();
        let window = self.windows().find(|(window, _)| *window >= wanted).filter(|(window, _)| *window == wanted);
        window.and_then(|(_, bits)| bits.get(usize::from(bit / 8))).is_some_and(|byte| byte & (0x80 >> (bit % 8)) != 0)
    }

    /// Whether it lists anything but the types that a denial has of itself.
    fn has_data(&self) -> bool {
        let listed: u32 = self.windows().flat_map(|(_, bits)| bits).map(|byte| byte.count_ones()).sum();
        let own = [Type::RRSIG, Type::NSEC, Type::NXNAME].into_iter().filter(|rtype| self.has(*rtype));
        listed as usize > own.count()
    }

    fn is_parent_side_of_cut(&self) -> bool {
        self.has(Type::NS) && !self.has(Type::SOA)
    }

    /// RFC 6840 4.1: the names below a cut or a DNAME are not this zone's to deny.
    pub(super) fn hides_descendants(&self) -> bool {
        self.is_parent_side_of_cut() || self.has(Type::DNAME)
    }

    /// What these types, at the name of `question` or at the wildcard for it, show.
    pub(super) fn deny(&self, question: &Question) -> Result<Fact, Reason> {
        let contradiction = match question.rtype {
            Type::ANY if self.has_data() => "lists other records there",
            rtype if self.has(rtype) => "lists that type",
            // RFC 6840 4.3.
            _ if self.has(Type::CNAME) => "lists a CNAME there",
            // RFC 6840 4.4.
            Type::DS if self.has(Type::SOA) && !question.name.is_root() => "comes from the child zone",
            Type::DS if self.is_parent_side_of_cut() => return Ok(Fact::UnsignedCut),
            // RFC 6840 4.1.
            _ if self.is_parent_side_of_cut() => "comes from the parent zone",
            // RFC 9824 2.
            _ if self.has(Type::NXNAME) => return Ok(Fact::NoName),
            _ => return Ok(Fact::NoType),
        };
        Err(Reason::new(Code::ProofInvalid, format!("the record that should deny {question} {contradiction}")))
    }

    /// A wildcard makes no cut (RFC 4592 4.2), so whatever it denies is only a type.
    pub(super) fn deny_at_wildcard(&self, question: &Question) -> Result<Fact, Reason> {
        self.deny(question).map(|_| Fact::NoType)
    }
}
