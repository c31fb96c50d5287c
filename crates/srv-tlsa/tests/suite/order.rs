use danelaw_lab::name;
use danelaw_srv_tlsa::Discovery;

use super::*;

/// The same SRV answer again and again, without validating it each time.
struct Fixed(Lookup);

impl Lookups for Fixed {
    async fn lookup(&self, _: Name, _: Type) -> Lookup {
        self.0.clone()
    }
}

fn srv(entries: &[(u16, u16, &str)]) -> Zone {
    let lines: String = entries
        .iter()
        .map(|(priority, weight, host)| format!("_imap._tcp SRV {priority} {weight} 143 {host}\n"))
        .collect();
    Zone::new("example.com").records(&lines)
}

fn orders(entries: &[(u16, u16, &str)], orders: impl Iterator<Item = Order>) -> Vec<String> {
    let fixed = Fixed(Dns::new([srv(entries)]).tree.lookup("_imap._tcp.example.com", Type::SRV));
    let letters = |order| {
        let discovery = Discovery::run(&"imap:example.com".parse().unwrap(), &fixed, &Policy::default(), &order)
            .now_or_never()
            .unwrap();
        discovery.candidates().iter().map(|candidate| candidate.host().to_string().remove(0)).collect()
    };
    orders.map(letters).collect()
}

#[test]
fn priority_decides_first_and_weights_share_out_the_rest() {
    let drawn = orders(
        &[(20, 999, "z"), (10, 60, "a"), (10, 30, "b"), (10, 10, "c"), (10, 0, "d")],
        (0..10_000).map(Order::Seeded),
    );
    assert!(drawn.iter().all(|order| order.len() == 5 && order.ends_with('z')));
    for (host, expected) in [('a', 5_700..6_200), ('b', 2_750..3_200), ('c', 850..1_150), ('d', 50..160)] {
        assert!(expected.contains(&drawn.iter().filter(|order| order.starts_with(host)).count()), "{host}");
    }
}

#[test]
fn equal_records_get_equal_shares() {
    for weight in [0, 1] {
        let drawn = orders(&[(0, weight, "a"), (0, weight, "b")], (0..2_000).map(Order::Seeded));
        assert!((900..1_100).contains(&drawn.iter().filter(|order| *order == "ab").count()));
    }
}

#[test]
fn a_recorded_order_is_repeated_but_never_overrides_priority() {
    let recorded = Order::Recorded(["z", "c", "a", "b"].map(|host| (name(&format!("{host}.example.com")), 143)).into());
    assert_eq!(orders(&[(1, 0, "z"), (0, 9, "a"), (0, 9, "b"), (0, 1, "c")], [recorded].into_iter()), ["cabz"]);
}

#[test]
fn dane_does_not_move_an_endpoint_forward() {
    let zone =
        srv(&[(0, 0, "a"), (1, 0, "b")]).records(&format!("a A 192.0.2.1\nb A 192.0.2.2\n_143._tcp.b TLSA {USABLE}"));
    let plan = Dns::new([zone]).plan("imap:example.com");
    assert_eq!(plan.endpoints().iter().map(Endpoint::action).collect::<Vec<_>>(), [Action::Pkix, Action::Dane]);
}

#[test]
fn endpoints_past_the_limit_are_reported_as_not_tried() {
    let lines: String = (0..66).map(|number| format!("_imap._tcp SRV {number} 0 {} host\n", number + 1)).collect();
    let plan =
        Dns::new([Zone::new("example.com").records(&lines).records("host A 192.0.2.1")]).plan("imap:example.com");
    let codes: Vec<_> = plan.endpoints().iter().map(|endpoint| endpoint.reason().unwrap().code()).collect();
    assert_eq!(codes, [[Code::NoTlsa; 64].as_slice(), &[Code::NotTried; 2]].concat());
}
