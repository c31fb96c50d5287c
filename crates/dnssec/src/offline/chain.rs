//! Authentication chains (RFC 9102): the records that prove one answer, back to back in wire form.

use alloc::vec::Vec;

use crate::{
    Lookup, ParseError, Question, RecordPool, Status, Time, Validator, Zone, records::rrset::Rrset,
    verdict::lookup::Content, wire::append_record,
};

impl Validator {
    /// Answers `question` from an RFC 9102 `AuthenticationChain`, without the lifetime that TLS puts before it.
    pub fn verify_chain(&self, chain: &[u8], question: Question, now: Time) -> Result<Lookup, ParseError> {
        let pool = RecordPool::from_chain(chain)?;
        Ok(self
            .start(question, now)
            .run_with_budget(|needed, budget| pool.answer_within(budget, needed, now).into_iter().collect()))
    }
}

impl Lookup {
    /// The smallest RFC 9102 chain that proves this lookup, or `None` if it is not secure.
    pub fn to_chain(&self) -> Option<Vec<u8>> {
        let mut sets: Vec<&Rrset> = Vec::new();
        for hop in self.sound_hops() {
            let data = if let Content::Data(set) = &hop.content { Some(set) } else { None };
            let zones = hop.zone.iter().flat_map(Zone::lineage);
            let keys = zones.flat_map(|zone| zone.0.key_set.iter().chain(&zone.0.delegation));
            for set in data.into_iter().chain(&hop.proof).chain(keys) {
                if !sets
                    .iter()
                    .any(|known| (&known.name, known.rtype, &known.data) == (&set.name, set.rtype, &set.data))
                {
                    sets.push(set);
                }
            }
        }
        let mut chain = Vec::new();
        for record in sets.iter().flat_map(|set| set.records(set.ttl).chain(set.signature_records(set.ttl).take(1))) {
            append_record(&record, &mut chain);
        }
        (self.status() == Status::Secure).then_some(chain)
    }
}
