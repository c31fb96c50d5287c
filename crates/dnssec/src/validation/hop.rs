//! Judging one hop of an answer in its own zone.

use alloc::{format, sync::Arc, vec::Vec};

use super::{
    decision::{Cause, Fault, Insecure, Stop, Waiting, decide},
    evidence::{Signed, signatures_expire, unexpanded, weakness},
    prover::Prover,
    response::Response,
    settled::{HopId, find},
};
use crate::{
    Code, Name, Outcome, Question, Reason, Record, Time, Type, Zone,
    denial::{Claim, Fact},
    records::rrset::Rrset,
    verdict::lookup::{Content, Hop},
};

/// The NSEC and NSEC3 records that an insecure hop passes on unchecked. A proof has three at the most.
const MAX_UNCHECKED_DENIALS: usize = 16;

/// What a response offers for a question.
#[derive(Clone, Copy)]
pub(super) enum Link<'a> {
    Answer(&'a Rrset),
    Cname(&'a Rrset),
    /// At an ancestor of the name.
    Dname(&'a Rrset),
    Denial,
}

impl<'a> Link<'a> {
    fn set(self) -> Option<&'a Rrset> {
        match self {
            Self::Answer(set) | Self::Cname(set) | Self::Dname(set) => Some(set),
            Self::Denial => None,
        }
    }

    /// The question whose zone must vouch for the link. A CNAME in place of a DS set must come from the zone above.
    fn subject(self, question: &Question) -> Question {
        match self {
            Self::Cname(_) if question.rtype == Type::DS => question.clone(),
            _ => self.set().map_or_else(|| question.clone(), Rrset::question),
        }
    }

    /// RFC 6672 5.3.1: the CNAME that a server sends beside a DNAME is unsigned, so it is derived here instead.
    fn cname(self, name: &Name) -> Option<Record> {
        let (set, target) = match self {
            Self::Cname(set) => (set, set.target()?),
            Self::Dname(set) => (set, name.replace_suffix(&set.name, &set.target()?)?),
            Self::Answer(_) | Self::Denial => return None,
        };
        Some(Record::new(name.clone(), Type::CNAME, set.ttl, target.as_wire()))
    }
}

/// A hop before its TTL is worked out.
struct Judged {
    content: Content,
    proof: Vec<Rrset>,
    zone: Option<Zone>,
    insecure: Option<Reason>,
    trust_expires: Time,
}

impl Prover<'_> {
    pub(super) fn judge(&mut self, link: Link<'_>, question: &Question, response: &Response) -> Result<Arc<Hop>, Stop> {
        let id = || HopId {
            response: response.exchange.question().clone(),
            question: question.clone(),
            subject: link.subject(question),
        };
        if let Some(hop) = find(&self.settled.hops, &id()) {
            return Ok(hop);
        }
        let judged = match (self.secure_or_insecure(link, id(), response), link) {
            (Err(Stop::Failed(fault)), Link::Denial) => {
                self.denied_by_outer_anchor(question, response)?.ok_or(fault)?
            }
            (result, _) => result?,
        };
        let hop = Arc::new(self.with_ttl(judged, link.cname(&question.name), response));
        self.settled.hops.push((id(), hop.clone()));
        Ok(hop)
    }

    /// RFC 4035 5: by signatures if they prove the link, and otherwise as [`decide`] says.
    fn secure_or_insecure(&mut self, link: Link<'_>, id: HopId, response: &Response) -> Result<Judged, Stop> {
        let subject = id.subject.clone();
        let holder = subject.holder();
        let as_sent = |insecure| unchecked(link, &subject, response, insecure);
        let anchor = match self.validator.anchors().closest(&holder) {
            Ok(anchor) => anchor,
            Err(reason) => return Ok(as_sent(Insecure { reason, zone: None, expires: Time::NEVER })),
        };
        if let Some(insecure) = self.unsigned_cut_at_hand(&holder, anchor)? {
            return Ok(as_sent(insecure));
        }
        let fault = match find(&self.settled.unproven, &id) {
            Some(fault) => fault,
            None => match self.by_signatures(link, &subject, anchor, response) {
                Ok(Signed::By(_, judged)) => return Ok(judged),
                Ok(Signed::InInsecure(_, insecure)) => return Ok(as_sent(insecure)),
                Err(stop) => self.settled.unproven.push_mut((id, stop.fault()?)).1.clone(),
            },
        };
        decide(fault, || self.descend(&holder, anchor)).map(as_sent)
    }

    fn by_signatures(
        &mut self,
        link: Link<'_>,
        subject: &Question,
        anchor: &Name,
        response: &Response,
    ) -> Result<Signed<Judged>, Stop> {
        self.with_the_signer(subject, link.set(), anchor, response, |prover, zone| match link {
            Link::Answer(set) | Link::Cname(set) => prover.prove_data(set, subject, zone, response),
            Link::Dname(set) => prover.prove_dname(set, subject, zone, response),
            Link::Denial => prover.prove_absence(subject, zone, response),
        })
    }

    /// RFC 4035 5.3, and 5.3.4 for an expanded wildcard.
    fn prove_data(
        &mut self,
        set: &Rrset,
        subject: &Question,
        zone: &Zone,
        response: &Response,
    ) -> Result<Judged, Fault> {
        let is_key_set = set.rtype == Type::DNSKEY && set.name == *zone.name();
        let verified = if is_key_set { self.verify_own_key_set(zone, response) } else { self.verify(set, zone) };
        let set = verified.map_err(|reason| response.fault(Cause::BadProof, subject, reason))?;
        let Some(encloser) = set.wildcard_encloser() else {
            return Ok(proven(Content::Data(set), None, Vec::new(), zone));
        };
        let claim = Claim::NoCloserName { name: &set.name, encloser: &encloser };
        let proof = self
            .prove(claim, zone, response)
            .map_err(|reason| response.fault(Cause::BadProofOfOwnData, subject, reason))?;
        Ok(proven(Content::Data(set), Some(proof.fact), proof.used, zone))
    }

    fn prove_dname(
        &mut self,
        set: &Rrset,
        subject: &Question,
        zone: &Zone,
        response: &Response,
    ) -> Result<Judged, Fault> {
        let set = self.verify(set, zone).map_err(|reason| response.fault(Cause::BadProof, subject, reason))?;
        let set = unexpanded(set, zone).map_err(|reason| response.fault(Cause::BadProofOfOwnData, subject, reason))?;
        Ok(proven(Content::Data(set), None, Vec::new(), zone))
    }

    /// RFC 4035 5.4, RFC 5155 8.
    fn prove_absence(&mut self, question: &Question, zone: &Zone, response: &Response) -> Result<Judged, Fault> {
        let is_from_zone = response.soa_owner.as_ref() == Some(zone.name());
        let cause = if is_from_zone { Cause::BadProofOfOwnData } else { Cause::BadProof };
        let proof = self
            .prove(Claim::Absent(question), zone, response)
            .map_err(|reason| response.fault(cause, question, reason))?;
        let bogus = |reason| response.fault(Cause::BadProofOfOwnData, question, reason);
        let outcome = proven_outcome(proof.fact, question, response).map_err(bogus)?;
        // The denial's TTL rests on the SOA record (RFC 2308 5), and a client of the listener is handed it.
        let soa = response.authority.get(zone.name(), Type::SOA);
        let soa = soa.map(|soa| self.verify_unexpanded(soa, zone)).transpose().map_err(bogus)?;
        Ok(proven(Content::Absent { question: question.clone(), outcome, soa }, Some(proof.fact), proof.used, zone))
    }

    /// RFC 6840 5.10: an anchored zone that cannot be had may be proven not to exist from an anchor above it.
    /// Nothing else is taken from an outer anchor, and not even that from the root's: the public tree denies every
    /// private zone, and a forger could replay that.
    fn denied_by_outer_anchor(&mut self, question: &Question, response: &Response) -> Result<Option<Judged>, Waiting> {
        let anchors = self.validator.anchors();
        let Ok(inner) = anchors.closest(&question.holder()) else { return Ok(None) };
        let outer = inner.parent().and_then(|parent| anchors.closest(&parent).ok());
        let Some(outer) = outer.filter(|outer| !outer.is_root()) else { return Ok(None) };
        let Err(stop) = self.zone(inner) else { return Ok(None) };
        stop.fault()?;
        match self.by_signatures(Link::Denial, question, outer, response) {
            Ok(Signed::By(_, judged)) if judged.insecure.is_none() && judged.content.outcome() == Outcome::NxDomain => {
                Ok(Some(judged))
            }
            Err(Stop::Waiting) => Err(Waiting),
            _ => Ok(None),
        }
    }

    /// RFC 4035 5.3.3, RFC 2308 5.
    fn with_ttl(&self, judged: Judged, cname: Option<Record>, response: &Response) -> Hop {
        let Judged { content, proof, zone, insecure, trust_expires } = judged;
        let limits = &self.budget.limits;
        let ttl = match &content {
            Content::Data(set) => set.ttl.min(limits.ttl),
            Content::Absent { soa: Some(soa), .. } => soa.ttl.min(soa_minimum(soa)).min(limits.negative_ttl),
            Content::Absent { soa: None, .. } if proof.is_empty() => 0,
            Content::Absent { soa: None, .. } => limits.negative_ttl,
        };
        let ttl = proof.iter().map(|set| set.ttl).fold(ttl, Ord::min);
        let signatures_expire = signatures_expire(proof.iter().chain(content.set()), zone.as_ref());
        let expires = response.expires(ttl, self.now).min(signatures_expire);
        Hop { content, cname, proof, zone, insecure, expires, trust_expires, signatures_expire }
    }
}

/// What the keys of `zone` have verified. It is secure unless the keys or the `fact` are too weak for that.
fn proven(content: Content, fact: Option<Fact>, proof: Vec<Rrset>, zone: &Zone) -> Judged {
    let name = match &content {
        Content::Data(set) => &set.name,
        Content::Absent { question, .. } => &question.name,
    };
    let insecure = weakness(proof.iter().chain(content.set()), fact, name, zone.name());
    Judged { content, proof, zone: Some(zone.clone()), insecure, trust_expires: zone.expires() }
}

/// An insecure link, which is taken at the response's word.
fn unchecked(link: Link<'_>, subject: &Question, response: &Response, insecure: Insecure) -> Judged {
    let (content, has_proof) = match link.set() {
        Some(set) => {
            let is_expanded = set.rrsigs().any(|rrsig| rrsig.wildcard_encloser(&set.name).is_some());
            // Some servers send several aliases for one name. Only the one that is followed is handed on.
            let single = set.versions().next().filter(|_| set.is_alias());
            (Content::Data(single.unwrap_or_else(|| set.clone())), is_expanded)
        }
        None => {
            let owner = response.soa_owner.as_ref().filter(|owner| subject.name.is_within(owner));
            let soa = owner.and_then(|owner| response.authority.get(owner, Type::SOA)).cloned();
            (Content::Absent { question: subject.clone(), outcome: claimed_outcome(response), soa }, true)
        }
    };
    let proof = if has_proof { response.authority.denials().take(MAX_UNCHECKED_DENIALS).collect() } else { Vec::new() };
    Judged { content, proof, zone: insecure.zone, insecure: Some(insecure.reason), trust_expires: insecure.expires }
}

/// A secure outcome comes from the proof. The rcode only speaks where the proof leaves the result insecure.
fn proven_outcome(fact: Fact, question: &Question, response: &Response) -> Result<Outcome, Reason> {
    match (fact, claimed_outcome(response)) {
        (Fact::NoName, _) => Ok(Outcome::NxDomain),
        (Fact::NoType | Fact::UnsignedCut, _) => Ok(Outcome::NoData),
        // RFC 5155 8.4.
        (Fact::OptOut { wildcard_denied: false }, Outcome::NxDomain) => Err(Reason::new(
            Code::ProofMissing,
            format!("no NSEC3 record proves that no wildcard applies to {}", question.name),
        )),
        (Fact::OptOut { .. } | Fact::TooManyIterations(_), claimed) => Ok(claimed),
    }
}

fn claimed_outcome(response: &Response) -> Outcome {
    if response.claims_name_error { Outcome::NxDomain } else { Outcome::NoData }
}

fn soa_minimum(soa: &Rrset) -> u32 {
    soa.data.first().and_then(|data| data.last_chunk()).map_or(0, |minimum| u32::from_be_bytes(*minimum))
}
