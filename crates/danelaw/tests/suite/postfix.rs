//! The policy server for Postfix.

use danelaw::{
    Type,
    mail::postfix::{PolicyServer, socketmap::netstring},
};
use danelaw_lab::Damage;
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::{TcpListener, TcpStream},
};

use super::{mail_world::*, *};

const KEY: &str = "1 1 0000000000000000000000000000000000000000000000000000000000000000";

/// A domain whose MX records name these hosts, each of which is as its name says.
fn domain(hosts: &str) -> Zone {
    let mut zone = Zone::new("example.com").records(ANNOUNCED).records("mta-sts A 192.0.2.80");
    for (host, preference) in hosts.split_whitespace().zip(0..) {
        zone = zone.records(&format!("@ MX {preference} {host}"));
    }
    for host in ["dane", "plain", "plain2", "unusable", "bogus", "a:hostname:b"] {
        zone = zone.records(&format!("{host} A 192.0.2.1"));
    }
    let tlsa = format!("_25._tcp.dane TLSA 3 {KEY}\n_25._tcp.unusable TLSA 1 {KEY}\n_25._tcp.bogus TLSA 3 {KEY}");
    zone.records(&tlsa).damage("_25._tcp.bogus", Type::TLSA, Damage::CorruptSignatures)
}

#[tokio::test]
async fn the_first_row_that_fits_gives_the_reply() {
    let world = MailWorld::start().await;
    let secure = |hosts| format!("OK secure match={hosts} servername=hostname");
    let [all, other] = ["*.example.com", "other.example"].map(|pattern| ENFORCE.replace(HOST, pattern));
    let testing = all.replace("enforce", "testing");
    for (zone, policy, expected) in [
        (domain("plain").damage("@", Type::MX, Damage::CorruptSignatures), &all, "TEMP"),
        (domain("bogus absent"), &all, "TEMP"),
        (domain("dane absent"), &other, "OK dane-only"),
        (domain("plain dane"), &all, "OK dane-only"),
        (domain("plain bogus absent plain2"), &all, &secure("plain.example.com:plain2.example.com")),
        (domain("dane").unsigned(), &all, &secure("dane.example.com")),
        (domain("a:hostname:b plain").unsigned(), &all, &secure("plain.example.com")),
        (domain("plain"), &other, "TEMP"),
        (domain("plain dane"), &testing, "OK dane"),
        (domain("plain bogus"), &testing, "OK dane"),
        (domain("unusable"), &testing, "OK dane"),
        (domain("plain"), &testing, "NOTFOUND "),
        (domain("dane").unsigned(), &testing, "NOTFOUND "),
    ] {
        world.serve(text(policy));
        let reply = PolicyServer::new(world.builder(zone, 0).require_dane(true)).reply("example.com").await.to_string();
        assert!(reply == expected || expected == "TEMP" && reply.starts_with("TEMP "), "{reply}, not {expected}");
    }
}

#[tokio::test]
async fn a_key_may_be_a_relay_and_what_is_no_domain_is_not_found() {
    let world = MailWorld::start().await;
    let server = PolicyServer::new(world.builder(domain("dane"), 0));
    for key in ["Example.COM.", "example.com:25", "[dane.example.com]", "[dane.example.com]:smtp"] {
        assert_eq!(server.reply(key).await.kind(), "dane-only", "{key}");
    }
    assert_eq!(server.reply("example.com:unheard-of").await.kind(), "temp");
    for key in
        [".example.com", "", "none.example.com", "[192.0.2.1]", "[ipv6:::1]:25", "192.0.2.1", "a@example.com", "*"]
    {
        assert_eq!(server.reply(key).await.kind(), "not-found", "{key}");
    }
}

async fn listening(world: &MailWorld) -> impl AsyncFn() -> TcpStream + use<> {
    let (server, listener) =
        (PolicyServer::new(world.builder(domain("plain"), 0)), TcpListener::bind("127.0.0.1:0").await.unwrap());
    let address = listener.local_addr().unwrap();
    tokio::spawn(async move { server.serve_tcp(listener).await });
    async move || TcpStream::connect(address).await.unwrap()
}

async fn exchange(mut stream: TcpStream, requests: &[u8]) -> String {
    for piece in requests.chunks(3) {
        stream.write_all(piece).await.unwrap();
        tokio::task::yield_now().await;
    }
    stream.shutdown().await.unwrap();
    let mut replies = String::new();
    stream.read_to_string(&mut replies).await.unwrap();
    replies
}

#[tokio::test]
async fn requests_may_come_in_pieces_and_a_malformed_or_huge_one_ends_its_connection() {
    let connect = listening(&MailWorld::start().await).await;
    let (dane, none) = ("12:OK dane-only,", "9:NOTFOUND ,");
    let requests = [netstring("any [dane.example.com]").as_bytes(), b"0:,3:t \xff,"].concat();
    assert_eq!(exchange(connect().await, &requests).await, [dane, none, none].concat());
    for (request, cause) in [("GET", "not a netstring"), ("1:ab", "not a netstring"), ("999999", "longer than")] {
        let reply = exchange(connect().await, request.as_bytes()).await;
        assert!(reply.contains(":PERM ") && reply.contains(cause), "{reply}");
    }
}

#[tokio::test]
async fn a_slow_domain_delays_no_other() {
    let world = MailWorld::start().await;
    world.serve(None);
    let connect = listening(&world).await;
    let requests = [netstring("t example.com"), netstring("t [dane.example.com]")];
    tokio::select! {
        biased;
        slow = exchange(connect().await, requests[0].as_bytes()) => panic!("{slow}"),
        quick = exchange(connect().await, requests[1].as_bytes()) => assert_eq!(quick, "12:OK dane-only,"),
    }
}
