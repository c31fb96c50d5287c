//! `serve`.

mod metrics;
mod policy_socket;

use std::{convert::Infallible, fmt, future::pending, net::SocketAddr, time::Duration};

use danelaw::{
    Builder, Client,
    mail::{PolicyCache, postfix::PolicyServer},
    resolver::Server,
};
use tokio::net::TcpListener;

use self::{metrics::Sources, policy_socket::PolicySocket};
use crate::{
    args::Serve,
    exit::{Exit, Failure},
    options::Options,
    output,
    stop::stop_signal,
};

const REFRESH_INTERVAL: Duration = Duration::from_secs(30);

pub(super) async fn run(mut args: Serve) -> Result<Exit, Failure> {
    // This switches on the log, which tells of policies that cannot be refreshed.
    args.options.mta_sts = args.postfix_policy.is_some();
    let settings = args.options.builder_without_dns()?;
    let resolver = args.options.resolver(&settings)?;
    let stop = stop_signal()?;
    let (mut postfix, mut sources) = (None, Sources { resolver: resolver.clone(), postfix: None });
    if let Some(address) = &args.postfix_policy {
        let (server, cache) = policy_server(&args.options, settings.resolver(resolver.clone()))?;
        postfix = Some((server.clone(), PolicySocket::bind(address).await.map_err(cannot_listen(address))?));
        sources.postfix = Some((server, cache));
    }
    let mut scrapes = None;
    if let Some(address) = args.metrics {
        scrapes = Some(TcpListener::bind(address).await.map_err(cannot_listen(address))?);
    }
    let dns = Server::bind(resolver, args.listen).await.map_err(cannot_listen(args.listen))?;

    announce("listening", dns.local_addr()?, "use this resolver");
    postfix.iter().try_for_each(|(_, socket)| socket.announce())?;
    if let Some(listener) = &scrapes {
        announce("metrics are", listener.local_addr()?, "read the metrics");
    }
    let stopped = |error| Failure::Message(Exit::Failed, format!("the server stopped: {error}"));
    let ending = tokio::select! {
        result = dns.run(args.threads.get().into()) => result.map_err(stopped),
        never = if_given(postfix.map(|(server, socket)| answer_postfix(server, socket))) => match never {},
        never = if_given(scrapes.map(|listener| metrics::serve(listener, &sources))) => match never {},
        () = stop => Ok(()),
    };
    if let Some((server, _)) = &sources.postfix {
        server.client().flush_mta_sts().await.map_err(stopped)?;
    }
    ending.map(|()| Exit::Good)
}

fn policy_server(options: &Options, settings: Builder) -> Result<(PolicyServer, PolicyCache), Failure> {
    let cache = options.policy_cache()?;
    Ok((PolicyServer::new(settings.mta_sts(cache.clone())), cache))
}

async fn answer_postfix(server: PolicyServer, socket: PolicySocket) -> Infallible {
    tokio::select! {
        never = socket.serve(&server) => never,
        never = keep_policies_fresh(server.client()) => never,
    }
}

async fn keep_policies_fresh(client: &Client) -> Infallible {
    loop {
        if let Err(error) = client.refresh_mta_sts().await {
            output::note(format_args!("warning: the MTA-STS policies were not saved: {error}"));
        }
        tokio::time::sleep(REFRESH_INTERVAL).await;
    }
}

async fn if_given(service: Option<impl Future<Output = Infallible>>) -> Infallible {
    match service {
        Some(service) => service.await,
        None => pending().await,
    }
}

fn announce(what: &str, address: SocketAddr, exposure: &str) {
    output::note(format_args!("{what} on {address}"));
    if !address.ip().is_loopback() {
        output::note(format_args!("warning: that is not a loopback address, so whoever can reach it can {exposure}"));
    }
}

fn cannot_listen(address: impl fmt::Display) -> impl FnOnce(std::io::Error) -> Failure {
    move |error| Failure::new(format_args!("cannot listen on {address}: {error}"))
}
