//! Name servers that misbehave as real ones do.

use std::{
    io::ErrorKind,
    net::SocketAddr,
    sync::atomic::{AtomicBool, Ordering},
    time::Duration,
};

use danelaw_dnssec::wire::{Message, flag, rcode};
use danelaw_lab::{Damage, question, records};
use danelaw_resolver::{
    Forwarder,
    transport::{Exchanging, Protocol, Query, Transport},
};
use tokio::time::Instant;

use super::*;

fn replace(reply: &mut Message, flags: u16, answer: &str, authority: &str) {
    (reply.flags, reply.rcode, reply.additional) = (flag::QR | flags, rcode::NOERROR, Vec::new());
    (reply.answer, reply.authority) = (records(answer), records(authority));
}

fn first_server(zones: impl IntoIterator<Item = Zone>, edit: fn(&Sent, &mut Message)) -> World {
    World::new(zones).with(|it| {
        it.edit(move |sent, reply| {
            is_to(sent, SERVERS[0]).then(|| edit(sent, reply));
        })
    })
}

async fn assert_found_with_any_seed(world: &World, within: Duration) {
    for seed in 0..20 {
        fastrand::seed(seed);
        let start = Instant::now();
        let lookup = world.lookup("www.example.com", Type::A).await;
        assert_eq!(lookup.records(), records("www.example.com. A 192.0.2.1"), "{:?}", lookup.reason());
        assert!(start.elapsed() <= within, "{:?}", start.elapsed());
    }
}

#[tokio::test(start_paused = true)]
async fn a_doubtful_reply_waits_for_the_other_servers_with_glue_or_without() {
    let faults: [fn(&Sent, &mut Message); 7] = [
        |_, reply| replace(reply, flag::RA, "", ""),
        |_, reply| replace(reply, flag::RA, "www.example.com. A 192.0.2.66", ""),
        |_, reply| replace(reply, 0, "www.example.com. A 192.0.2.66", ""),
        |_, reply| replace(reply, flag::AA, "", ". NS a.root."),
        |_, reply| replace(reply, flag::AA, "", ""),
        |_, reply| replace(reply, flag::AA, "", "com. SOA a. b. 1 1 1 1 1"),
        |_, reply| replace(reply, 0, "", "example.com. SOA a. b. 1 1 1 1 1"),
    ];
    let zone = example().unsigned().served_at(&SERVERS[..2]);
    let hosts = Zone::new("host.net").records(&format!("a A {}\nb A {}", SERVERS[0], SERVERS[1]));
    for fault in faults {
        for zone in [zone.clone(), zone.clone().served_by(&["a.host.net", "b.host.net"])] {
            assert_found_with_any_seed(&first_server([zone, hosts.clone()], fault), Duration::from_millis(200)).await;
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_sole_sloppy_server_is_believed_but_a_lame_or_unreadable_one_denies_nothing() {
    type Edit = fn(&Sent, &mut Message);
    let cases: [(Edit, Outcome); 11] = [
        (|_, reply| replace(reply, flag::AA, "", "other.net. NS ns.other.net."), Outcome::NoData),
        (|_, reply| replace(reply, flag::RA, "", "com. SOA a. b. 1 1 1 1 1"), Outcome::NoData),
        (
            |_, reply| {
                replace(reply, flag::AA, "", "com. NS a.com.");
                reply.rcode = rcode::NXDOMAIN;
            },
            Outcome::NxDomain,
        ),
        (|_, reply| reply.rcode = rcode::YXDOMAIN, Outcome::Failure),
        (|_, reply| replace(reply, 0, "", "com. SOA a. b. 1 1 1 1 1"), Outcome::NoData),
        (|_, reply| replace(reply, flag::AA, "", "example.com. NS ns1.example.com."), Outcome::NoData),
        (|_, reply| replace(reply, flag::AA, "www.example.com. A 192.0.2.1", ""), Outcome::NoData),
        (|_, reply| replace(reply, 0, "www.example.com. AAAA 2001:db8::1", ""), Outcome::Answer),
        (|_, reply| replace(reply, flag::AA, "", ". NS a.root."), Outcome::Failure),
        (|_, reply| replace(reply, 0, "", "example.com. NS ns1.example.com."), Outcome::Failure),
        (
            |_, reply| reply.answer = vec![danelaw_dnssec::Record::new(name("www.example.com"), Type::AAAA, 1, [1])],
            Outcome::Failure,
        ),
    ];
    for (number, (edit, outcome)) in cases.into_iter().enumerate() {
        let world = first_server([example().unsigned().served_at(&SERVERS[..1])], edit);
        assert_eq!(world.lookup("www.example.com", Type::AAAA).await.outcome(), outcome, "case {number}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_fault_in_the_additional_section_does_not_lose_the_answer() {
    let world = first_server([example().served_at(&SERVERS[..1])], |_, reply| {
        reply.additional.push(danelaw_dnssec::Record::new(name("ns1.example.com"), Type::A, 1, [1]));
    });
    assert_found_with_any_seed(&world, Duration::from_millis(75)).await;
}

#[tokio::test(start_paused = true)]
async fn a_zone_that_is_delegated_only_to_a_resolver_is_asked_to_recurse() {
    let world = first_server([example().unsigned().served_at(&SERVERS[..1])], |sent, reply| {
        reply.flags = flag::QR | flag::RA | sent.query.flags & flag::RD;
        if !sent.query.has(flag::RD) {
            replace(reply, flag::RA, "", "");
        }
    });
    assert_found_with_any_seed(&world, Duration::from_millis(200)).await;
}

#[tokio::test(start_paused = true)]
async fn a_silent_provider_does_not_hold_up_a_live_one() {
    let hosts = [
        "a.dead.net",
        "b.dead.net",
        "c.dead.net",
        "d.dead.net",
        "a.live.net",
        "b.live.net",
        "c.live.net",
        "d.live.net",
    ];
    let provider = |apex, first: u8| {
        let lines: String = ["a", "b", "c", "d"]
            .iter()
            .zip(first..)
            .map(|(label, octet)| format!("{label} A 198.18.2.{octet}\n"))
            .collect();
        Zone::new(apex).records(&lines)
    };
    let zone = example().served_by(&hosts).served_at(&["198.18.2.5", "198.18.2.6", "198.18.2.7", "198.18.2.8"]);
    let dead = provider("dead.net", 1).served_at(&SERVERS[..1]);
    // Only the hosts are silent, or the zone that names them too.
    for (is_zone_silent, within) in [(false, 1_200), (true, 200)] {
        let world = World::new([zone.clone(), dead.clone(), provider("live.net", 5)]);
        let world = world.with(|it| it.drop_if(move |sent| is_zone_silent && is_to(sent, SERVERS[0])));
        assert_found_with_any_seed(&world, Duration::from_millis(within)).await;
    }
}

#[tokio::test(start_paused = true)]
async fn the_parents_glue_serves_where_a_hosts_own_zone_is_wrong() {
    for damage in [Damage::Remove, Damage::Forge("198.18.9.9".into())] {
        let host = Zone::new("host.net").served_at(&SERVERS[..1]).damage("ns1", Type::A, damage);
        let world = World::new([example().served_by(&["ns1.host.net"]).served_at(&SERVERS[..1]), host]);
        assert_found_with_any_seed(&world, Duration::from_millis(700)).await;
    }
}

#[tokio::test(start_paused = true)]
async fn the_zones_own_ns_set_adds_servers() {
    let own = format!("@ NS more\nmore A {}", SERVERS[1]);
    let world = first_server(
        [
            example().served_by(&["ns.host.net"]).served_at(&SERVERS[..2]).records(&own),
            Zone::new("host.net").records(&format!("ns A {}", SERVERS[0])),
        ],
        |sent, reply| {
            if sent.question.rtype() == Type::A {
                reply.rcode = rcode::SERVFAIL;
            }
        },
    );
    assert_found_with_any_seed(&world, Duration::from_millis(400)).await;
}

#[tokio::test(start_paused = true)]
async fn the_parent_is_asked_again_when_cached_servers_fail() {
    let other = || Zone::new("other.org").served_at(&SERVERS[..1]);
    let moved = example().served_at(&SERVERS[1..2]);
    for (now, outcome) in [
        (vec![moved.clone(), other()], Outcome::Answer),
        (vec![moved], Outcome::Answer),
        (vec![Zone::new("com"), other()], Outcome::NxDomain),
    ] {
        let world = World::new([example().unsigned().served_at(&SERVERS[..1])]);
        let resolver = world.resolver();
        assert_answer(&address(&resolver, "www.example.com").await, Status::Insecure);
        world.network.switch_to(World::new(now).tree);
        let lookup = address(&resolver, "brief.example.com").await;
        assert_eq!(lookup.outcome(), outcome, "{:?}", lookup.reason());
    }
}

#[tokio::test(start_paused = true)]
async fn a_sole_server_without_tcp_may_fail_once_or_be_away_for_a_second() {
    type Fault = fn(&mut Option<Message>) -> std::io::Result<()>;
    let faults: [Fault; 3] = [
        |reply| {
            reply.iter_mut().for_each(|reply| reply.rcode = rcode::SERVFAIL);
            Ok(())
        },
        |reply| {
            *reply = None;
            Ok(())
        },
        |_| Err(ErrorKind::ConnectionRefused.into()),
    ];
    for (fault, away) in faults.into_iter().flat_map(|fault| [(fault, 10), (fault, 1_000)]) {
        let start = Instant::now() + Duration::from_secs(1);
        let world = World::new([example().served_at(&SERVERS[..1])]).with(|it| {
            it.meddle(move |sent, reply| match sent.protocol {
                Protocol::Tcp => Err(ErrorKind::ConnectionRefused.into()),
                _ if (start..start + Duration::from_millis(away)).contains(&Instant::now()) => fault(reply),
                _ => Ok(()),
            })
        });
        let resolver = world.resolver();
        address(&resolver, "www.example.com").await;
        tokio::time::sleep_until(start).await;
        assert_answer(&address(&resolver, "brief.example.com").await, Status::Secure);
    }
}

#[tokio::test(start_paused = true)]
async fn a_sole_server_without_tcp_may_take_two_and_a_half_seconds() {
    let world = World::new([example().served_at(&SERVERS[..1])]).with(|it| {
        it.drop_if(|sent| sent.protocol == Protocol::Tcp)
            .delay(|sent| Duration::from_millis(if is_to(sent, SERVERS[0]) { 2_500 } else { 0 }))
    });
    assert_found_with_any_seed(&world, Duration::from_secs(3)).await;
}

#[tokio::test(start_paused = true)]
async fn a_server_that_ignores_one_type_or_one_name_still_serves_the_others() {
    let is_ignored =
        |sent: &Sent| sent.question.rtype() == Type::AAAA || *sent.question.name() == name("slow.example.com");
    let world = World::new([example().unsigned().records("* A 192.0.2.3")]).with(|it| it.drop_if(is_ignored));
    let resolver = world.resolver();
    assert_eq!(resolver.lookup(&name("www.example.com"), Type::AAAA).await.outcome(), Outcome::Failure);
    assert_answer(&address(&resolver, "www.example.com").await, Status::Insecure);
    assert_eq!(address(&resolver, "slow.example.com").await.outcome(), Outcome::Failure);
    assert_answer(&address(&resolver, "other.example.com").await, Status::Insecure);
}

#[tokio::test(start_paused = true)]
async fn the_root_is_not_told_the_names_in_a_tld_that_it_denies() {
    let world = World::new([example()]);
    let resolver = world.resolver();
    for host in ["secret.lan", "other.secret.lan"] {
        let lookup = address(&resolver, host).await;
        assert_eq!((lookup.status(), lookup.outcome()), (Status::Secure, Outcome::NxDomain));
    }
    assert!(world.network.take_log().iter().all(|sent| sent.question.name().label_count() <= 1));
}

#[tokio::test(start_paused = true)]
async fn a_denial_of_a_tld_that_proves_nothing_gives_way_to_the_real_question() {
    let world = World::new([example()]);
    let denial = world.tree.answer(&question("zzz", Type::A));
    let is_first = AtomicBool::new(true);
    let world = world.with(|it| {
        it.edit(move |sent, reply| {
            if sent.question == question("com", Type::A) && is_first.swap(false, Ordering::Relaxed) {
                (reply.flags, reply.rcode, reply.authority) = (denial.flags, denial.rcode, denial.authority.clone());
            }
        })
    });
    assert_answer(&world.lookup("www.example.com", Type::A).await, Status::Secure);
}

#[tokio::test(start_paused = true)]
async fn a_server_that_was_down_is_heard_again_beside_a_doubtful_one() {
    for delay in [0, 340, 1_000] {
        let back = Instant::now() + Duration::from_secs(5);
        let zone = example().unsigned().records("* A 192.0.2.3").served_at(&SERVERS[..2]);
        let world = first_server([zone], |_, reply| replace(reply, flag::RA, "", "example.com. SOA a. b. 1 1 1 1 1"));
        let world = world.with(|it| {
            it.drop_if(move |sent| is_to(sent, SERVERS[1]) && Instant::now() < back)
                .delay(move |sent| Duration::from_millis(if is_to(sent, SERVERS[1]) { delay } else { 0 }))
        });
        let resolver = world.resolver();
        address(&resolver, "first.example.com").await;
        // One that has never replied and is this slow cannot be told from a dead one, until that verdict lapses.
        tokio::time::sleep(Duration::from_secs(if delay < 400 { 0 } else { 30 })).await;
        assert_answer(&address(&resolver, "second.example.com").await, Status::Insecure);
    }
}

/// Changes the bytes of the first server's replies, given the query's.
#[derive(Debug)]
struct Rewriting(SimulatedNetwork, fn(&[u8], &mut Vec<u8>));

impl Transport for Rewriting {
    fn exchange<'a>(&'a self, server: SocketAddr, protocol: Protocol, query: &'a Query) -> Exchanging<'a> {
        Box::pin(async move {
            let mut reply = self.0.exchange(server, protocol, query).await?;
            if server.ip().to_string() == SERVERS[0] {
                self.1(query.wire(), &mut reply);
            }
            Ok(reply)
        })
    }
}

#[tokio::test(start_paused = true)]
async fn a_reply_that_keeps_the_counts_of_the_query_is_read() {
    const OPT_LENGTH: usize = 11;
    fn echo(query: &[u8], reply: &mut Vec<u8>, length: usize, flags: u16) {
        let has_edns = query[11] == 1;
        if has_edns {
            *reply = query[..length].to_vec();
            reply[2..4].copy_from_slice(&(flag::QR | flags).to_be_bytes());
        }
    }
    type Edit = fn(&[u8], &mut Vec<u8>);
    let cases: [(Edit, Outcome); 4] = [
        (|query, reply| echo(query, reply, query.len() - OPT_LENGTH, rcode::FORMERR), Outcome::Answer),
        (|query, reply| echo(query, reply, query.len() - 3, rcode::NOTIMP), Outcome::Answer),
        (|query, reply| echo(query, reply, 12, rcode::FORMERR), Outcome::Answer),
        (|query, reply| echo(query, reply, query.len() - OPT_LENGTH, flag::AA | rcode::NXDOMAIN), Outcome::NxDomain),
    ];
    let world = World::new([example().unsigned().served_at(&SERVERS[..1])]);
    for (number, (edit, outcome)) in cases.into_iter().enumerate() {
        let resolver = world.tree.resolver(Rewriting(world.network.clone(), edit)).build();
        assert_eq!(address(&resolver, "www.example.com").await.outcome(), outcome, "case {number}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_forwarder_that_says_nothing_gives_way_to_one_that_answers() {
    for authority in ["", ". NS a.root.", "com. NS a.com."] {
        let world = World::new([example().unsigned()]);
        let tree = world.tree.clone();
        let world = world.with(|it| {
            it.meddle(move |sent, reply| {
                *reply = tree.reply(Tree::FORWARDER, &sent.query);
                if sent.server != Tree::FORWARDER && sent.question.rtype() == Type::A {
                    replace(reply.as_mut().unwrap(), flag::RA, "", authority);
                }
                Ok(())
            })
        });
        for seed in 0..10 {
            fastrand::seed(seed);
            let forwarders = [SERVERS[0].parse().unwrap(), Tree::FORWARDER].map(|ip| Forwarder::new((ip, 53).into()));
            let resolver = forwarders.into_iter().fold(world.builder(), Builder::forwarder).build();
            assert_answer(&address(&resolver, "www.example.com").await, Status::Insecure);
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_referral_that_leads_nowhere_is_put_to_the_zones_other_servers() {
    let refer = |sent: &Sent, reply: &mut Message| {
        if sent.question.rtype() == Type::A {
            replace(reply, 0, "", "www.example.com. NS ns.www.example.com.");
            reply.additional = records("ns.www.example.com. A 198.18.9.9");
        }
    };
    for zone in [example(), example().unsigned()] {
        assert_found_with_any_seed(&first_server([zone.served_at(&SERVERS[..2])], refer), Duration::from_secs(8)).await;
    }
}

#[tokio::test(start_paused = true)]
async fn the_sound_server_may_be_any_of_many() {
    let addresses: Vec<_> = (1..=20).map(|octet| format!("198.18.3.{octet}")).collect();
    let addresses: Vec<_> = addresses.iter().map(String::as_str).collect();
    let host = Zone::new("host.net").records(&addresses.iter().map(|it| format!("ns A {it}\n")).collect::<String>());
    let zone = example().unsigned().served_at(&addresses);
    for zone in [zone.clone(), zone.served_by(&["ns.host.net"])] {
        let is_dead = |sent: &Sent| sent.server.to_string().starts_with("198.18.3.") && !is_to(sent, "198.18.3.20");
        let world = World::new([zone, host.clone()]).with(|it| it.drop_if(is_dead));
        assert_found_with_any_seed(&world, Duration::from_secs(4)).await;
    }
}

#[tokio::test(start_paused = true)]
async fn the_parents_glue_serves_even_if_it_may_not_be_cached() {
    let host = Zone::new("host.net").served_at(&SERVERS[..1]).damage("ns1", Type::A, Damage::Remove);
    let world = World::new([example().served_by(&["ns1.host.net"]).served_at(&SERVERS[..1]), host]).with(|it| {
        it.edit(|_, reply| {
            let glue = reply.additional.iter_mut().filter(|record| *record.name() == name("ns1.host.net"));
            glue.for_each(|record| {
                *record = danelaw_dnssec::Record::new(record.name().clone(), Type::A, 0, record.data().to_vec())
            });
        })
    });
    assert_found_with_any_seed(&world, Duration::from_millis(700)).await;
}

#[tokio::test(start_paused = true)]
async fn one_ignored_name_does_not_fail_a_zone_that_was_never_asked_before() {
    let world = World::new([example().unsigned()]);
    let resolver = world.with(|it| it.drop_if(|sent| *sent.question.name() == name("slow.example.com"))).resolver();
    assert_eq!(address(&resolver, "slow.example.com").await.outcome(), Outcome::Failure);
    assert_answer(&address(&resolver, "www.example.com").await, Status::Insecure);
}

#[tokio::test(start_paused = true)]
async fn a_server_that_was_bogus_does_not_outrun_a_slow_sound_one() {
    let world = first_server([example().served_at(&SERVERS[..2])], |_, reply| Tree::strip_dnssec(reply));
    let world =
        world.with(|it| it.delay(|sent| Duration::from_millis(if is_to(sent, SERVERS[1]) { 2_500 } else { 0 })));
    let resolver = world.resolver();
    assert_answer(&address(&resolver, "www.example.com").await, Status::Secure);
    let start = Instant::now();
    assert_eq!(address(&resolver, "a.b.c.example.com").await.status(), Status::Secure);
    assert!(start.elapsed() < Duration::from_secs(3), "{:?}", start.elapsed());
}
