//! From the shared options to a client.

use std::path::Path;

use danelaw::{
    Builder, Client, Policy, ReplayTransport, Resolver, Roots, Time,
    capture::{Folder, Recording},
    dnssec::{Anchors, Validator},
    mail::PolicyCache,
    resolver::{
        Clock, Forwarder,
        files::{self, AnchorState},
    },
};
use tracing::Level;

use crate::{exit::Failure, input, options::Options};

/// What time it is when DNS comes from a file and `--at` does not say.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum DefaultTime {
    OfTheFile,
    /// A live handshake is judged by the real clock.
    Now,
}

impl Options {
    fn start_logging(&self) {
        if self.verbose || self.anchor_state.is_some() || self.uses_mta_sts() {
            let level = if self.verbose { Level::DEBUG } else { Level::WARN };
            tracing_subscriber::fmt()
                .with_max_level(level)
                .with_writer(std::io::stderr)
                .with_target(false)
                .try_init()
                .ok();
        }
    }

    fn uses_mta_sts(&self) -> bool {
        self.mta_sts || self.sts_cache.is_some()
    }

    pub(crate) fn policy_cache(&self) -> Result<PolicyCache, Failure> {
        Ok(self.sts_cache.as_ref().map_or_else(|| Ok(PolicyCache::in_memory()), PolicyCache::open)?)
    }

    /// `builder` with MTA-STS, if that was asked for. Only the commands that use it touch the cache file.
    pub(crate) fn with_mta_sts(&self, builder: Builder) -> Result<Builder, Failure> {
        Ok(if self.uses_mta_sts() { builder.mta_sts(self.policy_cache()?) } else { builder })
    }

    /// Settings for a client that gets its DNS as the options say.
    pub(crate) fn builder(&self, default_time: DefaultTime) -> Result<Builder, Failure> {
        if self.replay.is_empty() {
            let builder = self.builder_without_dns()?;
            let resolver = self.resolver(&builder)?;
            return Ok(builder.resolver(resolver));
        }
        let recording = input::recording(&self.replay)?;
        let time = self.at.or(recording.time().filter(|_| default_time == DefaultTime::OfTheFile));
        self.builder_for(recording, time)
    }

    pub(crate) fn builder_for(&self, recording: Recording, time: Option<Time>) -> Result<Builder, Failure> {
        let clock = time.map_or(Clock::system(), Clock::starting_at);
        let mut validator = self.validator(clock.now())?;
        if let Some(state) = self.state(validator.anchors())? {
            validator = validator.with_anchors(self.with_negative(state.anchors()));
        }
        Ok(self.builder_without_dns()?.clock(clock).recording(recording, validator))
    }

    pub(crate) fn builder_without_dns(&self) -> Result<Builder, Failure> {
        self.start_logging();
        let mut builder = Client::builder().clock(self.clock()).policy(self.policy());
        builder = builder.audit(self.audit).allow_cleartext(self.allow_cleartext).raw_public_keys(self.raw_public_keys);
        builder = builder.allow_local_policy_hosts(self.allow_local);
        if let Some(timeout) = self.timeout {
            builder = builder.timeout(timeout);
        }
        if let Some(protocol) = self.starttls {
            builder = builder.starttls(protocol);
        }
        if let Some(name) = &self.client_name {
            builder = builder.client_name(name.clone());
        }
        if let Some(path) = &self.ca_file {
            builder = builder.roots(roots(path)?);
        }
        Ok(builder)
    }

    /// `tls` has the roots for forwarders that are asked over TLS.
    pub(crate) fn resolver(&self, tls: &Builder) -> Result<Resolver, Failure> {
        let validator = self.validator(self.clock().now())?;
        let mut builder = Resolver::builder().clock(self.clock()).allow_local(self.allow_local);
        if let Some(state) = self.state(validator.anchors())? {
            builder = builder.anchor_state(state);
        }
        builder = builder.validator(validator);
        if let Some(timeout) = self.timeout {
            builder = builder.timeout(timeout);
        }
        if let Some(mebibytes) = self.cache_size {
            builder = builder.cache_size(usize::from(mebibytes) << 20);
        }
        if let Some(path) = &self.root_hints {
            builder = builder.root_hints(input::with_text(path, files::root_hints_in)?);
        }
        builder = match (self.ipv4, self.ipv6) {
            (true, _) => builder.ipv4_only(),
            (_, true) => builder.ipv6_only(),
            _ => builder,
        };
        Ok(self.forwarders(tls)?.into_iter().fold(builder, |builder, forwarder| builder.forwarder(forwarder)).build())
    }

    pub(crate) fn policy(&self) -> Policy {
        let mut policy = Policy::default();
        (policy.require_dane, policy.usages, policy.ipv4, policy.ipv6) =
            (self.require_dane, self.usages.clone(), !self.ipv6, !self.ipv4);
        policy.require_authentication = self.require_authentication;
        policy.insecure_mx_dane = self.insecure_mx_dane;
        policy.digests = self.digest_order.iter().fold(policy.digests, |digests, order| digests.ordered(order));
        policy
    }

    fn clock(&self) -> Clock {
        self.at.map_or(Clock::system(), Clock::starting_at)
    }

    fn validator(&self, now: Time) -> Result<Validator, Failure> {
        let given: Vec<_> = self
            .anchor
            .iter()
            .map(|path| input::parsed(path, |bytes| files::anchors_including(bytes, Folder::of(path), now)))
            .collect::<Result<_, _>>()?;
        let validator =
            Validator::new(self.with_negative(given.into_iter().reduce(Anchors::and).unwrap_or_else(Anchors::iana)));
        Ok(if self.no_sha1 { validator.without_sha1() } else { validator })
    }

    fn with_negative(&self, anchors: Anchors) -> Anchors {
        self.insecure_domain.iter().cloned().fold(anchors, Anchors::with_insecure_domain)
    }

    fn state(&self, initial: &Anchors) -> Result<Option<AnchorState>, Failure> {
        self.anchor_state
            .as_deref()
            .map(|path| AnchorState::open(path, initial).map_err(|error| Failure::in_file(path, error)))
            .transpose()
    }

    fn forwarders(&self, tls: &Builder) -> Result<Vec<Forwarder>, Failure> {
        if !self.replay.is_empty() {
            return Ok(vec![ReplayTransport::forwarder(input::recording(&self.replay)?)]);
        }
        let mut forwarders = Vec::new();
        for forward in &self.forward {
            forwarders.extend(forward.forwarders(tls)?);
        }
        Ok(forwarders)
    }
}

fn roots(path: &Path) -> Result<Roots, Failure> {
    let material = input::material(path)?;
    match material.certificates() {
        [] => Err(Failure::in_file(path, "there is no certificate")),
        _ => Ok(Roots::new(material.roots())),
    }
}
