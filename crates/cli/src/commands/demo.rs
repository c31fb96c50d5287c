//! `demo`. Its resolver can reach only the lab's own ports, and the lab's hosts are all at 127.0.0.1.

use danelaw::{Attempt, Reason, Report, Roots};
use danelaw_lab::{Exhibit, Showcase};

use crate::{
    args::Demo,
    exit::{Exit, Failure},
    output,
    printer::Printer,
    render::{Finished, text},
    session::Session,
};

const TOUR: usize = 4;

pub(super) async fn run(args: Demo) -> Result<Exit, Failure> {
    let showcase = Showcase::start().await?;
    args.export.iter().try_for_each(|path| showcase.write_to(path).map_err(|error| Failure::in_file(path, error)))?;
    let builder = args
        .options
        .builder_without_dns()?
        .resolver(showcase.resolver())
        .roots(Roots::new(vec![showcase.ca.certificate()]));
    let session = Session::new(args.options.with_mta_sts(builder)?, &args.options);
    let mut printer = Printer::new(args.options.json, false, args.page);
    let exhibits = showcase.exhibits.iter().take(if args.all { usize::MAX } else { TOUR });
    let (total, mut surprises) = (exhibits.len(), 0);
    for (exhibit, number) in exhibits.zip(1..) {
        let report = session.check(&exhibit.target.parse()?).await;
        let is_as_expected = came_out_right(exhibit, &report);
        let heading = format!("{number}. {}: danelaw check {}", exhibit.title, exhibit.target);
        printer.show_under(&text::heading(&heading), &Finished::checked(report, session.client.now()))?;
        if !is_as_expected {
            output::note(format_args!("that is not how \"{}\" should come out", exhibit.title));
            surprises += 1;
        }
    }
    session.save(false).await.and(printer.finish(session.client.now()))?;
    output::note(format_args!("{} of {total} services came out as they should", total - surprises));
    Ok(if surprises == 0 { Exit::Good } else { Exit::Refused })
}

fn came_out_right(exhibit: &Exhibit, report: &Report) -> bool {
    let of_endpoints = report
        .endpoints()
        .flat_map(|(endpoint, attempts)| attempts.iter().filter_map(Attempt::reason).chain(endpoint.reason()));
    let codes: Vec<_> = of_endpoints.chain(report.plan().reason()).map(Reason::code).collect();
    report.grade() == exhibit.grade && exhibit.code.map_or(codes.is_empty(), |code| codes.contains(&code))
}
