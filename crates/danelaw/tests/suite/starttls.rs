use danelaw::{
    Name, Reason,
    starttls::{self, Negotiate, Negotiating, Parties},
};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpStream,
};

use super::*;

const SERVICES: [(&str, StartTls); 8] = [
    ("submission", StartTls::Smtp),
    ("lmtp", StartTls::Lmtp),
    ("imap", StartTls::Imap),
    ("pop3", StartTls::Pop3),
    ("sieve", StartTls::Sieve),
    ("xmpp-client", StartTls::Xmpp),
    ("xmpp-server", StartTls::XmppServer),
    ("ldap", StartTls::Ldap),
];

async fn check(service: &str, server: impl FnOnce(TlsServer) -> TlsServer) -> (Report, RunningServer) {
    let identity = Identity::for_host(HOST);
    let server = server(TlsServer::new(&identity)).start().await.unwrap();
    let client = client_for([service_zone(service, &server, &pinned(&identity))]).allow_cleartext(true).build();
    (client.check(&target(&format!("{service}:example.com"))).await, server)
}

/// Negotiates against a server that sends `script` one byte at a time, and returns what the client said too.
async fn against(protocol: StartTls, script: &[u8], parties: &Parties) -> (Result<(), Reason>, String) {
    let ((mut incoming, mut feed), mut said) = (tokio::io::simplex(1), Vec::new());
    let client = async {
        let result = starttls::negotiate(protocol, &mut tokio::io::join(&mut incoming, &mut said), parties).await;
        (result, String::from_utf8_lossy(&said).into())
    };
    let server = async {
        feed.write_all(script).await.and(feed.shutdown().await).unwrap();
        std::future::pending().await
    };
    tokio::select! { outcome = client => outcome, never = server => never }
}

fn parties() -> Parties {
    Parties::new("example.com".parse().unwrap())
}

#[tokio::test]
async fn every_service_starts_tls_its_own_way_with_the_base_domain_as_sni() {
    let direct = ["submissions", "imaps", "pop3s", "xmpps-client", "xmpps-server", "sips", "caldavs", "carddavs"]
        .map(|service| (service, StartTls::None));
    for (service, protocol) in SERVICES.into_iter().chain(direct) {
        let (report, server) = check(service, |server| server.speaking(protocol)).await;
        let seen = &server.seen()[0];
        assert_eq!(
            (attempts(&report), seen.sni.as_deref()),
            (vec![(Some(Security::Dane), None)], Some(HOST)),
            "{service}"
        );
        assert_eq!(seen.alpn, Vec::from_iter(service.starts_with("xmpps").then(|| service.replace("xmpps", "xmpp"))));
        assert_eq!(seen.cleartext.contains("to='example.com'"), service.starts_with("xmpp-"));
        assert_eq!(seen.cleartext.starts_with("LHLO [127.0.0.1]\r\n"), service == "lmtp");
    }
}

#[tokio::test]
async fn a_missing_offer_or_injected_plaintext_is_refused_where_dns_demands_tls() {
    for (service, protocol) in SERVICES {
        for (quirk, code) in
            [(Quirk::NoStartTls, Code::TlsNotOffered), (Quirk::InjectsPlaintext, Code::PlaintextInjected)]
        {
            let (report, _server) = check(service, |server| server.speaking(protocol).quirk(quirk)).await;
            assert_eq!((attempts(&report), report.grade()), (vec![(None, Some(code))], Grade::Refused), "{service}");
        }
    }
}

#[tokio::test]
async fn replies_are_read_however_they_are_split_and_spelled() {
    let xmpp = "<s:stream xmlns:s='x' version=\"1.0\">\n<s:features><m>é</m><starttls xmlns='t'/></s:features> <proceed xmlns='t'></proceed>";
    for (protocol, script) in [
        (StartTls::Smtp, &b"220-a\n220\n250-a\n250 starttls\n220-b\r\n220 c\r\n"[..]),
        (StartTls::Imap, b"* ok [CAPABILITY IMAP4rev1 starttls] hi\r\ntls ok\r\n"),
        (StartTls::Sieve, b"\"starttls\"\r\nok\r\nOK {4}\r\nNO\r\n\r\n"),
        (StartTls::Xmpp, xmpp.as_bytes()),
        (StartTls::Ldap, b"\x30\x84\0\0\0\x10\x02\x01\x01\x78\x84\0\0\0\x07\x0a\x01\0\x04\0\x04\0"),
    ] {
        assert_eq!(against(protocol, script, &parties()).await.0, Ok(()), "{protocol}");
    }
}

#[tokio::test]
async fn each_way_of_not_getting_to_tls_has_its_reason() {
    let (endless_line, endless_lines) = (vec![b'2'; 40_000], b"220-more\r\n".repeat(4_000));
    for (protocol, script, code) in [
        (StartTls::Smtp, &b"554 go away\r\n"[..], Code::ServiceRefused),
        (StartTls::Smtp, b"421 later\r\n", Code::ProtocolError),
        (StartTls::Smtp, b"220 a\r\n550 not you\r\n", Code::ServiceRefused),
        (StartTls::Smtp, b"220 a\r\n250-a\r\n250 STARTTLS\r\n554 never\r\n", Code::TlsNotOffered),
        (StartTls::Smtp, b"220 a\r\n250 STARTTLS\r\n", Code::TlsNotOffered),
        (StartTls::Smtp, b"220 a\r\n502 what\r\n250 a\r\n", Code::TlsNotOffered),
        (StartTls::Smtp, b"220 a\r\n250-a\r\n250 STARTTLS\r\n454 not now\r\n", Code::TlsUnavailable),
        (StartTls::Smtp, b"220 a\r\n250-a\r\n", Code::ConnectionFailed),
        (StartTls::Smtp, &endless_line, Code::ProtocolError),
        (StartTls::Smtp, &endless_lines, Code::ProtocolError),
        (StartTls::Imap, b"* PREAUTH hi\r\n", Code::TlsNotOffered),
        (StartTls::Imap, b"* OK [CAPABILITY IMAP4rev1] STARTTLS\r\n", Code::TlsNotOffered),
        (StartTls::Imap, b"* BYE\r\n", Code::ProtocolError),
        (StartTls::Pop3, b"SSH-2.0\r\n", Code::ProtocolError),
        (StartTls::Xmpp, b"<stream version='1.0'><stream:error><host-unknown/></stream:error>", Code::ProtocolError),
        (StartTls::Ldap, b"HTTP/1.1 400\r\n", Code::ProtocolError),
    ] {
        assert_eq!(
            against(protocol, script, &parties()).await.0.unwrap_err().code(),
            code,
            "{}",
            String::from_utf8_lossy(&script[..6])
        );
    }
}

#[tokio::test]
async fn a_servers_refusal_is_quoted_and_is_not_taken_for_a_lack_of_tls() {
    use Code::*;
    let stream_error = "<stream:error><host-unknown xmlns='s'/><text>not &lt;here</text></stream:error>";
    let xmpp = |before: &str| [before, stream_error].concat().into_bytes();
    for (protocol, script, code, words) in [
        (StartTls::Smtp, &b"220 a\r\n504 need a full name\r\n250 a\r\n"[..], ServiceRefused, "504 need a full name"),
        (StartTls::Smtp, b"220 a\r\n501 bad name\r\n501 bad name\r\n", ServiceRefused, "501 bad name"),
        (StartTls::Smtp, b"220 a\r\n550 not you\r\n", ServiceRefused, "550 not you"),
        (StartTls::Smtp, b"220 a\r\n550 not you\r\n421 later\r\n", ProtocolError, "421 later"),
        (StartTls::Smtp, b"220 a\r\n550 no EHLO\r\n250 a\r\n", TlsNotOffered, "550 no EHLO"),
        (StartTls::Smtp, b"554-listed at\r\n", ConnectionFailed, "554-listed at"),
        (StartTls::Smtp, b"421 busy", ConnectionFailed, "421 busy"),
        (StartTls::Smtp, b"250 hello\r\n", ProtocolError, "250 hello"),
        (StartTls::Smtp, b"220 a\r\n250-a\r\n250 STARTTLS\r\n521 closing\r\n", ServiceRefused, "521 closing"),
        (StartTls::Smtp, b"220 a\r\n250-a\r\n250 STARTTLS\r\n250 ok\r\n", ProtocolError, "250 ok"),
        (StartTls::Pop3, b"+OK\r\ngarbage\r\n", ProtocolError, "garbage"),
        (StartTls::Imap, b"* OK\r\n* NO [ALERT] blocked\r\n", ConnectionFailed, "blocked"),
        (StartTls::Imap, b"* OK\r\n* BAD what\r\n", TlsNotOffered, "BAD what"),
        (StartTls::Xmpp, &xmpp(""), ProtocolError, "host-unknown"),
        (StartTls::Ldap, b"go away\r\n", ProtocolError, "\"g"),
        (StartTls::Lmtp, b"220 a\r\n500 what\r\n250 a\r\n", ServiceRefused, "500 what"),
        (StartTls::Imap, b"* OK\r\ntls NO [UNAVAILABLE] later\r\n", TlsUnavailable, "later"),
        (StartTls::Pop3, b"+OK\r\n-ERR [SYS/TEMP] later\r\n", TlsUnavailable, "later"),
        (StartTls::Sieve, b"BYE {4}\r\nfull\r\n", ProtocolError, "full"),
        (StartTls::Sieve, b"\"STARTTLS\"\r\nOK\r\nBYE \"full\"\r\n", ProtocolError, "full"),
        (StartTls::Sieve, b"\"STARTTLS\"\r\nOK\r\nNO (TRYLATER) \"full\"\r\n", TlsUnavailable, "full"),
        (StartTls::Xmpp, &xmpp("<stream:stream version='1.0'>"), ProtocolError, "host-unknown text: not <here"),
        (StartTls::Xmpp, b"<stream version='1.0'><features/>", TlsNotOffered, "not among its features"),
        (StartTls::Xmpp, b"HTTP/1.1 400 Bad\r\n", ConnectionFailed, "400 Bad"),
        (StartTls::Ldap, b"\x30\x10\x02\x01\x01\x78\x0b\x0a\x01\x02\x04\0\x04\x04what", TlsNotOffered, "2: what"),
        (StartTls::Ldap, b"\x30\x10\x02\x01\x01\x78\x0b\x0a\x01\x33\x04\0\x04\x04busy", TlsUnavailable, "51: busy"),
        (StartTls::Ldap, b"\x30\x10\x02\x01\0\x78\x0b\x0a\x01\x34\x04\0\x04\x04gone", ProtocolError, "52: gone"),
    ] {
        let reason = against(protocol, script, &parties()).await.0.unwrap_err();
        assert!(reason.code() == code && reason.message().contains(words), "{}: {reason}", reason.code());
    }
    let (_, said) = against(StartTls::Smtp, b"220 a\r\n550 no\r\n250 a\r\n", &parties()).await;
    assert_eq!(said, "EHLO localhost\r\nHELO localhost\r\n");
}

#[tokio::test]
async fn an_xmpp_header_without_a_version_may_be_followed_by_the_reason() {
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let port = listener.local_addr().unwrap().port();
    let zone = Zone::new("example.com").records(&format!("_xmpp-client._tcp SRV 0 0 {port} host\nhost A 127.0.0.1"));
    let (client, target) = (client_for([zone]).build(), target("xmpp-client:example.com"));
    for (rest, code) in
        [("<stream:error><host-unknown/></stream:error>", Code::ProtocolError), ("", Code::TlsNotOffered)]
    {
        let server = async {
            let (mut socket, _) = listener.accept().await.unwrap();
            socket.write_all(b"<stream:stream>").await.unwrap();
            tokio::time::sleep(std::time::Duration::from_millis(20)).await;
            socket.write_all(rest.as_bytes()).await.map(|()| socket)
        };
        let (report, _socket) = tokio::join!(client.check(&target), server);
        assert_eq!(attempts(&report), [(None, Some(code))]);
    }
}

#[tokio::test]
async fn xmpp_names_domains_by_their_u_labels() {
    let mut parties = Parties::new("xn--bcher-kva.example".parse().unwrap());
    parties.client_name = Some("xn--fa-hia.example".parse().unwrap());
    let (_, said) = against(StartTls::XmppServer, b"", &parties).await;
    assert!(said.contains("to='bücher.example' from='faß.example'"), "{said}");
}

#[tokio::test]
async fn names_cannot_break_out_of_a_greeting_nor_a_greeting_out_of_a_reason() {
    let hostile = Name::root().child(b"a'><x\r\nQUIT").unwrap();
    let mut parties = Parties::new(hostile.clone());
    parties.client_name = Some(hostile);
    let (result, said) = against(StartTls::Smtp, b"220 a\r\n421 \x1b[2J\x07\r\n", &parties).await;
    assert_eq!((said.lines().count(), result.unwrap_err().message().contains(['\x1b', '\x07'])), (1, false));
    let (_, said) = against(StartTls::XmppServer, b"", &parties).await;
    assert_eq!((said.matches('<').count(), said.matches("a&apos;&gt;&lt;x").count()), (2, 2), "{said}");
}

#[derive(Debug)]
struct OwnPop3;

impl Negotiate for OwnPop3 {
    fn negotiate<'a>(&'a self, socket: &'a mut TcpStream, _: &'a Target) -> Negotiating<'a> {
        Box::pin(async move {
            socket.write_all(b"MINE STLS\r\n").await.unwrap();
            socket.read_exact(&mut [0; "+OK lab\r\n+OK go ahead\r\n".len()]).await.unwrap();
            Ok(())
        })
    }
}

#[tokio::test]
async fn an_application_supplies_its_own_step_alpn_and_client_certificate() {
    let (identity, ca) = (Identity::for_host(HOST), Profile::ca("Clients").self_signed());
    let server = TlsServer::new(&identity)
        .speaking(StartTls::Pop3)
        .quirk(Quirk::WantsClientFrom(Box::new(ca.clone())))
        .start()
        .await
        .unwrap();
    let own = Profile::server(&["client.example"]).signed_by(&ca);
    let key =
        rustls::sign::CertifiedKey::from_der(own.chain.clone(), own.private_key(), &danelaw_lab::provider()).unwrap();
    let builder = client_for([service_zone("other", &server, &pinned(&identity))])
        .custom_starttls(OwnPop3)
        .alpn(vec![b"mine".into()]);
    for (builder, is_served) in [
        (builder.clone().client_certificate(Arc::new(rustls::sign::SingleCertAndKey::from(key))), true),
        (builder, false),
    ] {
        let mut stream = builder.build().connect(&target("_other._tcp.example.com")).await.unwrap();
        assert_eq!(stream.write_all(b"hi\n").await.and(stream.read_exact(&mut [0; 3]).await).is_ok(), is_served);
    }
    assert_eq!(
        (server.seen()[0].cleartext.as_str(), server.seen()[0].alpn.as_slice()),
        ("MINE STLS\r\n", &["mine".to_owned()][..])
    );
}

#[derive(Debug)]
struct Fails(Code);

impl Negotiate for Fails {
    fn negotiate<'a>(&'a self, _: &'a mut TcpStream, _: &'a Target) -> Negotiating<'a> {
        Box::pin(async { Err(Reason::new(self.0, "no")) })
    }
}

#[tokio::test]
async fn a_mail_servers_refusal_is_retried_only_if_it_is_temporary() {
    let identity = Identity::for_host(HOST);
    let server = TlsServer::new(&identity).start().await.unwrap();
    let connect = async |code, tlsa: &[String]| {
        let client = client_for([service_zone("smtp", &server, tlsa)]).custom_starttls(Fails(code)).build();
        client.connect(&target(&format!("smtp:example.com:{}", server.port()))).await
    };
    for (code, is_retryable, grade, without_tlsa) in [
        (Code::TlsUnavailable, true, Grade::Refused, Some(Security::Cleartext)),
        (Code::TlsNotOffered, false, Grade::Refused, Some(Security::Cleartext)),
        (Code::ServiceRefused, false, Grade::Failed, None),
    ] {
        let error = connect(code, &pinned(&identity)).await.unwrap_err();
        assert_eq!((error.is_retryable(), error.report().unwrap().grade()), (is_retryable, grade), "{code}");
        assert_eq!(connect(code, &[]).await.ok().map(|stream| stream.security()), without_tlsa, "{code}");
    }
}
