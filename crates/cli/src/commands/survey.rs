//! `plan` and `check`, for one target or for many.

use std::{collections::BTreeMap, path::PathBuf, pin::pin, thread};

use danelaw::Target;
use futures_util::{Stream, StreamExt, future::Either, stream};
use indicatif::{ProgressBar, ProgressStyle};
use tokio::sync::mpsc;

use crate::{
    args::Survey,
    exit::{Exit, Failure},
    input,
    output::{self, Printer},
    render::{Finished, metrics::Metrics},
    session::{Forecast, Session},
    setup::DefaultTime,
    target_list::each_target,
};

/// How far reading may run ahead of the work.
const READ_AHEAD: usize = 1_024;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Depth {
    Plan,
    Check,
}

pub(super) async fn run(args: Survey, depth: Depth) -> Result<Exit, Failure> {
    let default_time = if depth == Depth::Plan { DefaultTime::OfTheFile } else { DefaultTime::Now };
    let session = Session::new(args.options.builder(default_time)?.probe_key_kinds(true), &args.options);
    let (from_stdin, named): (Vec<_>, Vec<_>) = args.targets.into_iter().partition(|target| target == "-");
    let lists: Vec<_> = args.list.into_iter().chain(from_stdin.into_iter().take(1).map(PathBuf::from)).collect();
    let (has_lists, is_many) = (!lists.is_empty(), !lists.is_empty() || named.len() > 1);
    let mut forecast = session.is_recording().then(|| Forecast::new(named.len() + count_in_files(&lists)));
    let bar = if is_many { progress_bar() } else { ProgressBar::hidden() };
    let work = targets(named, lists, &bar).map(async |target| Ok(examine(&session, &target?, depth).await));
    // Arguments keep their order. A list does not wait for its slowest host.
    let concurrency = args.concurrency.get().into();
    let mut results = pin!(if has_lists {
        Either::Left(work.buffer_unordered(concurrency))
    } else {
        Either::Right(work.buffered(concurrency))
    });
    let mut sink = Sink {
        printer: Printer::new(args.options.json, args.strict, args.page),
        metrics: args.prometheus.map(|path| (path, Metrics::default())),
        tally: BTreeMap::new(),
    };
    while let Some(result) = results.next().await {
        let mut fits = || forecast.as_mut().map_or(Ok(()), |forecast| forecast.note_target(|| session.capture_size()));
        bar.suspend(|| sink.add(result).and_then(|()| fits()))
            .or_else(|failure| session.save(args.strict).and(Err(failure)))?;
        bar.inc(1);
    }
    bar.finish_and_clear();
    sink.finish(&session, args.strict, is_many)
}

/// Everywhere that results go.
struct Sink {
    printer: Printer,
    metrics: Option<(PathBuf, Metrics)>,
    tally: BTreeMap<Exit, usize>,
}

impl Sink {
    /// A target that could not be read is only reported. The error is for output that could not be written.
    fn add(&mut self, result: Result<Finished, Failure>) -> Result<(), Failure> {
        let exit = match result {
            Ok(finished) => {
                let exit = self.printer.show(&finished)?;
                self.metrics.iter_mut().for_each(|(_, metrics)| metrics.add(&finished, exit));
                exit
            }
            Err(failure) => failure.report(),
        };
        *self.tally.entry(exit).or_default() += 1;
        Ok(())
    }

    fn finish(self, session: &Session, strict: bool, is_many: bool) -> Result<Exit, Failure> {
        let gravest = *self.tally.keys().next_back().ok_or_else(|| Failure::new("the list holds no target"))?;
        if is_many {
            output::note(summary(&self.tally));
        } else if gravest == Exit::BadInput {
            // Nothing was looked up, so older captures and pages are left as they are.
            return Ok(gravest);
        }
        let now = session.client.now();
        let measured =
            self.metrics.map_or(Ok(()), |(path, metrics)| output::save(&path, metrics.render(now).as_bytes()));
        session.save(strict).and(measured).and(self.printer.finish()).and(Ok(gravest))
    }
}

async fn examine(session: &Session, target: &Target, depth: Depth) -> Finished {
    let now = session.client.now();
    match depth {
        Depth::Plan => Finished::Plan(session.plan(target).await),
        Depth::Check => Finished::checked(session.check(target).await, now),
    }
}

/// The arguments, then the lines of each list, which a thread reads so that a slow pipe holds nothing up.
fn targets(
    named: Vec<String>,
    lists: Vec<PathBuf>,
    bar: &ProgressBar,
) -> impl Stream<Item = Result<Target, Failure>> + use<> {
    let (sender, mut receiver) = mpsc::channel(READ_AHEAD);
    bar.inc_length(named.len() as u64);
    if !lists.is_empty() {
        let bar = bar.clone();
        let send = move |target| {
            bar.inc_length(1);
            sender.blocking_send(target).is_ok()
        };
        thread::spawn(move || lists.iter().for_each(|path| each_target(path, &send)));
    }
    stream::iter(named).map(|text| Ok(text.parse()?)).chain(stream::poll_fn(move |context| receiver.poll_recv(context)))
}

/// A pipe can be read only once, so its targets are not counted.
fn count_in_files(lists: &[PathBuf]) -> usize {
    let mut count = 0;
    for path in lists.iter().filter(|path| path.is_file() && !input::is_stdin(path)) {
        each_target(path, |_| {
            count += 1;
            true
        });
    }
    count
}

fn progress_bar() -> ProgressBar {
    let style =
        ProgressStyle::with_template("{wide_bar} {pos}/{len} targets").unwrap_or_else(|_| ProgressStyle::default_bar());
    ProgressBar::new(0).with_style(style)
}

fn summary(tally: &BTreeMap<Exit, usize>) -> String {
    let part = |(exit, count): (&Exit, &usize)| {
        let what = match exit {
            Exit::Good => "with DANE",
            Exit::Insecure => "without DANE",
            Exit::Failed => "failed",
            Exit::Refused => "refused",
            Exit::BadInput | Exit::PipeClosed => "unreadable",
        };
        format!("{count} {what}")
    };
    format!("{} targets: {}", tally.values().sum::<usize>(), tally.iter().map(part).collect::<Vec<_>>().join(", "))
}
