//! An endpoint, and judging what its server presents.

use std::{
    ffi::{CString, c_char},
    mem::MaybeUninit,
};

use danelaw::{Action, Client, Endpoint, Security, tls::Presented};

use crate::{
    boundary::{c_string, items, pointer_to, put, required},
    error::{Error, danelaw_result, guard},
    reason::danelaw_reason,
};

const MAX_CERTIFICATES: usize = 64;
const MAX_CERTIFICATE_SIZE: usize = 256 << 10;

/// One host and port of a plan.
pub struct danelaw_endpoint {
    client: Client,
    inner: Endpoint,
    host: CString,
    addresses: Vec<CString>,
    sni: Option<CString>,
    starttls: CString,
    alpn: Option<CString>,
    reason: Option<danelaw_reason>,
}

/// How a client treats an endpoint. It is also how a server has been authenticated.
#[repr(C)]
pub enum danelaw_action {
    /// It must not be used.
    Skip = 0,
    /// Any certificate will do.
    Unauthenticated = 1,
    /// By a certificate from a trusted CA.
    Pkix = 2,
    /// By a TLSA record.
    Dane = 3,
}

/// One certificate in DER.
#[repr(C)]
pub struct danelaw_der {
    /// Its bytes.
    pub data: *const u8,
    /// How many there are.
    pub length: usize,
}

impl danelaw_endpoint {
    pub(crate) fn new(client: &Client, endpoint: &Endpoint) -> Self {
        let usable = if endpoint.action() == Action::Skip { &[] } else { endpoint.addresses() };
        Self {
            client: client.clone(),
            inner: endpoint.clone(),
            host: c_string(endpoint.host()),
            addresses: usable.iter().map(c_string).collect(),
            sni: endpoint.demand().and_then(|demand| demand.sni()).map(c_string),
            starttls: c_string(endpoint.starttls()),
            alpn: endpoint.alpn().map(c_string),
            reason: endpoint.reason().map(danelaw_reason::new),
        }
    }

    fn judge(&self, presented: &Presented) -> Result<danelaw_action, Error> {
        match self.client.judge(&self.inner, presented) {
            Ok(Security::Dane) => Ok(danelaw_action::Dane),
            Ok(Security::Pkix) => Ok(danelaw_action::Pkix),
            Ok(_) => Ok(danelaw_action::Unauthenticated),
            Err(reason) => Err(Error(danelaw_result::Refused, reason)),
        }
    }
}

/// How a client treats it.
#[unsafe(no_mangle)]
pub extern "C" fn danelaw_endpoint_action(endpoint: Option<&danelaw_endpoint>) -> danelaw_action {
    match endpoint.map(|endpoint| endpoint.inner.action()) {
        Some(Action::Dane) => danelaw_action::Dane,
        Some(Action::Pkix) => danelaw_action::Pkix,
        Some(Action::Unauthenticated) => danelaw_action::Unauthenticated,
        Some(Action::Skip) | None => danelaw_action::Skip,
    }
}

/// Why its action is not DANE; NULL if it is.
#[unsafe(no_mangle)]
pub extern "C" fn danelaw_endpoint_reason(endpoint: Option<&danelaw_endpoint>) -> Option<&danelaw_reason> {
    endpoint?.reason.as_ref()
}

/// Its host, as the SRV or MX record names it.
#[unsafe(no_mangle)]
pub extern "C" fn danelaw_endpoint_host(endpoint: Option<&danelaw_endpoint>) -> *const c_char {
    pointer_to(endpoint.map(|endpoint| &endpoint.host))
}

/// Its port.
#[unsafe(no_mangle)]
pub extern "C" fn danelaw_endpoint_port(endpoint: Option<&danelaw_endpoint>) -> u16 {
    endpoint.map_or(0, |endpoint| endpoint.inner.port())
}

/// Its IPv4 and IPv6 addresses as text; NULL past the last. An endpoint that must be skipped has none.
#[unsafe(no_mangle)]
pub extern "C" fn danelaw_endpoint_address(endpoint: Option<&danelaw_endpoint>, index: usize) -> *const c_char {
    pointer_to(endpoint.and_then(|endpoint| endpoint.addresses.get(index)))
}

/// How TLS starts: "none" for at once, or "smtp", "lmtp", "imap", "pop3", "sieve", "xmpp", "xmpp-server" or "ldap".
#[unsafe(no_mangle)]
pub extern "C" fn danelaw_endpoint_starttls(endpoint: Option<&danelaw_endpoint>) -> *const c_char {
    pointer_to(endpoint.map(|endpoint| &endpoint.starttls))
}

/// The server name to send in the handshake; NULL if it must be skipped.
#[unsafe(no_mangle)]
pub extern "C" fn danelaw_endpoint_sni(endpoint: Option<&danelaw_endpoint>) -> *const c_char {
    pointer_to(endpoint.and_then(|endpoint| endpoint.sni.as_ref()))
}

/// The ALPN protocol that its service calls for, or NULL.
#[unsafe(no_mangle)]
pub extern "C" fn danelaw_endpoint_alpn(endpoint: Option<&danelaw_endpoint>) -> *const c_char {
    pointer_to(endpoint.and_then(|endpoint| endpoint.alpn.as_ref()))
}

/// Whether a client may go on without TLS if the server offers none. Only opportunistic mail delivery may.
#[unsafe(no_mangle)]
pub extern "C" fn danelaw_endpoint_allows_cleartext(endpoint: Option<&danelaw_endpoint>) -> bool {
    endpoint.is_some_and(|endpoint| endpoint.inner.allows_cleartext())
}

/// Judges the `count` certificates that the server sent, its own first. Call it after the handshake or from your TLS
/// library's verify callback, and send nothing before it gives `OK`. `authenticated` then says how.
///
/// It gives `REFUSED` if the server fails the endpoint's demand, or once the plan has expired and is over a minute old.
/// Your TLS library must not check the chain itself, but must check the handshake's signature, as all do unless an
/// anonymous cipher suite is chosen. Do not resume a session that was made under another plan.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn danelaw_endpoint_judge_chain(
    endpoint: Option<&danelaw_endpoint>,
    chain: *const danelaw_der,
    count: usize,
    authenticated: Option<&mut MaybeUninit<danelaw_action>>,
) -> danelaw_result {
    guard(|| {
        let (endpoint, mut certificates) = (required(endpoint, "endpoint")?, Vec::new());
        // SAFETY: the header asks for `count` certificates.
        for certificate in unsafe { items(chain, count, MAX_CERTIFICATES, "chain") }? {
            // SAFETY: the header asks for `length` bytes in each.
            certificates.push(unsafe { der(certificate.data, certificate.length, "a certificate") }?.into());
        }
        put(authenticated, || endpoint.judge(&Presented::Chain(certificates)))
    })
}

/// The same for a raw public key (RFC 7250), which is a SubjectPublicKeyInfo in DER.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn danelaw_endpoint_judge_key(
    endpoint: Option<&danelaw_endpoint>,
    key: *const u8,
    length: usize,
    authenticated: Option<&mut MaybeUninit<danelaw_action>>,
) -> danelaw_result {
    guard(|| {
        // SAFETY: the header asks for `length` bytes.
        let (endpoint, key) = (required(endpoint, "endpoint")?, unsafe { der(key, length, "the key") }?);
        put(authenticated, || endpoint.judge(&Presented::RawKey(key.into())))
    })
}

/// A copy of one DER value. Its header is read first, so that a length that is too large reads nothing beyond it.
///
/// # Safety
///
/// As for [`items`].
unsafe fn der(data: *const u8, length: usize, name: &str) -> Result<Vec<u8>, Error> {
    // SAFETY: the caller vouches for `length` bytes, and this takes no more.
    let header = unsafe { items(data, length.min(5), MAX_CERTIFICATE_SIZE, name) }?;
    let declared = match *header {
        [0x30, short @ ..=0x7f, ..] => Some(2 + usize::from(short)),
        [0x30, 0x81, low, ..] => Some(3 + usize::from(low)),
        [0x30, 0x82, high, low, ..] => Some(4 + usize::from(u16::from_be_bytes([high, low]))),
        [0x30, 0x83, top, high, low] => Some(5 + u32::from_be_bytes([0, top, high, low]) as usize),
        _ => None,
    };
    if declared != Some(length) {
        return Err(Error::new(danelaw_result::WrongLength, format_args!("{name} is not {length} bytes of DER")));
    }
    // SAFETY: as above.
    Ok(unsafe { items(data, length, MAX_CERTIFICATE_SIZE, name) }?.to_vec())
}
