//! Connections over the application's streams, and what other crates need of them.

use std::{io, net::SocketAddr, sync::Mutex};

use danelaw::{Destination, MaybeTls, Type, resolver::transport::Streams};
use danelaw_lab::{Loopback, name};
use tokio::{
    io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader, DuplexStream},
    net::TcpStream,
};

use super::*;

/// A pipe whose far end is joined to `address`, as a proxy would.
async fn tunnel(address: SocketAddr) -> io::Result<DuplexStream> {
    let ((near, mut far), mut socket) = (tokio::io::duplex(1_024), TcpStream::connect(address).await?);
    tokio::spawn(async move { tokio::io::copy_bidirectional(&mut far, &mut socket).await });
    Ok(near)
}

/// A client whose every connection leads to `server`, which gets the far end of a pipe.
fn piped<F>(zone: Zone, server: impl Fn(DuplexStream) -> F + Send + Sync + 'static) -> Client<DuplexStream>
where
    F: Future<Output = io::Result<()>> + Send + 'static,
{
    client_for([zone]).allow_cleartext(true).build().over(move |_| {
        let (near, far) = tokio::io::duplex(4_096);
        tokio::spawn(server(far));
        async { Ok(near) }
    })
}

fn scripted(script: &'static str) -> Client<DuplexStream> {
    piped(Zone::new("example.com").records("@ A 192.0.2.1"), move |mut stream| async move {
        stream.write_all(script.as_bytes()).await?;
        stream.read_to_end(&mut Vec::new()).await.map(drop)
    })
}

#[tokio::test]
async fn any_stream_can_carry_a_connection_and_is_authenticated_all_the_same() {
    let identity = Identity::for_host(HOST);
    let server = TlsServer::new(&identity).speaking(StartTls::Imap).start().await.unwrap();
    let hosts = Arc::new(Mutex::new(Vec::new()));
    let client = |tlsa: &[String]| {
        let hosts = hosts.clone();
        client_for([service_zone("imap", &server, tlsa)]).build().over(move |to: Destination| {
            hosts.lock().unwrap().push(to.host);
            tunnel(to.address)
        })
    };
    let connection = client(&pinned(&identity)).connect(&target("imap:example.com")).await.unwrap();
    assert_eq!((connection.security(), hosts.lock().unwrap().clone()), (Security::Dane, vec![name(HOST)]));
    let (MaybeTls::Tls(mut stream), _) = connection.into_parts() else { panic!("DANE needs TLS") };
    stream.write_all(b"a NOOP\r\n").await.unwrap();
    assert_eq!(stream.read_u8().await.unwrap(), b'*');
    let report = client(&pinned(&Identity::for_host(HOST))).check(&target("imap:example.com")).await;
    assert_eq!(attempts(&report), [(None, Some(Code::TlsaMismatch))]);
}

#[tokio::test]
async fn dns_goes_over_the_applications_streams_too() {
    let tree = tree([Zone::new("example.com")]);
    let servers = Loopback::start(tree.clone()).await.unwrap();
    let (real, opened) = (servers.forwarder(), Arc::new(Mutex::new(0)));
    let count = opened.clone();
    let streams = Streams::new(move |_| {
        *count.lock().unwrap() += 1;
        tunnel(real)
    });
    let address = (Tree::FORWARDER, 53).into();
    let pipelined = Client::builder().forwarders_over(streams.clone()).tcp_forwarder(address);
    for (forwarder, connections) in [(pipelined, 1..2), (danelaw::resolver::Forwarder::new(address), 5..20)] {
        let resolver = tree.resolver(streams.clone()).forwarder(forwarder).build();
        assert!(resolver.lookup(&name("example.com"), Type::SOA).await.secure().is_some());
        assert!(connections.contains(&std::mem::take(&mut *opened.lock().unwrap())));
    }
}

#[tokio::test]
async fn both_ends_export_the_same_channel_binding_in_tls_13_alone() {
    let identity = Identity::for_host("example.com");
    let zone =
        || Zone::new("example.com").records(&format!("@ A 192.0.2.1\n_443._tcp TLSA {}", identity.tlsa("3 1 1")));
    for (server, has_binding) in
        [(TlsServer::new(&identity), true), (TlsServer::new(&identity).quirk(Quirk::Tls12), false)]
    {
        let acceptor = tokio_rustls::TlsAcceptor::from(Arc::new(server.config()));
        let client = piped(zone(), move |stream| {
            let accepting = acceptor.accept(stream);
            async {
                let mut stream = accepting.await?;
                let binding = stream.get_ref().1.export_keying_material([0; 32], b"EXPORTER-Channel-Binding", None);
                stream.write_all(&binding.unwrap()).await
            }
        });
        let (mut connection, mut theirs) = (client.connect(&target("example.com:443")).await.unwrap(), [0; 32]);
        connection.read_exact(&mut theirs).await.unwrap();
        assert_eq!(connection.tls_exporter(), has_binding.then_some(theirs));
    }
}

#[tokio::test]
async fn the_greeting_can_be_read_again_after_starttls() {
    let identity = Identity::for_host(HOST);
    let server = TlsServer::new(&identity).speaking(StartTls::Smtp).start().await.unwrap();
    let client = client_for([service_zone("submission", &server, &pinned(&identity))]).build();
    let mut connection = client.connect(&target("submission:example.com")).await.unwrap().with_greeting();
    connection.write_all(b"QUIT\r\n").await.unwrap();
    let mut lines = BufReader::with_capacity(3, connection).lines();
    for line in ["220-lab", "220 ready", "221 bye"] {
        assert_eq!(lines.next_line().await.unwrap().unwrap(), line);
    }
}

#[tokio::test]
async fn a_greeting_that_is_put_back_has_proper_line_ends_and_no_imap_capabilities() {
    for (subject, script, greeting, read) in [
        ("smtp:example.com", "220 hi\n250 hi\n", "220 hi\r\n", "220 hi\r\n"),
        ("smtp:example.com", "220 \r\n250 hi\r\n", "220 \r\n", "220 \r\n"),
        ("example.com:110", "+OK hi\r\n-ERR no\r\n", "+OK hi\r\n", "+OK hi\r\n"),
        ("example.com:143", "* OK [CAPABILITY X] hi\r\n", "* OK [CAPABILITY X] hi\r\n", "* OK ready\r\n"),
    ] {
        let connection = scripted(script).connect(&target(subject)).await.unwrap();
        assert_eq!(connection.greeting(), Some(greeting));
        let mut line = String::new();
        BufReader::new(connection.with_greeting()).read_line(&mut line).await.unwrap();
        assert_eq!(line, read);
    }
}

#[tokio::test]
async fn a_servers_reply_code_is_a_value() {
    for (subject, script, code) in [
        ("smtp:example.com", "554 go away\r\n", Some(554)),
        ("smtp:example.com", "220 hi\r\n421 later\r\n", Some(421)),
        ("smtp:example.com", "220 hi\r\n250-hi\r\n250 STARTTLS\r\n454 no key\r\n", Some(454)),
        ("example.com:389", "\x30\x0c\x02\x01\x01\x78\x07\x0a\x01\x34\x04\x00\x04\x00", Some(52)),
        ("smtp:example.com", "hello\r\n", None),
    ] {
        let report = scripted(script).check(&target(subject)).await;
        assert_eq!(report.endpoints().next().unwrap().1[0].reason().unwrap().reply_code(), code, "{script}");
    }
}
