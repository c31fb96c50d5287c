use std::io::ErrorKind;

use danelaw_dnssec::wire::{flag, rcode};
use danelaw_lab::{Damage, question};
use danelaw_resolver::{Forwarder, transport::Protocol};

use super::*;

const SECOND: &str = "198.19.0.54";

fn forwarder() -> Forwarder {
    Forwarder::new((Tree::FORWARDER, 53).into())
}

fn forwarding(world: &World) -> Resolver {
    world.builder().forwarder(forwarder()).build()
}

fn stripping(network: SimulatedNetwork) -> SimulatedNetwork {
    network.edit(|sent, reply| {
        (sent.server == Tree::FORWARDER).then(|| Tree::strip_dnssec(reply));
    })
}

/// Answers in place of the servers for which `applies` holds, as a recursive resolver would.
fn standing_in(world: World, applies: fn(&Sent) -> bool) -> World {
    let tree = world.tree.clone();
    world.with(|it| {
        it.meddle(move |sent, reply| {
            applies(sent).then(|| *reply = tree.reply(Tree::FORWARDER, &sent.query));
            Ok(())
        })
    })
}

#[tokio::test(start_paused = true)]
async fn a_forwarder_is_asked_with_do_and_cd_and_its_ad_bit_is_ignored() {
    let zones = [example().damage("brief", Type::A, Damage::CorruptSignatures), Zone::new("plain.com").unsigned()];
    let world = World::new(zones).with(|it| it.edit(|_, reply| reply.flags |= flag::AD));
    for (host, status) in
        [("www.example.com", Status::Secure), ("brief.example.com", Status::Bogus), ("ns1.plain.com", Status::Insecure)]
    {
        assert_eq!(address(&forwarding(&world), host).await.status(), status);
    }
    let is_proper = |sent: &Sent| {
        sent.server == Tree::FORWARDER
            && sent.query.flags == flag::RD | flag::CD
            && sent.query.edns.as_ref().unwrap().dnssec_ok
    };
    assert!(world.network.take_log().iter().all(is_proper));
}

#[tokio::test(start_paused = true)]
async fn a_forwarder_that_strips_signatures_is_blamed_and_makes_nothing_insecure() {
    let world = World::new([example(), Zone::new("plain.com").unsigned()]).with(stripping);
    for host in ["www.example.com", "none.example.com", "ns1.plain.com"] {
        assert_failure(
            &address(&forwarding(&world), host).await,
            Status::Bogus,
            Code::ForwarderStripsSignatures,
            "198.19.0.53",
        );
    }
}

#[tokio::test(start_paused = true)]
async fn another_forwarder_takes_over_from_one_that_strips() {
    let world = standing_in(World::new([example()]).with(stripping), |sent| is_to(sent, SECOND));
    for seed in 0..20 {
        fastrand::seed(seed);
        let resolver = world
            .builder()
            .forwarder(forwarder())
            .forwarder(Forwarder::new(format!("{SECOND}:53").parse().unwrap()))
            .build();
        assert_answer(&address(&resolver, "www.example.com").await, Status::Secure);
    }
}

#[tokio::test(start_paused = true)]
async fn a_forwarder_that_refuses_tcp_or_the_root_keys_is_named_and_no_zone_is() {
    let root_keys = |sent: &Sent| sent.question == question(".", Type::DNSKEY);
    let no_tcp = World::new([example()]).with(|it| {
        let truncating = it.edit(move |sent, reply| reply.flags |= if root_keys(sent) { flag::TC } else { 0 });
        truncating.meddle(|sent, _| {
            if sent.protocol == Protocol::Tcp { Err(ErrorKind::ConnectionRefused.into()) } else { Ok(()) }
        })
    });
    let refusing = World::new([example()]).with(|it| {
        it.edit(move |sent, reply| reply.rcode = if root_keys(sent) { rcode::REFUSED } else { reply.rcode })
    });
    for (world, code, words) in [
        (no_tcp, Code::NetworkError, "198.19.0.53:53 truncated its reply"),
        (refusing, Code::ServerFailure, "198.19.0.53:53 replied REFUSED"),
    ] {
        let lookup = address(&forwarding(&world), "www.example.com").await;
        assert_failure(&lookup, Status::Indeterminate, code, words);
        assert_eq!(lookup.reason().unwrap().zone(), None);
    }
}

#[tokio::test(start_paused = true)]
async fn interception_of_port_53_is_named_and_a_fallback_gets_through() {
    let world = standing_in(World::new([example()]), |_| true);
    let lookup = world.lookup("www.example.com", Type::A).await;
    assert_failure(&lookup, Status::Indeterminate, Code::Intercepted, "port 53 is intercepted");
    assert_eq!(lookup.reason().unwrap().zone(), None);
    assert_answer(&address(&world.builder().fallback([forwarder()]).build(), "www.example.com").await, Status::Secure);
}

#[tokio::test(start_paused = true)]
async fn the_fallback_is_used_only_while_no_root_server_answers() {
    let world = World::new([example()]);
    assert_answer(&address(&world.builder().fallback([forwarder()]).build(), "www.example.com").await, Status::Secure);
    assert!(world.network.take_log().iter().all(|sent| sent.server != Tree::FORWARDER));

    let world = world.with(|it| it.drop_if(|sent| sent.server != Tree::FORWARDER));
    let resolver = world.builder().fallback([forwarder()]).build();
    assert_answer(&address(&resolver, "www.example.com").await, Status::Secure);
    world.network.take_log();
    assert_answer(&address(&resolver, "brief.example.com").await, Status::Secure);
    assert_eq!(world.network.take_log().len(), 1);
    assert_failure(
        &world.lookup("www.example.com", Type::A).await,
        Status::Indeterminate,
        Code::Timeout,
        "no root server",
    );
}

#[tokio::test(start_paused = true)]
async fn a_fallback_that_strips_signatures_is_blamed_too() {
    let world = World::new([example()]).with(|it| stripping(it).drop_if(|sent| sent.server != Tree::FORWARDER));
    let lookup = address(&world.builder().fallback([forwarder()]).build(), "www.example.com").await;
    assert_failure(&lookup, Status::Bogus, Code::ForwarderStripsSignatures, "198.19.0.53");
}

#[tokio::test(start_paused = true)]
async fn a_forwarder_with_its_own_channel_is_asked_over_nothing_else() {
    let (world, channel) = (World::new([example()]), World::new([example()]).network);
    let resolver = world.builder().forwarder(Forwarder::over((Tree::FORWARDER, 853).into(), channel.clone())).build();
    assert_answer(&address(&resolver, "www.example.com").await, Status::Secure);
    assert!(
        world.network.take_log().is_empty() && channel.take_log().iter().all(|sent| sent.protocol == Protocol::Tcp)
    );
}

#[tokio::test(start_paused = true)]
async fn the_fallback_starts_with_a_warm_cache_outlasts_a_slow_name_and_ends_when_the_roots_return() {
    let is_blocked = Arc::new(std::sync::atomic::AtomicBool::new(false));
    let (flag, order) = (is_blocked.clone(), std::sync::atomic::Ordering::Relaxed);
    let is_lost = move |sent: &Sent| {
        flag.load(order) && sent.server != Tree::FORWARDER || *sent.question.name() == name("slow.example.com")
    };
    let world = World::new([example().records("* A 192.0.2.3")]).with(|it| it.drop_if(is_lost));
    let resolver = world.builder().fallback([forwarder()]).build();
    let last_server = async |host| {
        assert_answer(&address(&resolver, host).await, Status::Secure);
        world.network.take_log().pop().unwrap().server
    };
    assert_ne!(last_server("a.example.com").await, Tree::FORWARDER);
    is_blocked.store(true, order);
    assert_eq!(last_server("b.example.com").await, Tree::FORWARDER);
    address(&resolver, "slow.example.com").await;
    is_blocked.store(false, order);
    assert_eq!(last_server("c.example.com").await, Tree::FORWARDER);
    tokio::time::advance(std::time::Duration::from_secs(300)).await;
    assert_ne!(last_server("d.example.com").await, Tree::FORWARDER);
}

#[tokio::test(start_paused = true)]
async fn replacing_the_forwarders_keeps_answers_drops_failures_and_moves_waiting_lookups() {
    let world = World::new([example()]).with(|it| it.drop_if(|sent| is_to(sent, SECOND)));
    let (resolver, dead) =
        (forwarding(&world), || Forwarder::new((SECOND.parse::<std::net::IpAddr>().unwrap(), 53).into()));
    assert_answer(&address(&resolver, "www.example.com").await, Status::Secure);
    resolver.set_forwarders([dead()]);
    assert_answer(&address(&resolver, "www.example.com").await, Status::Secure);
    assert_eq!(address(&resolver, "ns1.example.com").await.status(), Status::Indeterminate);
    resolver.set_forwarders([forwarder()]);
    assert_answer(&address(&resolver, "ns1.example.com").await, Status::Secure);

    resolver.set_forwarders([dead()]);
    let change_networks = async {
        tokio::time::sleep(std::time::Duration::from_secs(1)).await;
        resolver.set_forwarders([forwarder()]);
    };
    assert_answer(&tokio::join!(address(&resolver, "brief.example.com"), change_networks).0, Status::Secure);
}

#[tokio::test(start_paused = true)]
async fn a_fallback_can_be_given_once_the_network_is_known() {
    let world = World::new([example()]).with(|it| it.drop_if(|sent| sent.server != Tree::FORWARDER));
    let resolver = world.resolver();
    assert_eq!(address(&resolver, "www.example.com").await.status(), Status::Indeterminate);
    resolver.set_fallback([forwarder()]);
    assert_answer(&address(&resolver, "www.example.com").await, Status::Secure);
}
