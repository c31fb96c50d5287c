use std::{net::SocketAddr, time::Duration};

use danelaw_dnssec::wire::{Edns, Message, flag, rcode};
use danelaw_lab::{Damage, question};
use danelaw_resolver::Server;
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::{TcpStream, UdpSocket},
};

use super::*;

async fn start() -> SocketAddr {
    let large: String = (0..40).map(|number| format!("large TXT \"record number {number}\"\n")).collect();
    let zone = example().records(&large).damage("brief", Type::A, Damage::Expire);
    let silent = |sent: &Sent| sent.question.name().to_string().starts_with("slow");
    let world = World::new([zone, Zone::new("plain.com").unsigned()]).with(|it| it.drop_if(silent));
    serving(world.resolver()).await
}

fn query(host: &str, rtype: Type, flags: u16, dnssec_ok: Option<bool>) -> Message {
    let mut query = Message::new(question(host, rtype), flag::RD | flags);
    (query.id, query.edns) = (7, dnssec_ok.map(|dnssec_ok| Edns::new(4_096, dnssec_ok)));
    query
}

async fn ask_raw(server: SocketAddr, wire: &[u8]) -> Vec<u8> {
    let (socket, mut buffer) = (UdpSocket::bind("127.0.0.1:0").await.unwrap(), [0; 4_096]);
    socket.send_to(wire, server).await.unwrap();
    let length = socket.recv(&mut buffer).await.unwrap();
    buffer[..length].to_vec()
}

async fn ask(server: SocketAddr, query: &Message) -> Message {
    Message::decode(&ask_raw(server, &query.encode()).await).unwrap()
}

async fn send(stream: &mut TcpStream, query: &Message) {
    let wire = query.encode();
    stream.write_all(&[&(wire.len() as u16).to_be_bytes(), wire.as_slice()].concat()).await.unwrap();
}

async fn receive(stream: &mut TcpStream) -> Message {
    let mut wire = vec![0; stream.read_u16().await.unwrap().into()];
    stream.read_exact(&mut wire).await.unwrap();
    Message::decode(&wire).unwrap()
}

#[tokio::test]
async fn ad_and_signatures_go_only_to_clients_that_ask_cold_or_cached() {
    let server = start().await;
    for _ in 0..2 {
        for (host, flags, dnssec_ok, has_ad, counts) in [
            ("www.example.com", 0, None, false, (1, 0)),
            ("www.example.com", flag::AD, Some(false), true, (1, 0)),
            ("www.example.com", 0, Some(true), true, (2, 0)),
            ("none.example.com", 0, Some(true), true, (0, 6)),
            ("none.example.com", 0, None, false, (0, 1)),
            ("ns1.plain.com", flag::AD, Some(true), false, (1, 0)),
        ] {
            let reply = ask(server, &query(host, Type::A, flags, dnssec_ok)).await;
            assert_eq!((reply.id, reply.flags & !flag::AD), (7, flag::QR | flag::RD | flag::RA));
            assert_eq!((reply.has(flag::AD), (reply.answer.len(), reply.authority.len())), (has_ad, counts), "{host}");
            assert_eq!(
                (reply.rcode == rcode::NXDOMAIN, reply.edns.map(|edns| edns.dnssec_ok)),
                (counts.0 == 0, dnssec_ok)
            );
        }
    }
}

#[tokio::test]
async fn bogus_data_gets_servfail_with_an_extended_error_unless_checking_is_disabled() {
    let server = start().await;
    let unchecked = ask(server, &query("brief.example.com", Type::A, flag::CD, Some(true))).await;
    assert_eq!(
        (unchecked.rcode, unchecked.flags & (flag::AD | flag::CD), unchecked.answer.len()),
        (rcode::NOERROR, flag::CD, 2)
    );
    let checked = ask(server, &query("brief.example.com", Type::A, 0, Some(true))).await;
    let options = checked.edns.unwrap().options;
    assert_eq!(
        (checked.rcode, checked.answer.len(), &options[..2], &options[4..6]),
        (rcode::SERVFAIL, 0, &[0, 15][..], &[0, 7][..])
    );
}

#[tokio::test]
async fn the_question_comes_back_as_it_was_spelled() {
    let mut wire = query("www.example.com", Type::A, 0, None).encode();
    wire[13..16].make_ascii_uppercase();
    assert_eq!(ask_raw(start().await, &wire).await[12..wire.len()], wire[12..]);
}

#[tokio::test]
async fn what_is_not_served_gets_the_right_error() {
    let (server, sound) = (start().await, query("www.example.com", Type::A, 0, None).encode());
    let edited = |index: usize, byte| [&sound[..index], &[byte], &sound[index + 1..]].concat();
    let mut future = query("www.example.com", Type::A, 0, Some(true));
    future.edns.as_mut().unwrap().version = 1;
    for (wire, code) in [
        (edited(sound.len() - 1, 3), rcode::REFUSED),
        (edited(2, 0x28), rcode::NOTIMP),
        (edited(sound.len() - 3, 252), rcode::NOTIMP),
        (edited(5, 2), rcode::FORMERR),
        (sound[..20].to_vec(), rcode::FORMERR),
        (future.encode(), rcode::BADVERS),
    ] {
        assert_eq!(Message::decode(&ask_raw(server, &wire).await).unwrap().rcode, code);
    }
}

#[tokio::test]
async fn a_large_answer_is_truncated_over_udp_and_whole_over_tcp_ahead_of_a_slow_one() {
    let (server, large) = (start().await, query("large.example.com", Type::TXT, 0, None));
    let truncated = ask(server, &large).await;
    assert!(truncated.has(flag::TC) && truncated.answer.is_empty());
    let mut stream = TcpStream::connect(server).await.unwrap();
    send(&mut stream, &query("slow.example.com", Type::A, 0, None)).await;
    send(&mut stream, &large).await;
    assert_eq!(receive(&mut stream).await.answer.len(), 40);
}

#[tokio::test]
async fn idle_connections_make_way_for_new_ones() {
    let server = start().await;
    let mut streams = Vec::new();
    for _ in 0..257 {
        let stream = streams.push_mut(TcpStream::connect(server).await.unwrap());
        send(stream, &query("www.example.com", Type::A, 0, None)).await;
        assert_eq!(receive(stream).await.answer.len(), 1);
    }
    assert_eq!(streams[0].read(&mut [0]).await.unwrap(), 0);
    send(&mut streams[256], &query("www.example.com", Type::A, 0, None)).await;
    assert_eq!(receive(&mut streams[256]).await.answer.len(), 1);
}

#[tokio::test]
async fn a_flood_for_dead_names_is_turned_away_and_a_healthy_name_is_not() {
    let floods: [fn(u32) -> String; 2] = [|_| "slow.example.com".into(), |number| format!("slow{number}.plain.com")];
    for dead_name in floods {
        let (server, cached) = (start().await, query("www.example.com", Type::A, 0, None));
        let socket = UdpSocket::bind("127.0.0.1:0").await.unwrap();
        ask(server, &cached).await;
        // However slow the machine, no lookup may time out and make room. A blocking task keeps a paused clock still.
        tokio::time::pause();
        let (_flooding, flood_end) = std::sync::mpsc::channel::<()>();
        tokio::task::spawn_blocking(move || flood_end.recv());
        for number in 0..2_112 {
            if number % 64 == 0 {
                assert_eq!(ask(server, &cached).await.answer.len(), 1);
            }
            socket.send_to(&query(&dead_name(number), Type::A, 0, Some(false)).encode(), server).await.unwrap();
        }
        tokio::time::resume();
        assert_eq!(ask(server, &query("none.example.com", Type::A, 0, None)).await.rcode, rcode::NXDOMAIN);
        let mut buffer = [0; 512];
        let length = socket.recv(&mut buffer).await.unwrap();
        let refused = Message::decode(&buffer[..length]).unwrap();
        assert!(refused.rcode == rcode::SERVFAIL && refused.edns.unwrap().options.ends_with(b"under way"));
    }
}

#[tokio::test]
async fn a_server_is_never_its_own_forwarder_or_fallback() {
    let world = World::new([example()]).with(|it| it.drop_if(|_| true));
    let own = Server::bind(world.resolver(), "127.0.0.1:0".parse().unwrap()).await.unwrap().local_addr().unwrap();
    let forwarder = danelaw_resolver::Forwarder::new(own);
    assert!(Server::bind(world.builder().forwarder(forwarder.clone()).build(), own).await.is_err());
    let resolver = world.builder().fallback([forwarder]).build();
    let _server = Server::bind(resolver.clone(), own).await.unwrap();
    tokio::time::pause();
    address(&resolver, "www.example.com").await;
    assert!(world.network.take_log().iter().all(|sent| sent.server != own.ip()));
}

async fn serving(resolver: Resolver) -> SocketAddr {
    let server = Server::bind(resolver, "127.0.0.1:0".parse().unwrap()).await.unwrap();
    let address = server.local_addr().unwrap();
    tokio::spawn(server.run(1));
    address
}

#[tokio::test]
async fn special_names_are_answered_locally() {
    let world = World::new([example()]);
    let server = serving(world.resolver()).await;
    let (ptr, own_ipv6) = (Type::new(12), format!("1.{}ip6.arpa", "0.".repeat(31)));
    for (host, rtype, code, data) in [
        ("localhost", Type::A, rcode::NOERROR, "127.0.0.1"),
        ("a.b.localhost", Type::AAAA, rcode::NOERROR, "::1"),
        ("localhost", Type::MX, rcode::NOERROR, ""),
        ("1.0.0.127.in-addr.arpa", ptr, rcode::NOERROR, "localhost."),
        (&own_ipv6, ptr, rcode::NOERROR, "localhost."),
        ("0.127.in-addr.arpa", ptr, rcode::NOERROR, ""),
        ("2.0.0.127.in-addr.arpa", ptr, rcode::NXDOMAIN, ""),
        ("1.1.168.192.in-addr.arpa", ptr, rcode::NXDOMAIN, ""),
        ("1.0.31.172.in-addr.arpa", ptr, rcode::NXDOMAIN, ""),
        ("1.0.64.100.in-addr.arpa", ptr, rcode::NXDOMAIN, ""),
        ("1.d.f.ip6.arpa", ptr, rcode::NXDOMAIN, ""),
        ("10.in-addr.arpa", Type::NS, rcode::NOERROR, "10.in-addr.arpa."),
        ("printer.home.arpa", Type::A, rcode::NXDOMAIN, ""),
        ("secret.onion", Type::A, rcode::NXDOMAIN, ""),
        ("onion", Type::DS, rcode::NXDOMAIN, ""),
        ("no.invalid", Type::RRSIG, rcode::NXDOMAIN, ""),
    ] {
        let reply = ask(server, &query(host, rtype, flag::AD, Some(true))).await;
        let found: String = reply.answer.iter().map(|record| record.data_text()).collect();
        assert_eq!((reply.rcode, found.as_str(), reply.soa_owner().is_some()), (code, data, data.is_empty()), "{host}");
        assert!(reply.has(flag::AA) && !reply.has(flag::AD));
    }
    assert!(world.network.take_log().is_empty());
    for (host, rtype) in [("1.0.32.172.in-addr.arpa", ptr), ("home.arpa", Type::DS)] {
        assert!(ask(server, &query(host, rtype, flag::AD, None)).await.has(flag::AD), "{host}");
    }
}

#[tokio::test]
async fn an_anchor_or_a_local_forwarder_takes_over_a_sites_zone() {
    let world = World::new([Zone::new("home.arpa").records("printer A 192.168.1.9")]);
    let anchors = world.tree.validator().anchors().clone();
    let own = danelaw_dnssec::Anchors::new(world.tree.zone("arpa").rrset(&name("home.arpa"), Type::DS)).unwrap();
    let anchored = |anchors| world.builder().validator(danelaw_dnssec::Validator::new(anchors));
    let tree = world.tree.clone();
    let router = world.network.clone().meddle(move |sent, reply| {
        *reply = tree.reply(Tree::FORWARDER, &sent.query);
        Ok(())
    });
    let forwarding = |ip: &str| {
        world
            .tree
            .resolver(router.clone())
            .forwarder(danelaw_resolver::Forwarder::new(format!("{ip}:53").parse().unwrap()))
    };
    for (builder, answers) in [
        (anchored(anchors.clone().and(own)), 1),
        (anchored(anchors.with_insecure_domain(name("home.arpa"))), 1),
        (forwarding("192.168.1.1"), 1),
        (forwarding("198.19.0.53"), 0),
    ] {
        let server = serving(builder.build()).await;
        assert_eq!(ask(server, &query("printer.home.arpa", Type::A, 0, None)).await.answer.len(), answers);
        assert!(ask(server, &query("secret.onion", Type::A, 0, None)).await.has(flag::AA));
    }
}

#[tokio::test]
async fn cd_gets_the_data_when_the_keys_cannot_be_had() {
    let is_for_keys = |sent: &Sent| sent.question == question("example.com", Type::DNSKEY);
    let silent = World::new([example()]).with(|it| it.drop_if(is_for_keys));
    let refusing = World::new([example()]).with(|it| {
        it.edit(move |sent, reply| reply.rcode = if is_for_keys(sent) { rcode::REFUSED } else { reply.rcode })
    });
    for world in [silent, refusing] {
        let reply =
            ask(serving(world.resolver()).await, &query("www.example.com", Type::A, flag::CD, Some(true))).await;
        assert_eq!((reply.rcode, reply.has(flag::AD), reply.answer.len()), (rcode::NOERROR, false, 2));
    }
}

#[tokio::test]
async fn a_query_for_signatures_gets_them_without_the_ad_bit() {
    let world = World::new([example()]);
    let tree = world.tree.clone();
    let world = world.with(|it| {
        it.edit(move |sent, reply| {
            if sent.question == question("www.example.com", Type::RRSIG) {
                reply.answer = tree.zone("example.com").rrset(sent.question.name(), Type::ANY);
            }
        })
    });
    let server = serving(world.resolver()).await;
    for dnssec_ok in [None, Some(true)] {
        let reply = ask(server, &query("www.example.com", Type::RRSIG, flag::AD, dnssec_ok)).await;
        let covered: Vec<_> = reply.answer.iter().map(|record| (record.rtype(), record.covered_type())).collect();
        assert_eq!((covered, reply.has(flag::AD)), (vec![(Type::RRSIG, Type::A), (Type::RRSIG, Type::NSEC)], false));
    }
    assert_eq!(ask(server, &query("none.example.com", Type::RRSIG, 0, None)).await.rcode, rcode::NXDOMAIN);
}

#[tokio::test]
async fn names_in_data_are_compressed_only_for_the_old_types() {
    let world = World::new([example().records("@ MX 1 www\n@ SRV 0 0 1 www\nalias CNAME www")]);
    let server = serving(world.resolver()).await;
    for (host, rtype, spelled_out) in
        [("", Type::MX, 1), ("", Type::SOA, 1), ("alias.", Type::A, 1), ("", Type::SRV, 2)]
    {
        let host = format!("{host}example.com");
        let wire = ask_raw(server, &query(&host, rtype, 0, None).encode()).await;
        assert_eq!(wire.windows(7).filter(|bytes| bytes == b"example").count(), spelled_out, "{rtype}");
        let data = |records: Vec<danelaw_dnssec::Record>| records.iter().map(|it| it.data_text()).collect::<Vec<_>>();
        assert_eq!(data(Message::decode(&wire).unwrap().answer), data(world.tree.lookup(&host, rtype).records()));
    }
}

#[tokio::test]
async fn addresses_take_turns() {
    let world = World::new([example().records("www A 192.0.2.2\nwww A 192.0.2.3\nalias CNAME www")]);
    let server = serving(world.resolver()).await;
    for dnssec_ok in [Some(true), None] {
        let mut orders = std::collections::BTreeSet::new();
        for _ in 0..4 {
            let reply = ask(server, &query("alias.example.com", Type::A, 0, dnssec_ok)).await;
            orders.insert(
                reply.answer.iter().filter(|it| it.rtype() == Type::A).map(|it| it.data()[3]).collect::<Vec<_>>(),
            );
        }
        assert_eq!(Vec::from_iter(orders), [[1, 2, 3], [2, 3, 1], [3, 1, 2]]);
    }
}

#[tokio::test]
async fn an_entry_in_use_is_refreshed_with_its_keys_before_it_expires() {
    let world = World::new([example()]);
    let server = serving(world.resolver()).await;
    let ttl_after = async |seconds| {
        tokio::time::pause();
        tokio::time::advance(Duration::from_secs(seconds)).await;
        tokio::time::resume();
        ask(server, &query("www.example.com", Type::A, 0, None)).await.answer[0].ttl()
    };
    ttl_after(0).await;
    world.network.take_log();
    assert!(ttl_after(3_000).await <= 600 && ttl_after(0).await <= 600 && world.network.take_log().is_empty());
    // The old reply is given until the new one is there.
    assert!(ttl_after(400).await <= 200);
    while ttl_after(0).await <= 200 {
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
    let keys = |sent: &&Sent| sent.question == question("example.com", Type::DNSKEY);
    assert_eq!(world.network.take_log().iter().filter(keys).count(), 1);
    assert!((3_000..3_400).contains(&ttl_after(300).await) && world.network.take_log().is_empty());
}
