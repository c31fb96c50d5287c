//! Many lookups at once, and what a failing zone costs the others.

use std::{io, net::SocketAddr, time::Duration};

use danelaw_dnssec::wire::rcode;
use danelaw_lab::{Damage, question};
use danelaw_resolver::{
    Forwarder,
    transport::{Exchanging, Protocol, Query, Transport},
};
use futures_util::future::join_all;
use tokio::time::{Instant, sleep};

use super::*;

fn wild(apex: &str) -> Zone {
    Zone::new(apex).unsigned().records("* A 192.0.2.1")
}

async fn assert_all_answered(resolver: &Resolver, count: usize, apex: &str) {
    let lookups = join_all((0..count).map(async |number| address(resolver, &format!("n{number}.{apex}")).await)).await;
    lookups.iter().for_each(|lookup| assert_answer(lookup, Status::Insecure));
}

fn in_background(resolver: &Resolver, host: String) {
    let resolver = resolver.clone();
    tokio::spawn(async move { address(&resolver, &host).await });
}

fn fallback() -> [Forwarder; 1] {
    [Forwarder::new((Tree::FORWARDER, 53).into())]
}

#[tokio::test(start_paused = true)]
async fn a_lame_zone_is_not_held_against_another_on_its_server() {
    let zones = ["good.com", "lame.com"].map(|apex| wild(apex).served_at(&SERVERS[..1]));
    let is_lame = |sent: &Sent| is_to(sent, SERVERS[0]) && sent.question.name().is_within(&name("lame.com"));
    let world = World::new(zones)
        .with(|it| it.edit(move |sent, reply| reply.rcode = if is_lame(sent) { rcode::REFUSED } else { reply.rcode }));
    let resolver = world.resolver();
    for number in 0..6 {
        assert_failure(
            &address(&resolver, &format!("n{number}.lame.com")).await,
            Status::Indeterminate,
            Code::ServerFailure,
            "REFUSED",
        );
    }
    assert_all_answered(&resolver, 100, "good.com").await;
}

#[tokio::test(start_paused = true)]
async fn a_sole_server_that_slows_down_still_answers_everyone() {
    for (count, slowed) in [(100, 400), (100, 2_500), (2_000, 400)] {
        let start = Instant::now() + Duration::from_secs(1);
        let delay = move |_: &Sent| Duration::from_millis(if Instant::now() < start { 0 } else { slowed });
        let resolver = World::new([wild("slow.com")]).with(|it| it.delay(delay)).resolver();
        address(&resolver, "first.slow.com").await;
        tokio::time::sleep_until(start).await;
        assert_all_answered(&resolver, count, "slow.com").await;
    }
}

#[tokio::test(start_paused = true)]
async fn a_burst_for_one_dead_zone_or_for_many_does_not_hold_up_a_healthy_name() {
    for (zones, within) in [(1, 50), (40, 1_000)] {
        let dead = (0..zones).map(|number| wild(&format!("dead{number}.com")).served_at(&SERVERS[..2]));
        let world = World::new(dead.chain([example()]))
            .with(|it| it.drop_if(|sent| is_to(sent, SERVERS[0]) || is_to(sent, SERVERS[1])));
        let resolver = world.resolver();
        (0..800).for_each(|number| in_background(&resolver, format!("n{number}.dead{}.com", number % zones)));
        sleep(Duration::from_millis(100)).await;
        let start = Instant::now();
        assert_answer(&address(&resolver, "www.example.com").await, Status::Secure);
        assert!(start.elapsed() <= Duration::from_millis(within), "{:?}", start.elapsed());
    }
}

const EMFILE: i32 = if cfg!(windows) { 10_024 } else { 24 };

/// A host with only so many file descriptors.
#[derive(Debug)]
struct Scarce {
    network: SimulatedNetwork,
    free: tokio::sync::Semaphore,
}

impl Transport for Scarce {
    fn exchange<'a>(&'a self, server: SocketAddr, protocol: Protocol, query: &'a Query) -> Exchanging<'a> {
        Box::pin(async move {
            let _descriptor = self.free.try_acquire().map_err(|_| io::Error::from_raw_os_error(EMFILE))?;
            self.network.exchange(server, protocol, query).await
        })
    }
}

#[tokio::test(start_paused = true)]
async fn a_lack_of_file_descriptors_is_waited_out_and_no_server_is_blamed() {
    let world = World::new([wild("good.com")]);
    let with = |descriptors| {
        world
            .tree
            .resolver(Scarce { network: world.network.clone(), free: tokio::sync::Semaphore::new(descriptors) })
            .build()
    };
    assert_all_answered(&with(16), 400, "good.com").await;
    let lookup = address(&with(0), "www.good.com").await;
    assert_failure(&lookup, Status::Indeterminate, Code::NetworkError, "this host has no socket to spare");
    assert_eq!(lookup.reason().unwrap().zone(), None);
}

#[tokio::test(start_paused = true)]
async fn a_dead_zone_costs_its_ancestors_and_its_own_servers_few_queries() {
    let world =
        World::new([wild("dead.com").served_at(&SERVERS[..1])]).with(|it| it.drop_if(|sent| is_to(sent, SERVERS[0])));
    let resolver = world.builder().fallback(fallback()).build();
    for number in 0..3_000 {
        in_background(&resolver, format!("n{number}.dead.com"));
        sleep(Duration::from_millis(20)).await;
    }
    let (own, others): (Vec<_>, Vec<_>) =
        world.network.take_log().into_iter().partition(|sent| is_to(sent, SERVERS[0]));
    let asked: Vec<_> = others.iter().map(|sent| sent.question.to_string()).collect();
    assert!(own.len() < 3_000 && asked.len() <= 12, "{} and {asked:?}", own.len());
    assert!(others.iter().all(|sent| sent.server != Tree::FORWARDER));
}

#[tokio::test(start_paused = true)]
async fn a_zone_that_has_failed_is_left_alone_and_then_tried_again() {
    let until = Instant::now() + Duration::from_secs(8);
    let world = World::new([wild("dead.com").served_at(&SERVERS[..1])])
        .with(|it| it.drop_if(move |sent| is_to(sent, SERVERS[0]) && Instant::now() < until));
    let resolver = world.resolver();
    for lookup in join_all(["a.dead.com", "z.dead.com"].map(|host| address(&resolver, host))).await {
        assert_failure(&lookup, Status::Indeterminate, Code::Timeout, "did not reply");
    }
    world.network.take_log();
    assert_failure(&address(&resolver, "b.dead.com").await, Status::Indeterminate, Code::Timeout, "has just failed");
    assert!(!world.network.take_log().iter().any(|sent| is_to(sent, SERVERS[0])));
    sleep(Duration::from_secs(5)).await;
    assert_answer(&address(&resolver, "c.dead.com").await, Status::Insecure);
}

#[tokio::test(start_paused = true)]
async fn a_short_outage_of_the_root_sends_no_later_lookup_to_the_fallback() {
    for error in [None, Some(io::ErrorKind::ConnectionRefused), Some(io::ErrorKind::NetworkUnreachable)] {
        let until = Instant::now() + Duration::from_secs(1);
        let world = World::new([example(), wild("other.org")]).with(|it| {
            it.meddle(move |sent, reply| {
                if sent.server == Tree::FORWARDER || Instant::now() >= until {
                    return Ok(());
                }
                *reply = None;
                error.map_or(Ok(()), |kind| Err(kind.into()))
            })
        });
        let resolver = world.builder().fallback(fallback()).build();
        assert_answer(&address(&resolver, "www.example.com").await, Status::Secure);
        tokio::time::sleep_until(until).await;
        world.network.take_log();
        assert_answer(&address(&resolver, "www.other.org").await, Status::Insecure);
        assert!(world.network.take_log().iter().all(|sent| sent.server != Tree::FORWARDER), "{error:?}");
    }
}

#[tokio::test(start_paused = true)]
async fn bogus_keys_are_asked_for_once_at_each_server_for_all_names_until_they_are_mended() {
    let zone = example().records("* A 192.0.2.3").served_at(&SERVERS);
    for is_at_once in [false, true] {
        let world = World::new([zone.clone().damage("@", Type::DNSKEY, Damage::Expire)]);
        let resolver = world.resolver();
        let hosts: Vec<_> = (0..20).map(|number| format!("n{number}.example.com")).collect();
        for batch in hosts.chunks(if is_at_once { 20 } else { 1 }) {
            for lookup in join_all(batch.iter().map(|host| address(&resolver, host))).await {
                assert_failure(&lookup, Status::Bogus, Code::SignatureExpired, "example.com DNSKEY");
            }
        }
        let log = world.network.take_log();
        assert_eq!(log.iter().filter(|sent| sent.question == question("example.com", Type::DNSKEY)).count(), 3);
        world.network.switch_to(World::new([zone.clone()]).tree);
        sleep(Duration::from_secs(5)).await;
        assert_answer(&address(&resolver, "www.example.com").await, Status::Secure);
    }
}

#[tokio::test(start_paused = true)]
async fn a_burst_of_a_type_that_a_zone_ignores_does_not_hold_up_its_other_types() {
    let resolver =
        World::new([wild("good.com")]).with(|it| it.drop_if(|sent| sent.question.rtype() == Type::TLSA)).resolver();
    for number in 0..300 {
        let resolver = resolver.clone();
        tokio::spawn(async move { resolver.lookup(&name(&format!("n{number}.good.com")), Type::TLSA).await });
    }
    sleep(Duration::from_millis(100)).await;
    let start = Instant::now();
    assert_answer(&address(&resolver, "www.good.com").await, Status::Insecure);
    assert!(start.elapsed() <= Duration::from_millis(50), "{:?}", start.elapsed());
}

#[tokio::test(start_paused = true)]
async fn a_slow_zone_does_not_search_its_silent_provider_anew_for_each_question() {
    let zone = wild("slow.com").served_by(&["ns.dead.net", "ns.live.net"]).served_at(&SERVERS[..1]);
    let live = Zone::new("live.net").records(&format!("ns A {}", SERVERS[0]));
    let world = World::new([zone, live, Zone::new("dead.net").served_at(&SERVERS[1..])]).with(|it| {
        // Only the third try of each question gets through.
        let tries = std::sync::atomic::AtomicUsize::new(1);
        let is_lost = move || !tries.fetch_add(1, std::sync::atomic::Ordering::Relaxed).is_multiple_of(3);
        it.drop_if(move |sent| {
            is_to(sent, SERVERS[1]) || is_to(sent, SERVERS[2]) || is_to(sent, SERVERS[0]) && is_lost()
        })
    });
    let resolver = world.resolver();
    assert_answer(&address(&resolver, "first.slow.com").await, Status::Insecure);
    world.network.take_log();
    assert_answer(&address(&resolver, "second.slow.com").await, Status::Insecure);
    assert!(world.network.take_log().iter().all(|sent| is_to(sent, SERVERS[0])));
}
