//! `rollover`.

use std::path::PathBuf;

use danelaw::{
    Action, Client, Code, Endpoint, Grade, Material, Plan, Policy, Target,
    publish::{Rollover, RolloverStep},
    srv_tlsa::Tlsa,
};
use serde_json::{Value, json};

use crate::{
    args,
    exit::{Exit, Failure},
    input, output,
    session::Session,
    setup::DefaultTime,
};

const ASSUMED_TTL: u32 = 3_600;

pub(super) async fn run(args: args::Rollover) -> Result<Exit, Failure> {
    let session = Session::new(args.options.builder(DefaultTime::Now)?, &args.options);
    let template = template(&args, session.client.policy())?;
    let rollovers = match &args.target {
        Some(target) => {
            let plan = session.plan(target).await;
            session.save(false).and(published(&plan, &template))?
        }
        None => vec![("the given records".into(), given(&args, template)?)],
    };
    let mut exit = Exit::Good;
    for (name, mut rollover) in rollovers {
        rollover.ttl = args.ttl.unwrap_or(rollover.ttl);
        exit = exit.max(show(&name, &rollover, &session.client, &args)?);
    }
    Ok(exit)
}

/// All but the published records.
fn template(args: &args::Rollover, policy: &Policy) -> Result<Rollover, Failure> {
    let chains = |paths: &[PathBuf]| {
        let materials = paths.iter().map(|path| input::material(path)).collect::<Result<Vec<_>, _>>()?;
        Ok::<_, Failure>(materials.iter().flat_map(Material::each_presented).collect::<Vec<_>>().into_iter())
    };
    let (mut next, mut current) = (chains(std::slice::from_ref(&args.next))?, chains(args.current.as_slice())?);
    let first = next.next().ok_or_else(|| Failure::in_file(&args.next, "there is no certificate or key"))?;
    let mut rollover = Rollover::new(Vec::new(), ASSUMED_TTL, first);
    rollover.more_next = next.collect();
    rollover.current = current.next();
    rollover.more_current = current.collect();
    rollover.spares = chains(&args.spare)?.collect();
    (rollover.parameters, rollover.names) = (args.params.clone(), args.records.name.clone());
    rollover.policy =
        if args.target.as_ref().is_some_and(Target::is_mail) { policy.for_mail() } else { policy.clone() };
    Ok(rollover)
}

fn given(args: &args::Rollover, mut rollover: Rollover) -> Result<Rollover, Failure> {
    let (records, ttls): (Vec<_>, Vec<_>) = input::tlsa_records(&args.records)?.into_iter().unzip();
    if args.ttl.is_none() && ttls.iter().all(Option::is_none) {
        output::note(format_args!(
            "the records have no TTL, so {ASSUMED_TTL} seconds is assumed; --ttl gives the real one"
        ));
    }
    (rollover.published, rollover.ttl) = (records, ttls.into_iter().flatten().max().unwrap_or(ASSUMED_TTL));
    Ok(rollover)
}

/// One rollover for each TLSA RRset of the plan. A host whose records are unknown stops the whole answer.
fn published(plan: &Plan, template: &Rollover) -> Result<Vec<(String, Rollover)>, Failure> {
    let is_unknown = |it: &&Endpoint| {
        it.action() == Action::Skip
            && it.tlsa().is_none()
            && it.reason().is_some_and(|it| it.code() != Code::DaneRequired)
    };
    if let Some(reason) = plan.reason().or(plan.endpoints().iter().find(is_unknown).and_then(Endpoint::reason)) {
        return Err(Failure::Message(
            plan.grade().max(Grade::Failed).into(),
            format!("the published records cannot be had: {reason}"),
        ));
    }
    let rollover = |endpoint: &Endpoint| {
        let rollover = template.at(endpoint)?;
        Some((Tlsa::owner(endpoint.tlsa_base()?, endpoint.port(), plan.target().transport())?.to_string(), rollover))
    };
    let rollovers: Vec<_> = plan.endpoints().iter().filter_map(rollover).collect();
    match rollovers.is_empty() {
        true => {
            Err(Failure::Message(Exit::Insecure, format!("{} has no secure TLSA records to roll over", plan.target())))
        }
        false => Ok(rollovers),
    }
}

fn show(name: &str, rollover: &Rollover, client: &Client, args: &args::Rollover) -> Result<Exit, Failure> {
    let blockers: Vec<_> = rollover.blockers(client).iter().map(ToString::to_string).collect();
    let steps = if args.is_safe { Vec::new() } else { rollover.steps(client)? };
    let wait = rollover.ttl.saturating_mul(2);
    let exit = match rollover.has_usable_records() {
        false => Exit::Insecure,
        true if blockers.is_empty() => Exit::Good,
        true => Exit::Refused,
    };
    let standing = match blockers.as_slice() {
        [] if exit != Exit::Good => "no published record is usable".into(),
        [] => format!("safe to deploy, once the records have been published for {wait} seconds"),
        _ => format!("not safe to deploy: no {} record authenticates the next certificate", blockers.join(" or ")),
    };
    if args.options.json {
        let steps: Vec<_> = steps.iter().map(step_json).collect();
        output::print_json(
            &json!({"name": name, "ttl": rollover.ttl, "safe": exit == Exit::Good, "blockers": blockers, "steps": steps}),
        )?;
    } else {
        let lines: String =
            steps.iter().zip(1..).map(|(step, number)| format!("{number}. {}\n", step_text(step))).collect();
        output::print(&format!("{name}: {standing}\n{lines}"))?;
    }
    Ok(if args.is_safe { exit } else { Exit::Good })
}

fn step_text(step: &RolloverStep) -> String {
    match step {
        RolloverStep::Publish { records, added, removed } => {
            let kept = records
                .iter()
                .map(|record| format!("\n     {:6} {record}", if added.contains(record) { "add" } else { "keep" }));
            kept.chain(removed.iter().map(|record| format!("\n     remove {record}")))
                .fold("Publish, in one update:".into(), |text, line| text + &line)
        }
        RolloverStep::Wait(seconds) => {
            format!("Wait {seconds} seconds (two TTLs) after every name server has the update.")
        }
        _ => "Deploy the next certificate, and run \"danelaw check\".".into(),
    }
}

fn step_json(step: &RolloverStep) -> Value {
    let texts = |records: &[Tlsa]| records.iter().map(Tlsa::to_string).collect::<Vec<_>>();
    match step {
        RolloverStep::Publish { records, added, removed } => {
            json!({"step": "publish", "records": texts(records), "add": texts(added), "remove": texts(removed)})
        }
        RolloverStep::Wait(seconds) => json!({"step": "wait", "seconds": seconds}),
        _ => json!({"step": "deploy"}),
    }
}
