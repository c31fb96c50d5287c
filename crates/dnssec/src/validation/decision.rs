//! Insecure or bogus: the one place that decides what becomes of data that signatures did not prove.
//!
//! RFC 4035 5.2 lets data go without signatures only below a delegation that its parent proves to be unsigned. So each
//! [`Fault`] is given its [`Cause`] where it is found, the validator walks down to the data in search of such a
//! delegation, and [`decide`] puts the two together.

use alloc::sync::Arc;

use crate::{Code, Exchange, Question, Reason, Status, Time, Zone, verdict::lookup::Failure};

/// What kept something from being proven.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Cause {
    /// No signature leads to a secure zone. That is how data in an unsigned zone looks.
    Unsigned,
    /// A response that is needed could not be had.
    NoResponse,
    /// A secure zone's signature or proof fails.
    BadProof,
    /// The same, where that zone has shown the data to be its own, by signing it or by sending its SOA record.
    BadProofOfOwnData,
    /// A DS set proves that the zone is signed, and its keys fail or cannot be had. No cut can be proven below it, and
    /// no ancestor speaks for it.
    NoKeysForSignedZone,
    /// The lookup has run into one of its limits.
    Limit,
}

/// What the walk from the anchor down to the data found.
pub(super) enum Descent {
    /// A proven cut at or above the data, where trust ends.
    UnsignedCut(Insecure),
    /// The nearest secure zone has too many NSEC3 iterations, so there may be such a cut or not.
    CannotTell(Insecure),
    /// No cut: the data is in this secure zone.
    InSecureZone(Zone),
    /// The walk did not get there.
    Broken(Fault),
}

/// Why data need not be signed.
#[derive(Clone, Debug)]
pub(super) struct Insecure {
    pub(super) reason: Reason,
    /// The insecure zone, or the secure one that cannot tell. `None` under no anchor.
    pub(super) zone: Option<Zone>,
    pub(super) expires: Time,
}

/// The data is insecure, or else the error is the fault that the lookup fails with.
pub(super) fn decide(fault: Fault, descend: impl FnOnce() -> Result<Descent, Waiting>) -> Result<Insecure, Stop> {
    if fault.is_final() {
        return Err(fault.into());
    }
    let fault = match (fault.cause, descend()?) {
        // Below an unsigned cut nothing needs a signature, so a bad one does not matter either.
        (_, Descent::UnsignedCut(insecure)) => return Ok(insecure),
        // RFC 9276 3.2. The doubt is about cuts, so it explains a lack of signatures and nothing else.
        (Cause::Unsigned, Descent::CannotTell(insecure)) => return Ok(insecure),
        (_, Descent::CannotTell(_)) => fault,
        // Only now is it known that the data had to be signed.
        (Cause::Unsigned, Descent::InSecureZone(zone)) => fault.below(&zone),
        (_, Descent::InSecureZone(_)) => fault,
        // A lack of signatures is no fault until then, so the one on the way there counts.
        (Cause::Unsigned, Descent::Broken(on_the_way)) => on_the_way,
        (_, Descent::Broken(on_the_way)) => fault.or(on_the_way),
    };
    Err(fault.into())
}

/// Why something was not proven.
#[derive(Clone, Debug)]
pub(super) struct Fault {
    pub(super) cause: Cause,
    pub(super) failure: Arc<Failure>,
}

impl Fault {
    /// `suspect` is the response at fault. The status follows from the cause, as in RFC 4035 4.3.
    pub(super) fn new(cause: Cause, question: &Question, reason: Reason, suspect: Option<&Exchange>) -> Self {
        let (cause, status) = match (reason.code(), cause) {
            (Code::WorkLimit, _) => (Cause::Limit, Status::Bogus),
            (Code::QueryLimit, _) => (Cause::Limit, Status::Indeterminate),
            (_, Cause::NoResponse | Cause::Limit) => (cause, Status::Indeterminate),
            _ => (cause, Status::Bogus),
        };
        // Another server's response would not refill the budget.
        let suspect = suspect.filter(|_| cause != Cause::Limit).cloned();
        let failure = Failure { status, question: question.clone(), reason, under: None, suspect };
        Self { cause, failure: Arc::new(failure) }
    }

    /// This fault of a key set, where the parent has vouched for the keys. Its status stays.
    pub(super) fn in_signed_zone(self) -> Self {
        Self { cause: Cause::NoKeysForSignedZone, ..self }
    }

    /// Whether no other signer, record or cut could change the verdict.
    pub(super) fn is_final(&self) -> bool {
        matches!(self.cause, Cause::BadProofOfOwnData | Cause::NoKeysForSignedZone | Cause::Limit)
    }

    /// Of two faults, the one that counts: the first, unless the later one is harder to excuse.
    pub(super) fn or(self, later: Self) -> Self {
        let is_graver = later.is_final() || self.cause == Cause::Unsigned && later.cause != Cause::Unsigned;
        if is_graver { later } else { self }
    }

    /// Notes the last zone that held, unless a nearer one is noted. This bears only on what is shown.
    pub(super) fn below(mut self, zone: &Zone) -> Self {
        let failure = Arc::make_mut(&mut self.failure);
        failure.under.get_or_insert_with(|| zone.clone());
        if failure.status == Status::Bogus && failure.reason.zone().is_none() {
            failure.reason = failure.reason.clone().in_zone(zone.name());
        }
        self
    }
}

/// A response has been asked for, and nothing can be said until it is there.
pub(super) struct Waiting;

/// Why a proof did not finish.
pub(super) enum Stop {
    Waiting,
    Failed(Fault),
}

impl Stop {
    pub(super) fn fault(self) -> Result<Fault, Waiting> {
        match self {
            Self::Waiting => Err(Waiting),
            Self::Failed(fault) => Ok(fault),
        }
    }

    /// The fault, if it is worth trying something else.
    pub(super) fn unless_final(self) -> Result<Fault, Self> {
        match self {
            Self::Failed(fault) if !fault.is_final() => Ok(fault),
            stop => Err(stop),
        }
    }
}

impl From<Waiting> for Stop {
    fn from(_: Waiting) -> Self {
        Self::Waiting
    }
}

impl From<Fault> for Stop {
    fn from(fault: Fault) -> Self {
        Self::Failed(fault)
    }
}

impl Insecure {
    /// `None` if the zone is secure.
    pub(super) fn of(zone: &Zone) -> Option<Self> {
        let reason = zone.0.keys.as_ref().err()?.clone();
        Some(Self { reason, zone: Some(zone.clone()), expires: zone.expires() })
    }
}
