//! The verifier on the lab's certificates, offline and in handshakes held in memory.

mod constraints;
mod handshakes;
mod name_constraints;
mod names;
mod private_cas;
mod usages;
mod work;

use danelaw_dnssec::Code;
use danelaw_lab::{
    Attribute::{self, CommonName, EmailAddress, Organization},
    Draft, Identity, NOW, Profile,
    der::{element, sequence},
    name, provider,
};
use danelaw_srv_tlsa::{Demand, Policy, Tlsa, TlsaSet};
use danelaw_tls::{Authentication, Judgement, Presented, Roots, Verifier};

const HOST: &str = "mail.example.com";
const INVALID: Result<usize, Code> = Err(Code::CertificateInvalid);

const UTF8: u8 = Attribute::UTF8;
const PRINTABLE: u8 = 0x13;
const IA5: u8 = 0x16;
const BMP: u8 = 0x1e;

/// A root, its intermediate, and a server that sends all three.
struct Pki {
    root: Identity,
    issuer: Identity,
    server: Identity,
}

impl Pki {
    fn new() -> Self {
        Self::of(Profile::ca("Root"), Profile::ca("Issuer"), Profile::server(&[HOST]))
    }

    fn of(root: Profile, issuer: Profile, server: Profile) -> Self {
        let root = root.self_signed();
        let issuer = issuer.signed_by(&root);
        Self { server: server.signed_by(&issuer), root, issuer }
    }

    /// The root is a plain one.
    fn drafted(issuer: Draft, server: Draft) -> Self {
        let root = Draft::ca("Root").self_signed();
        let issuer = issuer.signed_by(&root);
        Self { server: server.signed_by(&issuer), root, issuer }
    }

    fn under_dane_ta(&self) -> Result<usize, Code> {
        without_roots(self.root.tlsa("2 0 1"), &self.server)
    }

    fn under_each_path_usage(&self) -> [Result<usize, Code>; 3] {
        self.path_records().map(|record| depth(&[record], self.roots(), &self.server))
    }

    fn roots(&self) -> Roots {
        Roots::new(vec![self.root.certificate()])
    }

    /// A record of each usage that checks the path, each naming something on it.
    fn path_records(&self) -> [Tlsa; 3] {
        [self.root.tlsa("0 0 1"), self.server.tlsa("1 1 1"), self.root.tlsa("2 0 1")]
    }
}

fn dane(records: &[Tlsa]) -> Demand {
    Demand::dane(TlsaSet::assume_secure(records.to_vec(), &Policy::default()), vec![name(HOST)])
}

fn judge(demand: Demand, roots: Roots, server: &Identity) -> Judgement {
    Verifier::new(demand, provider()).roots(roots).judge(&Presented::Chain(server.chain.clone()), NOW)
}

/// The depth of the match, or the reason's code.
fn depth(records: &[Tlsa], roots: Roots, server: &Identity) -> Result<usize, Code> {
    match judge(dane(records), roots, server).result {
        Ok(Authentication::Dane(matched)) => Ok(matched.depth),
        Ok(other) => panic!("a DANE demand gave {other:?}"),
        Err(reason) => Err(reason.code()),
    }
}

fn without_roots(record: Tlsa, server: &Identity) -> Result<usize, Code> {
    depth(&[record], Roots::default(), server)
}

fn dns(name: &str) -> Vec<u8> {
    element(0x82, name.as_bytes())
}

fn ucs2(text: &str) -> Vec<u8> {
    text.encode_utf16().flat_map(u16::to_be_bytes).collect()
}

/// An otherName.
fn typed_name(oid: &[u8], tag: u8, value: &[u8]) -> Vec<u8> {
    element(0xa0, &[element(0x06, oid), element(0xa0, &element(tag, value))].concat())
}
