//! Whether a record serves every client. Our verifier may be lenient; advice may not.

use danelaw_dnssec::{Code, Name, Reason, Time};
use danelaw_srv_tlsa::{
    Demand, Digests, Parameters, Policy, Tlsa, TlsaSet,
    x509::{Certificate, Identity, KeyKind},
};
use danelaw_tls::Presented;
use rustls::pki_types::alg_id::{ECDSA_P256, ECDSA_P384, ECDSA_P521};

use super::SOUND_RSA_BITS;
use crate::tls_settings::TlsSettings;

const WHOLE_ANCHOR: Parameters = Parameters { usage: 2, selector: 0, matching: 1 };

/// What clients hold a server's credentials against.
pub(super) struct Clients<'a> {
    pub(super) tls: &'a TlsSettings,
    /// If empty, each certificate is taken to have the right one.
    pub(super) names: &'a [Name],
    pub(super) time: Time,
}

impl Clients<'_> {
    pub(super) fn accept(&self, record: &Tlsa, presented: &Presented) -> Result<(), Reason> {
        self.judge(record, presented).and_then(|()| self.check_anchor(record, presented))
    }

    /// Under selector 1 only the anchor's key is vouched for (RFC 7671 5.2.1). OpenSSL still holds the certificate that
    /// is sent for it to the rules of any issuer.
    pub(super) fn check_anchor(&self, record: &Tlsa, presented: &Presented) -> Result<(), Reason> {
        let Parameters { usage: 2, selector: 1, .. } = record.parameters() else { return Ok(()) };
        let as_whole =
            |it: Certificate<'_>| Digests::default().record(WHOLE_ANCHOR, Some(it.der()), it.public_key().der());
        let results: Vec<_> =
            sent_issuers(record, presented).filter_map(as_whole).map(|whole| self.judge(&whole, presented)).collect();
        // Of several certificates for the key, a client takes one that is sound.
        let is_sound = |it: &Result<(), Reason>| it.as_ref().err().is_none_or(|it| it.code() == Code::NameMismatch);
        match results.iter().find_map(|result| result.as_ref().err()) {
            Some(reason) if !results.iter().any(is_sound) => {
                let fault = reason.message().trim_start_matches(&format!("under TLSA {WHOLE_ANCHOR}, "));
                Err(reason.reworded(format_args!("{fault}, and some clients check that even under selector 1")))
            }
            _ => Ok(()),
        }
    }

    fn judge(&self, record: &Tlsa, presented: &Presented) -> Result<(), Reason> {
        let set = TlsaSet::assume_secure([record.clone()], &Policy::default());
        let names = if self.names.is_empty() { own_name(presented).into_iter().collect() } else { self.names.to_vec() };
        self.tls.verifier(Demand::dane(set, names))?.judge(presented, self.time).result.map(drop)
    }
}

/// With some keys, many clients cannot complete a handshake, whatever the records say.
pub(super) fn check_key(presented: &Presented) -> Result<(), Reason> {
    let Some(key) = presented.public_key() else { return Ok(()) };
    let is_usual_curve = [ECDSA_P256, ECDSA_P384, ECDSA_P521].iter().any(|curve| curve.as_ref() == key.algorithm());
    let fault = match key.rsa_bits() {
        Some(bits) if bits < SOUND_RSA_BITS => format!("has only {bits} bits"),
        None if key.kind() == KeyKind::Ecdsa && !is_usual_curve => {
            "does not name P-256, P-384 or P-521 as its curve".into()
        }
        _ => return Ok(()),
    };
    Err(Reason::new(Code::TlsIncompatible, format_args!("its key {fault}, which many clients refuse")))
}

/// Whether `record` is made from the server's certificate or key, or from an issuer that it sends, as its usage asks.
pub(super) fn is_made_from(record: &Tlsa, presented: &Presented) -> bool {
    if record.parameters().is_for_issuer() {
        return sent_issuers(record, presented).next().is_some();
    }
    let certificate = presented.chain().first().map(|der| der.as_ref());
    presented.public_key().is_some_and(|key| has_data(record, certificate, key.der()))
}

fn sent_issuers<'a>(record: &Tlsa, presented: &'a Presented) -> impl Iterator<Item = Certificate<'a>> {
    let others = presented.chain().iter().skip(1).filter_map(|der| Certificate::parse(der));
    others.filter(|it| has_data(record, Some(it.der()), it.public_key().der()))
}

fn has_data(record: &Tlsa, certificate: Option<&[u8]>, key: &[u8]) -> bool {
    Digests::default().record(record.parameters(), certificate, key).as_ref() == Some(record)
}

/// A name that the server's certificate is for.
fn own_name(presented: &Presented) -> Option<Name> {
    let leaf = presented.leaf()?;
    let dns_names =
        leaf.identities().filter_map(|identity| if let Identity::Dns(name) = identity { Some(name) } else { None });
    let names = dns_names.filter_map(|name| String::from_utf8(name.into()).ok());
    names.chain(leaf.common_name()).find_map(|name| name.replace('*', "any").parse().ok())
}
