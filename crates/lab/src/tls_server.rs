//! A TLS server on loopback, which can misbehave in named ways.

use std::{
    io,
    net::{IpAddr, Ipv4Addr, SocketAddr},
    sync::{Arc, Mutex},
};

use danelaw_srv_tlsa::StartTls;
use rustls::{
    ServerConfig, SupportedProtocolVersion,
    server::{ClientHello, ResolvesServerCert, WebPkiClientVerifier},
    sign::CertifiedKey,
    version::{TLS12, TLS13},
};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::{TcpListener, TcpStream},
    task::JoinSet,
};
use tokio_rustls::TlsAcceptor;

use crate::{Identity, Tree, loopback, protocols, provider};

/// A server to be started. After the handshake it speaks a little SMTP, IMAP or HTTP, and otherwise echoes.
#[derive(Clone)]
#[must_use]
pub struct TlsServer {
    identities: Vec<Identity>,
    protocol: StartTls,
    quirk: Option<Quirk>,
    address: SocketAddr,
}

/// A way for a server to be unusual.
#[derive(Clone)]
#[non_exhaustive]
pub enum Quirk {
    /// It does not offer STARTTLS.
    NoStartTls,
    /// It sends plaintext along with its go-ahead.
    InjectsPlaintext,
    /// It accepts the connection and says nothing.
    Stalls,
    /// It answers the ClientHello with this fatal alert, as a server with only TLS 1.1 (70) or only CBC (40) does.
    Alerts(u8),
    /// It speaks only TLS 1.2.
    Tls12,
    /// It signs its handshakes, in TLS 1.2 if so flagged, with a key that is not its certificate's.
    LacksKey {
        /// Whether it speaks only TLS 1.2.
        tls12: bool,
    },
    /// It has only a raw public key.
    RawKey,
    /// It demands a client certificate from this CA.
    WantsClientFrom(Box<Identity>),
    /// The same in TLS 1.2, where the handshake itself fails without one.
    WantsClientInTls12From(Box<Identity>),
    /// It is a DNS-over-TLS forwarder for this tree.
    Forwards(Arc<Tree>),
}

/// What one connection showed the server.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Seen {
    /// What the client sent before TLS.
    pub cleartext: String,
    /// The server name in its ClientHello.
    pub sni: Option<String>,
    /// The ALPN protocols that it offered.
    pub alpn: Vec<String>,
}

/// A server that runs until this is dropped.
#[derive(Debug)]
pub struct RunningServer {
    address: SocketAddr,
    seen: Arc<Mutex<Vec<Seen>>>,
    _task: JoinSet<io::Result<()>>,
}

impl TlsServer {
    /// A server that starts TLS at once, on a free port of 127.0.0.1.
    pub fn new(identity: &Identity) -> Self {
        Self {
            identities: vec![identity.clone()],
            protocol: StartTls::None,
            quirk: None,
            address: (Ipv4Addr::LOCALHOST, 0).into(),
        }
    }

    /// Adds an identity for clients that cannot use the earlier ones.
    pub fn or(mut self, identity: &Identity) -> Self {
        self.identities.push(identity.clone());
        self
    }

    /// Starts TLS by this protocol.
    pub fn speaking(self, protocol: StartTls) -> Self {
        Self { protocol, ..self }
    }

    /// Makes it unusual.
    pub fn quirk(self, quirk: Quirk) -> Self {
        Self { quirk: Some(quirk), ..self }
    }

    /// Listens at another loopback address.
    pub fn at(self, address: IpAddr, port: u16) -> Self {
        assert!(address.is_loopback(), "the lab stays on loopback");
        Self { address: (address, port).into(), ..self }
    }

    /// Starts it on the current runtime.
    pub async fn start(self) -> io::Result<RunningServer> {
        let listener = TcpListener::bind(self.address).await?;
        let (address, seen, mut task) = (listener.local_addr()?, Arc::<Mutex<Vec<Seen>>>::default(), JoinSet::new());
        let shared = Arc::new((TlsAcceptor::from(Arc::new(self.config_noting(seen.clone()))), self, seen.clone()));
        task.spawn(async move {
            let mut connections = JoinSet::new();
            loop {
                let (stream, shared) = (listener.accept().await?.0, shared.clone());
                connections.spawn(async move { shared.1.serve(stream, &shared.0, &shared.2).await });
                while connections.try_join_next().is_some() {}
            }
        });
        Ok(RunningServer { address, seen, _task: task })
    }

    /// Its rustls config, for handshakes in memory.
    pub fn config(&self) -> ServerConfig {
        self.config_noting(Arc::default())
    }

    fn config_noting(&self, seen: Arc<Mutex<Vec<Seen>>>) -> ServerConfig {
        let is_raw = matches!(self.quirk, Some(Quirk::RawKey));
        let certified = |identity: &Identity| {
            let signer =
                if let Some(Quirk::LacksKey { .. }) = self.quirk { &Identity::for_host("impostor") } else { identity };
            let chain = if is_raw { vec![identity.public_key().into()] } else { identity.chain.clone() };
            Arc::new(CertifiedKey::new(
                chain,
                provider().key_provider.load_private_key(signer.private_key()).expect("the key is sound"),
            ))
        };
        let only_tls12 = matches!(
            self.quirk,
            Some(Quirk::Tls12 | Quirk::LacksKey { tls12: true } | Quirk::WantsClientInTls12From(_))
        );
        let versions: &[&SupportedProtocolVersion] = if only_tls12 { &[&TLS12] } else { &[&TLS13, &TLS12] };
        let clients = match &self.quirk {
            Some(Quirk::WantsClientFrom(ca) | Quirk::WantsClientInTls12From(ca)) => {
                let mut roots = rustls::RootCertStore::empty();
                roots.add_parsable_certificates([ca.certificate()]);
                WebPkiClientVerifier::builder_with_provider(roots.into(), provider()).build().expect("the CA is sound")
            }
            _ => WebPkiClientVerifier::no_client_auth(),
        };
        let builder = ServerConfig::builder_with_provider(provider())
            .with_protocol_versions(versions)
            .expect("ring has both versions");
        builder.with_client_cert_verifier(clients).with_cert_resolver(Arc::new(Keys {
            keys: self.identities.iter().map(certified).collect(),
            is_raw,
            seen,
        }))
    }

    async fn serve(&self, mut stream: TcpStream, acceptor: &TlsAcceptor, seen: &Mutex<Vec<Seen>>) -> io::Result<()> {
        stream.set_nodelay(true)?;
        if let Some(Quirk::Stalls) = self.quirk {
            return std::future::pending().await;
        }
        let cleartext = protocols::before_tls(&mut stream, self.protocol, self.quirk.as_ref()).await?;
        seen.lock().unwrap().push(Seen { cleartext, ..Seen::default() });
        match &self.quirk {
            Some(Quirk::Alerts(alert)) => {
                let _hello = stream.read(&mut [0; 4_096]).await?;
                stream.write_all(&[21, 3, 2, 0, 2, 2, *alert]).await
            }
            Some(Quirk::Forwards(tree)) => {
                loopback::serve_stream(&mut acceptor.accept(stream).await?, tree, Tree::FORWARDER).await
            }
            _ => protocols::after_tls(acceptor.accept(stream).await?, self.protocol).await,
        }
    }
}

impl RunningServer {
    /// Where it listens.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// Its port.
    pub fn port(&self) -> u16 {
        self.address.port()
    }

    /// What each connection that got as far as TLS showed it.
    pub fn seen(&self) -> Vec<Seen> {
        self.seen.lock().unwrap().clone()
    }
}

#[derive(Debug)]
struct Keys {
    keys: Vec<Arc<CertifiedKey>>,
    is_raw: bool,
    seen: Arc<Mutex<Vec<Seen>>>,
}

impl ResolvesServerCert for Keys {
    fn resolve(&self, hello: ClientHello<'_>) -> Option<Arc<CertifiedKey>> {
        if let Some(seen) = self.seen.lock().unwrap().last_mut() {
            seen.sni = hello.server_name().map(str::to_owned);
            seen.alpn =
                hello.alpn().into_iter().flatten().map(|protocol| String::from_utf8_lossy(protocol).into()).collect();
        }
        self.keys.iter().find(|key| key.key.choose_scheme(hello.signature_schemes()).is_some()).cloned()
    }

    fn only_raw_public_keys(&self) -> bool {
        self.is_raw
    }
}
