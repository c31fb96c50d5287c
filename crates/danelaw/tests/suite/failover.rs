use std::{future::pending, io, sync::Mutex, time::Duration};

use danelaw::{
    Recorder, Replayed, Type,
    starttls::{Negotiate, Negotiating},
};
use danelaw_lab::Damage;
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::{TcpSocket, TcpStream},
    sync::Notify,
    time::Instant,
};

use super::*;

/// A port on which nothing listens, for as long as the socket is kept.
fn closed_port() -> (TcpSocket, u16) {
    let socket = TcpSocket::new_v4().unwrap();
    socket.bind("127.0.0.1:0".parse().unwrap()).unwrap();
    let port = socket.local_addr().unwrap().port();
    (socket, port)
}

/// One endpoint for each port, in that order, each pinned to `identity`.
fn failover_zone(ports: &[u16], identity: &Identity) -> Zone {
    let endpoint = |(port, n): (&u16, u32)| {
        format!(
            "_imaps._tcp SRV {n} 0 {port} h{n}\nh{n} A 127.0.0.1\n_{port}._tcp.h{n} TLSA {}\n",
            identity.tlsa("3 1 1")
        )
    };
    Zone::new("example.com").records(&ports.iter().zip(0..).map(endpoint).collect::<String>())
}

#[tokio::test]
async fn endpoints_are_tried_in_order_until_one_works_and_no_further() {
    let (identity, (_socket, closed)) = (Identity::for_host(HOST), closed_port());
    let (wrong, right, spare) =
        (TlsServer::new(&Identity::for_host(HOST)), TlsServer::new(&identity), TlsServer::new(&identity));
    let (wrong, right, spare) =
        (wrong.start().await.unwrap(), right.start().await.unwrap(), spare.start().await.unwrap());
    let zone = failover_zone(&[spare.port(), closed, wrong.port(), right.port(), spare.port()], &identity).damage(
        "h0",
        Type::A,
        Damage::Expire,
    );
    let client = client_for([zone]).build();
    let mut stream = client.connect(&target("imaps:example.com")).await.unwrap();
    assert_eq!(
        attempts(stream.report()),
        [(None, Some(Code::ConnectionFailed)), (None, Some(Code::TlsaMismatch)), (Some(Security::Dane), None)]
    );
    assert_eq!(
        (stream.report().grade(), stream.report().plan().endpoints().len(), spare.seen().len()),
        (Grade::Dane, 4, 0)
    );
    let mut echo = String::new();
    stream
        .write_all(b"hello\n")
        .await
        .and(stream.shutdown().await)
        .and(stream.read_to_string(&mut echo).await)
        .unwrap();
    assert_eq!(echo, "hello\n");
    let report = client.check(&target("imaps:example.com")).await;
    assert_eq!((report.verdict(), report.grade(), attempts(&report).len()), (Some(Security::Dane), Grade::Refused, 4));
}

#[tokio::test]
async fn total_failure_gives_each_endpoints_reason_and_says_whether_to_retry() {
    let (identity, (_socket, closed)) = (Identity::for_host(HOST), closed_port());
    let wrong = TlsServer::new(&Identity::for_host(HOST)).start().await.unwrap();
    let fail = async |ports: &[u16]| {
        client_for([failover_zone(ports, &identity)]).build().connect(&target("imaps:example.com")).await.unwrap_err()
    };
    let error = fail(&[closed, wrong.port()]).await;
    assert!(
        ["h0.example.com", "refused", "h1.example.com", "no TLSA record matches"]
            .iter()
            .all(|part| error.to_string().contains(part)),
        "{error}"
    );
    assert_eq!(
        (error.reason().code(), error.is_retryable(), fail(&[wrong.port()]).await.is_retryable()),
        (Code::TlsaMismatch, true, false)
    );
}

#[tokio::test]
async fn a_stalled_endpoint_leaves_time_for_the_next() {
    let identity = Identity::for_host(HOST);
    let (stalled, sound) = (
        TlsServer::new(&identity).quirk(Quirk::Stalls).start().await.unwrap(),
        TlsServer::new(&identity).start().await.unwrap(),
    );
    let client =
        client_for([failover_zone(&[stalled.port(), sound.port()], &identity)]).timeout(Duration::from_secs(6)).build();
    let stream = client.connect(&target("imaps:example.com")).await.unwrap();
    assert_eq!(attempts(stream.report()), [(None, Some(Code::Timeout)), (Some(Security::Dane), None)]);
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn a_silent_address_is_raced_and_each_address_is_checked() {
    let identity = Identity::for_host(HOST);
    let sound = TlsServer::new(&identity).at("127.0.0.3".parse().unwrap(), 0).start().await.unwrap();
    let _other =
        TlsServer::new(&Identity::for_host(HOST)).at("127.0.0.2".parse().unwrap(), sound.port()).start().await.unwrap();
    // With its queue full, a listener ignores further connections. IPv6 is tried first, where the host has it.
    let silent: std::net::SocketAddr = match std::net::UdpSocket::bind((std::net::Ipv6Addr::LOCALHOST, 0)) {
        Ok(_) => (std::net::Ipv6Addr::LOCALHOST, sound.port()).into(),
        Err(_) => ([127, 0, 0, 1], sound.port()).into(),
    };
    let socket = if silent.is_ipv6() { TcpSocket::new_v6() } else { TcpSocket::new_v4() }.unwrap();
    socket.bind(silent).unwrap();
    let (_listener, _queued) = (socket.listen(0).unwrap(), tokio::net::TcpStream::connect(silent).await.unwrap());
    let records =
        format!("host A 127.0.0.2\nhost A 127.0.0.3\n_{}._tcp.host TLSA {}", sound.port(), identity.tlsa("3 1 1"));
    let (zone, host) = (Zone::new("example.com").records(&records), target(&format!("{HOST}:{}", sound.port())));
    let expected = [(None, Some(Code::TlsaMismatch)), (Some(Security::Dane), None)];
    assert_eq!(attempts(&client_for([zone.clone()]).build().check(&host).await), expected);
    let with_silent = zone.records(&format!("host {} {}", if silent.is_ipv6() { "AAAA" } else { "A" }, silent.ip()));
    assert_eq!(attempts(client_for([with_silent]).build().connect(&host).await.unwrap().report()), expected);
}

/// Holds the server on this port back until another is being tried, and that one for ever.
#[derive(Debug)]
struct SlowerThanItsShare(u16, Notify);

impl Negotiate for SlowerThanItsShare {
    fn negotiate<'a>(&'a self, socket: &'a mut TcpStream, _: &'a Target) -> Negotiating<'a> {
        Box::pin(async {
            if socket.peer_addr().unwrap().port() != self.0 {
                self.1.notify_one();
                return pending().await;
            }
            self.1.notified().await;
            Ok(())
        })
    }
}

#[tokio::test]
async fn a_slow_endpoint_is_not_cut_off_when_the_next_is_tried() {
    let identity = Identity::for_host(HOST);
    let (slow, next) =
        (TlsServer::new(&identity).start().await.unwrap(), TlsServer::new(&identity).start().await.unwrap());
    let client = client_for([failover_zone(&[slow.port(), next.port(), next.port(), next.port()], &identity)])
        .custom_starttls(SlowerThanItsShare(slow.port(), Notify::new()))
        .timeout(Duration::from_secs(8))
        .build();
    let stream = client.connect(&target("imaps:example.com")).await.unwrap();
    assert_eq!(
        (attempts(stream.report()), stream.report().plan().endpoints().len()),
        (vec![(Some(Security::Dane), None)], 1)
    );
    assert_eq!(stream.tcp().peer_addr().unwrap(), slow.address());
}

#[tokio::test(start_paused = true)]
async fn each_of_many_silent_endpoints_gets_a_fair_share_of_the_time() {
    let starts = Arc::new(Mutex::new(Vec::new()));
    let log = starts.clone();
    let client =
        client_for([failover_zone(&[1, 2, 3, 4, 5, 6], &Identity::for_host(HOST))]).open_sockets_with(move |_| {
            log.lock().unwrap().push(Instant::now());
            pending()
        });
    let error = client.build().connect(&target("imaps:example.com")).await.unwrap_err();
    assert_eq!(attempts(error.report().unwrap()), [(None, Some(Code::Timeout)); 6]);
    let starts = [starts.lock().unwrap().clone(), vec![Instant::now()]].concat();
    let seconds: Vec<_> = starts.windows(2).map(|pair| (pair[1] - pair[0]).as_secs()).collect();
    assert_eq!(seconds, [7, 5, 4, 4, 4, 4]);
}

#[derive(Debug)]
struct NeverReady;

impl Negotiate for NeverReady {
    fn negotiate<'a>(&'a self, _: &'a mut TcpStream, _: &'a Target) -> Negotiating<'a> {
        Box::pin(pending())
    }
}

#[tokio::test(start_paused = true)]
async fn the_stalled_addresses_of_one_host_share_only_its_part_of_the_time() {
    let addresses: String = (2..9).map(|n| format!("h0 A 127.0.0.{n}\n")).collect();
    let zone = failover_zone(&[1, 2], &Identity::for_host(HOST)).records(&addresses);
    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let (start, opened) = (Instant::now(), Arc::new(Mutex::new(Vec::new())));
    let log = opened.clone();
    // It connects without waiting, or virtual time would run on meanwhile.
    let client = client_for([zone]).custom_starttls(NeverReady).open_sockets_with(move |address| {
        log.lock().unwrap().push((address.port(), start.elapsed().as_secs()));
        let socket = std::net::TcpStream::connect(listener.local_addr().unwrap()).unwrap();
        std::future::ready(socket.set_nonblocking(true).and(TcpStream::from_std(socket)))
    });
    let error = client.build().connect(&target("imaps:example.com")).await.unwrap_err();
    assert_eq!(attempts(error.report().unwrap()), [(None, Some(Code::Timeout)); 9]);
    assert_eq!(opened.lock().unwrap().last(), Some(&(2, 15)));
}

#[tokio::test]
async fn the_caller_can_leave_hosts_out() {
    let identity = Identity::for_host(HOST);
    let server = TlsServer::new(&identity).start().await.unwrap();
    let (client, target) =
        (client_for([failover_zone(&[server.port(); 3], &identity)]).build(), target("imaps:example.com"));
    let stream = client.connect_where(&target, |candidate| candidate.priority() > 0).await.unwrap();
    assert_eq!(
        (stream.report().settled().unwrap().0.host().to_string(), server.seen().len()),
        ("h1.example.com".into(), 1)
    );
    let error = client.connect_where(&target, |_| false).await.unwrap_err();
    assert_eq!((error.reason().code(), error.is_retryable()), (Code::NotTried, false));
}

#[tokio::test]
async fn the_application_can_open_the_sockets_and_refuse_some() {
    let identity = Identity::for_host(HOST);
    let server = TlsServer::new(&identity).start().await.unwrap();
    let real = server.address();
    let client = client_for([failover_zone(&[1, 2], &identity)])
        .open_sockets_with(move |address| async move {
            if address.port() == 1 {
                Err(io::ErrorKind::PermissionDenied.into())
            } else {
                TcpStream::connect(real).await
            }
        })
        .build();
    let expected = [(None, Some(Code::ConnectionFailed)), (Some(Security::Dane), None)];
    assert_eq!(attempts(client.connect(&target("imaps:example.com")).await.unwrap().report()), expected);
    assert_eq!(attempts(&client.check(&target("imaps:example.com")).await), expected);
}

#[tokio::test(start_paused = true)]
async fn a_check_does_not_blame_an_address_that_it_had_no_socket_for() {
    let records: String = (0..260).map(|n| format!("host A 127.0.{}.{}\n", n / 256, n % 256)).collect();
    let client = client_for([Zone::new("example.com").records(&records)]).open_sockets_with(|_| pending()).build();
    let report = client.check(&target(&format!("{HOST}:443"))).await;
    let reasons = report.endpoints().flat_map(|(_, attempts)| attempts).filter_map(Attempt::reason);
    assert_eq!(reasons.filter(|reason| reason.message().starts_with("not tried")).count(), 4);
}

#[tokio::test]
async fn an_endpoint_without_dane_counts_even_if_this_host_has_no_route_to_it() {
    let (identity, (_socket, closed)) = (Identity::for_host(HOST), closed_port());
    let server = TlsServer::new(&identity).start().await.unwrap();
    let zone = failover_zone(&[server.port()], &identity)
        .records(&format!("_imaps._tcp SRV 9 0 {closed} far\nfar A 127.0.0.1"));
    let client = client_for([zone]).build();
    let recorder = Recorder::new(&client);
    recorder.check(&target("imaps:example.com")).await;
    let mut run = recorder.capture().runs.remove(0);
    run.handshakes[1].error = Some(danelaw::Reason::new(Code::NoRoute, "no route"));
    let Ok(Replayed::Check(report)) = client.replay(&run, None) else { panic!("it was a check") };
    assert_eq!((attempts(&report)[1], report.grade()), ((None, Some(Code::NoRoute)), Grade::WithoutDane));
}
