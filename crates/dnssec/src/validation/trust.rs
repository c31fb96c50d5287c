//! The chain of trust: from an anchor through DS sets to a zone's keys, or to a cut where trust ends (RFC 4035 5.2).

use alloc::{format, string::String, sync::Arc, vec, vec::Vec};

use super::{
    Prover, Response, Stop,
    evidence::{Signed, signatures_expire, unexpanded, weakness},
    find_set,
};
use crate::{
    Code, Name, Question, Reason, Source, Status, Type, Zone,
    denial::Fact,
    records::rrset::Rrset,
    signature::key::{Dnskey, Voucher, vouched_keys},
    signature::{self, Keys},
    trust::zone::{InsecureZone, ZoneProof},
};

/// What the response to a DS query says of a name.
#[derive(Clone, Debug)]
pub(super) enum Cut {
    /// A secure zone starts there, or an insecure one there or above.
    Zone(Zone),
    /// The name belongs to the zone above.
    None,
    /// Neither the name nor anything below it exists.
    NoName,
}

/// The parent's side of a cut, verified.
struct Delegation {
    parent: Zone,
    records: Vec<Rrset>,
    response: Response,
}

/// What the search for an unsigned cut came to.
pub(super) enum Descent {
    Insecure(InsecureZone),
    /// The name is in this secure zone.
    Signed(Zone),
}

impl Prover<'_> {
    /// The zone that a signature names as its signer, found by following signer names upward.
    pub(super) fn zone(&mut self, apex: &Name) -> Result<Zone, Stop> {
        if let Some(zone) = self.known_zone(apex) {
            return Ok(zone);
        }
        if let Some((_, stop)) = self.unproven.iter().find(|(name, _)| name == apex) {
            return Err(stop.clone());
        }
        let vouchers = self.state.validator.anchors().vouchers(apex);
        let result = if !self.state.validator.anchors().has_zone(apex) {
            self.delegated_zone(apex)
        } else {
            self.zone_from(apex, vouchers.into_iter().collect(), None)
        };
        result.inspect_err(|stop| self.unproven.push((apex.clone(), stop.clone())))
    }

    fn delegated_zone(&mut self, apex: &Name) -> Result<Zone, Stop> {
        let question = Question::new(apex.clone(), Type::DS);
        let response = self.response(&question);
        if response.as_ref().map_or_else(Stop::ends_search, |response| ds_set(response, apex).is_some()) {
            self.expect_keys(apex);
        }
        match self.cut(apex)? {
            Cut::Zone(zone) => Ok(zone),
            Cut::None | Cut::NoName => {
                let reason = Reason::new(Code::WrongSigner, format!("{apex} is named as a signer, but is not a zone"));
                Err(response?.bogus(&question, reason, None))
            }
        }
    }

    pub(super) fn known_zone(&mut self, apex: &Name) -> Option<Zone> {
        if let Some(zone) = self.state.zones.iter().find(|zone| zone.name() == apex) {
            return Some(zone.clone());
        }
        let zone = self.cache.get(apex)?;
        let holds =
            zone.name() == apex && zone.0.validator.is(&self.state.validator) && self.state.now < zone.expires();
        holds.then_some(zone).inspect(|zone| self.state.zones.push(zone.clone()))
    }

    /// An unsigned cut at or above `name` that is proven already, or that a referral at hand proves.
    /// Below it no DNSSEC data is asked for (RFC 4035 4.3).
    pub(super) fn unsigned_cut_at_hand(&mut self, name: &Name, anchor: &Name) -> Result<Option<InsecureZone>, Stop> {
        for ancestor in name.ancestors().take_while(|ancestor| ancestor.is_below(anchor)) {
            if let Some(zone) = self.known_zone(&ancestor) {
                return Ok(zone.insecure());
            }
            let question = Question::new(ancestor.clone(), Type::DS);
            if !self.state.has(&question)
                || self.state.not_cuts.iter().any(|(known, _)| *known == ancestor)
                || self.response(&question).is_ok_and(|response| ds_set(&response, &ancestor).is_some())
            {
                continue;
            }
            match self.cut(&ancestor) {
                Ok(Cut::Zone(zone)) => return Ok(zone.insecure()),
                Err(stop) if stop.ends_search() => return Err(stop),
                _ => {}
            }
        }
        Ok(None)
    }

    /// Walks down from the anchor, one label at a time, to find an unsigned cut at or above `name`.
    pub(super) fn descend(&mut self, name: &Name, anchor: &Name) -> Result<Descent, Stop> {
        let known =
            name.ancestors().take_while(|ancestor| ancestor.is_below(anchor)).find_map(|it| self.known_zone(&it));
        let mut zone = known.map_or_else(|| self.zone(anchor), Ok)?;
        // A label that cannot be asked about is passed over: a cut further down carries its own proof.
        let mut unanswered = None;
        for labels in zone.name().label_count() + 1..=name.label_count() {
            if !zone.is_secure() {
                break;
            }
            match self.cut(&name.suffix(labels)) {
                Ok(Cut::Zone(found)) => (zone, unanswered) = (found, None),
                Ok(Cut::None) => {}
                Ok(Cut::NoName) => break,
                Err(Stop::Failed(failure)) if failure.status == Status::Indeterminate => {
                    unanswered = unanswered.or(Some(Stop::Failed(failure)))
                }
                Err(stop) => return Err(unanswered.filter(|_| !stop.ends_search()).unwrap_or(stop).under(&zone)),
            }
        }
        match (zone.insecure(), unanswered) {
            (Some(insecure), _) => Ok(Descent::Insecure(insecure)),
            (None, Some(stop)) => Err(stop.under(&zone)),
            (None, None) => Ok(Descent::Signed(zone)),
        }
    }

    fn cut(&mut self, name: &Name) -> Result<Cut, Stop> {
        if let Some(zone) = self.known_zone(name) {
            return Ok(Cut::Zone(zone));
        }
        if let Some((_, cut)) = self.state.not_cuts.iter().find(|(known, _)| known == name) {
            return Ok(cut.clone());
        }
        let cut = self.read_cut(name)?;
        if !matches!(cut, Cut::Zone(_)) {
            self.state.not_cuts.push((name.clone(), cut.clone()));
        }
        Ok(cut)
    }

    fn read_cut(&mut self, name: &Name) -> Result<Cut, Stop> {
        let question = Question::new(name.clone(), Type::DS);
        let response = self.response(&question)?;
        if let Some(set) = ds_set(&response, name) {
            return self.signed_cut(&set, response).map(Cut::Zone);
        }
        // An alias is no cut. It goes unverified, as "no cut" can never make anything insecure.
        if response.message.answers(&question) {
            return Ok(Cut::None);
        }
        let (parent, denial) = match self.verify_denial(&question, None, &response)? {
            Signed::By(parent, denial) => (parent, denial),
            Signed::InInsecure(insecure) => return Ok(Cut::Zone(insecure.zone)),
        };
        let reason = match denial.fact {
            Fact::NoType => return Ok(Cut::None),
            Fact::NoName => return Ok(Cut::NoName),
            Fact::UnsignedCut | Fact::OptOut { .. } | Fact::TooManyIterations(_) => {
                let unsigned = format!("{name} is not signed: {} proves that it has no DS record", parent.name());
                let weakness = weakness(&denial.records, Some(denial.fact), name, parent.name());
                weakness.unwrap_or_else(|| Reason::new(Code::UnsignedDelegation, unsigned).in_zone(name))
            }
        };
        Ok(Cut::Zone(self.settle(
            name,
            Some(Delegation { parent, records: denial.records, response }),
            None,
            Err(reason),
        )))
    }

    fn signed_cut(&mut self, set: &Rrset, response: Response) -> Result<Zone, Stop> {
        let (parent, verified) = match self.verify_rrset(set, &set.question(), &response)? {
            Signed::By(parent, verified) => (parent, verified),
            Signed::InInsecure(insecure) => return Ok(insecure.zone),
        };
        let verified =
            unexpanded(verified, &parent).map_err(|reason| response.bogus(&set.question(), reason, Some(&parent)))?;
        let weakness = weakness([&verified], None, &set.name, parent.name());
        let delegation = Delegation { parent: parent.clone(), records: vec![verified], response };
        if let Some(reason) = weakness {
            return Ok(self.settle(&set.name, Some(delegation), None, Err(reason)));
        }
        let vouchers = set.data.iter().filter_map(Voucher::from_ds).collect();
        self.zone_from(&set.name, vouchers, Some(delegation)).map_err(|stop| stop.under(&parent))
    }

    /// The zone whose key set is signed by a key that one of `vouchers` names.
    fn zone_from(&mut self, apex: &Name, vouchers: Vec<Voucher>, delegation: Option<Delegation>) -> Result<Zone, Stop> {
        if vouchers.is_empty() && delegation.is_none() {
            let question = Question::new(apex.clone(), Type::DNSKEY);
            let reason = Reason::new(Code::KeyMissing, format!("no trust anchor of {apex} is left"));
            return Err(self.response(&question)?.bogus(&question, reason, None));
        }
        let vouchers = match self.usable(vouchers, apex, delegation.is_some()) {
            Ok(vouchers) => vouchers,
            Err(reason) => return Ok(self.settle(apex, delegation, None, Err(reason))),
        };
        let question = Question::new(apex.clone(), Type::DNSKEY);
        let response = self.response(&question)?;
        let (set, keys) = self.verify_key_set(apex, &vouchers, delegation.is_some(), &response).map_err(|reason| {
            let reason = if apex.is_root() { self.blame_path_or_clock(reason, &response) } else { reason };
            response.bogus(&question, reason.in_zone(apex), None)
        })?;
        let keys = weakness([&set], None, apex, apex).map_or(Ok(keys), Err);
        Ok(self.settle(apex, delegation, Some((set, response)), keys))
    }

    /// RFC 6840 5.2, and RFC 4509 3 for a parent's DS set.
    fn usable(&self, mut vouchers: Vec<Voucher>, apex: &Name, from_parent: bool) -> Result<Vec<Voucher>, Reason> {
        let nothing = |code, what| {
            Err(Reason::new(code, format!("{apex} is vouched for only with unsupported {what}")).in_zone(apex))
        };
        vouchers.retain(|voucher| self.state.validator.supports(voucher.algorithm));
        if vouchers.is_empty() {
            return nothing(Code::UnsupportedAlgorithm, "signing algorithms");
        }
        vouchers.retain(Voucher::has_supported_digest);
        if vouchers.is_empty() {
            return nothing(Code::UnsupportedDigest, "digests");
        }
        let is_sha1 = |voucher: &Voucher| voucher.digest_type == Some(1);
        if from_parent && !vouchers.iter().all(is_sha1) {
            vouchers.retain(|voucher| !is_sha1(voucher));
        }
        Ok(vouchers)
    }

    fn verify_key_set(
        &mut self,
        apex: &Name,
        vouchers: &[Voucher],
        from_parent: bool,
        response: &Response,
    ) -> Result<(Rrset, Keys), Reason> {
        let voucher = if from_parent { "DS record" } else { "trust anchor" };
        let set = find_set(&response.message.answer, apex, Type::DNSKEY)
            .ok_or_else(|| Reason::new(Code::KeyMissing, format!("{apex} has a {voucher}, but no DNSKEY records")))?;
        // RFC 5011 2.1: a revoked key signs nothing but its own revocation.
        let may_sign = |key: &Dnskey| !key.is_revoked() && self.state.validator.supports(key.algorithm);
        let keys: Vec<_> = set.data.iter().filter_map(Dnskey::parse).filter(may_sign).collect();
        let named = vouchers.iter().cloned().collect();
        let vouched = vouched_keys(apex, &keys, &named, &mut self.state.budget)?;
        let entry_keys: Vec<_> = vouched.into_iter().map(|(_, key)| key.clone()).collect();
        if entry_keys.is_empty() {
            let tags = vouchers
                .iter()
                .take(8)
                .map(|voucher| format!("{}", voucher.key_tag))
                .collect::<Vec<String>>()
                .join(", ");
            return Err(Reason::new(Code::KeyMissing, format!("no key of {apex} matches its {voucher} (key {tags})")));
        }
        let set = signature::verify(&set, &Keys::new(apex, entry_keys, true), self.state.now, &mut self.state.budget)?;
        Ok((set, Keys::new(apex, keys, true)))
    }

    /// The root is signed and never late, so when its keys fail the fault is nearer home.
    fn blame_path_or_clock(&self, reason: Reason, response: &Response) -> Reason {
        let is_stripped = !response.message.answer.iter().any(|record| record.rtype == Type::RRSIG);
        match (reason.code(), response.exchange.source()) {
            (Code::SignatureExpired | Code::SignatureNotYetValid, _) => reason.reworded(format_args!(
                "{reason}; as even the root fails, check the clock, which says {}",
                self.state.now
            )),
            (_, Source::Forwarder(_)) if is_stripped => Reason::new(
                Code::ForwarderStripsSignatures,
                "the forwarder strips DNSSEC records: even the root's keys come unsigned",
            ),
            (_, Source::Authority(..)) if is_stripped => {
                Reason::new(Code::Intercepted, "port 53 seems to be intercepted: even the root's keys come unsigned")
            }
            _ => reason,
        }
    }

    /// Records a finished proof for this lookup and for later ones.
    fn settle(
        &mut self,
        name: &Name,
        delegation: Option<Delegation>,
        key_set: Option<(Rrset, Response)>,
        keys: Result<Keys, Reason>,
    ) -> Zone {
        let limits = &self.state.budget.limits;
        let max_ttl = if keys.is_ok() { limits.ttl } else { limits.negative_ttl };
        let above = delegation.iter().flat_map(|it| it.records.iter().map(move |set| (set, &it.response)));
        let sets: Vec<_> = above.chain(key_set.iter().map(|(set, response)| (set, response))).collect();
        let parent = delegation.as_ref().map(|delegation| delegation.parent.clone());
        let signatures_expire = signatures_expire(sets.iter().map(|(set, _)| *set), parent.as_ref());
        let ttl_ends = sets.iter().map(|(set, response)| response.expires(set.ttl.min(max_ttl)));
        let expires = ttl_ends.fold(signatures_expire, Ord::min);
        let responses = delegation.iter().map(|it| &it.response).chain(key_set.iter().map(|(_, response)| response));
        let evidence = responses.map(|response| response.exchange.clone()).collect();
        let zone = Zone(Arc::new(ZoneProof {
            name: name.clone(),
            validator: self.state.validator.clone(),
            parent,
            delegation: delegation.map(|delegation| delegation.records).unwrap_or_default(),
            key_set: key_set.map(|(set, _)| set),
            keys,
            evidence,
            expires,
            signatures_expire,
        }));
        self.cache.put(&zone);
        self.state.zones.push(zone.clone());
        zone
    }
}

/// The DS set for `name`, from an answer or a referral.
pub(super) fn ds_set(response: &Response, name: &Name) -> Option<Rrset> {
    find_set(&response.message.answer, name, Type::DS).or_else(|| find_set(&response.message.authority, name, Type::DS))
}

impl Stop {
    /// Notes the last zone that held, unless a nearer one is noted.
    pub(super) fn under(self, zone: &Zone) -> Self {
        self.amend(|failure| {
            failure.under.get_or_insert_with(|| zone.clone());
            if failure.status == Status::Bogus && failure.reason.zone().is_none() {
                failure.reason = failure.reason.clone().in_zone(zone.name());
            }
        })
    }
}
