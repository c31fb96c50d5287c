//! Certificates and keys from files as people have them.

mod chains;
mod containers;
mod pem;
mod private_key;

use danelaw_dnssec::{ParseError, text};
use danelaw_srv_tlsa::x509::{Certificate, PublicKey};
use danelaw_tls::Presented;
use rustls::pki_types::CertificateDer;

use self::pem::Block;

const CONVERT_PKCS12: &str = "it is PKCS #12: convert it with \"openssl pkcs12 -in FILE -nokeys -out chain.pem\"";
const CONVERT_PKCS7: &str = "cannot be read: convert it with \"openssl pkcs7 -in FILE -print_certs\"";
const CONVERT_KEY: &str = "give its certificate, or the output of \"openssl pkey -in FILE -pubout\"";

/// What a certificate file holds. Of a private key, only the public half is kept.
#[derive(Clone, Debug, Default)]
pub struct Material {
    certificates: Vec<CertificateDer<'static>>,
    /// Those whose trust settings rule TLS servers out.
    distrusted: Vec<Vec<u8>>,
    keys: Vec<Vec<u8>>,
}

impl Material {
    /// Reads certificates, PKCS #7, keys or a signing request: DER, or PEM with anything between its blocks.
    pub fn parse(bytes: &[u8]) -> Result<Self, ParseError> {
        let mut material = Self::default();
        if material.add(bytes) {
            return Ok(material);
        }
        if containers::is_pkcs12(bytes) {
            return Err(ParseError::new(CONVERT_PKCS12));
        }
        if containers::is_pkcs7(bytes) {
            return Err(ParseError::new(format_args!("its PKCS #7 {CONVERT_PKCS7}, and \"-inform DER\"")));
        }
        let text = text::decode(bytes);
        let blocks = pem::blocks(&text)?;
        let mut unread_key = None;
        for block in &blocks {
            match material.add_block(block) {
                Err(error) if block.label.contains("PRIVATE") => unread_key = unread_key.or(Some(error)),
                result => result?,
            }
        }
        match (unread_key, blocks.first()) {
            _ if !material.certificates.is_empty() => Ok(material),
            (Some(error), _) => Err(error),
            _ if !material.keys.is_empty() => Ok(material),
            (None, Some(block)) => Err(block.error("is not a certificate, a key or a signing request")),
            (None, None) => Err(ParseError::new("there is no certificate, key or signing request in PEM or DER")),
        }
    }

    /// The certificates, in the file's order.
    pub fn certificates(&self) -> &[CertificateDer<'static>] {
        &self.certificates
    }

    /// The certificates, less those that a `TRUSTED CERTIFICATE` block does not trust for TLS servers.
    pub fn roots(&self) -> Vec<CertificateDer<'static>> {
        self.certificates.iter().filter(|der| !self.distrusted.iter().any(|it| it == der.as_ref())).cloned().collect()
    }

    /// All that a server with this file would present: a chain for each of its own certificates, wherever that stands
    /// in the file. Then each key that has no certificate there.
    pub fn each_presented(&self) -> Vec<Presented> {
        let certified: Vec<_> = self
            .certificates
            .iter()
            .filter_map(|der| Certificate::parse(der))
            .map(|it| it.public_key().der())
            .collect();
        let bare_keys = self.keys.iter().filter(|key| !certified.contains(&key.as_slice()));
        let chains = chains::of(&self.certificates, &self.keys).into_iter().map(Presented::Chain);
        chains.chain(bare_keys.map(|key| Presented::RawKey(key.clone().into()))).collect()
    }

    /// The first of [`each_presented`](Self::each_presented).
    pub fn presented(&self) -> Presented {
        self.each_presented().into_iter().next().unwrap_or(Presented::Chain(Vec::new()))
    }

    fn add_block(&mut self, block: &Block<'_>) -> Result<(), ParseError> {
        let (is_read, fault) = match block.label {
            "TRUSTED CERTIFICATE" => (self.add_trusted(&block.der()?), "is damaged".into()),
            "PKCS7" | "CMS" | "PKCS #7 SIGNED DATA" => (self.add(&block.der()?), CONVERT_PKCS7.into()),
            _ if block.is_encrypted() => (false, format!("is encrypted: {CONVERT_KEY}")),
            label if label.contains("PRIVATE") => {
                (self.add(&block.der()?), format!("does not show its public half: {CONVERT_KEY}"))
            }
            label if label.contains("CERTIFICATE") || label == "PUBLIC KEY" => {
                (self.add(&block.der()?), "is damaged".into())
            }
            _ => return Ok(()),
        };
        if is_read { Ok(()) } else { Err(block.error(&fault)) }
    }

    fn add_trusted(&mut self, bytes: &[u8]) -> bool {
        let Some((der, is_trusted)) = containers::trusted_certificate(bytes) else { return false };
        self.distrusted.extend((!is_trusted).then(|| der.clone()));
        self.add_certificate(&der)
    }

    fn add_certificate(&mut self, der: &[u8]) -> bool {
        Certificate::parse(der).map(|_| self.certificates.push(der.to_vec().into())).is_some()
    }

    /// Says whether `der` is anything that can be read.
    fn add(&mut self, der: &[u8]) -> bool {
        if containers::is_pkcs7(der) {
            return containers::pkcs7_certificates(der)
                .is_some_and(|all| all.iter().all(|it| self.add_certificate(it)));
        }
        if self.add_certificate(der) {
            return true;
        }
        let public = PublicKey::parse(der).or_else(|| PublicKey::from_request(der)).map(|key| key.der().to_vec());
        let Some(key) = public.or_else(|| private_key::public_half(der)) else { return false };
        self.keys.extend((!self.keys.contains(&key)).then_some(key));
        true
    }
}
