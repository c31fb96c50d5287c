//! Deciding again from a capture. The capture is evidence: every signature and certificate in it is checked anew.

use std::{
    collections::HashMap,
    future::ready,
    sync::{Arc, Mutex},
};

use danelaw_capture::{Capture, Handshake, Options, Recording, Run};
use danelaw_dnssec::{Anchors, Code, Lookup, Name, ParseError, Question, Reason, Time, Type, Validator};
use danelaw_srv_tlsa::{Discovery, DomainPolicy, Endpoint, Grade, Lookups, Order, Plan, Target};
use danelaw_tls::Presented;
use futures_util::FutureExt;

use crate::{
    Attempt, Builder, ByteStream, Client, Report,
    connect::{attempt::Ending, dial::may_use_cleartext},
    lock,
};

/// What a recorded run comes to now.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Replayed {
    /// It was one lookup.
    Resolve(Lookup),
    /// It was a plan.
    Plan(Plan),
    /// It was a check.
    Check(Report),
    /// It was a connection.
    Connect(Report),
}

impl Builder {
    /// Settings for [`Client::replay`]: these, with the policy that a capture was made under, and no source of DNS.
    /// Whoever made the capture chose that policy, which can soften a verdict.
    pub fn replaying(mut self, recorded: &Options, validator: Validator) -> Result<Self, ParseError> {
        let domains = recorded.insecure_domains.iter().map(|it| it.parse()).collect::<Result<Vec<Name>, _>>()?;
        let anchors = domains.into_iter().fold(validator.anchors().clone(), Anchors::with_insecure_domain);
        let validator = validator.with_anchors(anchors);
        let mut policy = self.policy.clone();
        (policy.ipv4, policy.ipv6) = (recorded.ip_version != Some(6), recorded.ip_version != Some(4));
        policy.usages = policy.usages.or(recorded.usages.clone());
        policy.digests = recorded.digest_order.iter().fold(policy.digests, |digests, order| digests.ordered(order));
        policy.require_dane = recorded.require_dane;
        policy.require_authentication = recorded.require_authentication;
        policy.insecure_mx_dane = recorded.insecure_mx_dane;
        self.tls.audit |= recorded.audit;
        self.allow_cleartext |= recorded.allow_cleartext;
        #[cfg(feature = "mta-sts")]
        if recorded.mta_sts {
            self = self.mta_sts(crate::mail::PolicyCache::in_memory());
        }
        let validator = if recorded.no_sha1 { validator.without_sha1() } else { validator };
        Ok(self.policy(policy).recording(Recording::default(), validator))
    }
}

impl<S: ByteStream> Client<S> {
    /// Judges `run` again with this client's anchors, roots and policy: as of its own time, or as of `at`.
    /// It opens no socket and needs no runtime.
    ///
    /// A replayed handshake shows that the recorded certificates meet the demand. That the server held their key is
    /// only the capture's word.
    pub fn replay(&self, run: &Run, at: Option<Time>) -> Result<Replayed, ParseError> {
        let replay = Replay { client: self, validator: self.validator(), run, at, turns: Mutex::default() };
        let report = |is_check| -> Result<_, ParseError> { Ok(replay.report(&run.subject.parse()?, is_check)) };
        match (run.command.as_str(), run.subject.split_once(' ')) {
            ("resolve", Some((name, rtype))) => {
                Ok(Replayed::Resolve(replay.validate(Question::new(name.parse()?, rtype.parse()?))))
            }
            ("plan", _) => Ok(Replayed::Plan(replay.plan(&run.subject.parse()?, |_| false))),
            ("check", _) => report(true).map(Replayed::Check),
            ("connect", _) => report(false).map(Replayed::Connect),
            _ => Err(ParseError::new(format_args!(
                "the capture holds an unknown command: {} {}",
                run.command, run.subject
            ))),
        }
    }

    /// How this client's anchors and roots differ from those that `capture` was made with, one line each.
    pub fn differences_from(&self, capture: &Capture) -> Vec<String> {
        let anchors = (capture.anchors != self.anchor_lines()).then_some("trust anchors");
        let roots = capture.pkix_roots.as_ref().filter(|digest| **digest != self.roots_digest()).map(|_| "PKIX roots");
        let line = |what| {
            format!(
                "the capture was made with other {what}; those that are configured here are used, so the verdict may differ"
            )
        };
        anchors.into_iter().chain(roots).map(line).collect()
    }
}

struct Replay<'a, S> {
    client: &'a Client<S>,
    validator: Validator,
    run: &'a Run,
    at: Option<Time>,
    /// How often each question has been asked. Two endpoints on one host may have had different luck.
    turns: Mutex<HashMap<Question, usize>>,
}

impl<S: ByteStream> Replay<'_, S> {
    fn validate(&self, question: Question) -> Lookup {
        let turn = *lock(&self.turns).entry(question.clone()).and_modify(|turn| *turn += 1).or_insert(1);
        match self.run.lookups.iter().filter(|lookup| lookup.question == question).take(turn).last() {
            Some(recorded) => recorded.validate(&self.validator, self.at.unwrap_or(recorded.time)),
            None => self.validator.start(question, self.at.unwrap_or(self.run.time)).run(|_| Vec::new()),
        }
    }

    fn order(&self) -> Order {
        let Run { order, services, .. } = self.run;
        if services.is_empty() {
            return Order::Recorded(order.clone());
        }
        let with_service = |((host, port), service): (&(Name, u16), &String)| (host.clone(), *port, service.clone());
        Order::RecordedServices(order.iter().zip(services).map(with_service).collect())
    }

    /// The plan, up to the first endpoint for which `is_last` holds.
    fn plan(&self, target: &Target, mut is_last: impl FnMut(&Endpoint) -> bool) -> Plan {
        let discovery = at_once(Discovery::run(target, self, self.client.policy(), &self.order()));
        let (policy, mut endpoints) = (self.domain_policy(target), Vec::new());
        for candidate in discovery.candidates() {
            endpoints.push(at_once(discovery.endpoint_under(candidate, self, ready(policy.clone()))));
            if endpoints.last().is_some_and(&mut is_last) {
                break;
            }
        }
        // A connection under DANE does not wait for the policy.
        let is_dane = endpoints.last().is_some_and(|last| last.grade() == Some(Grade::Dane));
        let policy = policy.filter(|_| !(is_dane && self.run.command == "connect" && self.run.mta_sts.is_none()));
        discovery.into_plan(endpoints).with_domain_policy(policy)
    }

    /// Where the capture has none, the TXT record is missing from it too, and so the policy is unknown.
    #[cfg(feature = "mta-sts")]
    fn domain_policy(&self, target: &Target) -> Option<Arc<dyn DomainPolicy>> {
        self.client.settings.mta_sts.as_ref().filter(|_| target.is_mail())?;
        let recorded = self.run.mta_sts.clone().unwrap_or(danelaw_capture::RecordedPolicy::new(self.run.time));
        Some(Arc::new(
            self.client.replay_policy(target.domain(), &recorded, self.at, |question| self.validate(question)),
        ))
    }

    #[cfg(not(feature = "mta-sts"))]
    fn domain_policy(&self, _: &Target) -> Option<Arc<dyn DomainPolicy>> {
        None
    }

    fn report(&self, target: &Target, is_check: bool) -> Report {
        let mut all = Vec::new();
        let plan = self.plan(target, |endpoint| {
            let attempts = self.attempts(endpoint, is_check);
            let is_connected = attempts.iter().any(|attempt| attempt.security().is_some());
            all.push(attempts);
            is_connected && !is_check
        });
        self.client.with_trials(if is_check { Report::of_check(plan, all) } else { Report::of_connect(plan, all) })
    }

    fn attempts(&self, endpoint: &Endpoint, is_check: bool) -> Vec<Attempt> {
        let addresses = if endpoint.demand().is_some() { endpoint.addresses() } else { &[] };
        let is_here = |it: &&Handshake| {
            let is_for_service = it.service.is_none() || it.service.as_deref() == endpoint.service();
            (&it.host, it.port) == (endpoint.host(), endpoint.port())
                && is_for_service
                && addresses.contains(&it.address)
        };
        let (probes, handshakes): (Vec<_>, Vec<_>) =
            self.run.handshakes.iter().filter(is_here).partition(|it| it.is_probe);
        let with_probe = |handshake: &&Handshake| {
            let probe = probes
                .iter()
                .find(|probe| probe.address == handshake.address)
                .map(|probe| Box::new(self.attempt(endpoint, probe)));
            Attempt { probe, ..self.attempt(endpoint, handshake) }
        };
        let mut attempts: Vec<_> = handshakes.iter().map(with_probe).collect();
        if is_check || attempts.is_empty() {
            let unrecorded =
                addresses.iter().filter(|address| !handshakes.iter().any(|handshake| handshake.address == **address));
            attempts.extend(unrecorded.map(|address| {
                Attempt::failed(
                    *address,
                    Reason::new(Code::NotRecorded, "the capture holds no handshake with this address"),
                )
            }));
        }
        attempts
    }

    fn attempt(&self, endpoint: &Endpoint, handshake: &Handshake) -> Attempt {
        let verifier = endpoint.demand().and_then(|demand| self.client.verifier(demand.clone()).ok());
        let time = self.at.unwrap_or(handshake.time);
        let mut judgement =
            presented(handshake).zip(verifier).map(|(presented, verifier)| verifier.judge(&presented, time));
        let settings = &self.client.settings;
        let unfinished = |why| {
            Ending::Failed(Reason::new(
                Code::NotRecorded,
                format_args!("the capture holds no finished handshake: {why}"),
            ))
        };
        let ending = match (judgement.as_mut().map(|judgement| &mut judgement.result), handshake.error.clone()) {
            (Some(Err(refusal)), _) if !settings.tls.audit => Ending::Failed(refusal.clone()),
            (_, Some(reason)) if handshake.is_cleartext && may_use_cleartext(endpoint, settings.allow_cleartext) => {
                Ending::Cleartext(reason)
            }
            (Some(result), Some(reason)) if reason.code() == Code::HandshakeSignature => {
                *result = Err(reason.clone());
                Ending::Failed(reason)
            }
            (Some(_), Some(reason)) if is_about_certificates(&reason) => {
                unfinished("the certificates would pass now, but were refused then")
            }
            (_, Some(reason)) => Ending::Failed(reason),
            (Some(_), None) => Ending::Handshake,
            (None, None) => unfinished("it has no certificate"),
        };
        Attempt::new(handshake.address, judgement, ending)
    }
}

impl<S: ByteStream> Lookups for Replay<'_, S> {
    async fn lookup(&self, name: Name, rtype: Type) -> Lookup {
        self.validate(Question::new(name, rtype))
    }
}

fn presented(handshake: &Handshake) -> Option<Presented> {
    match handshake.certificates.as_slice() {
        [] => None,
        [key] if handshake.is_raw_key => Some(Presented::RawKey(key.clone().into())),
        chain => Some(Presented::Chain(chain.iter().map(|der| der.clone().into()).collect())),
    }
}

fn is_about_certificates(reason: &Reason) -> bool {
    use Code::*;
    matches!(
        reason.code(),
        TlsaMismatch
            | NameMismatch
            | CertificateExpired
            | CertificateNotYetValid
            | CertificateRevoked
            | UntrustedIssuer
            | CertificateInvalid
    )
}

/// Nothing in a replay waits, so polling is all that its futures need.
fn at_once<T>(future: impl Future<Output = T>) -> T {
    let mut future = std::pin::pin!(future);
    loop {
        if let Some(output) = future.as_mut().now_or_never() {
            return output;
        }
    }
}
