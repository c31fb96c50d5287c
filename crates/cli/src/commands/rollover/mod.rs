//! `rollover`.

mod show;

use std::{collections::HashSet, path::PathBuf};

use danelaw::{
    Action, Attempt, Client, Code, Endpoint, Grade, Material, Name, Plan, Policy, Target,
    publish::{Rollover, RolloverStep, look_at},
    srv_tlsa::Tlsa,
};

use self::show::Advice;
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
    let client = &session.client;
    let template = template(&args, client.policy())?;
    let mut rollovers = match &args.target {
        Some(target) => {
            let plan = session.plan(target).await;
            session.save(false).await.and(published(&plan, &template))?
        }
        None => vec![("the given records".into(), given(&args, template)?)],
    };
    warnings(&args, &rollovers).into_iter().for_each(|warning| output::note(format_args!("warning: {warning}")));
    rollovers.iter_mut().for_each(|(_, rollover)| rollover.ttl = args.ttl.unwrap_or(rollover.ttl));
    let has_several_hosts = rollovers.windows(2).any(|pair| matches!(pair, [(one, _), (other, _)] if one != other));
    let advise = |(name, rollover): &(String, Rollover)| {
        let applies = is_for_current(rollover, &rollovers, client);
        let steps =
            if applies && !args.is_safe { steps(name, rollover, client, has_several_hosts)? } else { Vec::new() };
        let (objections, unaccounted) = (rollover.objections(client), rollover.unaccounted(client));
        Ok(Advice { name: name.clone(), rollover: rollover.clone(), applies, objections, unaccounted, steps })
    };
    let all = rollovers.iter().map(advise).collect::<Result<Vec<_>, Failure>>()?;
    if args.nsupdate {
        let input = show::nsupdate(&all)?;
        check_removals(&all, &args, client).await?;
        output::print(&input)?;
    } else if args.options.json {
        all.iter().try_for_each(|advice| output::print_json(&advice.json()))?;
    } else {
        output::print(&show::text(&all, args.is_safe))?;
    }
    let gravest = all.iter().filter(|advice| args.is_safe && advice.applies).map(Advice::exit).max();
    Ok(gravest.unwrap_or(Exit::Good))
}

fn warnings(args: &args::Rollover, rollovers: &[(String, Rollover)]) -> Vec<&'static str> {
    let any = |holds: &dyn Fn(&Rollover) -> bool| rollovers.iter().any(|(_, rollover)| holds(rollover));
    let needs_name = |it: &Rollover| it.published.iter().any(|record| record.parameters().usage < 3);
    let all = [
        (
            args.target.is_none() && args.params.iter().any(|parameters| parameters.usage < 2),
            "mail servers ignore usages 0 and 1 (RFC 7672 3.1.3)",
        ),
        (
            any(&|it| it.next.leaf().is_some_and(|leaf| leaf.is_only_for_a_ca())),
            "the next certificate looks like a CA's, and not like a server's",
        ),
        (
            any(&|it| args.ttl.is_some_and(|ttl| ttl < it.ttl)),
            "--ttl is below the records' own TTL, so the wait may be too short",
        ),
        (any(&|it| it.names.is_empty() && needs_name(it)), "the certificate's name is not checked without --name"),
    ];
    all.into_iter().filter_map(|(applies, warning)| applies.then_some(warning)).collect()
}

/// An issuer's record fits any host's certificate, so it cannot show which of several hosts has the current one.
fn steps(
    name: &str,
    rollover: &Rollover,
    client: &Client,
    has_several_hosts: bool,
) -> Result<Vec<RolloverStep>, Failure> {
    let removes_issuer = |step: &RolloverStep| match step {
        RolloverStep::Publish { removed, .. } => removed.iter().any(|record| record.parameters().is_for_issuer()),
        _ => false,
    };
    let cause = match rollover.steps(client) {
        Ok(steps) if has_several_hosts && steps.iter().any(removes_issuer) => {
            "an issuer's record would go, which a host with another certificate may need".into()
        }
        Err(error) if has_several_hosts => error.to_string(),
        result => return Ok(result?),
    };
    Err(Failure::new(format_args!("{name}: {cause}. The target has several hosts: name the one that is meant")))
}

/// A host has another certificate if its records do not authenticate the current one, while those of another host do.
/// Hosts that share an RRset differ only in their names, so there the best fit counts.
fn is_for_current(rollover: &Rollover, all: &[(String, Rollover)], client: &Client) -> bool {
    let matches = |it: &Rollover| {
        it.current.iter().chain(&it.more_current).map(|current| it.records_for(client, current).len()).sum::<usize>()
    };
    let own = matches(rollover);
    !all.iter().any(|(_, other)| (own == 0 || other.owner == rollover.owner) && matches(other) > own)
}

/// The files say the same before and after the deployment, so only the servers can tell whether a removal is due.
async fn check_removals(all: &[Advice], args: &args::Rollover, client: &Client) -> Result<(), Failure> {
    let late: Vec<_> = all.iter().filter(|advice| advice.is_first_update_after_deployment()).collect();
    if late.is_empty() {
        return Ok(());
    }
    output::note("send this update only after every server has the next certificate");
    let Some(target) = args.target.as_ref().filter(|_| args.options.replay.is_empty()) else { return Ok(()) };
    let report = look_at(client, target).await;
    // This second lookup may have failed, and a host that it lacks would pass unseen.
    if let Some(first) = late.first() {
        published(report.plan(), &first.rollover)?;
    }
    for (endpoint, attempts) in report.endpoints() {
        let Some(before) = late.first().and_then(|advice| advice.rollover.at(endpoint)) else { continue };
        let advice = late.iter().find(|advice| advice.rollover.owner == before.owner);
        let Some(RolloverStep::Publish { records, .. }) = advice.and_then(|it| it.first_update()) else { continue };
        let mut after = before.clone();
        after.published.clone_from(records);
        if attempts.is_empty() || attempts.iter().any(|attempt| attempt.judgement().is_none()) {
            let message = format!(
                "not every address of {endpoint} showed a certificate, so the old key may be in use; \
                 run this where they can be reached, or take the step from the text without --nsupdate"
            );
            return Err(Failure::Message(Exit::Failed, message));
        }
        for attempt in attempts.iter().flat_map(Attempt::with_probe) {
            let is_authenticated =
                |by: &Rollover| attempt.judgement().is_some_and(|it| !by.records_for(client, &it.presented).is_empty());
            if is_authenticated(&before) && !is_authenticated(&after) {
                let place = format!("{endpoint} at {}", attempt.address());
                let message = format!("{place} still has a key whose record this would remove: deploy there first");
                return Err(Failure::Message(Exit::Refused, message));
            }
        }
    }
    Ok(())
}

/// All but the published records.
fn template(args: &args::Rollover, policy: &Policy) -> Result<Rollover, Failure> {
    let chains = |paths: &[PathBuf]| {
        let materials = paths.iter().map(|path| input::material(path)).collect::<Result<Vec<_>, _>>()?;
        Ok::<_, Failure>(materials.iter().flat_map(Material::each_presented).collect::<Vec<_>>().into_iter())
    };
    let material = input::material(&args.next)?;
    let first = material.certificates().first();
    if first.is_some() && !material.each_presented().iter().any(|presented| presented.chain().first() == first) {
        output::note("warning: the next file does not start with the server's own certificate, as servers need it to");
    }
    let (mut next, mut current) = (material.each_presented().into_iter(), chains(args.current.as_slice())?);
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
    let rrset = input::tlsa_records(&args.records)?;
    let (records, ttls): (Vec<_>, Vec<_>) = rrset.records.into_iter().unzip();
    if args.ttl.is_none() && ttls.iter().all(Option::is_none) {
        output::note(format_args!(
            "the records have no TTL, so {ASSUMED_TTL} seconds is assumed; --ttl gives the real one"
        ));
    }
    (rollover.published, rollover.ttl) =
        (records, ttls.into_iter().flatten().max().or(args.ttl).unwrap_or(ASSUMED_TTL));
    if let Some((port, host)) = args.records.owner.as_ref().or(rrset.holder.as_ref()).and_then(port_and_host) {
        if port == 25 {
            rollover.policy = rollover.policy.for_mail();
        }
        // A relative owner has no whole host name.
        if rollover.names.is_empty() && host.label_count() > 1 {
            rollover.names.push(host);
        }
    }
    rollover.owner = rrset.holder;
    Ok(rollover)
}

fn port_and_host(owner: &Name) -> Option<(u16, Name)> {
    let port = str::from_utf8(owner.labels().next()?.strip_prefix(b"_")?).ok()?.parse().ok()?;
    Some((port, owner.parent()?.parent()?))
}

/// One rollover for each TLSA RRset of the plan. A host whose records are unknown stops the whole answer.
fn published(plan: &Plan, template: &Rollover) -> Result<Vec<(String, Rollover)>, Failure> {
    let is_unknown = |it: &&Endpoint| {
        it.action() == Action::Skip
            && it.tlsa().is_none()
            && it.reason().is_some_and(|it| !matches!(it.code(), Code::DaneRequired | Code::AuthenticationRequired))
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
    // Two services may share a host and port.
    let mut seen = HashSet::new();
    let distinct = plan.endpoints().iter().filter(|endpoint| seen.insert((endpoint.host(), endpoint.port())));
    let rollovers: Vec<_> = distinct.filter_map(rollover).collect();
    match rollovers.is_empty() {
        true => {
            Err(Failure::Message(Exit::Insecure, format!("{} has no secure TLSA records to roll over", plan.target())))
        }
        false => Ok(rollovers),
    }
}
