//! The `danelaw` command: arguments and rendering. The protocol logic is in the libraries.

#![warn(clippy::expect_used, clippy::indexing_slicing, clippy::panic, clippy::unwrap_used)]

mod args;
mod commands;
mod exit;
mod ignored;
mod input;
mod options;
mod output;
mod printer;
mod render;
mod session;
mod setup;
mod stop;
mod target_list;

use std::process::ExitCode;

use clap::{ArgMatches, CommandFactory, FromArgMatches, error::ErrorKind};

use crate::{
    args::Command,
    exit::{Exit, Failure},
};

/// Under `serve`, glibc's allocator leaves a third of the heap in holes between the cache's entries.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> ExitCode {
    let result = match Command::command().try_get_matches() {
        Ok(matches) => run(&matches),
        Err(error) => usage(&error),
    };
    result.unwrap_or_else(output::report).into()
}

fn run(matches: &ArgMatches) -> Result<Exit, Failure> {
    let (Ok(command), Some((name, given))) = (Command::from_arg_matches(matches), matches.subcommand()) else {
        return Err(Failure::new("the arguments cannot be read"));
    };
    output::assign_stdout(name, given)?;
    let mut ignored = ignored::note(name, given);
    // Bad input gets one line and no more, so the note comes last, unless the command runs until it is stopped.
    ignored.take_if(|_| matches!(command, Command::Serve(_))).into_iter().for_each(output::note);
    commands::run(command).inspect(|_| ignored.into_iter().for_each(output::note))
}

/// Help goes out whole. A mistake gets one line, like any other bad input.
fn usage(error: &clap::Error) -> Result<Exit, Failure> {
    match error.kind() {
        ErrorKind::DisplayHelp | ErrorKind::DisplayVersion => {
            output::print(&error.render().ansi().to_string()).map(|()| Exit::Good)
        }
        ErrorKind::DisplayHelpOnMissingArgumentOrSubcommand => {
            error.print().map(|()| Exit::BadInput).map_err(Failure::from)
        }
        _ => {
            let text = error.render().to_string();
            let lines = text
                .lines()
                .map(str::trim)
                .take_while(|line| !line.starts_with("Usage:") && !line.starts_with("For more"));
            Err(Failure::new(
                lines.filter(|line| !line.is_empty()).collect::<Vec<_>>().join(" ").trim_start_matches("error: "),
            ))
        }
    }
}
