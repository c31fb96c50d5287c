//! Certificates, sound and odd.

use std::{sync::Arc, time::Duration};

use danelaw_dnssec::Time;
use danelaw_srv_tlsa::{Parameters, Tlsa};
use data_encoding::BASE64;
use rcgen::{
    BasicConstraints, CertificateParams, DistinguishedName, DnType, IsCa, Issuer, KeyPair, PublicKeyData, SanType,
};
use ring::digest::{SHA256, SHA512, digest};
use rustls::pki_types::{CertificateDer, PrivateKeyDer};

use crate::{Validity, der, rsa::RsaKey};

/// A certificate to be made. By default it has a new P-256 key, and is valid from 1975 to 4096.
#[derive(Clone)]
#[must_use]
pub struct Profile {
    parameters: CertificateParams,
    key: Option<Arc<KeyPair>>,
}

impl Profile {
    /// A server's certificate with these DNS names.
    pub fn server(names: &[&str]) -> Self {
        let mut parameters = CertificateParams::default();
        parameters.subject_alt_names =
            names.iter().map(|name| SanType::DnsName((*name).try_into().expect("the name is ASCII"))).collect();
        Self { parameters, key: None }.common_name("Lab server")
    }

    /// A CA's certificate.
    pub fn ca(common_name: &str) -> Self {
        Self::server(&[])
            .common_name(common_name)
            .with(|parameters| parameters.is_ca = IsCa::Ca(BasicConstraints::Unconstrained))
    }

    /// Sets the subject.
    pub fn common_name(self, name: &str) -> Self {
        self.with(|parameters| {
            parameters.distinguished_name = DistinguishedName::new();
            parameters.distinguished_name.push(DnType::CommonName, name);
        })
    }

    /// Sets the dates.
    pub fn valid(self, Validity { from, until }: Validity) -> Self {
        let date = |time: Time| rcgen::date_time_ymd(1970, 1, 1) + Duration::from_secs(time.unix());
        self.with(|parameters| (parameters.not_before, parameters.not_after) = (date(from), date(until)))
    }

    /// Adds an otherName: 5 for an xmppAddr, 7 for an SRV-ID.
    pub fn other_name(self, arc: u64, value: &str) -> Self {
        self.with(|parameters| {
            parameters.subject_alt_names.push(SanType::OtherName((vec![1, 3, 6, 1, 5, 5, 7, 8, arc], value.into())))
        })
    }

    /// Changes anything else.
    pub fn with(mut self, change: impl FnOnce(&mut CertificateParams)) -> Self {
        change(&mut self.parameters);
        self
    }

    /// Uses an RSA-2048 key.
    pub fn rsa(self) -> Self {
        let key = KeyPair::try_from(RsaKey::generate(2_048, 65_537, 1).to_pkcs8()).expect("the key is sound");
        Self { key: Some(Arc::new(key)), ..self }
    }

    /// Uses the key of `other`.
    pub fn key_of(self, other: &Identity) -> Self {
        Self { key: Some(other.key.clone()), ..self }
    }

    /// Makes it, signed by its own key.
    pub fn self_signed(self) -> Identity {
        self.make(None)
    }

    /// Makes it, signed by `issuer`. Its chain goes on with the issuer's, root and all.
    pub fn signed_by(self, issuer: &Identity) -> Identity {
        self.make(Some(issuer))
    }

    fn make(self, issuer: Option<&Identity>) -> Identity {
        let key = self.key.unwrap_or_else(|| {
            Arc::new(KeyPair::generate_for(&rcgen::PKCS_ECDSA_P256_SHA256).expect("the system has random numbers"))
        });
        let certificate = match issuer {
            Some(issuer) => self.parameters.signed_by(&*key, &issuer.as_issuer()),
            None => self.parameters.self_signed(&*key),
        };
        let own = certificate.expect("the profile is sound").der().clone();
        let chain = [own].into_iter().chain(issuer.into_iter().flat_map(|issuer| issuer.chain.clone())).collect();
        Identity { chain, key, parameters: self.parameters }
    }
}

/// A certificate with its key and its chain.
#[derive(Clone)]
pub struct Identity {
    /// What a server with this identity sends: its own certificate first.
    pub chain: Vec<CertificateDer<'static>>,
    pub(crate) key: Arc<KeyPair>,
    pub(crate) parameters: CertificateParams,
}

impl Identity {
    /// A self-signed server certificate for one name.
    pub fn for_host(name: &str) -> Self {
        Profile::server(&[name]).self_signed()
    }

    /// Its own certificate.
    pub fn certificate(&self) -> CertificateDer<'static> {
        self.chain[0].clone()
    }

    /// Its public key, as a `SubjectPublicKeyInfo`.
    pub fn public_key(&self) -> Vec<u8> {
        self.key.subject_public_key_info()
    }

    /// Its private key.
    pub fn private_key(&self) -> PrivateKeyDer<'static> {
        PrivateKeyDer::Pkcs8(self.key.serialize_der().into())
    }

    /// The record with `parameters`, such as `3 1 1`, for its own certificate.
    pub fn tlsa(&self, parameters: &str) -> Tlsa {
        let parameters: Parameters = parameters.parse().expect("a fixture's parameters are well formed");
        let selected = if parameters.selector == 0 { self.chain[0].to_vec() } else { self.public_key() };
        let hash = [None, Some(&SHA256), Some(&SHA512)].get(usize::from(parameters.matching)).copied().flatten();
        Tlsa::new(parameters, hash.map_or(selected.clone(), |hash| digest(hash, &selected).as_ref().into()))
    }

    /// The same identity, sending only the first `count` certificates.
    pub fn sending(&self, count: usize) -> Self {
        Self { chain: self.chain[..count].to_vec(), ..self.clone() }
    }

    /// The same key in a nameless X.509 v1 certificate that expired in 1961 and claims a SHA-1 signature.
    pub fn as_version_1(&self) -> Self {
        let algorithm = der::algorithm(&[0x2a, 0x86, 0x48, 0x86, 0xf7, 13, 1, 1, 5]);
        let dates = der::sequence(&[&der::element(0x17, b"600101000000Z"), &der::element(0x17, b"610101000000Z")]);
        let nobody = der::sequence(&[]);
        let signed = der::sequence(&[&der::unsigned(&[1]), &algorithm, &nobody, &dates, &nobody, &self.public_key()]);
        Self { chain: vec![der::sequence(&[&signed, &algorithm, &der::element(0x03, &[0; 9])]).into()], ..self.clone() }
    }

    /// A signing request for its key, in DER.
    pub fn request(&self) -> Vec<u8> {
        CertificateParams::default().serialize_request(&*self.key).expect("the request is sound").der().to_vec()
    }

    /// This CA, for signing a CRL.
    pub fn as_issuer(&self) -> Issuer<'_, &KeyPair> {
        Issuer::from_params(&self.parameters, &*self.key)
    }

    /// Its chain in PEM.
    pub fn to_pem(&self) -> String {
        self.chain.iter().map(|der| Self::pem("CERTIFICATE", der)).collect()
    }

    /// Any DER as a PEM block.
    pub fn pem(label: &str, der: &[u8]) -> String {
        let lines: String = der.chunks(48).map(|chunk| BASE64.encode(chunk) + "\n").collect();
        format!("-----BEGIN {label}-----\n{lines}-----END {label}-----\n")
    }
}
