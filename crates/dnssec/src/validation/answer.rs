//! Judging one hop of an answer in its own zone: proven, excused as insecure, or neither.

use alloc::{format, vec::Vec};

use super::{
    Prover, Response, Stop,
    evidence::{Denial, Signed, signatures_expire, unexpanded, weakness},
    find_set,
    trust::Descent,
};
use crate::{
    Code, Name, Outcome, Question, Reason, Type, Zone,
    denial::{Claim, Fact},
    records::rrset::{Rrset, Rrsets},
    trust::zone::InsecureZone,
    verdict::lookup::{Content, Hop},
    wire::rcode,
};

/// A hop before its TTL is worked out.
struct Judged {
    content: Content,
    proof: Vec<Rrset>,
    zone: Option<Zone>,
    insecure: Option<Reason>,
}

impl Prover<'_> {
    pub(super) fn judge_rrset(&mut self, set: Rrset, role: Role, response: &Response) -> Result<Hop, Stop> {
        let question = role.question(&set);
        let judged = match self.judge(&question, |prover| prover.secure_rrset(&set, role, response))? {
            Judgement::Proven(judged) => judged,
            Judgement::Insecure(reason, zone) => {
                let is_expanded = set.rrsigs().any(|rrsig| rrsig.wildcard_encloser(&set.name).is_some());
                let proof = if is_expanded {
                    Rrsets::new(response.message.authority.to_vec()).denials().collect::<Vec<_>>()
                } else {
                    Vec::new()
                };
                Judged { content: Content::Data(set), proof, zone, insecure: Some(reason) }
            }
        };
        Ok(self.finish(judged, response))
    }

    fn secure_rrset(&mut self, set: &Rrset, role: Role, response: &Response) -> Result<Signed<Judged>, Stop> {
        let question = role.question(set);
        let (zone, mut set) = match self.verify_rrset(set, &question, response)? {
            Signed::By(zone, set) => (zone, set),
            Signed::InInsecure(zone) => return Ok(Signed::InInsecure(zone)),
        };
        let bogus = |reason| response.bogus(&question, reason, Some(&zone)).finally();
        if role == Role::Redirect {
            set = unexpanded(set, &zone).map_err(bogus)?;
        }
        let (fact, proof) = match set.wildcard_encloser() {
            None => (None, Vec::new()),
            Some(encloser) => {
                let claim = Claim::NoCloserName { name: &set.name, encloser: &encloser };
                self.prove(claim, &zone, response).map(|denial| (Some(denial.fact), denial.records)).map_err(bogus)?
            }
        };
        let insecure = weakness(proof.iter().chain([&set]), fact, &set.name, zone.name());
        Ok(Signed::By(zone.clone(), Judged { content: Content::Data(set), proof, zone: Some(zone), insecure }))
    }

    pub(super) fn judge_denial(&mut self, question: &Question, response: &Response) -> Result<Hop, Stop> {
        let judgement = self.judge(question, |prover| prover.secure_denial(question, None, response));
        let judged = match judgement.or_else(|stop| self.denied_by_outer_anchor(stop, question, response))? {
            Judgement::Proven(judged) => judged,
            Judgement::Insecure(reason, zone) => {
                let authority = &response.message.authority;
                let owner = response.message.soa_owner().filter(|owner| question.name.is_within(owner));
                let soa = owner.and_then(|owner| find_set(authority, owner, Type::SOA));
                let content = Content::Absent { question: question.clone(), outcome: claimed_outcome(response), soa };
                Judged {
                    content,
                    proof: Rrsets::new(authority.to_vec()).denials().collect::<Vec<_>>(),
                    zone,
                    insecure: Some(reason),
                }
            }
        };
        Ok(self.finish(judged, response))
    }

    /// RFC 6840 5.10: an anchored zone that cannot be had may be proven not to exist from an anchor above it.
    /// Nothing else is taken from an outer anchor, and not even that from the root's: the public tree denies every
    /// private zone, and a forger could replay that.
    fn denied_by_outer_anchor(
        &mut self,
        stop: Stop,
        question: &Question,
        response: &Response,
    ) -> Result<Judgement, Stop> {
        let anchors = self.state.validator.anchors();
        let inner = anchors.closest(&question.holder()).ok().cloned();
        let outer = inner
            .as_ref()
            .and_then(Name::parent)
            .and_then(|parent| anchors.closest(&parent).ok().cloned())
            .filter(|outer| !outer.is_root());
        let (Some(inner), Some(outer), false) = (inner, outer, matches!(stop, Stop::Waiting)) else { return Err(stop) };
        if !matches!(self.zone(&inner), Err(Stop::Failed(_))) {
            return Err(stop);
        }
        match self.secure_denial(question, Some(&outer), response) {
            Ok(Signed::By(_, judged)) if judged.insecure.is_none() && judged.content.outcome() == Outcome::NxDomain => {
                Ok(Judgement::Proven(judged))
            }
            Err(Stop::Waiting) => Err(Stop::Waiting),
            _ => Err(stop),
        }
    }

    fn secure_denial(
        &mut self,
        question: &Question,
        anchor: Option<&Name>,
        response: &Response,
    ) -> Result<Signed<Judged>, Stop> {
        // A response with a secure zone's SOA says that it speaks for that zone, and so for no unsigned child.
        let is_from = |zone: &Zone| response.message.soa_owner() == Some(zone.name());
        let signed = self.verify_denial(question, anchor, response).map_err(|stop| {
            stop.amend(|failure| {
                failure.is_final = failure.question == *question && failure.under.as_ref().is_some_and(is_from)
            })
        })?;
        let (zone, Denial { fact, records: proof }) = match signed {
            Signed::By(zone, denial) => (zone, denial),
            Signed::InInsecure(zone) => return Ok(Signed::InInsecure(zone)),
        };
        let bogus = |reason| response.bogus(question, reason, Some(&zone)).finally();
        let outcome = proven_outcome(fact, question, response).map_err(|reason| bogus(reason.in_zone(zone.name())))?;
        // The denial's TTL rests on the SOA record (RFC 2308 5), and a client of the listener is handed it.
        let soa = find_set(&response.message.authority, zone.name(), Type::SOA);
        let soa = soa.map(|soa| self.verify_unexpanded(soa, &zone)).transpose().map_err(bogus)?;
        let insecure = weakness(&proof, Some(fact), &question.name, zone.name());
        let content = Content::Absent { question: question.clone(), outcome, soa };
        Ok(Signed::By(zone.clone(), Judged { content, proof, zone: Some(zone), insecure }))
    }

    /// The hop as `by_signatures` proves it, or else the reason and the zone that make it insecure.
    fn judge(
        &mut self,
        question: &Question,
        by_signatures: impl FnOnce(&mut Self) -> Result<Signed<Judged>, Stop>,
    ) -> Result<Judgement, Stop> {
        let holder = question.holder();
        let anchor = match self.state.validator.anchors().closest(&holder) {
            Ok(anchor) => anchor.clone(),
            Err(reason) => return Ok(Judgement::Insecure(reason, None)),
        };
        let insecure = match self.unsigned_cut_at_hand(&holder, &anchor)? {
            Some(zone) => zone,
            None => match by_signatures(self) {
                Ok(Signed::By(_, judged)) => return Ok(Judgement::Proven(judged)),
                Ok(Signed::InInsecure(zone)) => zone,
                Err(stop) => self.excuse(stop, question, &anchor)?,
            },
        };
        Ok(Judgement::Insecure(insecure.reason, Some(insecure.zone)))
    }

    /// Data without a good signature is insecure only if it lies below a proven unsigned cut (RFC 4035 5.2).
    fn excuse(&mut self, stop: Stop, question: &Question, anchor: &Name) -> Result<InsecureZone, Stop> {
        let Stop::Failed(failure) = &stop else { return Err(stop) };
        if stop.ends_search() {
            return Err(stop);
        }
        // Missing signatures are no fault until the walk has found the data's zone to be signed.
        let is_unsigned = failure.reason.code() == Code::SignatureMissing && failure.under.is_none();
        match self.descend(&question.holder(), anchor) {
            Ok(Descent::Insecure(zone)) => Ok(zone),
            Ok(Descent::Signed(zone)) if failure.question == *question => Err(stop.under(&zone)),
            Err(other) if is_unsigned || other.ends_search() => Err(other),
            _ => Err(stop),
        }
    }

    /// RFC 4035 5.3.3, RFC 2308 5.
    fn finish(&self, Judged { content, proof, zone, insecure }: Judged, response: &Response) -> Hop {
        let limits = &self.state.budget.limits;
        let ttl = match &content {
            Content::Data(set) => set.ttl.min(limits.ttl),
            Content::Absent { soa: Some(soa), .. } => soa.ttl.min(soa_minimum(soa)).min(limits.negative_ttl),
            Content::Absent { soa: None, .. } if proof.is_empty() => 0,
            Content::Absent { soa: None, .. } => limits.negative_ttl,
        };
        let ttl = proof.iter().map(|set| set.ttl).fold(ttl, Ord::min);
        let expires = response.expires(ttl).min(signatures_expire(proof.iter().chain(content.set()), zone.as_ref()));
        Hop { content, cname: None, proof, zone, insecure, expires }
    }
}

enum Judgement {
    Proven(Judged),
    Insecure(Reason, Option<Zone>),
}

/// What an RRset does in an answer.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    Data,
    /// A DNAME above the name.
    Redirect,
    /// A CNAME that answers a DS query, and so must come from the zone above.
    InPlaceOfDs,
}

impl Role {
    /// The question whose zone must vouch for `set`.
    fn question(self, set: &Rrset) -> Question {
        if self == Self::InPlaceOfDs { Question::new(set.name.clone(), Type::DS) } else { set.question() }
    }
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
    if response.message.rcode == rcode::NXDOMAIN { Outcome::NxDomain } else { Outcome::NoData }
}

fn soa_minimum(soa: &Rrset) -> u32 {
    soa.data.first().and_then(|data| data.last_chunk()).map_or(0, |minimum| u32::from_be_bytes(*minimum))
}
