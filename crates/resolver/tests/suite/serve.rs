use std::net::SocketAddr;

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
    let server = Server::bind(world.resolver(), "127.0.0.1:0".parse().unwrap()).await.unwrap();
    let address = server.local_addr().unwrap();
    tokio::spawn(server.run(1));
    address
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
async fn work_in_flight_is_limited_and_the_cache_still_answers() {
    let (server, cached) = (start().await, query("www.example.com", Type::A, 0, None));
    let socket = UdpSocket::bind("127.0.0.1:0").await.unwrap();
    for batch in 0..32 {
        assert_eq!(ask(server, &cached).await.answer.len(), 1);
        for _ in 0..64 {
            socket
                .send_to(&query(&format!("slow{batch}.example.com"), Type::A, 0, None).encode(), server)
                .await
                .unwrap();
        }
    }
    assert_eq!(ask(server, &cached).await.answer.len(), 1);
    let refused = ask(server, &query("none.example.com", Type::A, 0, Some(false))).await;
    assert!(refused.rcode == rcode::SERVFAIL && refused.edns.unwrap().options.ends_with(b"under way"));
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
