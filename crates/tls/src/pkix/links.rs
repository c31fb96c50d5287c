//! Bounding webpki's search. At each step it parses every certificate that it was given, and its own limits allow
//! 200,000 steps. So its steps are counted and charged before it starts.

use std::collections::HashSet;

use danelaw_dnssec::Reason;
use danelaw_srv_tlsa::x509::Certificate;
use rustls::pki_types::CertificateDer;

use crate::budget::Budget;

/// webpki's limit.
const MAX_INTERMEDIATES: usize = 6;

/// Those of `candidates` that webpki would look at as issuers, in their order.
pub(super) fn charged<'a>(
    leaf: Certificate<'a>,
    candidates: impl Iterator<Item = &'a [u8]>,
    budget: &Budget,
) -> Result<Vec<CertificateDer<'a>>, Reason> {
    let mut seen = HashSet::new();
    let candidates: Vec<_> = candidates.filter(|der| seen.insert(*der)).filter_map(Certificate::parse).collect();
    let mut walk = Walk { candidates: &candidates, budget, path: vec![leaf], steps: 0, reached: HashSet::new() };
    walk.step(leaf)?;
    let reached = candidates.iter().enumerate().filter(|(index, _)| walk.reached.contains(index));
    let links: Vec<_> = reached.map(|(_, link)| CertificateDer::from(link.der())).collect();
    budget.charge_bytes(walk.steps * links.iter().map(|der| der.len()).sum::<usize>())?;
    Ok(links)
}

/// It follows names byte for byte as webpki does, and checks nothing.
struct Walk<'w, 'a> {
    candidates: &'w [Certificate<'a>],
    budget: &'w Budget,
    path: Vec<Certificate<'a>>,
    steps: usize,
    reached: HashSet<usize>,
}

impl<'a> Walk<'_, 'a> {
    fn step(&mut self, top: Certificate<'a>) -> Result<(), Reason> {
        self.budget.charge_path()?;
        self.steps += 1;
        for (index, issuer) in self.candidates.iter().enumerate() {
            if issuer.subject() != top.issuer() || self.is_on_path(issuer) {
                continue;
            }
            // One too many is kept too, so that webpki says that the path is too long.
            self.reached.insert(index);
            if self.path.len() <= MAX_INTERMEDIATES {
                self.path.push(*issuer);
                self.step(*issuer)?;
                self.path.pop();
            }
        }
        Ok(())
    }

    fn is_on_path(&self, issuer: &Certificate<'_>) -> bool {
        self.path
            .iter()
            .any(|it| it.subject() == issuer.subject() && it.public_key().der() == issuer.public_key().der())
    }
}
