//! The one search for paths from the server's certificate to all anchors, shortest first.
//!
//! A path grows only by a certificate whose key has signed its top. All else is checked when it reaches an anchor.

use std::{cmp::Reverse, collections::HashMap};

use danelaw_dnssec::{Reason, sort::CompactSort};
use danelaw_srv_tlsa::x509::PublicKey;

use super::link::{Anchor, Link};
use crate::{
    judge::Judge,
    path::{Path, Role},
    records::Outcomes,
    signature,
};

/// So many `2 0 0` records are cheap enough to be tried on each path as it is found.
const FEW_ANCHORS: usize = 8;

/// The certificates above the server's, from its issuer upward.
type Intermediates<'a> = Vec<&'a Link<'a>>;

pub(super) struct Search<'a, 'r> {
    judge: &'a Judge<'a>,
    leaf: &'a Link<'a>,
    sent: &'a [Link<'a>],
    outcomes: &'a mut Outcomes<'r>,
    /// Whether a certificate is signed by a key.
    signatures: HashMap<(&'a [u8], &'a [u8]), bool>,
    /// Why a path could not go on, where that is more than a missing issuer.
    dead_end: Option<Reason>,
}

impl<'a, 'r> Search<'a, 'r> {
    pub(super) fn new(
        judge: &'a Judge<'a>,
        leaf: &'a Link<'a>,
        sent: &'a [Link<'a>],
        outcomes: &'a mut Outcomes<'r>,
    ) -> Self {
        Self { judge, leaf, sent, outcomes, signatures: HashMap::new(), dead_end: None }
    }

    /// Notes an outcome for each anchor that a path reaches, and returns what may have kept the others out of reach.
    pub(super) fn run(mut self, of_chain: &'a [Anchor<'r, 'a>], of_dns: &'a [Anchor<'r, 'a>]) -> Option<Reason> {
        self.try_all(of_chain, of_dns).err().or(self.dead_end)
    }

    /// Anchors that only DNS has come last, so that stale records cannot use the budget up.
    fn try_all(&mut self, of_chain: &'a [Anchor<'r, 'a>], of_dns: &'a [Anchor<'r, 'a>]) -> Result<(), Reason> {
        self.leaf.fields(Role::Server)?;
        let mut paths = vec![Intermediates::new()];
        let mut tried = 0;
        while let Some(path) = paths.get(tried).cloned() {
            tried += 1;
            self.try_anchors(&path, of_chain)?;
            if of_dns.len() <= FEW_ANCHORS {
                self.try_anchors(&path, of_dns.iter().filter(|anchor| anchor.link.is_some()))?;
            }
            if of_chain.iter().chain(of_dns).all(|anchor| self.outcomes.is_matched(anchor.record)) {
                return Ok(());
            }
            for issuer in self.issuers_of(&path)? {
                self.judge.budget.charge_path()?;
                paths.push([path.as_slice(), &[issuer]].concat());
            }
        }
        // RFC 7671 5.2.3: a bare key is likely to have signed the topmost certificate, unless that is a root.
        paths.compact_sort_by_key(|path| (self.top_of(path).is_self_issued(), Reverse(path.len())));
        paths.iter().try_for_each(|path| self.try_anchors(path, of_dns))
    }

    fn try_anchors(
        &mut self,
        path: &Intermediates<'a>,
        anchors: impl IntoIterator<Item = &'a Anchor<'r, 'a>>,
    ) -> Result<(), Reason> {
        let top = self.top_of(path);
        for anchor in anchors.into_iter().filter(|anchor| anchor.may_have_issued(top)) {
            self.judge.budget.charge_bytes(anchor.record.data().len())?;
            if self.outcomes.is_matched(anchor.record) {
                continue;
            }
            if self.is_signed_by(top, anchor.key)? {
                let outcome = self.check(path, anchor).map(|()| path.len() + 1);
                self.outcomes.note(anchor.record, outcome);
            } else if anchor.link.is_some()
                && let Some(reason) = signature::unsupported_issuer(anchor.key, self.judge.algorithms)
            {
                self.outcomes.note(anchor.record, Err(reason));
            }
        }
        Ok(())
    }

    /// The certificates that `path` can go on with.
    fn issuers_of(&mut self, path: &Intermediates<'a>) -> Result<Vec<&'a Link<'a>>, Reason> {
        let top = self.top_of(path);
        let is_new = |link: &Link<'_>| !path.iter().any(|earlier| earlier.is_same_ca(link));
        let named: Vec<_> = self.sent.iter().filter(|link| link.is_named_by(top) && is_new(link)).collect();
        let mut issuers: Vec<&Link<'_>> = Vec::new();
        for link in &named {
            let is_repeated = issuers.iter().any(|known| known.certificate.der() == link.certificate.der());
            if !is_repeated && self.is_signed_by(top, link.certificate.public_key())? {
                issuers.push(link);
            }
        }
        if issuers.is_empty() && !top.is_self_issued() && self.dead_end.is_none() {
            let role = if path.is_empty() { Role::Server } else { Role::Intermediate };
            let key = named.first().map(|link| link.certificate.public_key());
            self.dead_end =
                signature::certificate_fault(&top.certificate, key, self.judge.algorithms).map(|it| role.invalid(it));
        }
        Ok(issuers)
    }

    /// RFC 5280 6.1.3 (a)(1).
    fn is_signed_by(&mut self, link: &'a Link<'a>, key: PublicKey<'a>) -> Result<bool, Reason> {
        let Judge { budget, algorithms, .. } = self.judge;
        budget.charge_bytes(link.certificate.der().len() + key.der().len())?;
        let known = self.signatures.entry((link.certificate.der(), key.der()));
        let is_signed = *known.or_insert_with(|| signature::holds_on_certificate(&link.certificate, key, algorithms));
        budget.check().map(|()| is_signed)
    }

    fn check(&self, path: &Intermediates<'a>, anchor: &'a Anchor<'r, 'a>) -> Result<(), Reason> {
        let intermediates = path.iter().map(|link| link.fields(Role::Intermediate)).collect::<Result<_, _>>()?;
        self.judge.check(&Path { leaf: self.leaf.fields(Role::Server)?, intermediates, anchor: anchor.fields()? })
    }

    fn top_of(&self, path: &Intermediates<'a>) -> &'a Link<'a> {
        path.last().copied().unwrap_or(self.leaf)
    }
}
