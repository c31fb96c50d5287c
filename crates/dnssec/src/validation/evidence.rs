//! Proving one RRset or one denial with the keys of the zone that signed it.

use alloc::{format, vec::Vec};

use super::{Prover, Response, Stop};
use crate::{
    Code, Name, Question, Reason, Record, Time, Zone,
    denial::{self, Claim, Fact},
    records::rrset::{Rrset, Rrsets},
    signature,
    trust::zone::InsecureZone,
};

/// What a signer's zone turned out to be.
pub(super) enum Signed<T> {
    /// It is secure and vouches for the value.
    By(Zone, T),
    /// It is this insecure zone, or lies below it.
    InInsecure(InsecureZone),
}

/// Verified records and the fact that they show.
pub(super) struct Denial {
    pub(super) fact: Fact,
    pub(super) records: Vec<Rrset>,
}

impl Prover<'_> {
    /// RFC 4035 5.3. An expanded wildcard still needs its proof after this.
    pub(super) fn verify_rrset(
        &mut self,
        set: &Rrset,
        question: &Question,
        response: &Response,
    ) -> Result<Signed<Rrset>, Stop> {
        let unsigned = || match set.rrsigs().next() {
            None => signature::missing(set),
            Some(rrsig) => Reason::new(
                Code::WrongSigner,
                format!("{question} is signed by {}, which does not hold it", rrsig.signer),
            ),
        };
        let result = self.with_a_signer(question, None, set.rrsigs().map(|rrsig| rrsig.signer), |prover, zone| {
            prover.verify_with(set.clone(), zone).map_err(|reason| response.bogus(question, reason, Some(zone)))
        });
        result.unwrap_or_else(|| Err(response.bogus(question, unsigned(), None)))
    }

    /// RFC 4035 5.4, RFC 5155 8.
    pub(super) fn verify_denial(
        &mut self,
        question: &Question,
        anchor: Option<&Name>,
        response: &Response,
    ) -> Result<Signed<Denial>, Stop> {
        let signers = response.message.authority.iter().filter_map(Record::signer);
        let result = self.with_a_signer(question, anchor, signers, |prover, zone| {
            prover
                .prove(Claim::Absent(question), zone, response)
                .map_err(|reason| response.bogus(question, reason, Some(zone)))
        });
        result.unwrap_or_else(|| {
            let reason = Reason::new(
                Code::SignatureMissing,
                format!("the denial of {question} is not signed, though its zone is"),
            );
            Err(response.bogus(question, reason, None))
        })
    }

    /// Tries each signer that could hold `question` (RFC 4035 5.3.1), nearest first, from `anchor` down; by default
    /// from the closest. `None` if there is no such signer.
    fn with_a_signer<T>(
        &mut self,
        question: &Question,
        anchor: Option<&Name>,
        signers: impl Iterator<Item = Name>,
        mut verify: impl FnMut(&mut Self, &Zone) -> Result<T, Stop>,
    ) -> Option<Result<Signed<T>, Stop>> {
        let holder = question.holder();
        let anchor = anchor.or(self.state.validator.anchors().closest(&holder).ok())?;
        let mut signers: Vec<_> =
            signers.filter(|signer| holder.is_within(signer) && signer.is_within(anchor)).collect();
        signers.sort_unstable_by_key(|signer| core::cmp::Reverse(signer.as_wire().len()));
        signers.dedup();
        let mut first_failure = None;
        for signer in signers {
            let result = self.zone(&signer).and_then(|zone| match zone.insecure() {
                None => verify(self, &zone).map(|value| Signed::By(zone, value)),
                Some(insecure) => Ok(Signed::InInsecure(insecure)),
            });
            match result {
                Err(stop) if !stop.ends_search() => first_failure = first_failure.or(Some(Err(stop))),
                decided => return Some(decided),
            }
        }
        first_failure
    }

    /// Finds a proof, then verifies only the records it used. One that fails is set aside and the search repeated.
    pub(super) fn prove(&mut self, claim: Claim<'_>, zone: &Zone, response: &Response) -> Result<Denial, Reason> {
        let (mut candidates, others): (Vec<_>, Vec<_>) = Rrsets::new(response.message.authority.to_vec())
            .denials()
            .collect::<Vec<_>>()
            .into_iter()
            .partition(|set| set.is_signed_by(zone.name()));
        let unsigned = others.iter().find(|set| !set.is_signed());
        let mut first_fault = unsigned.map(|set| signature::missing(set).in_zone(zone.name()));
        // Enough to get past the other zone's record at a cut, or stale ones, while junk cannot make it quadratic.
        const MAX_SEARCHES: usize = 8;
        for _ in 0..MAX_SEARCHES {
            let proof = match denial::Denials::new(zone.name(), &candidates).prove(claim, &mut self.state.budget) {
                Err(reason) if reason.code() == Code::WorkLimit => return Err(reason),
                result => result.map_err(|reason| first_fault.take().unwrap_or(reason))?,
            };
            let used = candidates
                .iter()
                .enumerate()
                .filter(|(_, set)| proof.used.iter().any(|used| denial::is_same_record(used, set)));
            match used
                .map(|(index, set)| self.verify_unexpanded(set.clone(), zone).map_err(|reason| (index, reason)))
                .collect()
            {
                Ok(records) => return Ok(Denial { fact: proof.fact, records }),
                Err((_, reason)) if reason.code() == Code::WorkLimit => return Err(reason),
                Err((index, reason)) => {
                    candidates.remove(index);
                    first_fault.get_or_insert(reason);
                }
            }
        }
        Err(first_fault.unwrap_or_else(|| Reason::new(Code::ProofInvalid, "too many NSEC or NSEC3 records fail")))
    }

    pub(super) fn verify_unexpanded(&mut self, set: Rrset, zone: &Zone) -> Result<Rrset, Reason> {
        self.verify_with(set, zone).and_then(|set| unexpanded(set, zone))
    }

    fn verify_with(&mut self, set: Rrset, zone: &Zone) -> Result<Rrset, Reason> {
        let keys = zone.0.keys.as_ref().map_err(Reason::clone)?;
        signature::verify(&set, keys, self.state.now, &mut self.state.budget)
    }
}

/// Refuses a set that means something only at the name it was signed under (RFC 4592 4.4 to 4.7).
pub(super) fn unexpanded(set: Rrset, zone: &Zone) -> Result<Rrset, Reason> {
    match set.wildcard_encloser() {
        None => Ok(set),
        Some(_) => Err(Reason::new(Code::SignatureInvalid, format!("{} was made from a wildcard", set.question()))
            .in_zone(zone.name())),
    }
}

/// Why verified records make their subject no better than insecure, if they do.
pub(super) fn weakness<'a>(
    sets: impl IntoIterator<Item = &'a Rrset>,
    fact: Option<Fact>,
    subject: &Name,
    zone: &Name,
) -> Option<Reason> {
    let tiny =
        sets.into_iter().find_map(|set| Some((set, set.verified.as_ref().filter(|info| info.is_by_tiny_key())?)));
    let reason = match (tiny, fact) {
        (Some((set, info)), _) => Reason::new(
            Code::WeakKey,
            format!("{} is signed only by a key too small to trust ({info})", set.question()),
        ),
        (_, Some(Fact::OptOut { .. })) => {
            Reason::new(Code::OptOut, format!("{subject} is not signed: it lies in an opt-out span of {zone}"))
        }
        (_, Some(Fact::TooManyIterations(count))) => {
            Reason::new(Code::Nsec3Iterations, format!("{zone} uses {count} NSEC3 iterations, more than the limit"))
        }
        _ => return None,
    };
    Some(reason.in_zone(zone))
}

/// When the first of the signatures that proved `sets`, or the keys of `zone`, expires.
pub(super) fn signatures_expire<'a>(sets: impl IntoIterator<Item = &'a Rrset>, zone: Option<&Zone>) -> Time {
    let own = sets.into_iter().filter_map(|set| set.verified.as_ref()).map(|info| info.expiration());
    own.chain(zone.map(|zone| zone.0.signatures_expire)).min().unwrap_or(Time::NEVER)
}
