//! The right verdict, read straight from the zones' contents. It knows no NSEC record, hash or signature.

use danelaw::{
    Name, Status, Type,
    dnssec::{Outcome, Question},
};

use crate::generate::{Data, Forest, Plot, Signing};

const MAX_ALIASES: usize = 16;

/// The status, the outcome, and the sorted data of the final RRset. A DS set's data is left out.
pub(crate) type Verdict = (Status, Outcome, Vec<String>);

enum Found {
    Data(Vec<String>),
    Alias(Name),
    Nothing(Outcome),
    /// A DNAME makes the name too long.
    TooLong,
}

pub(crate) fn verdict(forest: &Forest, question: &Question) -> Verdict {
    let (mut name, mut status) = (question.name().clone(), Status::Secure);
    for _ in 0..=MAX_ALIASES {
        let (found, is_secure) = find(forest, &Question::new(name, question.rtype()));
        status = if is_secure { status } else { Status::Insecure };
        match found {
            Found::Data(data) => return (status, Outcome::Answer, data),
            Found::Nothing(outcome) => return (status, outcome, Vec::new()),
            Found::Alias(target) => name = target,
            Found::TooLong => break,
        }
    }
    (Status::Indeterminate, Outcome::Failure, Vec::new())
}

fn find(forest: &Forest, question: &Question) -> (Found, bool) {
    let (name, rtype) = (question.name(), question.rtype());
    let is_trusted = forest.zone_of(&question.holder()).is_none_or(|zone| forest.is_secure(zone));
    let has_ds = forest.zones.iter().any(|zone| zone.apex == *name && zone.has_ds());
    let zone = match forest.zone_of(&question.holder()) {
        _ if rtype == Type::DS && has_ds => return (Found::Data(Vec::new()), is_trusted),
        Some(zone) => zone,
        None => return (Found::Nothing(Outcome::NoData), true),
    };
    for (owner, data) in &zone.records {
        if let Data::Dname(target) = data
            && name.is_below(owner)
        {
            let Some(target) = name.replace_suffix(owner, target) else { return (Found::TooLong, is_trusted) };
            return (
                if rtype == Type::CNAME { Found::Data(vec![format!("{target:#}")]) } else { Found::Alias(target) },
                is_trusted,
            );
        }
    }
    let owners = || zone.records.iter().map(|(owner, _)| owner).chain([&zone.apex]);
    let exists =
        |name: &Name| owners().chain(forest.children(zone).map(|child| &child.apex)).any(|owner| owner.is_within(name));
    // Under opt-out, only what leads to something signed can be proven, and no absence of a name can.
    let signed_cuts = forest.children(zone).filter(|child| child.has_ds()).map(|child| &child.apex);
    let is_provable = zone.signing != Signing::OptOut || owners().chain(signed_cuts).any(|owner| owner.is_within(name));
    let source = name
        .ancestors()
        .find(exists)
        .and_then(|encloser| if encloser == *name { Some(encloser) } else { encloser.child(b"*") });
    let is_own_data = |found: &Found| exists(name) && !matches!(found, Found::Nothing(_));
    let found = source.filter(exists).map_or(Found::Nothing(Outcome::NxDomain), |source| at(zone, &source, rtype));
    // With too many iterations, nothing that needs an NSEC3 record can be proven.
    let is_affordable = zone.signing != Signing::TooManyIterations || is_own_data(&found);
    (found, is_trusted && is_provable && is_affordable)
}

fn at(zone: &Plot, owner: &Name, rtype: Type) -> Found {
    let here = || zone.records.iter().filter(|(name, _)| name == owner).map(|(_, data)| data);
    let mut data: Vec<_> = here().filter(|data| data.rtype() == rtype).flat_map(Data::texts).collect();
    data.sort();
    match here().next() {
        _ if !data.is_empty() => Found::Data(data),
        Some(Data::Cname(target)) => Found::Alias(target.clone()),
        _ => Found::Nothing(Outcome::NoData),
    }
}
