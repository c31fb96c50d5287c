//! A mail domain with a policy host, whose DNS, policy and clock a test can change.

use std::{
    net::SocketAddr,
    sync::{
        Mutex,
        atomic::{AtomicUsize, Ordering},
    },
    time::Duration,
};

use danelaw::{Roots, mail::PolicyStore, resolver::Clock};
use hyper::{Response, body::Bytes};
use tokio::net::TcpStream;

use super::{web_server::WebServer, *};

pub(crate) const ENFORCE: &str = "version: STSv1\nmode: enforce\nmx: host.example.com\nmax_age: 604800\n";
pub(crate) const ANNOUNCED: &str = "_mta-sts TXT \"v=STSv1; id=1\"";

pub(crate) struct MailWorld {
    pub(crate) ca: Identity,
    pub(crate) host: Identity,
    /// Where connections to port 443 and to any other go.
    pub(crate) web: SocketAddr,
    pub(crate) smtp: RunningServer,
    response: Arc<Mutex<Option<Response<Bytes>>>>,
    requests: Arc<AtomicUsize>,
}

pub(crate) fn text(body: &str) -> Response<Bytes> {
    Response::builder().header("content-type", "Text/Plain; charset=utf-8").body(body.to_owned().into()).unwrap()
}

/// `example.com`, signed, with one MX host.
pub(crate) fn mail_zone(records: &str) -> Zone {
    Zone::new("example.com").records("@ MX 0 host\nhost A 192.0.2.25\nmta-sts A 192.0.2.80").records(records)
}

impl MailWorld {
    pub(crate) async fn start() -> Self {
        Self::with_policy_host(Profile::server(&["mta-sts.example.com"])).await
    }

    pub(crate) async fn with_policy_host(profile: Profile) -> Self {
        let ca = Profile::ca("Public").self_signed();
        let (response, requests) = (Arc::new(Mutex::new(Some(text(ENFORCE)))), Arc::new(AtomicUsize::new(0)));
        let (served, count) = (response.clone(), requests.clone());
        let answer = move |request: hyper::Request<Bytes>| {
            assert_eq!(request.uri(), "/.well-known/mta-sts.txt");
            assert_eq!(request.headers()["host"], "mta-sts.example.com");
            count.fetch_add(1, Ordering::Relaxed);
            let response = served.lock().unwrap().clone();
            async { if let Some(response) = response { response } else { std::future::pending().await } }
        };
        let web = WebServer::start(&profile.signed_by(&ca), "http/1.1", answer).await.address;
        let host = Profile::server(&[HOST]).signed_by(&ca);
        let smtp = TlsServer::new(&host).speaking(StartTls::Smtp).start().await.unwrap();
        Self { ca, host, web, smtp, response, requests }
    }

    /// With `None`, the policy host stalls.
    pub(crate) fn serve(&self, response: impl Into<Option<Response<Bytes>>>) {
        *self.response.lock().unwrap() = response.into();
    }

    /// How many requests have come since the last call.
    pub(crate) fn requests(&self) -> usize {
        self.requests.swap(0, Ordering::Relaxed)
    }

    /// Settings for a client whose clock is `later` seconds past the lab's, and whose every socket stays in this world.
    pub(crate) fn builder(&self, zone: Zone, later: u32) -> Builder {
        let (now, web, smtp) = (danelaw_lab::NOW.plus(later), self.web, self.smtp.address());
        let tree = Arc::new(Lab::new().at(now).zone(zone).build());
        let resolver = tree.resolver(SimulatedNetwork::new(tree.clone())).clock(Clock::starting_at(now)).build();
        let builder = Client::builder().resolver(resolver).roots(Roots::new(vec![self.ca.certificate()]));
        builder
            .timeout(Duration::from_secs(4))
            .open_sockets_with(move |to| TcpStream::connect(if to.port() == 443 { web } else { smtp }))
    }

    pub(crate) fn client(&self, zone: Zone, store: impl PolicyStore) -> Client {
        self.builder(zone, 0).mta_sts(store).build()
    }
}
