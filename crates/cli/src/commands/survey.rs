//! `plan` and `check`, for one target or for many.

use std::{path::PathBuf, pin::pin, thread, time::Duration};

use danelaw::Target;
use futures_util::{Stream, StreamExt, future::Either, stream};
use indicatif::{ProgressBar, ProgressStyle};
use tokio::sync::mpsc;

use crate::{
    args::Survey,
    exit::{Exit, Failure},
    input, output,
    printer::{Format, Printer},
    render::{Finished, View, metrics::Metrics, summary::Tally},
    session::{Forecast, Session},
    setup::DefaultTime,
    stop::stop_signal,
    target_list::{Mistake, each_target, parse_target},
};

/// How far reading may run ahead of the work.
const READ_AHEAD: usize = 1_024;
const TICK: Duration = Duration::from_millis(200);

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Depth {
    Plan,
    Check,
}

enum Unread {
    Target(Mistake),
    List(Failure),
}

pub(super) async fn run(args: Survey, depth: Depth) -> Result<Exit, Failure> {
    let (from_stdin, named): (Vec<_>, Vec<_>) = args.targets.into_iter().partition(|target| target == "-");
    let lists: Vec<_> = args.list.into_iter().chain(from_stdin.into_iter().take(1).map(PathBuf::from)).collect();
    let (has_lists, is_many) = (!lists.is_empty(), !lists.is_empty() || named.len() > 1);
    let default_time = if depth == Depth::Plan { DefaultTime::OfTheFile } else { DefaultTime::Now };
    let builder = args.options.builder(default_time)?.probe_key_kinds(true).share_handshakes(is_many);
    let session = Session::new(args.options.with_mta_sts(builder)?, &args.options);
    let mut forecast = session.is_recording().then(|| Forecast::new(named.len() + count_in_files(&lists)));
    let bar = progress_bar(is_many);
    let work = targets(named, lists, args.service, &bar)
        .map(async |target| Ok(examine(&session, &target?, depth, args.strict).await));
    // Arguments keep their order. A list does not wait for its slowest host.
    let concurrency = args.concurrency.get().into();
    let stop = pin!(stop_signal()?);
    let results = if has_lists || args.summary {
        Either::Left(work.buffer_unordered(concurrency))
    } else {
        Either::Right(work.buffered(concurrency))
    };
    let results = pin!(results);
    let mut results = results.take_until(stop);
    let mut sink = Sink::new(Printer::new(args.options.json, args.strict, args.page), args.prometheus, args.summary);
    while let Some(result) = results.next().await {
        let mut fits = || forecast.as_mut().map_or(Ok(()), |forecast| forecast.note_target(|| session.capture_size()));
        if let Err(failure) = bar.suspend(|| sink.add(result).and_then(|()| fits())) {
            return session.save(args.strict).await.and(Err(failure));
        }
        bar.inc(1);
    }
    bar.finish_and_clear();
    sink.is_interrupted = results.take_result().is_some();
    sink.finish(&session, args.strict, is_many).await
}

/// Everywhere that results go.
struct Sink {
    printer: Printer,
    metrics: Option<(PathBuf, Metrics)>,
    tally: Tally,
    has_result: bool,
    lacks_list: bool,
    is_interrupted: bool,
}

impl Sink {
    fn new(mut printer: Printer, metrics: Option<PathBuf>, is_summary: bool) -> Self {
        if is_summary {
            printer.format = Format::Summary;
        }
        let metrics = metrics.map(|path| (path, Metrics::default()));
        Self { printer, metrics, tally: Tally::default(), has_result: false, lacks_list: false, is_interrupted: false }
    }

    /// What could not be read is only reported. The error is for output that could not be written.
    fn add(&mut self, result: Result<Finished, Unread>) -> Result<(), Failure> {
        match result {
            Ok(finished) => {
                let exit = self.printer.show(&finished)?;
                self.metrics.iter_mut().for_each(|(_, metrics)| metrics.add(&finished, exit));
                self.tally.add(exit);
                self.has_result = true;
            }
            Err(Unread::Target(Mistake { text, cause })) => {
                self.printer.keep(|| View::unreadable(&text, &cause.to_string()));
                self.metrics.iter_mut().for_each(|(_, metrics)| metrics.add_unreadable(&text));
                self.tally.add(output::report(cause.into()));
            }
            Err(Unread::List(failure)) => {
                if let Failure::Message(_, message) = &failure {
                    self.printer.keep(|| View::unreadable("a list of targets", message));
                }
                self.tally.add(output::report(failure));
                self.lacks_list = true;
            }
        }
        Ok(())
    }

    async fn finish(self, session: &Session, strict: bool, is_many: bool) -> Result<Exit, Failure> {
        let gravest = self.tally.gravest().max(self.is_interrupted.then_some(Exit::Interrupted));
        let gravest = gravest.ok_or_else(|| Failure::new("the list holds no target"))?;
        if !self.has_result {
            // Nothing was looked up, so older captures, pages and metrics are left as they are.
            return Ok(gravest);
        }
        if self.is_interrupted {
            output::note("interrupted: only the targets that were finished are reported");
        }
        if is_many && self.printer.format != Format::Summary {
            output::note(self.tally.sentence());
        }
        let now = session.client.now();
        let measured = match self.metrics {
            // Fresh metrics without a whole list would quiet its alerts. Stale ones raise one.
            Some(_) if self.lacks_list => {
                Err(Failure::new("the metrics were left as they are, since a list is missing"))
            }
            Some((path, metrics)) => output::save(&path, metrics.render(now, self.is_interrupted).as_bytes()),
            None => Ok(()),
        };
        session.save(strict).await.and(measured).and(self.printer.finish(now)).and(Ok(gravest))
    }
}

async fn examine(session: &Session, target: &Target, depth: Depth, strict: bool) -> Finished {
    let now = session.client.now();
    match depth {
        Depth::Plan => Finished::planned(session.plan(target).await, strict, now),
        Depth::Check => Finished::checked(session.check(target).await, now),
    }
}

/// The arguments, then the lines of each list, which a thread reads so that a slow pipe holds nothing up.
fn targets(
    named: Vec<String>,
    lists: Vec<PathBuf>,
    service: Option<String>,
    bar: &ProgressBar,
) -> impl Stream<Item = Result<Target, Unread>> + use<> {
    let (sender, mut receiver) = mpsc::channel(READ_AHEAD);
    bar.inc_length(named.len() as u64);
    let named: Vec<_> =
        named.iter().map(|text| parse_target(text, service.as_deref()).map_err(Unread::Target)).collect();
    if !lists.is_empty() {
        let bar = bar.clone();
        let send = move |target| {
            bar.inc_length(1);
            sender.blocking_send(target).is_ok()
        };
        thread::spawn(move || {
            for path in &lists {
                if let Err(failure) = each_target(path, service.as_deref(), |it| send(it.map_err(Unread::Target))) {
                    send(Err(Unread::List(failure)));
                }
            }
        });
    }
    stream::iter(named).chain(stream::poll_fn(move |context| receiver.poll_recv(context)))
}

/// A pipe can be read only once, so its targets are not counted. A file that cannot be read is reported later.
fn count_in_files(lists: &[PathBuf]) -> usize {
    let mut count = 0;
    for path in lists.iter().filter(|path| path.is_file() && !input::is_stdin(path)) {
        let add_one = |_| {
            count += 1;
            true
        };
        each_target(path, None, add_one).ok();
    }
    count
}

/// It shows only on a terminal.
fn progress_bar(is_many: bool) -> ProgressBar {
    let template = if is_many { "{spinner} {wide_bar} {pos}/{len} targets" } else { "{spinner} working, {elapsed}" };
    let style = ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
    let bar = ProgressBar::new(0).with_style(style);
    if !bar.is_hidden() {
        bar.enable_steady_tick(TICK);
    }
    bar
}
