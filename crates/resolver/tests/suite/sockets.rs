use std::{collections::HashSet, time::Duration};

use danelaw_dnssec::wire::{Message, flag};
use danelaw_lab::{Loopback, question, records};
use danelaw_resolver::Forwarder;
use tokio::{net::UdpSocket, time::timeout};

use super::*;

/// A resolver whose only forwarder is the returned socket, and for which nothing is signed.
async fn forwarding_to_socket() -> (Resolver, UdpSocket) {
    let socket = UdpSocket::bind("127.0.0.1:0").await.unwrap();
    let validator = danelaw_dnssec::Validator::new(danelaw_dnssec::Anchors::none());
    (Resolver::builder().validator(validator).forwarder(Forwarder::new(socket.local_addr().unwrap())).build(), socket)
}

async fn receive(socket: &UdpSocket) -> (Message, std::net::SocketAddr) {
    let mut buffer = [0; 512];
    let (length, client) = socket.recv_from(&mut buffer).await.unwrap();
    (Message::decode(&buffer[..length]).unwrap(), client)
}

fn reply(query: &Message, address: &str, change: impl FnOnce(&mut Message)) -> Vec<u8> {
    let mut reply = query.clone();
    (reply.flags, reply.answer) =
        (flag::QR | flag::RA, records(&format!("{:#} A {address}", query.question.as_ref().unwrap().name())));
    change(&mut reply);
    reply.encode()
}

#[tokio::test]
async fn replies_with_the_wrong_id_question_port_or_source_are_neither_used_nor_cached() {
    let (resolver, socket) = forwarding_to_socket().await;
    let server = async {
        let (query, client) = receive(&socket).await;
        let changes: [fn(&mut Message); 5] = [
            |reply| reply.id ^= 1,
            |reply| reply.question = Some(question("other.test", Type::A)),
            |reply| reply.question = Some(question("www.test", Type::AAAA)),
            |reply| reply.question = None,
            |reply| reply.flags = 0,
        ];
        for change in changes {
            socket.send_to(&reply(&query, "192.0.2.66", change), client).await.unwrap();
        }
        let same_port_elsewhere = format!("127.0.0.2:{}", socket.local_addr().unwrap().port());
        for source in ["127.0.0.1:0", &same_port_elsewhere][..if cfg!(target_os = "linux") { 2 } else { 1 }].iter() {
            UdpSocket::bind(source).await.unwrap().send_to(&reply(&query, "192.0.2.66", |_| {}), client).await.unwrap();
        }
        socket.send_to(&reply(&query, "192.0.2.1", |_| {}), client).await.unwrap();
    };
    let (first, ()) = tokio::join!(address(&resolver, "www.test"), server);
    for lookup in [first, address(&resolver, "www.test").await] {
        assert_eq!(lookup.records()[0].data_text(), "192.0.2.1");
    }
}

#[tokio::test(start_paused = true)]
async fn a_custom_transport_cannot_pass_off_the_reply_to_another_query() {
    let world = World::new([example()]).with(|it| it.edit(|_, reply| reply.id ^= 1));
    assert_failure(
        &world.lookup("www.example.com", Type::A).await,
        Status::Indeterminate,
        Code::ServerFailure,
        "malformed",
    );
}

#[tokio::test]
async fn each_query_has_a_new_port_and_a_new_id() {
    let (resolver, socket) = forwarding_to_socket().await;
    let mut seen = Vec::new();
    for number in 0..64 {
        let server = async {
            let (query, client) = receive(&socket).await;
            socket.send_to(&reply(&query, "192.0.2.1", |_| {}), client).await.unwrap();
            seen.push([query.id, client.port()]);
        };
        let host = format!("n{number}.test");
        tokio::join!(address(&resolver, &host), server);
    }
    for field in 0..2 {
        let steps: HashSet<_> = seen.windows(2).map(|pair| pair[1][field].wrapping_sub(pair[0][field])).collect();
        assert!(steps.len() > 55, "{seen:?}");
    }
}

#[tokio::test]
async fn a_dropped_lookup_leaves_no_task_and_no_socket() {
    let (resolver, socket) = forwarding_to_socket().await;
    let (_, client) = tokio::select! {
        _ = address(&resolver, "www.test") => panic!("nothing has answered"),
        received = receive(&socket) => received,
    };
    assert_eq!(tokio::runtime::Handle::current().metrics().num_alive_tasks(), 0);
    UdpSocket::bind(client).await.expect("the query's port is free again");
}

#[tokio::test]
async fn a_closed_port_fails_at_once_with_the_systems_word() {
    let (resolver, socket) = forwarding_to_socket().await;
    // A socket that is connected elsewhere keeps the port from other tests, and refuses the query.
    socket.connect("127.0.0.1:9").await.unwrap();
    assert_failure(&address(&resolver, "www.test").await, Status::Indeterminate, Code::NetworkError, "refused");
}

#[tokio::test]
async fn iteration_works_over_real_udp_and_tcp() {
    let large: String = (0..100).map(|number| format!("large TXT \"record number {number}\"\n")).collect();
    let tree = World::new([example().records(&large)]).tree;
    let resolver = tree.resolver(Loopback::start(tree.clone()).await.unwrap()).build();
    let lookup =
        timeout(Duration::from_secs(60), resolver.lookup(&name("large.example.com"), Type::TXT)).await.unwrap();
    assert_eq!(lookup.secure().unwrap().records().len(), 100);
}
