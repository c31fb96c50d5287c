//! The settings that all validations share.

use alloc::sync::Arc;

use crate::{Anchors, Limits, Question, Time, Validation, crypto};

/// Anchors, algorithms and limits. Cheap to clone.
#[derive(Clone, Debug)]
pub struct Validator(Arc<Settings>);

#[derive(Clone, Debug)]
struct Settings {
    anchors: Anchors,
    limits: Limits,
    sha1: bool,
}

impl Validator {
    /// A validator with the default [`Limits`] and every supported algorithm.
    pub fn new(anchors: Anchors) -> Self {
        Self(Arc::new(Settings { anchors, limits: Limits::default(), sha1: true }))
    }

    /// The same settings with other anchors.
    pub fn with_anchors(&self, anchors: Anchors) -> Self {
        Self(Arc::new(Settings { anchors, ..Settings::clone(&self.0) }))
    }

    /// The same settings with other limits.
    pub fn with_limits(&self, limits: Limits) -> Self {
        Self(Arc::new(Settings { limits, ..Settings::clone(&self.0) }))
    }

    /// Treats algorithms 5 and 7 as unsupported (RFC 9905), which makes zones that use only them insecure.
    pub fn without_sha1(&self) -> Self {
        Self(Arc::new(Settings { sha1: false, ..Settings::clone(&self.0) }))
    }

    /// The anchors.
    pub fn anchors(&self) -> &Anchors {
        &self.0.anchors
    }

    /// The limits.
    pub fn limits(&self) -> &Limits {
        &self.0.limits
    }

    /// Whether signatures that rest on SHA-1 count.
    pub fn accepts_sha1(&self) -> bool {
        self.0.sha1
    }

    /// Starts to validate the answer to `question` as of `now`.
    pub fn start(&self, question: Question, now: Time) -> Validation {
        Validation::new(self.clone(), question, now)
    }

    pub(crate) fn supports(&self, algorithm: u8) -> bool {
        crypto::supports_algorithm(algorithm) && (self.0.sha1 || !crypto::uses_sha1(algorithm))
    }

    pub(crate) fn is(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl Default for Validator {
    /// A validator that trusts the IANA root keys.
    fn default() -> Self {
        Self::new(Anchors::iana())
    }
}
