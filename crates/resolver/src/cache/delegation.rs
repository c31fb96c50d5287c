//! A delegation point: a zone's name servers, as a referral names them.

use std::{
    collections::HashSet,
    hash::{BuildHasher, RandomState},
    net::IpAddr,
    sync::LazyLock,
};

use danelaw_dnssec::{Exchange, Name, Question, Record, Source, Time, Type, sort::CompactSort, wire::Message};

/// As many as the root has. More would let one referral fan out into many lookups (CVE-2020-12662).
const MAX_NAME_SERVERS: usize = 13;
const MAX_GLUE: usize = 4 * MAX_NAME_SERVERS;
const MAX_TTL: u32 = 86_400;
/// For a referral that denies a DS set, so that a zone is soon seen to have become signed.
const MAX_DENIAL_TTL: u32 = 3_600;

#[derive(Debug)]
pub(crate) struct Delegation {
    pub(crate) zone: Name,
    pub(crate) servers: NsSet,
    pub(crate) id: DelegationId,
    /// The referral, if it can stand for the response to a DS query.
    pub(crate) ds_response: Option<Exchange>,
    /// Whether every referral down to here had a DS set, so that the zone's keys are likely to be needed.
    pub(crate) looks_signed: bool,
    /// The server whose referral it is.
    pub(crate) referrer: Source,
    pub(crate) expires: Time,
}

/// The same for the same zone, names and glue, so that new servers do not inherit the failures of the old.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct DelegationId(u64);

/// The names in an NS set, and the addresses that came with it.
#[derive(Clone, Debug, Default, Hash)]
pub(crate) struct NsSet {
    pub(crate) names: Vec<Name>,
    pub(crate) glue: Vec<(Name, IpAddr)>,
}

impl Delegation {
    /// The servers that `referral` names for `zone`. It has already lost what lies outside the sender's own zone.
    pub(crate) fn from_referral(zone: &Name, referral: &Message, exchange: &Exchange, parent: &Self) -> Self {
        let (servers, ttl) = NsSet::read(zone, referral);
        let ttl = referral.authority.iter().map(Record::ttl).fold(ttl, Ord::min);
        let has_ds = referral.authority.iter().any(|record| record.rtype() == Type::DS && record.name() == zone);
        let ds_response =
            referral.speaks_of_ds(zone).then(|| exchange.standing_for(Question::new(zone.clone(), Type::DS)));
        let ttl = if ds_response.is_some() && !has_ds { ttl.min(MAX_DENIAL_TTL) } else { ttl };
        Self {
            zone: zone.clone(),
            id: DelegationId::of(zone, &servers),
            servers,
            ds_response,
            looks_signed: parent.looks_signed && has_ds,
            referrer: exchange.source().clone(),
            // None outlives the one above it, or a withdrawn domain could keep itself alive (CVE-2022-30699).
            expires: exchange.received().plus(ttl).min(parent.expires),
        }
    }

    pub(crate) fn of_root(addresses: &[IpAddr]) -> Self {
        let zone = Name::root();
        let servers = NsSet { names: Vec::new(), glue: addresses.iter().map(|ip| (Name::root(), *ip)).collect() };
        let id = DelegationId::of(&zone, &servers);
        Self {
            zone,
            servers,
            id,
            ds_response: None,
            looks_signed: true,
            referrer: Source::Unknown,
            expires: Time::NEVER,
        }
    }

    pub(super) fn weight(&self) -> usize {
        size_of::<Self>() + self.servers.weight() + self.ds_response.as_ref().map_or(0, Exchange::weight)
    }
}

impl DelegationId {
    fn of(zone: &Name, servers: &NsSet) -> Self {
        // Secret, so that no zone can take another's id.
        static HASHER: LazyLock<RandomState> = LazyLock::new(RandomState::new);
        Self(HASHER.hash_one((zone, servers)))
    }
}

impl NsSet {
    /// The NS set of `zone` in `message`, and the least TTL of it and its glue.
    pub(crate) fn read(zone: &Name, message: &Message) -> (Self, u32) {
        let sections = message.answer.iter().chain(&message.authority);
        let mut set: Vec<_> = sections.filter(|record| record.rtype() == Type::NS && record.name() == zone).collect();
        // Glue costs no lookup, so it is kept for every name.
        let hosts: HashSet<_> = set.iter().filter_map(|record| record.target()).collect();
        // Servers rotate their records. Of too many, a random few are kept, so that none is left out for good.
        if set.len() > MAX_NAME_SERVERS {
            fastrand::shuffle(&mut set);
            set.truncate(MAX_NAME_SERVERS);
        }
        let mut names: Vec<_> = set.iter().filter_map(|record| record.target()).collect();
        names.compact_sort_by(|left, right| left.as_wire().cmp(right.as_wire()));
        names.dedup();
        let mut ttl = set.iter().map(|record| record.ttl()).fold(MAX_TTL, Ord::min);
        let mut glue = Vec::new();
        for record in &message.additional {
            if let Some(address) = record.address()
                && let Some(name) = hosts.get(record.name())
                && glue.len() < MAX_GLUE
            {
                glue.push((name.clone(), address));
                ttl = ttl.min(record.ttl());
            }
        }
        glue.compact_sort_by_key(|(_, address)| *address);
        (Self { names, glue }, ttl)
    }

    pub(crate) fn addresses(&self) -> impl Iterator<Item = IpAddr> {
        self.glue.iter().map(|(_, address)| *address)
    }

    pub(crate) fn glue_for(&self, host: &Name) -> impl Iterator<Item = IpAddr> {
        self.glue.iter().filter(move |(name, _)| name == host).map(|(_, address)| *address)
    }

    pub(super) fn weight(&self) -> usize {
        let names: usize = self.names.iter().map(|name| 2 * size_of::<Name>() + name.as_wire().len()).sum();
        names + size_of_val(self.glue.as_slice())
    }
}
