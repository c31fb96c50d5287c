//! Certificates and keys from files as people have them.

use danelaw_dnssec::{ParseError, text};
use danelaw_srv_tlsa::x509::{Certificate, PublicKey};
use danelaw_tls::Presented;
use data_encoding::BASE64_NOPAD;
use rustls::pki_types::CertificateDer;

/// What a certificate file holds. Private keys in it are passed over unread.
#[derive(Clone, Debug, Default)]
pub struct Material {
    certificates: Vec<CertificateDer<'static>>,
    key: Option<Vec<u8>>,
}

impl Material {
    /// Reads certificates, a public key or a signing request: DER, or PEM with anything between its blocks.
    pub fn parse(bytes: &[u8]) -> Result<Self, ParseError> {
        let mut material = Self::default();
        if material.add(bytes.to_vec()) {
            return Ok(material);
        }
        let text = text::decode(bytes);
        let blocks = blocks(&text)?;
        for block in blocks.iter().filter(|block| block.label.contains("CERTIFICATE") || block.label == "PUBLIC KEY") {
            let der = BASE64_NOPAD.decode(block.body.as_bytes()).map_err(|_| block.error("is not valid base64"))?;
            if !material.add(der) {
                return Err(block.error("is damaged"));
            }
        }
        match (material.certificates.is_empty() && material.key.is_none(), blocks.first()) {
            (false, _) => Ok(material),
            (true, Some(block)) if block.label.contains("PRIVATE") => {
                Err(block.error("is a private key: give its certificate, or the output of \"openssl pkey -pubout\""))
            }
            (true, Some(block)) => Err(block.error("is not a certificate, a public key or a signing request")),
            (true, None) => {
                Err(ParseError::new("there is no certificate, public key or signing request in PEM or DER"))
            }
        }
    }

    /// The certificates, in the file's order.
    pub fn certificates(&self) -> &[CertificateDer<'static>] {
        &self.certificates
    }

    /// What a server with this file would present: its certificates or, if there are none, its key.
    pub fn presented(&self) -> Presented {
        match &self.key {
            Some(key) if self.certificates.is_empty() => Presented::RawKey(key.clone().into()),
            _ => Presented::Chain(self.certificates.clone()),
        }
    }

    fn add(&mut self, der: Vec<u8>) -> bool {
        if Certificate::parse(&der).is_some() {
            self.certificates.push(der.into());
            return true;
        }
        let key = PublicKey::parse(&der).or_else(|| PublicKey::from_request(&der));
        key.map(|key| self.key.get_or_insert_with(|| key.der().into())).is_some()
    }
}

struct Block<'a> {
    line: usize,
    label: &'a str,
    body: String,
}

impl Block<'_> {
    /// The label is shown, and never the body, which may be a key.
    fn error(&self, what: &str) -> ParseError {
        ParseError::new(format_args!("the {:.40} block {what}", self.label)).on_line(self.line)
    }
}

/// The blocks of RFC 7468, which may be indented, or run together as when files are joined.
fn blocks(text: &str) -> Result<Vec<Block<'_>>, ParseError> {
    let mut parts = text.split("-----BEGIN ");
    let mut line = 1 + parts.next().map_or(0, |preamble| preamble.matches('\n').count());
    let block = |part| {
        let (label, rest) =
            str::split_once(part, "-----").filter(|(label, _)| !label.contains('\n')).unwrap_or(("PEM", ""));
        let mut block = Block { line, label, body: String::new() };
        line += part.matches('\n').count();
        let (body, _) = rest.split_once("-----END ").ok_or_else(|| block.error("has no end"))?;
        block.body = body.chars().filter(|character| !character.is_whitespace() && *character != '=').collect();
        Ok(block)
    };
    parts.map(block).collect()
}
