//! The cache as one validation sees it.

use danelaw_dnssec::{Name, Time, Zone, ZoneCache};

use crate::cache::{Cache, Note};

const CHILD_ZONES_TTL: u32 = 86_400;

pub(super) struct ProvenZones<'a> {
    pub(super) cache: &'a Cache,
    pub(super) now: Time,
    /// Zones that expire by this time are proven anew.
    pub(super) horizon: Time,
}

impl ZoneCache for ProvenZones<'_> {
    fn get(&self, name: &Name) -> Option<Zone> {
        self.cache.zone(name, self.now).filter(|zone| zone.expires() > self.horizon)
    }

    fn put(&self, zone: &Zone) {
        self.cache.put_zone(zone);
        if let Some(parent) = zone.name().parent().filter(|parent| parent.label_count() > 1) {
            self.cache.put_note(&parent, Note::HasChildZones, self.now, CHILD_ZONES_TTL);
        }
    }
}
