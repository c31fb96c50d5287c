//! Which parameters and records a rollover keeps, adds and removes.

use std::collections::BTreeSet;

use danelaw_dnssec::{Code, ParseError, Reason};
use danelaw_srv_tlsa::{Parameters, Standing, Tlsa, TlsaSet};
use danelaw_tls::Presented;

use super::{Rollover, RolloverStep};
use crate::{
    Client,
    publish::{
        every_client::{Clients, check_key, is_made_from},
        tlsa_for,
    },
};

type Combinations = BTreeSet<Parameters>;
type Rrset = BTreeSet<Tlsa>;

pub(super) struct Planner<'a> {
    rollover: &'a Rollover,
    pub(super) clients: Clients<'a>,
    used: Combinations,
    pub(super) unaccounted: Vec<Tlsa>,
}

impl<'a> Planner<'a> {
    pub(super) fn new(rollover: &'a Rollover, client: &'a Client) -> Self {
        let clients = Clients { tls: &client.settings.tls, names: &rollover.names, time: client.now() };
        let mut planner = Self { rollover, clients, used: rollover.combinations(), unaccounted: Vec::new() };
        let known = rollover.each_current().chain(rollover.each_next()).chain(&rollover.spares);
        let is_unaccounted = |record: &&Tlsa| !known.clone().any(|presented| planner.is_for(record, presented));
        planner.unaccounted = rollover.published.iter().filter(is_unaccounted).cloned().collect();
        planner
    }

    pub(super) fn objections(&self) -> Vec<(Parameters, Reason)> {
        let objection = |parameters: &Parameters| {
            let fault = |next| check_key(next).and_then(|()| self.published_for(*parameters, next)).err();
            let reason = self.rollover.each_next().find_map(fault)?;
            Some((*parameters, reason))
        };
        self.used.iter().filter_map(objection).collect()
    }

    pub(super) fn steps(&self) -> Result<Vec<RolloverStep>, ParseError> {
        self.check_next()?;
        let during = self.parameters_during()?;
        let after = self.parameters_after(&during)?;
        during.union(&after).try_for_each(|parameters| self.check_addition(*parameters, &after))?;
        let (mut rrset, mut steps) = (self.rollover.published.iter().cloned().collect(), Vec::new());
        if !self.objections().is_empty() {
            publish(self.rrset_during(&during)?, &mut rrset, &mut steps);
            steps.push(RolloverStep::Wait(self.rollover.ttl.saturating_mul(2)));
        }
        if !self.rollover.each_current().eq(self.rollover.each_next()) {
            steps.push(RolloverStep::Deploy);
        }
        publish(self.rrset_after(&after)?, &mut rrset, &mut steps);
        Ok(steps)
    }

    fn check_next(&self) -> Result<(), ParseError> {
        let unusable = |reason| ParseError::new(format_args!("the next certificate cannot be used: {reason}"));
        self.rollover.each_next().try_for_each(check_key).map_err(unusable)?;
        // Certbot's `chain.pem` is easily taken for `fullchain.pem`.
        let mut leaves = self.rollover.each_next().filter_map(Presented::leaf);
        match leaves.any(|leaf| leaf.is_only_for_a_ca() && !leaf.is_self_issued()) {
            true => Err(ParseError::new("the next certificate is a CA's: give the server's own, with its issuers")),
            false => Ok(()),
        }
    }

    /// RFC 7671 8.1 and 8.2: the next key is added under the parameters in use, never under new ones.
    fn parameters_during(&self) -> Result<Combinations, ParseError> {
        let mut during = Combinations::new();
        for &parameters in &self.used {
            let misfit = |next| Some((next, self.records_for(parameters, next).err()?));
            match self.rollover.each_next().find_map(misfit) {
                Some((next, cause)) => self.check_withdrawal(parameters, next, &cause)?,
                None => drop(during.insert(parameters)),
            }
        }
        let covers = |current| during.iter().any(|parameters| self.records_for(*parameters, current).is_ok());
        if during != self.used && !self.rollover.each_current().all(covers) {
            during.insert(Parameters::RECOMMENDED);
        }
        Ok(during)
    }

    /// Parameters that cannot describe the next chain must go before it comes, if that is what is meant.
    fn check_withdrawal(&self, parameters: Parameters, next: &Presented, cause: &ParseError) -> Result<(), ParseError> {
        let is_meant = match self.rollover.parameters.as_slice() {
            [] => next.leaf().is_some_and(|leaf| leaf.is_self_issued()) && parameters.is_for_issuer(),
            chosen => !chosen.contains(&parameters),
        };
        let remedy = if !is_meant {
            "give the full chain as the server will send it, or choose other parameters"
        } else if self.rollover.current.is_none() {
            "to drop those records, the current chain is needed too"
        } else if self.has_unaccounted(parameters) {
            "some of those records may serve another key or host, so remove them yourself once none needs them"
        } else {
            return Ok(());
        };
        Err(ParseError::new(format_args!("{parameters} records are published, but {cause}; {remedy}")))
    }

    /// Parameters that others may rely on stay, whatever was chosen.
    fn parameters_after(&self, during: &Combinations) -> Result<Combinations, ParseError> {
        let chosen = &self.rollover.parameters;
        let stays = |parameters: &&Parameters| {
            chosen.is_empty() || self.rollover.current.is_none() || self.has_unaccounted(**parameters)
        };
        let mut after: Combinations = during.iter().filter(stays).chain(chosen).copied().collect();
        after.extend(after.is_empty().then_some(Parameters::RECOMMENDED));
        for &parameters in chosen {
            let set = TlsaSet::assume_secure(self.records_for(parameters, &self.rollover.next)?, &self.rollover.policy);
            if let Some((_, Standing::Unusable(cause))) = set.records().first() {
                return Err(ParseError::new(format_args!("{parameters} records would not be used here: {cause}")));
            }
        }
        Ok(after)
    }

    /// New parameters must cover every key where clients would use them alone: if there were no usable ones before, or
    /// in place of another digest (RFC 7671 9).
    fn check_addition(&self, parameters: Parameters, after: &Combinations) -> Result<(), ParseError> {
        let staying = || self.rollover.each_next().chain(&self.rollover.spares);
        let is_for_others = |record: &&Tlsa| {
            let is_kept_issuer = record.parameters().is_for_issuer() && after.contains(&record.parameters());
            self.unaccounted.contains(record) || is_kept_issuer && !staying().any(|it| self.is_for(record, it))
        };
        let is_displaced = |other: &Parameters| {
            let is_other_digest = (other.usage, other.selector) == (parameters.usage, parameters.selector)
                && other.matching != 0
                && parameters.matching != 0;
            self.used.is_empty() || is_other_digest && self.used.contains(other)
        };
        let mut others = self.rollover.published.iter().filter(is_for_others).map(Tlsa::parameters);
        match others.find(is_displaced).filter(|_| !self.used.contains(&parameters)) {
            Some(other) => Err(ParseError::new(format_args!(
                "clients may use {parameters} records in place of the {other} ones, and some of those are for an \
                 unknown key: give it as the current chain or as a spare, or remove its record first"
            ))),
            None => Ok(()),
        }
    }

    fn rrset_during(&self, during: &Combinations) -> Result<Rrset, ParseError> {
        let stays = |record: &&Tlsa| during.contains(&record.parameters()) || !self.used.contains(&record.parameters());
        let mut rrset: Rrset = self.rollover.published.iter().filter(stays).cloned().collect();
        rrset.extend(self.under_each(during, self.rollover.each_next())?);
        if *during != self.used {
            rrset.extend(self.under_any(during, self.rollover.each_current().chain(&self.rollover.spares))?);
        }
        Ok(rrset)
    }

    /// RFC 7671 8.3: every combination covers the same keys.
    fn rrset_after(&self, after: &Combinations) -> Result<Rrset, ParseError> {
        let stays = |record: &&Tlsa| {
            let parameters = record.parameters();
            // One server cannot show that no other has the same issuer, or that the CA will not use it again.
            let is_for_others = parameters.is_for_issuer() && after.contains(&parameters);
            is_for_others || !self.used.contains(&parameters) || self.unaccounted.contains(record)
        };
        let mut rrset: Rrset = self.rollover.published.iter().filter(stays).cloned().collect();
        rrset.extend(self.under_each(after, self.rollover.each_next())?);
        rrset.extend(self.under_any(after, self.lasting_current().chain(&self.rollover.spares))?);
        Ok(rrset)
    }

    /// Of several current chains, one whose kind of key is not renewed may well stay deployed.
    fn lasting_current(&self) -> impl Iterator<Item = &Presented> {
        let (current, next) = (self.rollover.each_current(), self.rollover.each_next());
        let kind = |presented: &Presented| presented.public_key().map(|key| key.kind());
        let replaces_all = current.clone().count() <= 1;
        current.filter(move |old| !replaces_all && !next.clone().any(|new| kind(new) == kind(old)))
    }

    fn under_each<'p>(
        &self,
        combinations: &Combinations,
        chains: impl Iterator<Item = &'p Presented>,
    ) -> Result<Rrset, ParseError> {
        let mut rrset = Rrset::new();
        for presented in chains {
            for parameters in combinations {
                rrset.extend(self.records_for(*parameters, presented)?);
            }
        }
        Ok(rrset)
    }

    /// For chains that need not fit all: a spare may be a bare key, or another host's.
    fn under_any<'p>(
        &self,
        combinations: &Combinations,
        chains: impl Iterator<Item = &'p Presented>,
    ) -> Result<Rrset, ParseError> {
        let clients = Clients { names: &[], ..self.clients };
        let for_any_name = Planner { clients, used: Combinations::new(), unaccounted: Vec::new(), ..*self };
        let mut rrset = Rrset::new();
        for presented in chains {
            let results: Vec<_> = combinations.iter().map(|it| for_any_name.records_for(*it, presented)).collect();
            if let Some(Err(cause)) = results.first().filter(|_| results.iter().all(Result::is_err)) {
                return Err(ParseError::new(format_args!("a current or spare chain would lose its records: {cause}")));
            }
            rrset.extend(results.into_iter().flatten().flatten());
        }
        Ok(rrset)
    }

    /// The published records with `parameters` that authenticate `presented`, or else a new one that does.
    fn records_for(&self, parameters: Parameters, presented: &Presented) -> Result<Vec<Tlsa>, ParseError> {
        self.published_for(parameters, presented).or_else(|_| {
            let record = tlsa_for(presented, parameters, None)?;
            let refuse =
                |why| ParseError::new(format_args!("a {parameters} record would not authenticate the server: {why}"));
            self.clients.accept(&record, presented).map(|()| vec![record]).map_err(refuse)
        })
    }

    /// If there is none, the failure of the one that came nearest.
    fn published_for(&self, parameters: Parameters, presented: &Presented) -> Result<Vec<Tlsa>, Reason> {
        let (mut accepted, mut nearest) = (Vec::new(), None);
        for record in self.rollover.published.iter().filter(|record| record.parameters() == parameters) {
            match self.clients.accept(record, presented) {
                Ok(()) => accepted.push(record.clone()),
                Err(reason) if reason.code() == Code::TlsaMismatch && !is_made_from(record, presented) => {}
                Err(reason) => nearest = Some(reason),
            }
        }
        let cause = match parameters.is_for_issuer() && presented.chain().len() < 2 {
            true => "it comes without its issuers: give the full chain",
            false => "no record is for it",
        };
        match accepted.is_empty() {
            true => Err(nearest.unwrap_or_else(|| Reason::new(Code::TlsaMismatch, cause))),
            false => Ok(accepted),
        }
    }

    fn is_for(&self, record: &Tlsa, presented: &Presented) -> bool {
        is_made_from(record, presented) || self.clients.accept(record, presented).is_ok()
    }

    fn has_unaccounted(&self, parameters: Parameters) -> bool {
        self.unaccounted.iter().any(|record| record.parameters() == parameters)
    }
}

fn publish(next: Rrset, rrset: &mut Rrset, steps: &mut Vec<RolloverStep>) {
    if next != *rrset {
        let (added, removed) = (next.difference(rrset).cloned().collect(), rrset.difference(&next).cloned().collect());
        steps.push(RolloverStep::Publish { records: next.iter().cloned().collect(), added, removed });
        *rrset = next;
    }
}
