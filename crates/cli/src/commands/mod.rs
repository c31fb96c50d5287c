//! One module for each command.

mod connect;
mod demo;
mod manual;
mod replay;
mod resolve;
mod rollover;
mod serve;
mod survey;
mod tlsa;
mod verify;

use tokio::runtime;

use crate::{
    args::Command,
    exit::{Exit, Failure},
};

pub(crate) fn run(command: Command) -> Result<Exit, Failure> {
    match command {
        Command::Resolve(args) => block_on(1, resolve::run(args)),
        Command::Plan(args) => block_on(1, survey::run(args, survey::Depth::Plan)),
        Command::Check(args) => block_on(1, survey::run(args, survey::Depth::Check)),
        Command::Connect(args) => block_on(1, connect::run(args)),
        Command::Verify(args) => verify::run(&args),
        Command::Replay(args) => replay::run(args),
        Command::Tlsa(args) => block_on(1, tlsa::run(args)),
        Command::Rollover(args) => block_on(1, rollover::run(args)),
        Command::Serve(args) => block_on(args.threads.get().into(), serve::run(args)),
        Command::Demo(args) => block_on(1, demo::run(args)),
        Command::Completions { shell } => manual::completions(shell),
        Command::Man => manual::page(),
    }
}

fn block_on(threads: usize, command: impl Future<Output = Result<Exit, Failure>>) -> Result<Exit, Failure> {
    let mut builder =
        if threads > 1 { runtime::Builder::new_multi_thread() } else { runtime::Builder::new_current_thread() };
    builder.worker_threads(threads).enable_all().build()?.block_on(command)
}
