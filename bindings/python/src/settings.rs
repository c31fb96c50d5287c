//! The keyword arguments of `danelaw.Client`.

use std::{path::PathBuf, time::Duration};

use danelaw::srv_tlsa::parse_name;
use pyo3::prelude::*;

use crate::errors::bad_input;

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct Given {
    anchors: Vec<PathBuf>,
    insecure_domains: Vec<String>,
    root_hints: Option<PathBuf>,
    allow_local: bool,
    forward: Vec<String>,
    replay: Vec<PathBuf>,
    at: Option<String>,
    ca_file: Option<PathBuf>,
    timeout: Option<f64>,
    require_dane: bool,
    require_authentication: bool,
    mta_sts: bool,
    sts_cache: Option<PathBuf>,
}

#[pyclass(frozen)]
pub(crate) struct Settings(pub(crate) danelaw_bindings::Settings);

#[pymethods]
impl Settings {
    #[new]
    fn new(given: Given) -> PyResult<Self> {
        let forward =
            |text: &String| text.parse().map_err(|error| bad_input(format_args!("forward {text:?}: {error}")));
        Ok(Self(danelaw_bindings::Settings {
            insecure_domains: given
                .insecure_domains
                .iter()
                .map(|it| parse_name(it).map_err(bad_input))
                .collect::<PyResult<_>>()?,
            forward: given.forward.iter().map(forward).collect::<PyResult<_>>()?,
            at: given.at.map(|text| text.parse()).transpose().map_err(bad_input)?,
            timeout: given.timeout.map(seconds).transpose()?,
            anchors: given.anchors,
            root_hints: given.root_hints,
            allow_local: given.allow_local,
            replay: given.replay,
            ca_file: given.ca_file,
            require_dane: given.require_dane,
            require_authentication: given.require_authentication,
            mta_sts: given.mta_sts,
            sts_cache: given.sts_cache,
        }))
    }
}

fn seconds(timeout: f64) -> PyResult<Duration> {
    let duration = Duration::try_from_secs_f64(timeout).ok().filter(|duration| !duration.is_zero());
    duration.ok_or_else(|| bad_input("timeout: expected a number of seconds above zero"))
}
