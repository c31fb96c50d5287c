use std::time::Duration;

use danelaw_lab::{Damage, NOW, Validity};
use futures_util::future::join_all;
use tokio::time::{advance, timeout};

use super::*;

async fn after(seconds: u64, world: &World, resolver: &Resolver, host: &str) -> (Lookup, usize) {
    advance(Duration::from_secs(seconds)).await;
    (address(resolver, host).await, world.network.take_log().len())
}

#[tokio::test(start_paused = true)]
async fn answers_and_denials_age_and_are_fetched_again_with_one_signature_check_each() {
    for (host, ttl, checks) in [("brief.example.com", 10, 1), ("none.example.com", 300, 3)] {
        let world = World::new([example()]);
        let resolver = world.resolver();
        after(0, &world, &resolver, host).await;
        let (aged, queries) = after(ttl - 1, &world, &resolver, host).await;
        assert_eq!((aged.time().until(aged.expires()), queries), (1, 0));
        let (fresh, queries) = after(1, &world, &resolver, host).await;
        assert_eq!((fresh.status(), queries, fresh.work().signatures), (Status::Secure, 1, checks));
    }
}

#[tokio::test(start_paused = true)]
async fn nothing_is_served_as_secure_past_a_signature_above_it() {
    let world = World::new([Zone::new("com").validity(Validity { from: NOW, until: NOW.plus(100) }), example()]);
    let resolver = world.resolver();
    assert_answer(&after(0, &world, &resolver, "www.example.com").await.0, Status::Secure);
    for host in ["www.example.com", "brief.example.com"] {
        assert_failure(&after(101, &world, &resolver, host).await.0, Status::Bogus, Code::SignatureExpired, "com");
    }
}

#[tokio::test(start_paused = true)]
async fn a_failure_is_kept_for_five_seconds_and_then_ever_longer_up_to_a_minute() {
    let world = World::new([example().damage("www", Type::A, Damage::CorruptSignatures)]);
    let resolver = world.resolver();
    let mut asked_at = Vec::new();
    for _ in 0..2_000 {
        advance(Duration::from_millis(100)).await;
        let (lookup, queries) = after(0, &world, &resolver, "www.example.com").await;
        asked_at.extend((queries > 0).then(|| NOW.until(lookup.time())));
    }
    assert_eq!(asked_at, [0, 5, 15, 35, 75, 135, 195]);
}

#[tokio::test(start_paused = true)]
async fn a_cached_denial_is_never_used_for_another_question() {
    let world = World::new([example()]);
    let resolver = world.resolver();
    after(0, &world, &resolver, "none1.example.com").await;
    assert_eq!(after(0, &world, &resolver, "none2.example.com").await.1, 1);
}

#[tokio::test(start_paused = true)]
async fn concurrent_lookups_share_their_queries_and_their_keys() {
    let world = World::new([example()]);
    let resolver = world.resolver();
    let hosts = ["www.example.com", "brief.example.com"].repeat(50);
    let lookups = join_all(hosts.iter().map(|host| address(&resolver, host))).await;
    lookups.iter().for_each(|lookup| assert_answer(lookup, Status::Secure));
    assert_eq!((world.network.take_log().len(), lookups[0].work().signatures + lookups[1].work().signatures), (8, 7));
}

#[tokio::test(start_paused = true)]
async fn a_lookup_goes_on_when_the_one_it_shared_with_is_dropped() {
    let world = World::new([example()]);
    let resolver = world.resolver();
    let (dropped, kept) = tokio::join!(
        timeout(Duration::from_millis(30), address(&resolver, "www.example.com")),
        address(&resolver, "www.example.com")
    );
    assert!(dropped.is_err());
    assert_answer(&kept, Status::Secure);
}

#[tokio::test(start_paused = true)]
async fn the_cache_stays_within_its_bound_and_keeps_the_keys() {
    const BOUND: usize = 1 << 20;
    let world = World::new([example().unsigned()]);
    let resolver = world.builder().cache_size(BOUND).build();
    for number in 0..2_000 {
        let (_, queries) = after(0, &world, &resolver, &format!("n{number}.example.com")).await;
        assert!(number == 0 || queries == 1);
    }
    assert!((BOUND / 4..=BOUND).contains(&resolver.cached_bytes()), "{}", resolver.cached_bytes());
}

#[tokio::test(start_paused = true)]
async fn a_warm_lookup_still_carries_all_that_it_rests_on() {
    let world = World::new([example()]);
    let resolver = world.resolver();
    address(&resolver, "brief.example.com").await;
    let (lookup, _) = after(5, &world, &resolver, "www.example.com").await;
    let mut again = world.tree.validator().start(lookup.question().clone(), lookup.time());
    lookup.exchanges().into_iter().for_each(|exchange| again.supply(exchange));
    assert_eq!(again.run(|_| Vec::new()).steps(), lookup.steps());
}

#[tokio::test(start_paused = true)]
async fn a_withdrawn_domain_cannot_live_on_through_its_own_delegations() {
    let sub = Zone::new("sub.example.com").unsigned().records("* A 192.0.2.1").served_at(&SERVERS[..1]);
    let brief = |record: &danelaw_dnssec::Record| {
        danelaw_dnssec::Record::new(record.name().clone(), record.rtype(), 10, record.data())
    };
    let world = World::new([example().unsigned(), sub]).with(|it| {
        it.edit(move |sent, reply| {
            if sent.question.name() == &name("example.com") {
                reply.authority = reply.authority.iter().map(brief).collect();
            }
        })
    });
    let resolver = world.resolver();
    assert_answer(&address(&resolver, "a.sub.example.com").await, Status::Insecure);
    world.network.switch_to(World::new([Zone::new("com"), Zone::new("sub.example.org").served_at(&SERVERS[..1])]).tree);
    assert_eq!(after(11, &world, &resolver, "b.sub.example.com").await.0.outcome(), Outcome::NxDomain);
}

#[tokio::test(start_paused = true)]
async fn one_dead_zone_cannot_take_every_socket() {
    let world = World::new([example(), Zone::new("dead.com").served_at(&SERVERS[..1])])
        .with(|it| it.drop_if(|sent| is_to(sent, SERVERS[0])));
    let resolver = world.resolver();
    for number in 0..1_000 {
        let resolver = resolver.clone();
        tokio::spawn(async move { address(&resolver, &format!("n{number}.dead.com")).await });
        tokio::time::sleep(Duration::from_millis(5)).await;
    }
    let start = tokio::time::Instant::now();
    assert_answer(&address(&resolver, "www.example.com").await, Status::Secure);
    assert_eq!(start.elapsed(), Duration::from_millis(50));
}

#[tokio::test(start_paused = true)]
async fn running_into_the_resolvers_own_timeout_is_cached_too() {
    let world = World::new([example()]).with(|it| it.drop_if(|_| true));
    let resolver = world.builder().timeout(Duration::from_secs(1)).build();
    after(0, &world, &resolver, "www.example.com").await;
    assert_eq!(after(1, &world, &resolver, "www.example.com").await.1, 0);
}
