//! `tlsa`.

use danelaw::{
    Attempt, Error, Name, Target,
    publish::{look_at, tlsa_for},
    srv_tlsa::{Tlsa as Record, x509::Certificate},
    tls::Presented,
};
use serde_json::Value;

use crate::{
    args::Tlsa,
    exit::{Exit, Failure},
    input, output,
    render::json,
    setup::DefaultTime,
};

/// Credentials to make records for.
struct Subject {
    presented: Presented,
    owner: Option<Name>,
    /// The live server that showed them.
    server: Option<String>,
}

pub(super) async fn run(args: Tlsa) -> Result<Exit, Failure> {
    let owner = |(host, port)| {
        Record::owner(host, port, &args.transport)
            .ok_or_else(|| Failure::new("the host name is too long for a TLSA name"))
    };
    let owner = args.host.as_ref().zip(args.port).map(owner).transpose()?;
    let subjects = match (&args.from, &args.file) {
        (Some(target), _) => live_subjects(&args, target).await?,
        (None, Some(path)) => {
            let subject = |presented| Subject { presented, owner: None, server: None };
            input::material(path)?.each_presented().into_iter().map(subject).collect()
        }
        (None, None) => Vec::new(),
    };
    let mut shown = Vec::new();
    for subject in subjects {
        let mut records: Vec<_> = args
            .params
            .iter()
            .map(|parameters| tlsa_for(&subject.presented, *parameters, args.depth))
            .collect::<Result<_, _>>()?;
        if subject.server.is_none() {
            warn_of_a_ca(&subject.presented, &args);
            // Several chains may have one issuer.
            records.retain(|record| !shown.contains(record));
            shown.extend(records.clone());
        }
        if let Some(server) = subject.server.as_ref().filter(|_| !args.options.json) {
            output::print(&format!("; unauthenticated: this is whatever {server} presented\n"))?;
        }
        records.iter().try_for_each(|record| {
            show(record, owner.as_ref().or(subject.owner.as_ref()), &subject, args.options.json)
        })?;
    }
    Ok(Exit::Good)
}

fn warn_of_a_ca(presented: &Presented, args: &Tlsa) {
    let chosen = presented.chain().get(args.depth.unwrap_or(0)).and_then(|der| Certificate::parse(der));
    let is_for_server = args.params.iter().any(|parameters| !parameters.is_for_issuer());
    if is_for_server && chosen.is_some_and(|it| it.is_only_for_a_ca()) {
        output::note(
            "warning: this is a CA's certificate, and the record matches only a server that has it as its own; \
             for the servers that it issued, use --params \"2 0 1\"",
        );
    }
}

async fn live_subjects(args: &Tlsa, target: &Target) -> Result<Vec<Subject>, Failure> {
    if args.options.record.is_some() {
        output::note("warning: tlsa records nothing; check does");
    }
    let report = look_at(&args.options.builder(DefaultTime::Now)?.build(), target).await;
    let mut subjects: Vec<Subject> = Vec::new();
    for (endpoint, attempts) in report.endpoints() {
        let owner = Record::owner(endpoint.tlsa_base().unwrap_or(endpoint.host()), endpoint.port(), target.transport());
        for attempt in attempts.iter().flat_map(Attempt::with_probe) {
            let is_new = |presented: &&Presented| {
                !subjects.iter().any(|known| known.presented == **presented && known.owner == owner)
            };
            if let Some(presented) = attempt.judgement().map(|judgement| &judgement.presented).filter(is_new) {
                let server = Some(format!("{endpoint} at {}", attempt.address()));
                subjects.push(Subject { presented: presented.clone(), owner: owner.clone(), server });
            }
        }
    }
    match report.settled().and_then(|(_, attempt)| attempt.reason()) {
        _ if !subjects.is_empty() => Ok(subjects),
        Some(reason) => {
            Err(Failure::Message(Exit::Failed, format!("no server of {target} showed a certificate: {reason}")))
        }
        None => Err(Failure::Message(report.grade().into(), Error::from(report).to_string())),
    }
}

fn show(record: &Record, owner: Option<&Name>, subject: &Subject, as_json: bool) -> Result<(), Failure> {
    if !as_json {
        return output::print(
            &owner.map_or_else(|| format!("{record}\n"), |owner| format!("{owner:#} IN TLSA {record}\n")),
        );
    }
    let extra = [("name", owner.map(Name::to_string)), ("unauthenticated_from", subject.server.clone())];
    output::print_json(&json::with(json::tlsa(record), extra.map(|(key, value)| (key, Value::from(value)))))
}
