//! What has been proven about a zone, which later lookups can start from.

use alloc::{sync::Arc, vec::Vec};
use core::iter;

use crate::{Exchange, Name, Reason, Time, Validator, records::rrset::Rrset, signature::Keys};

/// Proof that a zone has certain keys, or that it is insecure. Only a validation can make one. Cheap to clone.
#[derive(Clone, Debug)]
pub struct Zone(pub(crate) Arc<ZoneProof>);

#[derive(Debug)]
pub(crate) struct ZoneProof {
    pub(crate) name: Name,
    pub(crate) validator: Validator,
    /// `None` at an anchor.
    pub(crate) parent: Option<Zone>,
    /// The DS set, or the denial of one.
    pub(crate) delegation: Vec<Rrset>,
    pub(crate) key_set: Option<Rrset>,
    /// The keys that may sign, or why the zone is insecure.
    pub(crate) keys: Result<Keys, Reason>,
    pub(crate) evidence: Vec<Exchange>,
    pub(crate) proven_at: Time,
    /// When the first TTL or signature between the anchor and this zone runs out.
    pub(crate) expires: Time,
    /// When the first signature between the anchor and this zone expires.
    pub(crate) signatures_expire: Time,
}

impl Zone {
    /// The zone's apex.
    pub fn name(&self) -> &Name {
        &self.0.name
    }

    /// When the proof was made. It is void before then: the clock has been set back.
    pub fn proven_at(&self) -> Time {
        self.0.proven_at
    }

    /// When the proof must be made again, which is no later than for the zones above.
    pub fn expires(&self) -> Time {
        self.0.expires
    }

    /// Whether the zone has trusted keys.
    pub fn is_secure(&self) -> bool {
        self.0.keys.is_ok()
    }

    /// Roughly the bytes that this keeps alive, its ancestors aside.
    pub fn weight(&self) -> usize {
        let sets = self.0.delegation.iter().chain(&self.0.key_set).map(Rrset::weight);
        size_of::<ZoneProof>() + sets.chain(self.0.evidence.iter().map(Exchange::weight)).sum::<usize>()
    }

    /// This zone, then each one above it up to the anchor.
    pub(crate) fn lineage(&self) -> impl Iterator<Item = &Self> {
        iter::successors(Some(self), |zone| zone.0.parent.as_ref())
    }
}

/// Keeps [`Zone`] proofs between lookups, so that each key is verified once.
///
/// A validation ignores a proof that has expired, is from the future or was made under other settings, so a cache cannot make it wrong.
pub trait ZoneCache {
    /// The proof kept for the zone with this apex.
    fn get(&self, name: &Name) -> Option<Zone>;

    /// Offers a new proof.
    fn put(&self, zone: &Zone);
}

/// Keeps nothing.
impl ZoneCache for () {
    fn get(&self, _: &Name) -> Option<Zone> {
        None
    }

    fn put(&self, _: &Zone) {}
}
