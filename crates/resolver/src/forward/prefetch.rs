//! Guessing which DS and DNSKEY sets a name will need, so that they are asked for beside it.
//!
//! A wrong guess costs a query or a round trip. It never bears on the verdict.

use danelaw_dnssec::{Anchors, Name, Question, Time, Type, Zone};

use crate::cache::{Cache, Note};

/// Of one name. Zones deeper than this below the last known one are rare.
const MAX_LABELS: usize = 4;

/// The questions for the zones that may lie between `name` and the nearest one that `proven` knows.
pub(crate) fn likely_needs(
    name: &Name,
    anchors: &Anchors,
    proven: impl Fn(&Name) -> Option<Zone>,
    cache: &Cache,
    now: Time,
) -> Vec<Question> {
    let mut unknown = Vec::new();
    for ancestor in name.ancestors() {
        if anchors.insecure_domains().contains(&ancestor) {
            return Vec::new();
        }
        if let Some(zone) = proven(&ancestor) {
            // Most zones below a TLD have no children, and a name in one then takes a single query.
            let may_delegate = ancestor.label_count() <= 1 || cache.has_note(&ancestor, Note::HasChildZones, now);
            return if zone.is_secure() && may_delegate { cuts(unknown) } else { Vec::new() };
        }
        if anchors.records().iter().any(|anchor| *anchor.name() == ancestor) {
            return [vec![Question::new(ancestor, Type::DNSKEY)], cuts(unknown)].concat();
        }
        unknown.push(ancestor);
    }
    Vec::new()
}

/// `names` go from the deepest up. A label such as `_tcp` hardly ever starts a zone.
fn cuts(names: Vec<Name>) -> Vec<Question> {
    let is_host_name = |name: &Name| name.labels().next().is_some_and(|label| !label.starts_with(b"_"));
    let likely = names.into_iter().rev().take_while(is_host_name).take(MAX_LABELS);
    likely.flat_map(|name| [Type::DS, Type::DNSKEY].map(|rtype| Question::new(name.clone(), rtype))).collect()
}
