//! `completions` and `man`.

use std::io::{self, Write};

use clap::CommandFactory;
use clap_complete::Shell;
use clap_mangen::Man;

use crate::{
    args::Command,
    exit::{Exit, Failure},
};

pub(super) fn completions(shell: Shell) -> Result<Exit, Failure> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Command::command(), "danelaw", &mut script);
    io::stdout().write_all(&script)?;
    Ok(Exit::Good)
}

/// One page, with a section for each command, and the shared options once.
pub(super) fn page() -> Result<Exit, Failure> {
    let (mut page, mut command) = (Vec::new(), Command::command().disable_help_subcommand(true));
    // The subcommands get their arguments only now.
    command.build();
    let main = Man::new(command.clone());
    for section in
        [Man::render_title, Man::render_name_section, Man::render_synopsis_section, Man::render_description_section]
    {
        section(&main, &mut page)?;
    }
    let is_shared = |argument: &clap::Arg| argument.get_help_heading().is_some();
    for subcommand in command.get_subcommands() {
        writeln!(page, ".SH \"DANELAW {}\"", subcommand.get_name().to_uppercase())?;
        // The shared ones are hidden and not left out, since the others may conflict with them.
        let arguments = subcommand.get_arguments().filter(|it| it.get_id() != "help");
        let own =
            clap::Command::new("danelaw").args(arguments.map(|it| bare(it).hide(it.is_hide_set() || is_shared(it))));
        preformatted(&subcommand.get_about().map(ToString::to_string).unwrap_or_default(), &mut page)?;
        options(own, &mut page)?;
        preformatted(&subcommand.get_after_help().map(ToString::to_string).unwrap_or_default(), &mut page)?;
    }
    writeln!(page, ".SH \"SHARED OPTIONS\"")?;
    let shared = command.get_subcommands().take(1).flat_map(clap::Command::get_arguments).filter(|it| is_shared(it));
    options(clap::Command::new("danelaw").args(shared.map(bare)), &mut page)?;
    writeln!(page, ".SH \"TARGETS AND EXIT CODES\"")?;
    preformatted(&command.get_after_help().map(ToString::to_string).unwrap_or_default(), &mut page)?;
    io::stdout().write_all(&page)?;
    Ok(Exit::Good)
}

/// An argument without its heading.
fn bare(argument: &clap::Arg) -> clap::Arg {
    argument.clone().help_heading(None)
}

/// clap_mangen's list of options, without the section that it opens for them.
fn options(command: clap::Command, page: &mut Vec<u8>) -> io::Result<()> {
    let mut section = Vec::new();
    Man::new(command.disable_help_flag(true)).render_options_section(&mut section)?;
    String::from_utf8_lossy(&section)
        .lines()
        .filter(|line| !line.starts_with(".SH"))
        .try_for_each(|line| writeln!(page, "{line}"))
}

fn preformatted(text: &str, page: &mut Vec<u8>) -> io::Result<()> {
    writeln!(page, ".PP\n.nf\n{}\n.fi", text.replace('\\', "\\e").replace('-', "\\-"))
}
