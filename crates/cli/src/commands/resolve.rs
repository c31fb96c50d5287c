//! `resolve`.

use crate::{
    args::Resolve,
    exit::{Exit, Failure},
    output::{self, Printer},
    render::Finished,
    session::Session,
    setup::DefaultTime,
};

pub(super) async fn run(args: Resolve) -> Result<Exit, Failure> {
    if !args.rtype.is_provable() {
        return Err(Failure::new(format_args!("{} records cannot be validated on their own", args.rtype)));
    }
    let session = Session::new(args.options.builder(DefaultTime::OfTheFile)?, &args.options);
    let lookup = session.resolve(&args.name, args.rtype).await;
    let saved = session.save(false);
    let mut printer = Printer::new(args.options.json, false, args.page);
    printer.show(&Finished::Lookup(lookup.clone()))?;
    match (&args.export_chain, args.export_chain.as_ref().and_then(|_| lookup.to_chain())) {
        (Some(path), Some(chain)) => output::save(path, &chain)?,
        (Some(_), None) => output::note("no chain was written, as the lookup is not secure"),
        (None, _) => {}
    }
    saved.and(printer.finish())
}
