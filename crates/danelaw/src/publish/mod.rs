//! For those who publish TLSA records: what is wrong with a service, which record to publish, and how to change it
//! safely ([RFC 7671](https://www.rfc-editor.org/rfc/rfc7671) 5 and 8 to 13).

mod advice;
mod certificate_rules;
mod dns_rules;
mod every_client;
mod finding;
mod issuers;
mod rollover;
#[cfg(feature = "mta-sts")]
mod sts_rules;
mod tlsa_rules;

pub use advice::advice;
use danelaw_dnssec::{ParseError, Time};
use danelaw_srv_tlsa::{Digests, Parameters, Plan, Target, Tlsa, x509::Certificate};
use danelaw_tls::Presented;
pub use finding::{Finding, Severity};
pub use rollover::{Rollover, RolloverStep};

use crate::{Attempt, Builder, Client, Report};

const DAY: u32 = 86_400;
const SOUND_RSA_BITS: usize = 2_048;

/// What an operator should know of the service in `report`, gravest first. Expiry is judged from `now`.
pub fn findings(report: &Report, now: Time) -> Vec<Finding> {
    examine(report.plan(), &report.endpoints().map(|(_, attempts)| attempts).collect::<Vec<_>>(), now)
}

/// Those [`findings`] that DNS alone can show.
pub fn plan_findings(plan: &Plan, now: Time) -> Vec<Finding> {
    examine(plan, &vec![&[][..]; plan.endpoints().len()], now)
}

fn examine(plan: &Plan, attempts: &[&[Attempt]], now: Time) -> Vec<Finding> {
    let mut findings = dns_rules::examine(plan, attempts, now);
    #[cfg(feature = "mta-sts")]
    findings.extend(sts_rules::examine(plan, attempts));
    for (endpoint, attempts) in plan.endpoints().iter().zip(attempts) {
        let found = tlsa_rules::examine(plan.target(), endpoint, attempts)
            .into_iter()
            .chain(certificate_rules::examine(attempts, now));
        findings.extend(found.map(|finding| finding.at(endpoint)));
    }
    let mut distinct = Vec::new();
    for finding in findings {
        if !distinct.contains(&finding) {
            distinct.push(finding);
        }
    }
    distinct.sort_by_key(|finding| std::cmp::Reverse(finding.severity));
    distinct
}

/// What each server of `target` shows a client that sends its host as SNI, as a DANE client does, for each kind of key.
/// Nothing is authenticated: anyone on the path could have put their own certificate in the report.
pub async fn look_at(client: &Client, target: &Target) -> Report {
    let settings = Builder { only_looks: true, ..Builder::clone(&client.settings) };
    Client { settings: settings.into(), ..client.clone() }.check(target).await
}

/// The record to publish for a server's credentials.
///
/// For usages 0 and 2 it is made from the certificate at `depth`, by default the issuer of the server's own. A lone
/// CA certificate is taken as that issuer.
pub fn tlsa_for(presented: &Presented, parameters: Parameters, depth: Option<usize>) -> Result<Tlsa, ParseError> {
    let refuse = |why: &str| ParseError::new(format_args!("no {parameters} record can be made: {why}"));
    let chain: Vec<_> = presented.chain().iter().filter_map(|der| Certificate::parse(der)).collect();
    let certificate = match (depth, chain.as_slice()) {
        _ if parameters.usage > 3 => return Err(refuse("the usage is unknown")),
        (Some(depth), _) => Some(*chain.get(depth).ok_or_else(|| refuse("there is no certificate at that depth"))?),
        (None, [only]) if parameters.is_for_issuer() && !only.is_ca() => {
            return Err(refuse("it needs the issuer's certificate"));
        }
        (None, [_, _, ..]) if parameters.is_for_issuer() => {
            Some(*issuers::path(presented).get(1).ok_or_else(|| refuse("the issuer's certificate is missing"))?)
        }
        (None, chain) => chain.first().copied(),
    };
    let key = certificate
        .map(|it| it.public_key())
        .or(presented.public_key())
        .ok_or_else(|| refuse("there is no public key"))?;
    Digests::default().record(parameters, certificate.map(|it| it.der()), key.der()).ok_or_else(|| {
        match parameters.selector {
            0 if certificate.is_none() => refuse("selector 0 needs a certificate, and there is only a key"),
            _ => refuse("the selector or the matching type is unknown"),
        }
    })
}
