//! No failure, forgery or MTA-STS input gives an endpoint a weaker demand than the true answers would have.

use std::sync::{Arc, Mutex};

use danelaw::{
    Action, Endpoint, Lookup, Name, Plan, Policy, Status, Target, Type,
    dnssec::{
        Question,
        wire::{Message, rcode},
    },
    srv_tlsa::{Lookups, Order},
};
use danelaw_lab::{Lab, Tree, Zone};
use futures_util::FutureExt;

use crate::{
    Dice, finding,
    mail::weakening_by_mta_sts,
    pool::Pool,
    signed::{Cache, SignedTree},
};

const DOMAINS: [&str; 3] = ["a.t", "b.t", "c.t"];
const TYPES: [Type; 8] = [Type::TXT, Type::TLSA, Type::A, Type::AAAA, Type::SRV, Type::MX, Type::DS, Type::DNSKEY];

static TREES: Pool<SignedTree> = Pool::new();

/// Picks a tree of services and hosts, makes some of their lookups fail or lie, and compares the plan with the true one.
pub fn policy(data: &[u8]) {
    let dice = &mut Dice::new(data);
    let signed = TREES.pick(dice, |dice| {
        SignedTree::new(DOMAINS.into_iter().map(|domain| zone(domain, dice)).fold(Lab::new(), Lab::zone))
    });
    let faults = (0..=dice.below(3))
        .map(|_| (*dice.pick(&TYPES), danelaw_lab::name(dice.pick::<&str>(&DOMAINS)), dice.below(5)))
        .collect();
    let target: Target = dice
        .pick(&[
            "imap:a.t",
            "smtp:a.t",
            "host.a.t:25",
            "smtp:[host.a.t]",
            "xmpp-client:a.t",
            "imaps+imap:a.t",
            "xmpp:a.t",
        ])
        .parse()
        .expect("it is a target");
    let mut policy = Policy::default();
    (policy.require_dane, policy.ipv6) = (dice.one_in(6), !dice.one_in(4));
    policy.insecure_mx_dane = dice.one_in(3);
    let [sound, spoiled] = [Vec::new(), faults].map(|faults| Faulty { signed, cache: Mutex::default(), faults });
    let plan = |dns| Plan::make(&target, dns, &policy, &Order::Seeded(0)).now_or_never().expect("nothing waits");
    let (truth, faulty) = (plan(&sound), plan(&spoiled));
    if target.is_mail() {
        let owner = danelaw_mta_sts::record_name(target.domain()).expect("the name is short");
        let record = spoiled.lookup(owner, Type::TXT).now_or_never().expect("nothing waits");
        if let Some(fault) = weakening_by_mta_sts(&faulty, &record, policy.clone(), signed.tree.validator(), dice) {
            finding::report(&signed.tree, faulty.lookups(), format_args!("{target}: {fault}"));
        }
    }
    // Where discovery is insecure, a forger may name other hosts altogether.
    let is_provable = truth.discovery().is_none_or(|lookup| lookup.status() == Status::Secure);
    for endpoint in faulty.endpoints().iter().filter(|endpoint| endpoint.action() != Action::Skip) {
        let real = truth.endpoints().iter().find(|real| place(real) == place(endpoint));
        if real.map_or(is_provable, |real| demand(real) != demand(endpoint)) {
            finding::report(
                &signed.tree,
                faulty.lookups(),
                format_args!("{target}: {} should be {:?}", demand(endpoint), real.map(demand)),
            );
        }
    }
}

fn place(endpoint: &Endpoint) -> (&Name, u16, Option<&str>) {
    (endpoint.host(), endpoint.port(), endpoint.service())
}

fn demand(endpoint: &Endpoint) -> String {
    let names = endpoint.demand().map(|demand| (demand.sni(), demand.reference_ids()));
    format!(
        "{} {} {:?} {names:?}",
        endpoint.host(),
        endpoint.action(),
        endpoint.tlsa().map(|set| (endpoint.tlsa_base(), set.records()))
    )
}

fn zone(apex: &str, dice: &mut Dice<'_>) -> Zone {
    let mut lines = vec!["real A 192.0.2.1\n@ A 192.0.2.2".to_owned()];
    for _ in 0..dice.below(3) {
        let host = format!("host.{}.", dice.pick(&DOMAINS));
        lines.push(format!("@ MX {0} {host}\n_imap._tcp SRV {0} 1 25 {host}", dice.below(2)));
    }
    lines.push(dice.pick(&["_mta-sts TXT \"v=STSv1; id=1\"", "_mta-sts TXT v=STSv1", ""]).to_string());
    // An alias can lead into an unsigned zone, and so put a set that can be forged beside a secure one.
    for service in ["imaps", "xmpps-client", "xmpp-client"] {
        match dice.below(4) {
            0 => lines.push(format!("_{service}._tcp SRV {} 1 25 host.{}.", dice.below(2), dice.pick(&DOMAINS))),
            1 => lines.push(format!("_{service}._tcp CNAME _imap._tcp.{}.", dice.pick(&DOMAINS))),
            2 => lines.push(format!("_{service}._tcp SRV 0 0 0 .")),
            _ => {}
        }
    }
    lines.push(if dice.one_in(2) {
        format!("host CNAME real.{}.", dice.pick(&DOMAINS))
    } else {
        "host A 192.0.2.3\nhost AAAA 2001:db8::3".into()
    });
    for owner in ["_25._tcp.host", "_25._tcp.real", "_25._tcp", "_5222._tcp", "shared"] {
        match dice.below(4) {
            0 | 1 => lines.push(format!(
                "{owner} TLSA {} 1 1 {}",
                dice.pick(&[3, 2, 1, 9]),
                format!("{:02x}", lines.len()).repeat(32)
            )),
            2 if owner != "shared" => lines.push(format!("{owner} CNAME shared.{}.", dice.pick(&DOMAINS))),
            _ => {}
        }
    }
    let zone = Zone::new(apex).records(&lines.join("\n"));
    match dice.below(5) {
        0 | 1 => zone,
        2 => zone.nsec3(0, b""),
        3 => zone.opt_out(),
        _ => zone.unsigned(),
    }
}

struct Faulty<'a> {
    signed: &'a SignedTree,
    cache: Mutex<Cache>,
    /// The type and the domain of the questions to spoil, and how.
    faults: Vec<(Type, Name, usize)>,
}

impl Lookups for Faulty<'_> {
    async fn lookup(&self, name: Name, rtype: Type) -> Lookup {
        self.signed.lookup_with(&Question::new(name, rtype), &*self.cache.lock().unwrap(), |asked, message| {
            let applying = self
                .faults
                .iter()
                .filter(|(rtype, domain, _)| asked.rtype() == *rtype && asked.name().is_within(domain));
            applying.for_each(|(.., how)| spoil(asked, Arc::make_mut(message), *how));
        })
    }
}

fn spoil(asked: &Question, message: &mut Message, how: usize) {
    match how {
        0 => message.rcode = rcode::SERVFAIL,
        1 => Tree::strip_dnssec(message),
        2 => message.answer.clear(),
        3 => {
            let forged = format!("{0:#} SRV 0 9 25 real.a.t.\n{0:#} MX 0 real.a.t.", asked.name());
            message.answer =
                danelaw_lab::records(&forged).into_iter().filter(|it| it.rtype() == asked.rtype()).collect();
            (message.rcode, message.authority) = (rcode::NOERROR, Vec::new());
        }
        _ => (message.rcode, message.answer, message.authority) = (rcode::NXDOMAIN, Vec::new(), Vec::new()),
    }
}
