//! Keeping everything that verdicts rest on.

use std::sync::{Arc, Mutex};

use danelaw_capture::{Capture, Handshake, Options, RecordedLookup, Run};
use danelaw_dnssec::{Exchange, Lookup, Name, Time, Type};
use danelaw_srv_tlsa::{Digests, Endpoint, Plan, Target};
use danelaw_tls::Presented;
use ring::digest::{Context, SHA256};
use tokio::net::TcpStream;

use crate::{Attempt, ByteStream, Client, Connection, Error, Report, connect::attempt::Ending, lock};

/// A [`Client`] that records what it does, for [`Client::replay`]. It shares the client's cache, and its capture is
/// complete however warm that was.
///
/// ```no_run
/// # async fn run() -> Result<(), Box<dyn std::error::Error>> {
/// let recorder = danelaw::Recorder::new(&danelaw::Client::new());
/// if recorder.connect(&"smtp:example.com".parse()?).await.is_err() {
///     recorder.capture().save("failure.json")?;
/// }
/// # Ok(())
/// # }
/// ```
#[derive(Debug)]
pub struct Recorder<S = TcpStream> {
    client: Client<S>,
    started: Time,
    runs: Arc<Mutex<Vec<Run>>>,
}

/// One call while it is being recorded.
struct RecordedCall<S> {
    client: Client<S>,
    run: Run,
    seen: Arc<Mutex<Vec<Exchange>>>,
}

impl<S> Clone for Recorder<S> {
    fn clone(&self) -> Self {
        Self { client: self.client.clone(), started: self.started, runs: self.runs.clone() }
    }
}

impl<S: ByteStream> Recorder<S> {
    /// A recorder that has recorded nothing yet.
    pub fn new(client: &Client<S>) -> Self {
        Self { client: client.clone(), started: client.now(), runs: Arc::default() }
    }

    /// As [`Client::resolve`].
    pub async fn resolve(&self, name: &Name, rtype: Type) -> Lookup {
        let mut call = self.start("resolve", format!("{name} {rtype}"));
        let lookup = call.client.resolve(name, rtype).await;
        call.run.lookups.push(RecordedLookup::from(&lookup));
        self.keep(call);
        lookup
    }

    /// As [`Client::plan`].
    pub async fn plan(&self, target: &Target) -> Plan {
        let mut call = self.start("plan", target.to_string());
        let plan = call.client.plan(target).await;
        call.add_plan(&plan);
        self.keep(call);
        plan
    }

    /// As [`Client::check`].
    pub async fn check(&self, target: &Target) -> Report {
        let mut call = self.start("check", target.to_string());
        let report = call.client.check(target).await;
        call.add_report(&report);
        self.keep(call);
        report
    }

    /// As [`Client::connect`]. Nothing that is later sent or received is recorded.
    pub async fn connect(&self, target: &Target) -> Result<Connection<S>, Error> {
        let mut call = self.start("connect", target.to_string());
        let result = call.client.connect(target).await;
        result
            .as_ref()
            .map_or_else(Error::report, |connection| Some(connection.report()))
            .inspect(|report| call.add_report(report));
        self.keep(call);
        result
    }

    /// All that has been recorded so far, in the order that the calls ended.
    pub fn capture(&self) -> Capture {
        let mut capture = Capture::new(self.started);
        capture.options = self.client.options();
        capture.anchors = self.client.anchor_lines();
        capture.pkix_roots = self.client.settings.tls.roots.were_consulted().then(|| self.client.roots_digest());
        capture.runs = lock(&self.runs).clone();
        capture
    }

    fn start(&self, command: &str, subject: String) -> RecordedCall<S> {
        let seen: Arc<Mutex<Vec<_>>> = Arc::default();
        let log = seen.clone();
        let source = self
            .client
            .source
            .map_resolver(|resolver| resolver.with_observer(move |exchange| lock(&log).push(exchange)));
        RecordedCall {
            client: Client { source, ..self.client.clone() },
            run: Run::new(command, subject, self.client.now()),
            seen,
        }
    }

    fn keep(&self, RecordedCall { mut run, seen, .. }: RecordedCall<S>) {
        let used: Vec<_> = run
            .lookups
            .iter()
            .flat_map(|lookup| &lookup.exchanges)
            .filter_map(|exchange| exchange.wire().ok())
            .collect();
        let side = lock(&seen)
            .iter()
            .filter(|exchange| !exchange.wire().is_ok_and(|wire| used.contains(&wire)))
            .cloned()
            .collect();
        run.side_exchanges = side;
        lock(&self.runs).push(run);
    }
}

impl<S> RecordedCall<S> {
    fn add_plan(&mut self, plan: &Plan) {
        self.run.order = plan.endpoints().iter().map(|endpoint| (endpoint.host().clone(), endpoint.port())).collect();
        self.run.services = plan.endpoints().iter().filter_map(Endpoint::service).map(String::from).collect();
        self.run.lookups = plan.lookups().map(RecordedLookup::from).collect();
        #[cfg(feature = "mta-sts")]
        if let Some(sts) = crate::mail::MtaSts::of(plan) {
            self.run.lookups.extend(sts.record().map(RecordedLookup::from));
            self.run.mta_sts = Some(sts.to_recorded());
        }
    }

    fn add_report(&mut self, report: &Report) {
        self.add_plan(report.plan());
        for (endpoint, attempts) in report.endpoints() {
            for (attempt, is_probe) in attempts.iter().flat_map(|attempt| attempt.with_probe().zip([false, true])) {
                self.run.handshakes.push(handshake(endpoint, attempt, is_probe, self.run.time));
            }
        }
    }
}

fn handshake(endpoint: &Endpoint, attempt: &Attempt, is_probe: bool, started: Time) -> Handshake {
    let time = attempt.judgement().map_or(started, |judgement| judgement.time);
    let mut handshake = Handshake::new(endpoint.host().clone(), endpoint.port(), attempt.address(), time);
    handshake.service = endpoint.service().map(String::from);
    handshake.is_probe = is_probe;
    match attempt.judgement().map(|judgement| &judgement.presented) {
        Some(Presented::Chain(chain)) => handshake.certificates = chain.iter().map(|der| der.to_vec()).collect(),
        Some(Presented::RawKey(key)) => (handshake.certificates, handshake.is_raw_key) = (vec![key.to_vec()], true),
        None => {}
    }
    if let Ending::Failed(reason) | Ending::Cleartext(reason) = &attempt.ending {
        (handshake.error, handshake.is_cleartext) = (Some(reason.clone()), attempt.security().is_some());
    }
    handshake
}

impl<S: ByteStream> Client<S> {
    fn options(&self) -> Options {
        let (policy, validator) = (self.policy(), self.validator());
        let mut options = Options::default();
        options.insecure_domains = validator.anchors().insecure_domains().iter().map(Name::to_string).collect();
        options.no_sha1 = !validator.accepts_sha1();
        options.ip_version = (policy.ipv4 != policy.ipv6).then_some(if policy.ipv4 { 4 } else { 6 });
        options.usages = policy.usages.clone();
        options.digest_order = Some(policy.digests.order()).filter(|order| *order != Digests::default().order());
        options.require_dane = policy.require_dane;
        options.require_authentication = policy.require_authentication;
        options.insecure_mx_dane = policy.insecure_mx_dane;
        #[cfg(feature = "mta-sts")]
        {
            options.mta_sts = self.settings.mta_sts.is_some();
        }
        options.audit = self.settings.tls.audit;
        options.allow_cleartext = self.settings.allow_cleartext;
        options
    }

    pub(crate) fn anchor_lines(&self) -> Vec<String> {
        let mut lines: Vec<_> = self.validator().anchors().records().iter().map(ToString::to_string).collect();
        lines.sort();
        lines
    }

    pub(crate) fn roots_digest(&self) -> String {
        let mut roots: Vec<&[u8]> = self.settings.tls.roots.certificates().map(AsRef::as_ref).collect();
        roots.sort_unstable();
        roots.dedup();
        let mut context = Context::new(&SHA256);
        roots.iter().for_each(|root| context.update(root));
        hex::encode(context.finish())
    }
}
