//! `replay`.

use danelaw::{Replayed, capture::Recording};

use crate::{
    args::Replay,
    exit::{Exit, Failure},
    input, output,
    printer::Printer,
    render::Finished,
};

pub(super) fn run(args: Replay) -> Result<Exit, Failure> {
    let in_file = |cause: &dyn std::fmt::Display| Failure::in_file(&args.file, cause);
    let recording = input::recording(std::slice::from_ref(&args.file))?;
    let capture = recording
        .capture()
        .ok_or_else(|| in_file(&"it holds responses but no command: use resolve or plan with --replay"))?;
    if capture.runs.is_empty() {
        return Err(in_file(&"the capture holds no command"));
    }
    for option in capture.options.leniencies() {
        output::note(format_args!("the capture was made with {option}, which applies here too"));
    }
    let options = args.options.over(&capture.options).map_err(|error| in_file(&error))?;
    let builder = options.builder_for(Recording::default(), options.at.or(Some(capture.time)))?;
    let client = options.with_mta_sts(builder)?.build();
    client.differences_from(capture).into_iter().for_each(output::note);
    let strict = args.strict || capture.options.strict;
    let mut printer = Printer::new(options.json, strict, args.page);
    for run in &capture.runs {
        printer.show(&match client.replay(run, options.at).map_err(|error| in_file(&error))? {
            Replayed::Resolve(lookup) => Finished::Lookup(lookup),
            Replayed::Plan(plan) => Finished::planned(plan, strict, options.at.unwrap_or(run.time)),
            Replayed::Check(report) => Finished::checked(report, options.at.unwrap_or(run.time)),
            Replayed::Connect(report) => Finished::Connect(report),
            _ => return Err(in_file(&"the capture holds a command that cannot be shown")),
        })?;
    }
    options.record.iter().try_for_each(|path| output::save_capture(path, capture))?;
    printer.finish(client.now())
}
