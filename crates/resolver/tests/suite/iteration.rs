use std::{io::ErrorKind, time::Duration};

use danelaw_dnssec::wire::{Message, flag, rcode};
use danelaw_lab::{Damage, Key, NOW, question, records};
use danelaw_resolver::{Clock, transport::Protocol};
use tokio::time::{Instant, advance};

use super::*;

fn error(reply: &mut Message, code: u16) {
    (reply.rcode, reply.answer, reply.authority, reply.additional) = (code, Vec::new(), Vec::new(), Vec::new());
}

#[tokio::test(start_paused = true)]
async fn a_cold_lookup_takes_three_round_trips_and_tells_the_root_and_tld_only_one_label() {
    let (world, start) = (World::new([example()]), Instant::now());
    let lookup = world.lookup("www.example.com", Type::AAAA).await;
    assert_eq!((lookup.status(), start.elapsed()), (Status::Secure, Duration::from_millis(75)));
    let mut asked: Vec<_> =
        world.network.take_log().iter().map(|sent| format!("{} {}", sent.server, sent.question)).collect();
    asked.sort();
    let expected = [
        "1 . DNSKEY",
        "1 . NS",
        "1 com A",
        "2 com DNSKEY",
        "2 example.com A",
        "3 example.com DNSKEY",
        "3 www.example.com AAAA",
    ];
    assert_eq!(asked, expected.map(|query| format!("198.18.0.{query}")));
}

#[tokio::test(start_paused = true)]
async fn priming_adds_root_servers_and_is_never_waited_for() {
    let root = || Zone::new(".").served_at(&SERVERS[..2]);
    let world = World::new([root(), example(), Zone::new("org")]);
    let resolver = world.builder().root_hints([SERVERS[0].parse().unwrap()]).build();
    address(&resolver, "www.example.com").await;
    world.network.switch_to(Arc::new(
        Lab::new().zone(root().served_at(&SERVERS[1..2])).zone(example()).zone(Zone::new("org")).build(),
    ));
    assert_eq!(address(&resolver, "org").await.status(), Status::Secure);

    let (world, start) =
        (World::new([example()]).with(|it| it.drop_if(|sent| sent.question.rtype() == Type::NS)), Instant::now());
    assert_answer(&world.lookup("www.example.com", Type::A).await, Status::Secure);
    assert_eq!(start.elapsed(), Duration::from_millis(75));
}

#[tokio::test(start_paused = true)]
async fn a_truncated_key_set_is_fetched_over_tcp() {
    let spare_keys = (0..40).map(|seed| Key::ed25519(&seed.to_string()).dnskey(&name("com")));
    let world = World::new([Zone::new("com").with(spare_keys).served_at(&SERVERS[..2]), example()]);
    assert_answer(&world.lookup("www.example.com", Type::A).await, Status::Secure);
    let over_tcp: Vec<_> = world
        .network
        .take_log()
        .into_iter()
        .filter(|sent| sent.protocol == Protocol::Tcp)
        .map(|sent| sent.question)
        .collect();
    assert_eq!(over_tcp, [question("com", Type::DNSKEY)]);
}

#[tokio::test(start_paused = true)]
async fn dead_lame_and_broken_servers_are_passed_over_and_then_avoided() {
    let faults: [fn(&mut Option<Message>); 5] = [
        |reply| *reply = None,
        |reply| error(reply.as_mut().unwrap(), rcode::REFUSED),
        |reply| reply.as_mut().unwrap().flags |= flag::TC,
        |reply| reply.as_mut().unwrap().answer.push(danelaw_dnssec::Record::new(name("example.com"), Type::A, 1, [1])),
        |reply| {
            let reply = reply.as_mut().unwrap();
            error(reply, rcode::NOERROR);
            (reply.flags, reply.authority) = (flag::QR, records(". NS a.root.\nexample.com. NS ns1.example.com."));
        },
    ];
    for fault in faults {
        let is_faulty = |sent: &Sent| is_to(sent, SERVERS[0]) || is_to(sent, SERVERS[1]);
        let world = World::new([example().served_at(&SERVERS)]).with(|it| {
            it.meddle(move |sent, reply| {
                is_faulty(sent).then(|| fault(reply));
                Ok(())
            })
        });
        let resolver = world.resolver();
        assert_answer(&address(&resolver, "www.example.com").await, Status::Secure);
        world.network.take_log();
        for number in 0..10 {
            assert_eq!(address(&resolver, &format!("n{number}.example.com")).await.outcome(), Outcome::NxDomain);
        }
        assert!(!world.network.take_log().iter().any(is_faulty));
    }
}

#[tokio::test(start_paused = true)]
async fn a_server_without_edns_is_asked_again_without_it() {
    let world = World::new([example().unsigned().served_at(&SERVERS[..1])]).with(|it| {
        it.edit(|sent, reply| {
            if is_to(sent, SERVERS[0]) && reply.edns.take().is_some() {
                error(reply, rcode::FORMERR);
                reply.question = None;
            }
        })
    });
    assert_answer(&world.lookup("www.example.com", Type::A).await, Status::Insecure);
}

#[tokio::test(start_paused = true)]
async fn a_bogus_response_is_retried_at_the_other_servers_before_it_stands() {
    for rtype in [Type::A, Type::DNSKEY] {
        for (stale, status) in [(2, Status::Secure), (3, Status::Bogus)] {
            let world = World::new([example().served_at(&SERVERS)]).with(|it| {
                it.edit(move |sent, reply| {
                    if sent.question.rtype() == rtype && SERVERS[..stale].iter().any(|server| is_to(sent, server)) {
                        Tree::strip_dnssec(reply);
                    }
                })
            });
            assert_eq!(world.lookup("www.example.com", Type::A).await.status(), status);
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_referral_with_a_bad_ds_set_gives_way_to_a_ds_query() {
    let world = World::new([example()])
        .with(|it| it.edit(|_, reply| reply.authority.retain(|record| record.rtype() != Type::RRSIG)));
    assert_answer(&world.lookup("www.example.com", Type::A).await, Status::Secure);
}

#[tokio::test(start_paused = true)]
async fn parent_and_child_on_one_server_are_each_judged_as_themselves() {
    let child = |apex| Zone::new(apex).records("www A 192.0.2.7").served_at(&SERVERS[..1]);
    let parent = example().records("down CNAME www.plain").served_at(&SERVERS[..1]);
    for upper in [vec![], vec![child("."), child("com")]] {
        let world = World::new(
            [parent.clone(), child("plain.example.com").unsigned(), child("signed.example.com")]
                .into_iter()
                .chain(upper),
        );
        assert_answer(&world.lookup("www.signed.example.com", Type::A).await, Status::Secure);
        assert_answer(&world.lookup("down.example.com", Type::A).await, Status::Insecure);
    }
}

#[tokio::test(start_paused = true)]
async fn a_server_of_grandparent_and_child_does_not_answer_for_the_parent() {
    let child = Zone::new("c.b.example.com").records("www A 192.0.2.7").served_at(&SERVERS[..1]);
    let world =
        World::new([example().served_at(&SERVERS[..1]), Zone::new("b.example.com").served_at(&SERVERS[1..2]), child]);
    assert_answer(&world.lookup("www.c.b.example.com", Type::A).await, Status::Secure);
    assert!(
        world
            .network
            .take_log()
            .iter()
            .any(|sent| is_to(sent, SERVERS[1]) && sent.question == question("c.b.example.com", Type::DS))
    );
}

#[tokio::test(start_paused = true)]
async fn a_referral_in_reply_to_a_ds_query_is_the_answer_and_the_child_is_never_asked() {
    let world = World::new([Zone::new("com").opt_out(), example().unsigned().served_at(&SERVERS[..1])]);
    let referral = world.tree.zone("com").answer(&question("example.com", Type::A));
    let world = world.with(|it| {
        it.edit(move |sent, reply| {
            if sent.question == question("example.com", Type::DS) {
                (reply.flags, reply.authority) = (referral.flags, referral.authority.clone());
            }
        })
    });
    let lookup = world.lookup("example.com", Type::DS).await;
    assert_eq!((lookup.status(), lookup.outcome()), (Status::Insecure, Outcome::NoData));
    assert!(!world.network.take_log().iter().any(|sent| is_to(sent, SERVERS[0])));
}

#[tokio::test(start_paused = true)]
async fn an_unsigned_zone_is_asked_for_no_dnssec_data() {
    let world = World::new([example().digests(&[]).served_at(&SERVERS[..1])]);
    assert_answer(&world.lookup("www.example.com", Type::A).await, Status::Insecure);
    assert_eq!(world.network.take_log().iter().filter(|sent| is_to(sent, SERVERS[0])).count(), 1);
}

#[tokio::test(start_paused = true)]
async fn glue_is_never_an_answer() {
    let zone = Zone::new("example.com")
        .served_by(&["example.com"])
        .served_at(&SERVERS[..1])
        .records(&format!("@ A {}\n@ A 192.0.2.1", SERVERS[0]));
    let world = World::new([Zone::new("com").records(&format!("example A {}", SERVERS[0])), zone]);
    let lookup = world.lookup("example.com", Type::A).await;
    assert_eq!(lookup.secure().unwrap().records().len(), 2);
}

#[tokio::test(start_paused = true)]
async fn minimisation_copes_with_wrong_answers_for_the_names_in_between() {
    let faults: [fn(&mut Message); 4] = [
        |reply| error(reply, rcode::NXDOMAIN),
        |reply| error(reply, rcode::REFUSED),
        |reply| reply.answer = records("b.net. CNAME elsewhere.example."),
        |reply| reply.authority = records("net. NS ns1.net."),
    ];
    for fault in faults {
        let world = World::new([Zone::new("net").unsigned().records("a.b TXT here")]).with(|it| {
            it.edit(move |sent, reply| {
                (sent.question == question("b.net", Type::A)).then(|| fault(reply));
            })
        });
        assert_answer(&world.lookup("a.b.net", Type::TXT).await, Status::Insecure);
    }
}

#[tokio::test(start_paused = true)]
async fn nine_aliases_and_a_name_of_34_labels_both_resolve_cold() {
    let link = |number: u32| {
        Zone::new(&format!("cdn{number}.net")).records(&format!(
            "www CNAME www.{}",
            if number < 9 { format!("cdn{}.net.", number + 1) } else { "example.com.".into() }
        ))
    };
    let reverse = format!("{}ip6", "0.".repeat(32));
    let world =
        World::new((1..=9).map(link).chain([example(), Zone::new("arpa").records(&format!("{reverse} PTR host."))]));
    assert_answer(&world.lookup("www.cdn1.net", Type::A).await, Status::Secure);
    world.network.take_log();
    assert_answer(&world.lookup(&format!("{reverse}.arpa"), "PTR".parse().unwrap()).await, Status::Secure);
    assert_eq!(world.network.take_log().iter().filter(|sent| sent.question.rtype() == Type::A).count(), 10);
}

#[tokio::test(start_paused = true)]
async fn a_glueless_zone_is_found_through_whichever_of_its_servers_exists() {
    let hosts =
        Zone::new("host.net").records(&format!("dead A {}\nalias CNAME live\nlive A {}", SERVERS[1], SERVERS[0]));
    let world = World::new([
        example().served_by(&["gone.host.net", "dead.host.net", "alias.host.net"]).served_at(&SERVERS[..1]),
        hosts,
    ]);
    assert_answer(&world.lookup("www.example.com", Type::A).await, Status::Secure);
}

#[tokio::test(start_paused = true)]
async fn servers_that_cannot_be_found_are_a_bounded_failure_and_never_nxdomain() {
    let many: Vec<_> = (0..40).map(|number| format!("ns{number}.missing")).collect();
    for hosts in
        [vec!["ns.example.com"], vec!["ns.missing"], vec!["ns.example.net"], many.iter().map(String::as_str).collect()]
    {
        let world = World::new([example().served_by(&hosts), Zone::new("example.net").served_by(&["ns.example.com"])]);
        assert_failure(
            &world.lookup("www.example.com", Type::A).await,
            Status::Indeterminate,
            Code::NoServers,
            "example.com",
        );
        let mut searched: Vec<_> = world
            .network
            .take_log()
            .into_iter()
            .map(|sent| sent.question.name().clone())
            .filter(|it| it.is_below(&name("missing")))
            .collect();
        searched.sort();
        searched.dedup();
        assert!(searched.len() <= 13, "{searched:?}");
    }
}

#[tokio::test(start_paused = true)]
async fn without_an_ipv6_route_expired_ipv4_addresses_are_fetched_again() {
    let hosts = Zone::new("host.net").records(&format!("ns 10 A {}\nns 9999 AAAA 2001:db8::1", SERVERS[0]));
    let no_route =
        |sent: &Sent, _: &mut _| if sent.server.is_ipv6() { Err(ErrorKind::NetworkUnreachable.into()) } else { Ok(()) };
    let world = World::new([example().served_by(&["ns.host.net"]).served_at(&[SERVERS[0], "2001:db8::1"]), hosts])
        .with(|it| it.meddle(no_route));
    let resolver = world.resolver();
    for _ in 0..4 {
        assert_answer(&address(&resolver, "brief.example.com").await, Status::Secure);
        advance(Duration::from_secs(20)).await;
    }
}

#[tokio::test(start_paused = true)]
async fn iteration_can_be_held_to_one_family() {
    let both =
        |apex, number: u8| Zone::new(apex).served_at(&[&format!("198.18.1.{number}"), &format!("2001:db8::{number}")]);
    let world = World::new([both(".", 1), both("com", 2)]);
    for (builder, is_ipv4) in [(world.builder().ipv4_only(), true), (world.builder().ipv6_only(), false)] {
        assert_answer(&address(&builder.build(), "ns1.com").await, Status::Secure);
        assert!(world.network.take_log().iter().all(|sent| sent.server.is_ipv4() == is_ipv4));
    }
}

#[tokio::test(start_paused = true)]
async fn local_name_servers_are_asked_only_when_allowed() {
    for local in [
        "127.0.0.5",
        "10.0.0.1",
        "192.168.1.1",
        "169.254.0.1",
        "100.64.0.1",
        "::1",
        "fd00::1",
        "fe80::1",
        "240.0.0.1",
        "64:ff9b::a00:1",
        "64:ff9b:1::7f00:1",
        "2002:c0a8:101::1",
    ] {
        let world = World::new([example().served_at(&[local])]);
        assert_failure(
            &world.lookup("www.example.com", Type::A).await,
            Status::Indeterminate,
            Code::NoServers,
            "--allow-local",
        );
        assert!(!world.network.take_log().iter().any(|sent| is_to(sent, local)));
        assert_answer(&address(&world.builder().allow_local(true).build(), "www.example.com").await, Status::Secure);
    }
}

#[tokio::test(start_paused = true)]
async fn records_from_outside_a_servers_zone_are_neither_used_nor_cached() {
    let rogue = Zone::new("rogue.com")
        .unsigned()
        .records("www CNAME www.example.com.\nsub NS ns.example.com.")
        .served_at(&SERVERS[..1]);
    let world = World::new([example().unsigned(), rogue]).with(|it| {
        it.edit(|sent, reply| {
            if is_to(sent, SERVERS[0]) {
                reply.answer.extend(records("www.example.com. A 192.0.2.66"));
                reply.authority.extend(records("example.com. NS ns1.rogue.com.\ncom. NS ns1.rogue.com."));
                reply.additional.extend(records(&format!("ns.example.com. A {}", SERVERS[2])));
            }
        })
    });
    let resolver = world.resolver();
    address(&resolver, "a.sub.rogue.com").await;
    for host in ["www.rogue.com", "www.example.com"] {
        assert_eq!(address(&resolver, host).await.answer().unwrap().records(), records("www.example.com. A 192.0.2.1"));
    }
    assert!(!world.network.take_log().iter().any(|sent| is_to(sent, SERVERS[2])));
}

#[tokio::test(start_paused = true)]
async fn a_key_or_ds_query_that_times_out_is_indeterminate() {
    let child = Zone::new("sub.example.com").served_at(&SERVERS[..1]);
    for rtype in [Type::DNSKEY, Type::DS] {
        let is_lost = move |sent: &Sent| sent.question == question("sub.example.com", rtype);
        let world = World::new([example().served_at(&SERVERS[..1]), child.clone()]).with(|it| it.drop_if(is_lost));
        assert_failure(
            &world.lookup("sub.example.com", Type::SOA).await,
            Status::Indeterminate,
            Code::Timeout,
            "did not reply",
        );
        assert_eq!(
            world.network.take_log().iter().filter(|sent| is_lost(sent) && sent.protocol == Protocol::Udp).count(),
            3
        );
    }
}

#[tokio::test(start_paused = true)]
async fn one_deadline_ends_the_lookup_and_is_not_held_against_the_name() {
    let (world, start) = (World::new([example()]), Instant::now());
    let resolver = world.resolver();
    let hurried = address(&resolver.with_deadline(start + Duration::from_millis(60)), "www.example.com").await;
    assert_failure(&hurried, Status::Indeterminate, Code::Timeout, "www.example.com A");
    assert_eq!(start.elapsed(), Duration::from_millis(60));
    assert_answer(&address(&resolver, "www.example.com").await, Status::Secure);
}

#[tokio::test(start_paused = true)]
async fn a_wrong_clock_is_pointed_at_only_when_even_the_root_fails() {
    let world = World::new([example().damage("www", Type::A, Damage::Expire)]);
    for (time, code) in
        [(NOW.minus(5 * 86_400), Code::SignatureNotYetValid), (NOW.plus(90 * 86_400), Code::SignatureExpired)]
    {
        assert_failure(
            &address(&world.builder().clock(Clock::starting_at(time)).build(), "brief.example.com").await,
            Status::Bogus,
            code,
            "check the clock",
        );
    }
    assert!(!world.lookup("www.example.com", Type::A).await.reason().unwrap().message().contains("clock"));
}

#[tokio::test(start_paused = true)]
async fn a_thousand_cold_lookups_survive_heavy_loss_and_dead_servers() {
    let served = |zone: Zone, net: u8| {
        zone.served_at(&[&format!("198.18.{net}.1"), &format!("198.18.{net}.2"), &format!("198.18.{net}.3")])
    };
    let broken = Zone::new("broken.com").records("www A 192.0.2.1").damage("www", Type::A, Damage::CorruptSignatures);
    let zones = [Zone::new("."), Zone::new("com"), example(), Zone::new("plain.com").unsigned(), broken];
    let world = World::new(zones.into_iter().zip(1..).map(|(zone, net)| served(zone, net)));
    let cases = [
        ("www.example.com", Status::Secure),
        ("none.example.com", Status::Secure),
        ("www.plain.com", Status::Insecure),
        ("www.broken.com", Status::Bogus),
    ];
    for (seed, (host, status)) in (0..1_000).zip(cases.into_iter().cycle()) {
        let network = world.network.clone().lossy(0.2, seed).drop_if(|sent| sent.server.to_string().ends_with(".1"));
        fastrand::seed(seed);
        let lookup = address(&world.tree.resolver(network).build(), host).await;
        assert_eq!(lookup.status(), status, "seed {seed}: {:?}", lookup.reason());
    }
}

#[tokio::test(start_paused = true)]
async fn an_empty_reply_without_authority_is_nodata_when_no_server_says_more() {
    let world = World::new([example().unsigned().served_at(&SERVERS[..1])]).with(|it| {
        it.edit(|sent, reply| {
            if is_to(sent, SERVERS[0]) {
                (reply.flags, reply.authority) = (flag::QR, Vec::new());
            }
        })
    });
    assert_eq!(world.lookup("www.example.com", Type::AAAA).await.outcome(), Outcome::NoData);
}
