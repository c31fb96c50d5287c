//! Lookups on a thread of their own. Each ends by calling back into Python.

use std::sync::{Mutex, OnceLock, PoisonError};

use danelaw::{Target, json, publish, tls::Presented};
use danelaw_bindings::{Task, Worker, question};
use pyo3::{prelude::*, pybacked::PyBackedBytes};

use crate::{
    errors::{bad_input, of_settings, refusal},
    offline,
    settings::Settings,
};

#[pyclass(frozen)]
pub(crate) struct Client {
    inner: danelaw::Client,
    worker: OnceLock<Worker>,
}

/// The work is cancelled when this is cancelled or collected.
#[pyclass(frozen)]
pub(crate) struct Request(Mutex<Option<Task>>);

#[pyclass(frozen)]
pub(crate) struct Endpoint {
    client: danelaw::Client,
    inner: danelaw::Endpoint,
}

/// A result as JSON, and the endpoints of its plan.
type Finished = (String, Vec<Endpoint>);

#[pymethods]
impl Client {
    #[new]
    fn new(python: Python<'_>, settings: &Settings) -> PyResult<Self> {
        Ok(Self { inner: python.detach(|| settings.0.client()).map_err(of_settings)?, worker: OnceLock::new() })
    }

    fn resolve(&self, name: &str, rtype: &str, finish: Py<PyAny>) -> PyResult<Request> {
        let (client, asked) =
            (self.inner.clone(), question(name, rtype.parse().map_err(bad_input)?).map_err(bad_input)?);
        let resolving = async move {
            let lookup = client.resolve(asked.name(), asked.rtype()).await;
            (json::lookup(&lookup).to_string(), Vec::new())
        };
        self.start(resolving, finish)
    }

    fn plan(&self, target: &str, finish: Py<PyAny>) -> PyResult<Request> {
        let (client, target) = (self.inner.clone(), target.parse::<Target>().map_err(bad_input)?);
        let planning = async move {
            let plan = client.plan(&target).await;
            (json::plan(&plan).to_string(), endpoints(&client, &plan))
        };
        self.start(planning, finish)
    }

    fn check(&self, target: &str, finish: Py<PyAny>) -> PyResult<Request> {
        let (client, target) = (self.inner.clone(), target.parse::<Target>().map_err(bad_input)?);
        let checking = async move {
            let report = client.check(&target).await;
            (
                json::check(&report, &publish::findings(&report, client.now())).to_string(),
                endpoints(&client, report.plan()),
            )
        };
        self.start(checking, finish)
    }

    fn verify(&self, python: Python<'_>, chain: &[u8], tlsa: &str, names: Vec<String>) -> PyResult<String> {
        python.detach(|| offline::verify(&self.inner, chain, tlsa, &names)).map_err(bad_input)
    }
}

impl Client {
    /// `finish` gets `None` after a panic.
    fn start(&self, work: impl Future<Output = Finished> + Send + 'static, finish: Py<PyAny>) -> PyResult<Request> {
        let worker = match self.worker.get() {
            Some(worker) => worker,
            None => Worker::start().map(|worker| self.worker.get_or_init(|| worker))?,
        };
        let task = worker.spawn(work, move |finished| {
            // Once the interpreter is shutting down, no one waits for it.
            Python::try_attach(move |python| {
                if let Err(error) = finish.call1(python, (finished.ok(),)) {
                    error.write_unraisable(python, None);
                }
            });
        });
        Ok(Request(Mutex::new(Some(task))))
    }
}

fn endpoints(client: &danelaw::Client, plan: &danelaw::Plan) -> Vec<Endpoint> {
    plan.endpoints().iter().map(|endpoint| Endpoint { client: client.clone(), inner: endpoint.clone() }).collect()
}

#[pymethods]
impl Request {
    fn cancel(&self) {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).take();
    }
}

#[pymethods]
impl Endpoint {
    #[getter]
    fn starttls(&self) -> String {
        self.inner.starttls().to_string()
    }

    #[getter]
    fn alpn(&self) -> Option<&'static str> {
        self.inner.alpn()
    }

    #[getter]
    fn allows_cleartext(&self) -> bool {
        self.inner.allows_cleartext()
    }

    fn judge(&self, python: Python<'_>, chain: Vec<PyBackedBytes>) -> PyResult<String> {
        let presented = Presented::Chain(chain.iter().map(|der| der.to_vec().into()).collect());
        let security = python.detach(|| self.client.judge(&self.inner, &presented));
        security.map(|security| security.to_string()).map_err(|reason| refusal(&reason))
    }
}
