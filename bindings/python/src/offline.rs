//! What needs no network.

use std::path::PathBuf;

use danelaw::{
    Client, Material, ParseError, Replayed,
    dnssec::text::Input,
    json, publish,
    srv_tlsa::{Demand, TlsaSet, TlsaText, parse_name},
};
use pyo3::prelude::*;

use crate::{
    errors::{bad_input, of_settings},
    settings::Settings,
};

/// If the file has several chains, a client may be shown any of them, so the first that fails decides.
pub(crate) fn verify(client: &Client, chain: &[u8], tlsa: &str, names: &[String]) -> Result<String, ParseError> {
    let chains =
        Material::parse(chain).map_err(|error| ParseError::new(format_args!("chain: {error}")))?.each_presented();
    let mut text = TlsaText::default();
    text.read(Input::new(tlsa.as_bytes())).map_err(|error| ParseError::new(format_args!("tlsa: {error}")))?;
    if text.count() == 0 {
        return Err(ParseError::new("tlsa: there is no TLSA record"));
    }
    let records = TlsaSet::assume_secure(text.rrset(None)?.into_iter().map(|(record, _)| record), client.policy());
    let names = names.iter().map(|name| parse_name(name)).collect::<Result<_, _>>()?;
    let verifier = client.verifier(Demand::dane(records, names)).map_err(ParseError::new)?;
    let judgements = chains.iter().map(|presented| verifier.judge(presented, client.now()));
    let decisive = judgements.min_by_key(|judgement| judgement.result.is_ok());
    Ok(json::verify(&decisive.ok_or_else(|| ParseError::new("chain: there is no certificate or key"))?).to_string())
}

/// Each run's command and JSON, and what the user should be warned of.
type Replay = (Vec<(String, String)>, Vec<String>);

#[pyfunction]
pub(crate) fn replay(python: Python<'_>, settings: &Settings, path: PathBuf) -> PyResult<Replay> {
    python.detach(|| {
        let ((client, capture), at) = (settings.0.replaying(&path).map_err(of_settings)?, settings.0.at);
        let mut results = Vec::new();
        for run in &capture.runs {
            let object = match client.replay(run, at).map_err(bad_input)? {
                Replayed::Resolve(lookup) => json::lookup(&lookup),
                Replayed::Plan(plan) => json::plan(&plan),
                Replayed::Check(report) => json::check(&report, &publish::findings(&report, at.unwrap_or(run.time))),
                Replayed::Connect(report) => json::connect(&report),
                _ => return Err(bad_input("the capture holds a command that cannot be shown")),
            };
            results.push((run.command.clone(), object.to_string()));
        }
        let softened =
            capture.options.leniencies().map(|it| format!("the capture was made with {it}, which applies here too"));
        Ok((results, softened.chain(client.differences_from(&capture)).collect()))
    })
}
