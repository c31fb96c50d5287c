//! `serve`.

use std::io;

use danelaw::resolver::Server;

use crate::{
    args::Serve,
    exit::{Exit, Failure},
    output,
};

pub(super) async fn run(args: Serve) -> Result<Exit, Failure> {
    let resolver = args.options.resolver(&args.options.builder_without_dns()?)?;
    let stop = stop_signal()?;
    let server = Server::bind(resolver, args.listen)
        .await
        .map_err(|error| Failure::new(format_args!("cannot listen on {}: {error}", args.listen)))?;
    output::note(format_args!("listening on {}", server.local_addr()?));
    if !args.listen.ip().is_loopback() {
        output::note("warning: that is not a loopback address, so whoever can reach it can use this resolver");
    }
    if args.options.record.is_some() {
        output::note("warning: serve records nothing");
    }
    tokio::select! {
        result = server.run(args.threads.get().into()) => result.map_err(|error| Failure::Message(Exit::Failed, format!("the server stopped: {error}")))?,
        () = stop => {}
    }
    Ok(Exit::Good)
}

/// The handlers are in place when this returns, before anyone is told that the server listens.
#[cfg(unix)]
fn stop_signal() -> io::Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};
    let (mut terminate, mut interrupt) = (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    })
}

#[cfg(not(unix))]
fn stop_signal() -> io::Result<impl Future<Output = ()>> {
    Ok(async { drop(tokio::signal::ctrl_c().await) })
}
