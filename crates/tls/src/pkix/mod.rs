//! Paths to the client's own roots: plain PKIX, PKIX-EE and PKIX-TA (RFC 7671 5.3, 5.4). They are webpki's, and then
//! have to pass the checks of any other path.

pub(crate) mod error;
mod links;

use std::{cell::RefCell, time::Duration};

use danelaw_dnssec::{Code, Reason};
use danelaw_srv_tlsa::{
    Parameters, Tlsa,
    x509::{Certificate, Fields},
};
use rustls::pki_types::{CertificateDer, UnixTime};
use webpki::{EndEntityCert, KeyUsage, VerifiedPath};

use crate::{
    judge::{Judge, mismatch},
    path::{Path, Role},
    records::{Outcomes, Records},
    signature,
};

/// Whether the server has a valid path that the application accepts.
pub(crate) fn plain(judge: &Judge<'_>, leaf: Certificate<'_>) -> Result<(), Reason> {
    let mut verdict = None;
    let failure = each_path(judge, leaf, &[], |path| verdict.insert(ask_application(judge, path)).is_ok());
    verdict.unwrap_or(Err(failure))
}

/// Notes an outcome for each of `issuers`, the PKIX-TA records, and `own`, the PKIX-EE records that are the server's.
pub(crate) fn judge<'r>(
    judge: &Judge<'_>,
    leaf: Certificate<'_>,
    issuers: &Records<'r>,
    own: &[&'r Tlsa],
    outcomes: &mut Outcomes<'r>,
) {
    let all = [issuers.all(), own].concat();
    if all.is_empty() {
        return;
    }
    // A `0 0 0` record can supply an intermediate that the server left out. It is a link, and no anchor.
    let published = issuers.all().iter().filter(|record| record.parameters() == Parameters::new(0, 0, 0));
    // A trusted intermediate is also a link, so that the path can go on past it.
    let trusted = judge.roots.intermediates().iter().filter(|_| !issuers.all().is_empty());
    let links: Vec<_> = published.map(|record| record.data()).chain(trusted.map(AsRef::as_ref)).collect();
    let mut has_path = false;
    let failure = each_path(judge, leaf, &links, |path| {
        has_path = true;
        let mut pins: Vec<_> = own.iter().map(|record| (*record, 0)).collect();
        // A record must match an issuer on a validated path, not merely one that was sent.
        for (depth, issuer) in path.iter().enumerate().skip(1) {
            let matching = issuers.matching(Some(issuer.der()), issuer.public_key());
            pins.extend(matching.into_iter().map(|record| (record, depth)));
        }
        pins.retain(|(record, _)| !outcomes.is_matched(record));
        if !pins.is_empty() {
            let verdict = ask_application(judge, path);
            pins.into_iter().for_each(|(record, depth)| outcomes.note(record, verdict.clone().map(|()| depth)));
        }
        all.iter().all(|record| outcomes.is_matched(record))
    });
    let is_searched_out = has_path && judge.budget.check().is_ok();
    let failure = if is_searched_out { mismatch("it is for no issuer on a validated path") } else { failure };
    outcomes.note_all(&all, &Err(failure));
}

/// Shows `is_enough` each valid path, from the server's certificate to the root, until it says yes. Returns the
/// reason to give if there was none.
fn each_path(
    judge: &Judge<'_>,
    leaf: Certificate<'_>,
    further_links: &[&[u8]],
    mut is_enough: impl FnMut(&[Certificate<'_>]) -> bool,
) -> Reason {
    let fields = match Fields::read(leaf.der()) {
        Ok(fields) => fields,
        Err(cause) => return Role::Server.unreadable(&cause),
    };
    let mut refusal = None;
    let mut examine = |path: &[Certificate<'_>]| match check(judge, &fields, path) {
        Ok(()) => is_enough(path),
        Err(reason) => {
            refusal.get_or_insert(reason);
            false
        }
    };
    // A self-signed server that the client trusts as it is needs no path.
    let failure = if fields.is_self_issued() && judge.roots.certificates().any(|root| root.as_ref() == leaf.der()) {
        examine(&[leaf]);
        None
    } else {
        ask_webpki(judge, leaf, further_links, &mut examine).err()
    };
    judge.budget.check().err().or(refusal).or(failure).unwrap_or_else(|| judge.roots.untrusted())
}

fn ask_webpki(
    judge: &Judge<'_>,
    leaf: Certificate<'_>,
    further_links: &[&[u8]],
    is_enough: &mut dyn FnMut(&[Certificate<'_>]) -> bool,
) -> Result<(), Reason> {
    use webpki::Error::{
        InvalidSignatureForPublicKey, UnknownIssuer, UnsupportedSignatureAlgorithmForPublicKeyContext,
    };
    let Judge { roots, algorithms, budget, presented, time, .. } = judge;
    let reason = |error| match error {
        UnknownIssuer => roots.untrusted(),
        InvalidSignatureForPublicKey | UnsupportedSignatureAlgorithmForPublicKeyContext(_) => {
            unsupported_issuer(judge).unwrap_or_else(|| error::reason(&error))
        }
        _ => error::reason(&error),
    };
    let leaf_der = CertificateDer::from(leaf.der());
    let end_entity = EndEntityCert::try_from(&leaf_der).map_err(reason)?;
    let candidates = presented.chain().iter().skip(1).map(AsRef::as_ref).chain(further_links.iter().copied());
    let links = links::charged(leaf, candidates, budget)?;
    // webpki's callback is `Fn`, and an error from it makes the search go on.
    let is_enough = RefCell::new(is_enough);
    let visit = |verified: &VerifiedPath<'_>| {
        let intermediates: Vec<_> = verified.intermediate_certificates().map(|link| link.der()).collect();
        let root = roots.certificate_of(verified.anchor()).ok_or(webpki::Error::UnknownIssuer)?;
        let ders = [&leaf_der].into_iter().chain(&intermediates).chain([root]);
        let path: Vec<_> =
            ders.map(|der| Certificate::parse(der)).collect::<Option<_>>().ok_or(webpki::Error::BadDer)?;
        if is_enough.borrow_mut()(&path) { Ok(()) } else { Err(webpki::Error::UnknownIssuer) }
    };
    let (time, crls) = (UnixTime::since_unix_epoch(Duration::from_secs(time.unix())), roots.crls());
    let (purpose, revocation) = (KeyUsage::server_auth(), roots.revocation(&crls));
    let found =
        end_entity.verify_for_usage(algorithms, roots.anchors(), &links, time, purpose, revocation, Some(&visit));
    found.map(drop).map_err(reason)
}

/// webpki does not tell a key that it cannot use from a bad signature.
fn unsupported_issuer(judge: &Judge<'_>) -> Option<Reason> {
    let sent: Vec<_> = judge.presented.chain().iter().filter_map(|der| Certificate::parse(der)).collect();
    let roots = judge.roots.certificates().filter_map(|der| Certificate::parse(der));
    let mut issuers =
        sent.iter().copied().chain(roots).filter(|it| sent.iter().any(|below| below.issuer() == it.subject()));
    issuers.find_map(|issuer| signature::unsupported_issuer(issuer.public_key(), judge.algorithms))
}

fn check(judge: &Judge<'_>, leaf: &Fields<'_>, path: &[Certificate<'_>]) -> Result<(), Reason> {
    let mut issuers = Vec::new();
    for (depth, issuer) in path.iter().enumerate().skip(1) {
        let role = if depth + 1 == path.len() { Role::Anchor } else { Role::Intermediate };
        issuers.push(Fields::read(issuer.der()).map_err(|cause| role.unreadable(&cause))?);
    }
    let anchor = issuers.pop();
    judge.check(&Path { leaf, intermediates: issuers.iter().collect(), anchor: anchor.as_ref() })
}

fn ask_application(judge: &Judge<'_>, path: &[Certificate<'_>]) -> Result<(), Reason> {
    let ders: Vec<_> = path.iter().map(|certificate| certificate.der().into()).collect();
    let refused =
        |cause| Reason::new(Code::CertificateInvalid, format_args!("the application refused the chain: {cause}"));
    judge.roots.check(&ders).map_err(refused)
}
