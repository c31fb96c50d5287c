//! `resolve`.

use std::net::IpAddr;

use danelaw::{Lookup, Name, Status, Type, srv_tlsa::parse_name};

use crate::{
    args::Resolve,
    exit::{Exit, Failure},
    output,
    printer::{Format, Printer},
    render::Finished,
    session::Session,
    setup::DefaultTime,
};

const PTR: Type = Type::new(12);

pub(super) async fn run(args: Resolve) -> Result<Exit, Failure> {
    let (name, rtype) = question(&args)?;
    if !rtype.is_provable() {
        return Err(Failure::new(format_args!("{rtype} records cannot be validated on their own")));
    }
    let session = Session::new(args.options.builder(DefaultTime::OfTheFile)?, &args.options);
    let lookup = session.resolve(&name, rtype).await;
    let saved = session.save(false).await;
    let mut printer = Printer::new(args.options.json, false, args.page);
    if args.short {
        printer.format = Format::Silent;
        print_data(&lookup)?;
    }
    printer.show(&Finished::Lookup(lookup.clone()))?;
    match (&args.export_chain, args.export_chain.as_ref().and_then(|_| lookup.to_chain())) {
        (Some(path), Some(chain)) => output::save(path, &chain)?,
        (Some(_), None) => output::note("no chain was written, as the lookup is not secure"),
        (None, _) => {}
    }
    saved.and(printer.finish(session.client.now()))
}

fn question(args: &Resolve) -> Result<(Name, Type), Failure> {
    if let Some(address) = args.reverse {
        return Ok((reverse_name(address).parse()?, PTR));
    }
    let words: Vec<_> = [&args.name, &args.rtype, &args.surplus].into_iter().flatten().map(String::as_str).collect();
    if let Some(advice) = words.iter().find_map(|word| habit(word)) {
        return Err(Failure::new(advice));
    }
    let is_type = |word: &str| word.parse::<Type>().is_ok();
    match words[..] {
        [name] => Ok((parse_name(name)?, Type::A)),
        [rtype, name] if is_type(rtype) && name.contains('.') => Ok((parse_name(name)?, rtype.parse()?)),
        [name, rtype] => Ok((parse_name(name)?, rtype.parse()?)),
        _ => Err(Failure::new("give one name, and at most one type")),
    }
}

/// What to write in place of a word that `dig` or `host` would take.
fn habit(word: &str) -> Option<String> {
    match (word.strip_prefix('@'), word) {
        (Some(server), _) if server.parse::<IpAddr>().is_ok() => Some(format!("for {word}, write --forward {server}")),
        (Some(_), _) => Some(format!("for {word}, write --forward and the server's address")),
        (_, "+short") => Some("for +short, write --short".into()),
        _ if word.starts_with('+') => Some(format!("{word} is an option of dig: leave it out")),
        _ => word.parse::<IpAddr>().is_ok().then(|| format!("{word} is an address: for its name, write -x {word}")),
    }
}

/// RFC 1035 3.5 and RFC 3596 2.5.
fn reverse_name(address: IpAddr) -> String {
    match address {
        IpAddr::V4(address) => {
            address.octets().iter().rev().map(|byte| format!("{byte}.")).collect::<String>() + "in-addr.arpa"
        }
        IpAddr::V6(address) => {
            hex::encode(address.octets()).chars().rev().map(|digit| format!("{digit}.")).collect::<String>()
                + "ip6.arpa"
        }
    }
}

fn print_data(lookup: &Lookup) -> Result<(), Failure> {
    if let Some(reason) = lookup.reason().filter(|_| lookup.status() != Status::Insecure) {
        output::note(format_args!("{}: {reason}", lookup.status()));
    }
    output::print(&lookup.records().iter().map(|record| record.data_text() + "\n").collect::<String>())
}
