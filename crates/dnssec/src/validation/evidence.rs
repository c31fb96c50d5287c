//! Proving one RRset or one denial with the keys of the zone that signed it.

use alloc::{format, vec::Vec};

use super::{
    decision::{Cause, Fault, Insecure, Stop},
    prover::Prover,
    response::Response,
};
use crate::{
    Code, Name, Question, Reason, Time, Zone,
    denial::{Claim, Denials, Fact, Proof, is_same_record},
    records::rrset::Rrset,
    signature,
};

/// Enough to get past the other zone's record at a cut, or stale ones, while junk cannot make it quadratic.
const MAX_SEARCHES: usize = 8;

/// What a signer's zone turned out to be.
pub(super) enum Signed<T> {
    /// It is secure and vouches for the value.
    By(Zone, T),
    /// It is this insecure zone, or lies below it.
    InInsecure(Zone, Insecure),
}

impl Prover<'_> {
    /// Finds the zone that holds `question` (RFC 4035 5.3.1), and has `prove` check the response with its keys.
    ///
    /// It goes up from the name to `anchor`, through the signers of `set`, or for a denial those of the authority
    /// section. The first zone that is proven secure has the last word, whether it signed or not.
    pub(super) fn with_the_signer<T>(
        &mut self,
        question: &Question,
        set: Option<&Rrset>,
        anchor: &Name,
        response: &Response,
        prove: impl FnOnce(&mut Self, &Zone) -> Result<T, Fault>,
    ) -> Result<Signed<T>, Stop> {
        let signers: Vec<_> = set.iter().flat_map(|set| set.rrsigs()).map(|rrsig| rrsig.signer).collect();
        let has_signed =
            |zone: &Name| if set.is_some() { signers.contains(zone) } else { response.authority_is_signed_by(zone) };
        let mut fault: Option<Fault> = None;
        for apex in question.holder().ancestors().take_while(|apex| apex.is_within(anchor)) {
            if !has_signed(&apex) && !self.is_at_hand(&apex) {
                continue;
            }
            let zone = match self.zone(&apex) {
                Ok(zone) => zone,
                Err(stop) => {
                    fault = Some(graver(fault, stop.unless_final()?));
                    continue;
                }
            };
            if let Some(insecure) = Insecure::of(&zone) {
                return Ok(Signed::InInsecure(zone, insecure));
            }
            if has_signed(&apex) {
                let value = prove(self, &zone).map_err(|own| graver(fault, own.below(&zone)))?;
                return Ok(Signed::By(zone, value));
            }
            if let Some(ancestor) = apex.ancestors().find(has_signed) {
                let reason = wrong_signer(question, &ancestor);
                fault = Some(graver(fault, response.fault(Cause::BadProof, question, reason).below(&zone)));
            }
            break;
        }
        let unsigned = || response.fault(Cause::Unsigned, question, not_signed(question, set, signers.first()));
        Err(fault.unwrap_or_else(unsigned).into())
    }

    /// Finds a proof, then verifies only the records it used. One that fails is set aside and the search repeated.
    pub(super) fn prove(&mut self, claim: Claim<'_>, zone: &Zone, response: &Response) -> Result<Proof, Reason> {
        let all: Vec<_> = response.authority.denials().collect();
        let unsigned = all.iter().find(|set| !set.is_signed());
        let mut first_fault = unsigned.map(signature::missing);
        let count = all.len();
        let mut candidates: Vec<_> = all.into_iter().filter(|set| set.is_signed_by(zone.name())).collect();
        for _ in 0..MAX_SEARCHES {
            self.budget.examine_denials(count)?;
            let proof = match Denials::new(zone.name(), &candidates).prove(claim, self.budget) {
                Ok(proof) => proof,
                Err(reason) if reason.code() == Code::WorkLimit => return Err(reason),
                Err(reason) => return Err(first_fault.unwrap_or(reason)),
            };
            let verified =
                proof.used.iter().map(|set| self.verify_unexpanded(set, zone).map_err(|reason| (set, reason)));
            match verified.collect() {
                Ok(used) => return Ok(Proof { fact: proof.fact, used }),
                Err((_, reason)) if reason.code() == Code::WorkLimit => return Err(reason),
                Err((failed, reason)) => {
                    candidates.retain(|set| !is_same_record(set, failed));
                    first_fault.get_or_insert(reason);
                }
            }
        }
        Err(first_fault.unwrap_or_else(|| Reason::new(Code::ProofInvalid, "too many NSEC or NSEC3 records fail")))
    }

    pub(super) fn verify_unexpanded(&mut self, set: &Rrset, zone: &Zone) -> Result<Rrset, Reason> {
        unexpanded(self.verify(set, zone)?, zone)
    }

    /// RFC 4035 5.3. An expanded wildcard still needs its proof after this.
    pub(super) fn verify(&mut self, set: &Rrset, zone: &Zone) -> Result<Rrset, Reason> {
        // RFC 2181 10.1, RFC 6672 2.4.
        if set.is_alias() && set.data.len() > 1 {
            let message =
                format!("{} has {} records, where an alias may have only one", set.question(), set.data.len());
            return Err(Reason::new(Code::SignatureInvalid, message));
        }
        let keys = zone.0.keys.as_ref().map_err(Reason::clone)?;
        signature::verify(set, keys, self.now, self.budget)
    }
}

fn graver(earlier: Option<Fault>, later: Fault) -> Fault {
    match earlier {
        Some(earlier) => earlier.or(later),
        None => later,
    }
}

fn not_signed(question: &Question, set: Option<&Rrset>, stray_signer: Option<&Name>) -> Reason {
    match (set, stray_signer) {
        (_, Some(signer)) => wrong_signer(question, signer),
        (Some(set), None) => signature::missing(set),
        (None, None) => {
            Reason::new(Code::SignatureMissing, format!("the denial of {question} is not signed, though its zone is"))
        }
    }
}

fn wrong_signer(question: &Question, signer: &Name) -> Reason {
    Reason::new(Code::WrongSigner, format!("{question} is signed by {signer}, which does not hold it"))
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
