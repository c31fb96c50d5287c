//! Telling a whole zone from a few of its records. Only a whole one shows that a name does not exist.

use danelaw_dnssec::{Name, Record, Type, text::Found};

#[derive(Default)]
pub(super) struct WholeZones {
    whole: Vec<Name>,
    current: Option<Zone>,
    /// Whether some record came before any SOA record, which no zone file has.
    is_excerpt: bool,
}

/// The records since an SOA record.
struct Zone {
    soa: Record,
    servers: Vec<Name>,
    has_server_address: bool,
    /// It has more than its apex and its name servers, which are what people look up first.
    has_data: bool,
    has_directive: bool,
    is_pasted: bool,
    has_remark: bool,
}

impl WholeZones {
    pub(super) fn note(&mut self, found: &Found<'_>) {
        let record = &found.record;
        if record.rtype() == Type::SOA {
            return self.note_soa(found);
        }
        let Some(zone) = &mut self.current else {
            self.is_excerpt = true;
            return;
        };
        zone.is_pasted |= found.is_pasted;
        zone.has_directive |= found.is_after_directive;
        if record.rtype() == Type::NS && record.name() == zone.soa.name() {
            zone.servers.extend(record.target());
        } else if !zone.has_data && record.name().is_below(zone.soa.name()) {
            let is_server_address = record.address().is_some() && zone.servers.contains(record.name());
            zone.has_server_address |= is_server_address;
            zone.has_data = !is_server_address;
        }
    }

    pub(super) fn note_remark(&mut self) {
        self.current.iter_mut().for_each(|zone| zone.has_remark = true);
    }

    pub(super) fn finish(mut self) -> Vec<Name> {
        self.end_zone();
        self.whole
    }

    fn note_soa(&mut self, found: &Found<'_>) {
        // RFC 5936 2.2: a transfer ends with its SOA record again. So do two denials with the apex's records between.
        let is_transfer = |zone: &mut Zone| {
            let has_hosts = zone.has_data || zone.has_server_address;
            zone.soa == found.record && !zone.has_remark && !zone.servers.is_empty() && has_hosts
        };
        if let Some(zone) = self.current.take_if(is_transfer) {
            return self.whole.push(zone.soa.name().clone());
        }
        self.end_zone();
        self.current = Some(Zone {
            soa: found.record.clone(),
            servers: Vec::new(),
            has_server_address: false,
            has_data: false,
            has_directive: found.is_after_directive,
            is_pasted: found.is_pasted,
            has_remark: false,
        });
    }

    fn end_zone(&mut self) {
        let is_file = |zone: &Zone| {
            !zone.is_pasted && (zone.has_directive || zone.has_data && !zone.servers.is_empty() && !self.is_excerpt)
        };
        self.whole.extend(self.current.take().filter(is_file).map(|zone| zone.soa.name().clone()));
    }
}
