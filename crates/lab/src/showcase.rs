//! A ready-made world with sound and broken services, running on loopback.

use std::{fs, io, path::Path, sync::Arc};

use danelaw_dnssec::{Code, Type};
use danelaw_resolver::{Clock, Resolver};
use danelaw_srv_tlsa::{Grade, StartTls};

use crate::{Damage, Identity, Key, Lab, Loopback, Profile, Quirk, RunningServer, TlsServer, Tree, Zone};

/// Services under `.example`, each of which shows one thing. It runs until it is dropped.
pub struct Showcase {
    /// The zones, signed around the present.
    pub tree: Arc<Tree>,
    /// Their servers.
    pub dns: Loopback,
    /// The CA that stands in for the public ones.
    pub ca: Identity,
    /// The services. The first four make a short tour.
    pub exhibits: Vec<Exhibit>,
    _servers: Vec<RunningServer>,
}

/// One service, and what a check of it should come to.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Exhibit {
    /// What it shows.
    pub title: &'static str,
    /// Its target.
    pub target: String,
    /// The grade of a check.
    pub grade: Grade,
    /// The reason that explains the grade, unless DANE holds.
    pub code: Option<Code>,
}

impl Showcase {
    /// Starts the servers on the current runtime.
    pub async fn start() -> io::Result<Self> {
        let ca = Profile::ca("Lab Root CA").self_signed();
        let mut world = World {
            lab: Lab::new().at(Clock::system().now()),
            ca: ca.clone(),
            exhibits: Vec::new(),
            servers: Vec::new(),
        };
        world.add_tour().await?;
        world.add_other_forms().await?;
        world.add_other_failures().await?;
        let tree = Arc::new(world.lab.zone(ecdsa(".")).zone(ecdsa("example").opt_out()).build());
        Ok(Self {
            dns: Loopback::start(tree.clone()).await?,
            tree,
            ca,
            exhibits: world.exhibits,
            _servers: world.servers,
        })
    }

    /// A resolver that iterates from this world's root, and can reach nothing else.
    pub fn resolver(&self) -> Resolver {
        self.tree.resolver(self.dns.clone()).clock(Clock::system()).build()
    }

    /// Writes the zones, `root.anchor` and `root.hints`, the CA as `ca.pem`, and a chain that it issued as `chain.pem`.
    pub fn write_to(&self, directory: &Path) -> io::Result<()> {
        fs::create_dir_all(directory)?;
        fs::write(directory.join("ca.pem"), self.ca.to_pem())?;
        fs::write(directory.join("chain.pem"), Profile::server(&["mail.sound.example"]).signed_by(&self.ca).to_pem())?;
        self.tree.write_to(directory)
    }

    /// The target of the exhibit in the zone `LABEL.example`.
    pub fn target(&self, label: &str) -> &str {
        let zone = format!("{label}.example");
        &self
            .exhibits
            .iter()
            .find(|exhibit| exhibit.target.split(':').any(|part| part == zone))
            .expect("there is such an exhibit")
            .target
    }
}

struct World {
    lab: Lab,
    ca: Identity,
    exhibits: Vec<Exhibit>,
    servers: Vec<RunningServer>,
}

/// A host `mail.LABEL.example` that serves IMAP, before its zone is added.
struct Imap {
    zone: Zone,
    target: String,
    tlsa_owner: String,
}

impl World {
    async fn add_tour(&mut self) -> io::Result<()> {
        let other = Identity::for_host("other.example").tlsa("3 1 1");
        let sound = self.imap("sound", None).await?;
        self.add("DANE holds", sound.zone, sound.target, Grade::Dane, None);
        let port =
            self.serve(TlsServer::new(&Identity::for_host("mail.swapped.example")).speaking(StartTls::Imap)).await?;
        let zone = imap_zone("swapped", port).records(&format!("_{port}._tcp.mail TLSA {other}"));
        self.add(
            "The certificate does not match",
            zone,
            "imap:swapped.example".into(),
            Grade::Refused,
            Some(Code::TlsaMismatch),
        );
        let forged = self.imap("forged", None).await?;
        let zone = forged.zone.damage(&forged.tlsa_owner, Type::TLSA, Damage::Forge(other.to_string()));
        self.add("The TLSA record is forged", zone, forged.target, Grade::Refused, Some(Code::SignatureInvalid));
        let unsigned = self.imap("unsigned", None).await?;
        self.add(
            "The zone is unsigned",
            unsigned.zone.unsigned(),
            unsigned.target,
            Grade::WithoutDane,
            Some(Code::OptOut),
        );
        Ok(())
    }

    async fn add_other_forms(&mut self) -> io::Result<()> {
        let private_ca = Profile::ca("Private CA").self_signed();
        let identity = Profile::server(&["mx.post.example"]).signed_by(&private_ca);
        let port = self.serve(TlsServer::new(&identity).speaking(StartTls::Smtp)).await?;
        let zone = ecdsa("post.example")
            .records(&format!("@ MX 10 mx\nmx A 127.0.0.1\n_{port}._tcp.mx TLSA {}", private_ca.tlsa("2 0 1")));
        self.add("Mail, under a private CA", zone, format!("smtp:post.example:{port}"), Grade::Dane, None);
        let identity = Identity::for_host("web.example");
        let port = self.serve(TlsServer::new(&identity)).await?;
        let zone = ecdsa("web.example")
            .nsec3(0, b"")
            .records(&format!("@ A 127.0.0.1\n_{port}._tcp TLSA {}", identity.tlsa("3 1 1")));
        self.add("A host and port", zone, format!("web.example:{port}"), Grade::Dane, None);
        let port = self.serve(TlsServer::new(&identity).speaking(StartTls::Smtp).quirk(Quirk::NoStartTls)).await?;
        let zone = ecdsa("plain.example").records("@ A 127.0.0.1");
        self.add(
            "Mail without TLS",
            zone,
            format!("smtp:plain.example:{port}"),
            Grade::WithoutDane,
            Some(Code::TlsNotOffered),
        );
        let mut pool = self.imap("pool", None).await?;
        for (priority, host) in [(0, "gone"), (1, "a"), (1, "b"), (1, "c")] {
            pool.zone = pool.zone.records(&format!("_imap._tcp SRV {priority} 5 1 {host}.nowhere.example."));
        }
        self.add("Weighted hosts, most of them gone", pool.zone, pool.target, Grade::Failed, Some(Code::NoAddress));
        Ok(())
    }

    async fn add_other_failures(&mut self) -> io::Result<()> {
        for (title, label, quirk, grade, code) in [
            ("STARTTLS is stripped", "stripped", Quirk::NoStartTls, Grade::Refused, Code::TlsNotOffered),
            ("Plaintext is injected", "injected", Quirk::InjectsPlaintext, Grade::Refused, Code::PlaintextInjected),
            (
                "The server lacks its key",
                "keyless",
                Quirk::LacksKey { tls12: false },
                Grade::Refused,
                Code::HandshakeSignature,
            ),
            ("The server has only TLS 1.1", "ancient", Quirk::Alerts(70), Grade::Failed, Code::TlsIncompatible),
        ] {
            let imap = self.imap(label, Some(quirk)).await?;
            self.add(title, imap.zone, imap.target, grade, Some(code));
        }
        let expired = self.imap("expired", None).await?;
        let zone = expired.zone.damage_all(Type::SRV, Damage::Expire);
        self.add("A signature has expired", zone, expired.target, Grade::Refused, Some(Code::SignatureExpired));
        let zone = ecdsa("lame.example").served_by(&["ns.nowhere.example"]);
        self.add("No name server can be found", zone, "imap:lame.example".into(), Grade::Failed, Some(Code::NoServers));
        self.add(
            "There is no such service",
            ecdsa("idle.example"),
            "imap:idle.example".into(),
            Grade::Failed,
            Some(Code::NoService),
        );
        Ok(())
    }

    async fn imap(&mut self, label: &str, quirk: Option<Quirk>) -> io::Result<Imap> {
        let identity =
            Profile::server(&[&format!("mail.{label}.example"), &format!("{label}.example")]).signed_by(&self.ca);
        let port = self
            .serve(quirk.into_iter().fold(TlsServer::new(&identity).speaking(StartTls::Imap), TlsServer::quirk))
            .await?;
        let tlsa_owner = format!("_{port}._tcp.mail");
        let zone = imap_zone(label, port).records(&format!("{tlsa_owner} TLSA {}", identity.tlsa("3 1 1")));
        Ok(Imap { zone, target: format!("imap:{label}.example"), tlsa_owner })
    }

    async fn serve(&mut self, server: TlsServer) -> io::Result<u16> {
        Ok(self.servers.push_mut(server.start().await?).port())
    }

    fn add(&mut self, title: &'static str, zone: Zone, target: String, grade: Grade, code: Option<Code>) {
        self.lab = std::mem::take(&mut self.lab).zone(zone);
        self.exhibits.push(Exhibit { title, target, grade, code });
    }
}

fn imap_zone(label: &str, port: u16) -> Zone {
    ecdsa(&format!("{label}.example")).records(&format!("_imap._tcp SRV 10 0 {port} mail\nmail A 127.0.0.1"))
}

fn ecdsa(apex: &str) -> Zone {
    Zone::new(apex).keys(&Key::p256(), &Key::p256())
}
