//! The server's metrics, for Prometheus to scrape.

use std::{convert::Infallible, time::Duration};

use danelaw::{
    Resolver,
    mail::{PolicyCache, postfix::PolicyServer},
};
use futures_util::{StreamExt, stream};
use hyper::{Request, Response, StatusCode, header::CONTENT_TYPE, server::conn::http1, service::service_fn};
use hyper_util::rt::TokioIo;
use tokio::{
    net::TcpListener,
    time::{sleep, timeout},
};

const MAX_CONNECTIONS: usize = 16;
const PATIENCE: Duration = Duration::from_secs(5);

pub(super) struct Sources {
    pub(super) resolver: Resolver,
    pub(super) postfix: Option<(PolicyServer, PolicyCache)>,
}

pub(super) async fn serve(listener: TcpListener, sources: &Sources) -> Infallible {
    let answer = async |()| {
        let Ok((stream, _)) = listener.accept().await else { return sleep(PATIENCE).await };
        let service = service_fn(async |request| sources.respond(&request));
        let connection = http1::Builder::new().keep_alive(false).serve_connection(TokioIo::new(stream), service);
        timeout(PATIENCE, connection).await.ok();
    };
    loop {
        stream::repeat(()).for_each_concurrent(MAX_CONNECTIONS, &answer).await;
    }
}

impl Sources {
    fn respond<B>(&self, request: &Request<B>) -> hyper::http::Result<Response<String>> {
        match request.uri().path() {
            "/metrics" => Response::builder().header(CONTENT_TYPE, "text/plain; version=0.0.4").body(self.render()),
            _ => Response::builder().status(StatusCode::NOT_FOUND).body("The metrics are at /metrics.\n".into()),
        }
    }

    fn render(&self) -> String {
        let mut text = gauge("dns_cache_bytes", "What the DNS cache holds.", self.resolver.cached_bytes());
        if let Some((server, cache)) = &self.postfix {
            let (fetched, failed) = server.client().mta_sts_fetches();
            text += &gauge("mta_sts_policies", "How many domains have a cached MTA-STS policy.", cache.domains());
            text +=
                &counter("mta_sts_fetches", "Fetches of a policy.", "result", [("ok", fetched), ("failed", failed)]);
            text += &counter("postfix_replies", "Replies to Postfix.", "reply", server.counts());
        }
        text
    }
}

fn gauge(name: &str, help: &str, value: usize) -> String {
    format!("# HELP danelaw_{name} {help}\n# TYPE danelaw_{name} gauge\ndanelaw_{name} {value}\n")
}

fn counter(name: &str, help: &str, label: &str, counts: impl IntoIterator<Item = (&'static str, u64)>) -> String {
    let name = format!("danelaw_{name}_total");
    let samples: String =
        counts.into_iter().map(|(kind, count)| format!("{name}{{{label}=\"{kind}\"}} {count}\n")).collect();
    format!("# HELP {name} {help}\n# TYPE {name} counter\n{samples}")
}
