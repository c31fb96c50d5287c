//! `tlsa`.

use danelaw::{
    Attempt, Endpoint, Error, Name, Reason, Target, json,
    publish::{look_at, tlsa_for},
    srv_tlsa::{Parameters, Tlsa as Record},
    tls::Presented,
};
use serde_json::Value;

use crate::{
    args::Tlsa,
    exit::{Exit, Failure},
    input, output,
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
        (None, Some(path)) if !path.exists() && path.to_string_lossy().parse::<Target>().is_ok() => {
            return Err(Failure::in_file(
                path,
                format_args!("no such file; for a server, write --from {}", path.display()),
            ));
        }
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
        for warning in args.params.iter().filter_map(|parameters| warning(&subject.presented, *parameters, &args)) {
            output::note(format_args!("warning: {warning}"));
        }
        if subject.server.is_none() {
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

/// Why such a record would not do what is likely meant.
fn warning(presented: &Presented, parameters: Parameters, args: &Tlsa) -> Option<&'static str> {
    let is_ca = presented.leaf().is_some_and(|leaf| leaf.is_only_for_a_ca());
    let may_be_mail = match &args.from {
        Some(target) => target.is_mail() || target.to_string().ends_with(":25"),
        None => args.port.is_none_or(|port| port == 25),
    };
    match (parameters.is_for_issuer(), args.depth) {
        (false, Some(1..)) => Some(
            "usages 1 and 3 match only the server's own certificate, so this record never will; an issuer needs usage 2",
        ),
        (false, _) if is_ca => Some(
            "this is a CA's certificate, and the record matches only a server that has it as its own; \
             for the servers that it issued, use --params \"2 0 1\"",
        ),
        (true, Some(0)) if !is_ca => Some(
            "usages 0 and 2 match only an issuer, so this record never will; the server's own certificate needs usage 3",
        ),
        _ => (parameters.usage < 2 && may_be_mail).then_some(
            "mail servers ignore usages 0 and 1, so on port 25 this record authenticates nothing (RFC 7672 3.1.3)",
        ),
    }
}

/// Records for only some of a service's keys would lock clients out.
fn note_unseen(endpoint: &Endpoint, attempts: &[Attempt]) {
    if let Some(reason) = endpoint.reason().filter(|_| attempts.is_empty()) {
        output::note(format_args!("warning: there is no record here for {endpoint}: {reason}"));
    }
    for attempt in attempts.iter().filter(|attempt| attempt.judgement().is_none()) {
        let cause = attempt.reason().map_or("it showed no key", Reason::message);
        output::note(format_args!("warning: there is no record here for {endpoint} at {}: {cause}", attempt.address()));
    }
}

async fn live_subjects(args: &Tlsa, target: &Target) -> Result<Vec<Subject>, Failure> {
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
        _ if !subjects.is_empty() => {
            report.endpoints().for_each(|(endpoint, attempts)| note_unseen(endpoint, attempts));
            Ok(subjects)
        }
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
