//! The ways in which real name servers behave.

use std::{io::ErrorKind, net::IpAddr, time::Duration};

use danelaw::{
    Name, Type,
    dnssec::{
        Record,
        wire::{Message, flag, rcode},
    },
    resolver::transport::Protocol,
};
use danelaw_lab::{Tree, records};

/// How one address behaves.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Conduct {
    /// It does all as it should.
    Sound,
    /// It is sound, but refuses TCP.
    NoTcp,
    /// It is sound, but its first reply is SERVFAIL.
    FailsOnce,
    /// It is sound, but silent for the first second in which it is asked.
    Away,
    /// It is sound, but takes 2.5 seconds.
    Slow,
    /// It is sound, but has a broken record in each additional section.
    BrokenAdditional,
    /// It never replies.
    Silent,
    /// Nothing listens there.
    PortClosed,
    /// This host has no route to it.
    NoRoute,
    /// It replies with this error.
    Error(u16),
    /// It refers to the root, with these flags.
    RefersUp(u16),
    /// It refers to the zone that it was asked about.
    RefersToItself,
    /// It replies with no records, with these flags.
    Empty(u16),
    /// It is a resolver's cache, with an old address for every name.
    StaleCache,
    /// It answers only for A, and denies the rest with its parent's SOA record. It never sets AA.
    LoadBalancer,
    /// It does not reply to queries for AAAA.
    IgnoresAaaa,
    /// Its replies end in the middle of a record.
    Garbled,
    /// It truncates every reply, and refuses TCP.
    TruncatesWithoutTcp,
    /// It has no DNSSEC records.
    Unsigned,
    /// Its signatures do not verify.
    BadSignatures,
    /// It does not know EDNS, and so sends no DNSSEC records either.
    NoEdns,
}

/// A zone that has one server with any of these is sound.
pub(super) const SOUND: [Conduct; 8] = {
    use Conduct::*;
    [Sound, Sound, Sound, NoTcp, FailsOnce, Away, Slow, BrokenAdditional]
};

pub(super) const FAULTY: [Conduct; 22] = {
    use Conduct::*;
    [
        Silent,
        Silent,
        PortClosed,
        NoRoute,
        Error(rcode::REFUSED),
        Error(rcode::SERVFAIL),
        Error(rcode::FORMERR),
        RefersUp(0),
        RefersUp(flag::AA),
        RefersToItself,
        Empty(0),
        Empty(flag::AA),
        Empty(flag::RA),
        StaleCache,
        LoadBalancer,
        IgnoresAaaa,
        Garbled,
        TruncatesWithoutTcp,
        Unsigned,
        BadSignatures,
        NoEdns,
        Slow,
    ]
};

/// What comes of a query.
pub enum Reaction {
    /// This reply, after this long.
    Reply(Vec<u8>, Duration),
    /// Nothing.
    Silence,
    /// An error from the system.
    Failure(ErrorKind),
}

/// A query, and what the server has seen before it.
pub struct Visit<'a> {
    /// Where it went.
    pub server: IpAddr,
    /// How.
    pub protocol: Protocol,
    /// What it says.
    pub query: &'a Message,
    /// The time since the server's first query; `None` for that one.
    pub since_first: Option<Duration>,
}

impl Conduct {
    /// Whether the server takes TCP connections.
    pub fn has_tcp(self) -> bool {
        !matches!(self, Self::NoTcp | Self::TruncatesWithoutTcp | Self::PortClosed | Self::NoRoute)
    }

    /// What a server of `tree` that behaves in this way does.
    pub fn react(self, tree: &Tree, visit: &Visit<'_>) -> Reaction {
        let Some(question) = &visit.query.question else { return Reaction::Silence };
        let is_back = visit.since_first.is_some_and(|time| time >= Duration::from_secs(1));
        match self {
            Self::NoRoute => return Reaction::Failure(ErrorKind::NetworkUnreachable),
            Self::PortClosed => return Reaction::Failure(ErrorKind::ConnectionRefused),
            _ if visit.protocol == Protocol::Tcp && !self.has_tcp() => {
                return Reaction::Failure(ErrorKind::ConnectionRefused);
            }
            Self::Silent => return Reaction::Silence,
            Self::Away if !is_back => return Reaction::Silence,
            Self::IgnoresAaaa if question.rtype() == Type::AAAA => return Reaction::Silence,
            _ => {}
        }
        let Some(mut reply) = tree.reply(visit.server, visit.query) else { return Reaction::Silence };
        let served = tree
            .zones()
            .filter(|zone| zone.addresses().contains(&visit.server) && question.name().is_within(zone.name()));
        let apex = served.last().map_or_else(Name::root, |zone| zone.name().clone());
        self.change(&mut reply, &apex, visit);
        let mut wire = reply.encode();
        if self == Self::Garbled {
            wire.truncate(12 + question.name().as_wire().len() + 4 + 3);
        }
        Reaction::Reply(wire, Duration::from_millis(if self == Self::Slow { 2_500 } else { 0 }))
    }

    fn change(self, reply: &mut Message, apex: &Name, visit: &Visit<'_>) {
        let Some(question) = reply.question.clone() else { return };
        let is_address = question.rtype() == Type::A;
        match self {
            Self::FailsOnce if visit.since_first.is_none() => blank(reply, 0, rcode::SERVFAIL),
            Self::BrokenAdditional => reply.additional.push(Record::new(apex.clone(), Type::A, 60, [1])),
            Self::Error(code) => blank(reply, 0, code),
            Self::RefersUp(flags) => {
                blank(reply, flags, rcode::NOERROR);
                reply.authority = records(". NS a.root-servers.net.");
            }
            Self::RefersToItself => {
                blank(reply, 0, rcode::NOERROR);
                reply.authority = records(&format!("{apex:#} NS ns.invalid."));
            }
            Self::Empty(flags) => blank(reply, flags, rcode::NOERROR),
            Self::StaleCache => {
                blank(reply, flag::RA, rcode::NOERROR);
                reply
                    .answer
                    .extend(is_address.then(|| Record::new(question.name().clone(), Type::A, 60, [127, 0, 0, 66])));
            }
            Self::LoadBalancer if is_address && !reply.answer.is_empty() => reply.flags &= !flag::AA,
            Self::LoadBalancer => {
                blank(reply, 0, rcode::NOERROR);
                reply.authority =
                    records(&format!("{:#} SOA ns. admin. 1 1 1 1 60", apex.parent().unwrap_or_else(Name::root)));
            }
            Self::TruncatesWithoutTcp => blank(reply, flag::AA | flag::TC, rcode::NOERROR),
            Self::Unsigned => Tree::strip_dnssec(reply),
            Self::BadSignatures => reply.answer.iter_mut().chain(&mut reply.authority).for_each(spoil_if_signature),
            Self::NoEdns if reply.edns.take().is_some() => blank(reply, 0, rcode::FORMERR),
            _ => {}
        }
    }
}

fn blank(reply: &mut Message, flags: u16, code: u16) {
    (reply.flags, reply.rcode) = (flag::QR | flags, code);
    (reply.answer, reply.authority, reply.additional) = Default::default();
}

fn spoil_if_signature(record: &mut Record) {
    if record.rtype() == Type::RRSIG {
        let mut data = record.data().to_vec();
        data[record.data().len() - 20] ^= 1;
        *record = Record::new(record.name().clone(), Type::RRSIG, record.ttl(), data);
    }
}
