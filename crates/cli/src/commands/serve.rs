//! `serve`.

use danelaw::resolver::Server;

use crate::{
    args::Serve,
    exit::{Exit, Failure},
    output,
    stop::stop_signal,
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
    tokio::select! {
        result = server.run(args.threads.get().into()) => result.map_err(|error| Failure::Message(Exit::Failed, format!("the server stopped: {error}")))?,
        () = stop => {}
    }
    Ok(Exit::Good)
}
